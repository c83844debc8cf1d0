"""The `tree` detectors, against brute force and against the textbook."""

import numpy as np
import pytest

from support import errors_of, transmit
from support.tree import BOTH, distances
from thzdet_golden import Design, Link, ThzdetError, TreeCoefficients, detect, prepare
from thzdet_golden.channels import Rayleigh, Terahertz
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.families import DETECTORS
from thzdet_golden.families.tree import host as tree_host
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver import dispatch
from thzdet_golden.receiver.operating import operating_range

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
MODELS = pytest.mark.parametrize("model", ["float", "fixed"])


def wrong(link, H, y, labels, noise, **options):
    return errors_of(link, labels, detect(H, y, noise, qam=link.qam, **options)).sum()


def test_a_list_of_every_vector_gives_max_log_llrs():
    """The metric leaves out λ, so they agree as the noise vanishes."""
    link = Link(rx=3, tx=3, qam=4)
    H, y, _ = transmit(link, 0.3, 30, 4)
    each, every = distances(link, H, y)
    bits = link.constellation.to_bits(every)
    zero, one = (np.where(bits == value, each[..., None, None], np.inf).min(axis=2) for value in (0, 1))
    assert np.allclose(
        detect(H, y, 1e-9, detector="tree64", qam=4, soft=True).llr * 1e-9, zero - one, atol=1e-5
    )


@pytest.mark.parametrize("qam", [2, 4, 16, 64, 256])
def test_one_survivor_has_the_llrs_of_a_scalar_channel(qam):
    link = Link(rx=1, tx=1, qam=qam)
    H, y, _ = transmit(link, 0.2, 50, 8)
    each, every = distances(link, H, y)
    bits = link.constellation.to_bits(every)
    zero, one = (np.where(bits == value, each[..., None, None], np.inf).min(axis=2) for value in (0, 1))
    assert np.allclose(
        detect(H, y, 1e-9, detector="tree1", qam=qam, soft=True).llr * 1e-9, zero - one, atol=1e-5
    )


def test_more_survivors_are_better_and_four_beat_the_papers_best():
    link, noise = Link(rx=16, tx=16), 16 / 10**1.9
    data = transmit(link, noise, 2048, 2)
    errors = [wrong(link, *data, noise, detector=f"tree{k}") for k in (1, 2, 4, 8, 16, 64)]
    assert (
        errors == sorted(errors, reverse=True) and errors[2] < wrong(link, *data, noise, detector="assd") / 4
    )


@pytest.mark.parametrize("name", ["4x4-tree", "4x4-256qam-tree", "6x3-64qam", "3x3-bpsk", "1x1-4qam"])
@pytest.mark.parametrize("noise_var", [0, 1e-4, 0.1])
def test_the_hosts_kernel_equals_its_twin(name, noise_var):
    design = Design.load(name)
    link, noise = design.link, np.full(200, float(noise_var))
    H = Rayleigh(rx=link.rx, tx=link.tx, rx_correlation=0.9, tx_correlation=0.9).draw(
        np.random.default_rng(5), 200
    )
    fast = dispatch.prepare(link, dispatch.Fixed(design.words), "tree4", H, Noise(noise))
    slow = tree_host.prepare(link, design.words, DETECTORS["tree4"], H, noise)
    assert all(np.allclose(*pair, rtol=1e-9, atol=0) for pair in zip(fast, slow, strict=True))


@pytest.mark.parametrize(
    ("rx", "tx", "qam", "snr_db", "channel"),
    [
        (1, 1, 16, 20, {}),
        (2, 2, 4, 8, {}),
        (2, 2, 256, 40, {}),
        (4, 4, 2, 5, {}),
        (4, 4, 16, 25, {}),
        (4, 4, 16, 36, {"rx_correlation": 0.9, "tx_correlation": 0.9}),
        (4, 4, 16, 40, {"spread_db": 40}),
        (8, 4, 64, 20, {}),
        (16, 16, 16, 21, {}),
    ],
)
@pytest.mark.parametrize("detector", ["tree1", "tree4", "tree16"])
@pytest.mark.usefixtures("undiagnosed")
def test_understated_noise_costs_fixed_point_little(rx, tx, qam, snr_db, channel, detector):
    link = Link(rx=rx, tx=tx, qam=qam)
    H = Rayleigh(rx=rx, tx=tx, **channel).draw(np.random.default_rng(5), 128000 // tx**2 * (1 + 3 * (tx > 8)))
    data = transmit(link, noise := np.mean(abs(H) ** 2) * tx * 10 ** (-snr_db / 10), len(H), 16, H=H)
    for stated in (noise, noise / 10, noise / 1000, 0):
        exact, fixed = (wrong(link, *data, stated, detector=detector, model=m) for m in ("float", "fixed"))
        assert exact > 30 and fixed <= 1.5 * exact


@pytest.mark.parametrize("snr_db", [12, 20, 30])
def test_llrs_keep_their_true_scale(snr_db):
    H, y, _ = transmit(Link(rx=4, tx=4), noise := 4 * 10 ** (-snr_db / 10), 30000, 4)
    exact, fixed = (detect(H, y, noise, detector="tree4", model=m, soft=True).llr for m in ("float", "fixed"))
    open_ = abs(exact) < 20
    assert fixed[open_] @ exact[open_] / (exact[open_] @ exact[open_]) == pytest.approx(1, abs=0.08)


@BOTH
@MODELS
def test_a_zero_column_gets_no_llrs_and_spares_the_others(model, compiled):
    link = Link(rx=4, tx=3)
    H, y, _ = transmit(link, 0.3, 200, 4)
    options = {"detector": "tree4", "model": model, "soft": True, "compiled": compiled}
    alone, padded = detect(H, y, 0.3, **options), detect(np.insert(H, 1, 0, axis=2), y, 0.3, **options)
    assert not padded.llr[:, :, 1].any()
    assert np.mean(abs(np.delete(padded.llr, 1, axis=2) - alone.llr)) < (0.4 if model == "fixed" else 1e-9)
    assert not detect(0 * H, y, 0.3, **options).llr.any()


@MODELS
def test_a_missing_rank_is_searched_through(model):
    link = Link(rx=4, tx=4, qam=4)
    U, s, V = np.linalg.svd(transmit(link, 0, 300, 1)[0])
    data = transmit(link, 1e-3, 300, 10, H=U * (s * [1, 1, 1, 0])[:, None] @ V)
    assert wrong(link, *data, 1e-3, detector="tree4", model=model) < 1e-3 * 24000


def test_superposed_streams_in_float():
    link = Link(rx=4, tx=4, streams=(4, 2), powers=(1, 1e3))
    data = transmit(link, 0.02, 3000, 4)
    tree, ssd = (
        wrong(link, *data, 0.02, detector=name, streams=(4, 2), powers=(1, 1e3)) for name in ("tree4", "ssd")
    )
    assert 0 < tree < ssd


@pytest.mark.parametrize("name", ["4x4-tree", "4x4-lattice", "16x16-tree-noma", "16x16-tree-streams"])
def test_the_range_holds_where_one_antenna_nearly_misses_the_strong_direction(name):
    design = Design.load(name)
    link = design.link
    condition = operating_range(link, design.words, design.core.detectors[0]).condition
    rng = np.random.default_rng(3)
    strong = np.exp(2j * np.pi * rng.random((24, 1, link.tx)))
    strong[:, 0, 1] = np.geomspace(0.5, 2, 24) * np.sqrt(link.tx) / condition
    strong /= np.linalg.norm(strong, axis=2, keepdims=True)
    turn = np.linalg.qr(complex_normal(rng, (24, link.rx, link.tx)))[0]
    H = turn @ (np.eye(link.tx) + (condition - 1) * strong.conj().mT * strong)
    assert np.linalg.cond(H) == pytest.approx(condition)
    _, y, labels = transmit(link, 0, len(H), 1024, H=H)
    assert not errors_of(link, labels, detect(H, y, 0, model="fixed", design=design)).any()


@pytest.mark.parametrize("name", ["4x4-tree", "4x4-256qam-tree", "16x16-tree"])
def test_a_preset_has_no_floor_in_its_range_and_marks_what_has_one(name):
    design = Design.load(name)
    link, reach = design.link, operating_range(design.link, design.words, "tree4")
    sight = Terahertz(array=(int(link.tx**0.5),) * 2, frequency=300e9, distance=5, tuning=0.7).draw(None, 1)
    draws = [
        Rayleigh(rx=link.rx, tx=link.tx, rx_correlation=rho, tx_correlation=rho) for rho in (0, 0.7, 0.99)
    ]
    H = np.concatenate([sight, *(each.draw(np.random.default_rng(2), 8000 // link.tx**2) for each in draws)])
    _, y, labels = transmit(link, 0, len(H), 256, H=H)
    found, outside = (
        detect(H, y, 0, model="fixed", design=design),
        reach.outside(link, H, Noise(np.zeros(len(H)))),
    )
    errors = errors_of(link, labels, found)
    assert (
        not errors[0]
        and errors[~outside].sum() <= 1e-6 * found.bits[~outside].size
        and (~outside).mean() > 0.2
    )
    assert errors.any() and found.limited[errors > 0].all()


def test_a_tree_design_brings_its_own_detector():
    design = Design.load("4x4-tree")
    H, y, _ = transmit(design.link, 0.3, 50, 4)
    assert isinstance(prepare(design, H, 0.3), TreeCoefficients)
    assert np.array_equal(detect(H, y, 0.3, design=design).bits, detect(H, y, 0.3, detector="tree4").bits)


@pytest.mark.parametrize(
    ("core", "message"),
    [
        ({"detectors": "tree4", "candidate_folds": 8}, "does not divide 4 survivors"),
        ({"detectors": "tree4", "root_folds": 3}, "does not divide 4 levels"),
        ({"detectors": "tree4", "soft": True, "priors": True}, "takes no a-priori input"),
    ],
)
def test_what_a_tree_cannot_be_is_refused(core, message):
    with pytest.raises(ThzdetError, match=message):
        Design.from_tables({"link": {"size": "4x4"}, "core": core})
