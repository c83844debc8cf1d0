"""Files whose axes hold I and Q, or several users' antennas; and channels that have no phase."""

import numpy as np
import pytest

from thzdet_golden import Link, ThzdetError, ThzdetWarning
from thzdet_golden.channels.fading import complex_normal
from thzdet_sim import Scenario, ber
from thzdet_sim.files.signals import Layout, read_channels, read_signal

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
PAIRS = RNG.integers(-128, 128, (20, 4, 3, 2), np.int8)
H = PAIRS @ [1, 1j]
SIONNA = RNG.normal(size=(3, 1, 4, 2, 2, 14, 12, 2)) @ [1, 1j]


@pytest.fixture
def saved(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "in.npz", **arrays)
        return tmp_path / "in.npz"

    return save


@pytest.mark.parametrize(
    ("axes", "stored"),
    [("BMNIQ", PAIRS), ("bmnqi", PAIRS[..., ::-1]), ("IQBMN", np.moveaxis(PAIRS, -1, 0))],
)
def test_an_axis_of_i_and_q_can_be_named(axes, stored, saved):
    assert (read_channels(saved(H=stored), Layout(h_axes=axes))["H"] == H).all()


def test_samples_may_have_their_parts_as_h_has(saved):
    y = RNG.normal(size=(20, 5, 4, 2))
    for stored, axes in [(y, None), (y @ [1, 1j], None), (y[..., ::-1], "BJMQI")]:
        found = read_signal(saved(H=PAIRS, y=stored, noise_var=1), Layout(h_axes="BMNIQ", y_axes=axes))
        assert (found["H"] == H).all() and (found["y"] == y @ [1, 1j]).all()


def test_pairs_that_are_not_named_get_the_flag(saved):
    with pytest.warns(ThzdetWarning, match="80 channels of 3x2 have no phase.*BMNIQ, or BMNQI"):
        read_channels(saved(H=PAIRS), Layout())
    with pytest.raises(ThzdetError, match="BMNIQ"):
        read_channels(saved(H=PAIRS), Layout(), (4, 3))


@pytest.mark.parametrize(("stored", "axes"), [(PAIRS, "BMIQN"), (PAIRS + 1j, "BMNIQ"), (PAIRS, "BMNI")])
def test_a_wrong_axis_of_parts_is_refused(stored, axes, saved):
    with pytest.raises(ThzdetError, match=r"IQ or QI names|spell the order"):
        read_channels(saved(H=stored), Layout(h_axes=axes))


@pytest.mark.parametrize("stored", [abs(H) ** 2, 20 * np.log10(abs(H)) - 40, abs(H) + 0j])
def test_powers_and_decibels_have_no_phase(stored, saved):
    path = saved(H=stored, y=H[..., 0], noise_var=1)
    for read in (read_channels, read_signal):
        with pytest.warns(ThzdetWarning, match="have no phase"):
            read(path, Layout())


def test_the_identity_is_taken_as_meant(saved):
    assert (read_channels(saved(H=np.eye(4)), Layout())["H"] == np.eye(4)).all()


@pytest.mark.parametrize(("receivers", "axes"), [(1, "BBMNNBB"), (2, "BMMNNBB"), (1, None)])
def test_sionnas_users_and_their_antennas_are_layers(receivers, axes, saved, thzdet):
    link = Link(rx=4, tx=4, qam=16)
    labels = np.random.default_rng(1).integers(16, size=(3, 14, 12, 4))
    x = link.superpose(labels).reshape(3, 14, 12, 2, 2)
    h = SIONNA.reshape(3, receivers, -1, 2, 2, 14, 12)
    path = saved(H=h, y=np.einsum("brmtnsk,bsktn->brmsk", h, x), noise_var=1e-6)
    with pytest.warns(ThzdetWarning, match="Sionna's OFDM") if not axes else np.errstate():
        found = read_signal(path, Layout(h_axes=axes))
    assert found["H"].shape[-2:] == (4, 4)
    thzdet("detect", path, "-o out.npz --h-axes", axes or "BBMNNBB")
    assert (np.load("out.npz")["bits"].ravel() == link.to_bits(labels).ravel()).all()


def test_sionnas_layout_is_named_without_the_flag(saved):
    with pytest.warns(
        ThzdetWarning, match="504 channels of 4x4 in Sionna's OFDM layout, give --h-axes BBMNNBB"
    ):
        assert read_channels(saved(H=SIONNA), Layout())["H"].shape[-2:] == (14, 12)
    with pytest.warns(ThzdetWarning, match="read in Sionna's OFDM layout"):
        assert read_channels(saved(H=SIONNA), Layout(), (4, 4))["H"].shape == (3, 1, 14, 12, 4, 4)
    with pytest.raises(ThzdetError, match="Sionna's OFDM layout is --h-axes BBMNNBB"):
        read_channels(saved(H=np.tile(SIONNA, 7)), Layout())


@pytest.mark.parametrize("design", ["4x4-coded", "4x4-tree"])
def test_a_campaign_pads_a_file_that_is_smaller_than_its_design(design, tmp_path):
    H = complex_normal(np.random.default_rng(0), (400, 3, 2))
    np.savez(tmp_path / "small.npz", H=H)
    tables = {"channel": {"kind": "file", "path": str(tmp_path / "small.npz")}}
    run = {"detectors": "tree4", "snr": 10, "vectors": 20_000}
    own = ber(Scenario.load(**tables, run=run | {"models": "float"}))["curves"]
    padded = ber(Scenario.load(design=design, link={"qam": 16}, **tables, run=run))["curves"]
    wanted = own[0]["points"][0]["ber"]
    assert [each["points"][0]["ber"] for each in padded] == pytest.approx([wanted] * 2, rel=0.1)
