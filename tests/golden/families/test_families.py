import numpy as np
import pytest

from support import DATA, reference, signal_of, transmit
from thzdet_golden import Design, Link, ThzdetError, ThzdetWarning, detect
from thzdet_golden.channels import Terahertz
from thzdet_golden.families import DETECTORS, FIXED_DETECTORS, declaration_of

KNOWN = np.load(DATA / "known_answers.npz")
BOTH = pytest.mark.parametrize("compiled", [True, False])
ANY_LINK = [name for name, kind in DETECTORS.items() if not declaration_of(kind).refusal(Link(rx=3, tx=3))]
MODELS = [(name, "float") for name in ANY_LINK] + [
    (name, "fixed") for name in FIXED_DETECTORS if name in ANY_LINK
]
LINKS = [
    Link(rx=1, tx=1, qam=256),
    Link(rx=5, tx=3, qam=2),
    Link(rx=3, tx=3, qam=16),
    Link(rx=4, tx=2, qam=64),
    Link(rx=4, tx=4, qam=4, streams=(4, 2, 1), powers=(0.5, 30, 900)),
    Link(rx=5, tx=4, qam=4, antennas=[[0, 2, 3], [1, 3]], powers=(1, 50)),
]


@BOTH
@pytest.mark.parametrize("name", [name for name in KNOWN if name[2:] in DETECTORS])
def test_known_answers(name, compiled):
    H, y, noise_var, qam, streams, powers = (
        KNOWN[name[:2] + key] for key in ["H", "y", "noise_var", "qam", "streams", "powers"]
    )
    found = detect(
        H, y, noise_var, detector=name[2:], qam=int(qam), streams=streams, powers=powers, compiled=compiled
    )
    assert np.allclose(found.symbols, KNOWN[name], atol=1e-9)


def test_measured_channels():
    data = np.load(reference("measured_3x2.npz"))
    for detector, errors in {
        "nc": 1023,
        "pnc": 1023,
        "cd": 14,
        "lord": 14,
        "pcd": 14,
        "ssd": 14,
        "ml": 14,
    }.items():
        assert (
            detect(data["H"], data["y"], data["noise_var"], detector=detector).bits != data["bits"]
        ).sum() == errors


@pytest.mark.parametrize(
    "link", LINKS, ids=lambda link: f"{link.rx}x{link.tx}-{link.qam}-{len(link.streams)}"
)
@pytest.mark.parametrize(("detector", "model"), MODELS)
@pytest.mark.parametrize("shape", [(19, 3), (2, 41)])
def test_compiled_equals_readable(link, detector, model, shape):
    noise_var = 1 / link.constellation.energy
    H, y, labels = transmit(link, noise_var, *shape)
    soft = DETECTORS[detector].soft and (detector != "pnc" or len(link.streams) == 1)
    several = model == "fixed" and len(link.streams) > 1
    options = {"detector": detector, "model": model, "soft": soft, **signal_of(link)}
    bpsk_lattice = detector.endswith("-lattice") and link.qam == 2
    if bpsk_lattice or (several and (detector in ("mmse", "assd") or detector.endswith("-lattice"))):
        with pytest.raises(ThzdetError, match="QPSK or more" if bpsk_lattice else "one stream"):
            detect(H, y, noise_var, **options)
        return
    priors = np.random.default_rng(1).normal(0, 3, (*labels.shape, link.constellation.bits))
    takes_priors = DETECTORS[detector].priors and not several and (detector, model) != ("mmse", "fixed")
    for prior in [None, *[priors] * takes_priors]:
        fast, slow = (
            detect(H, y, noise_var, prior=prior, compiled=compiled, **options) for compiled in (True, False)
        )
        assert np.array_equal(fast.bits, slow.bits) and fast.saturations == slow.saturations
        assert not soft or np.allclose(fast.llr, slow.llr, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("size", "qam"), [(16, 16), (13, 64), (12, 256)])
@pytest.mark.parametrize("model", ["float", "fixed"])
def test_pruning_large_searches_changes_no_decision(size, qam, model):
    link = Link(rx=size, tx=size, qam=qam)
    for noise_var in np.array([1e-6, 0.1, 1, 30]) / link.constellation.energy:
        H, y, _ = transmit(link, noise_var, 9, 4)
        if model == "fixed":  # candidates that tie, by symmetry and by saturation
            y[:, 0], y[:, 1] = 0, 100 * y[:, 1]
        options = {"detector": "ssd", "model": model, "qam": qam}
        fast, slow = (detect(H, y, noise_var, compiled=compiled, **options) for compiled in (True, False))
        assert np.array_equal(fast.bits, slow.bits)


@pytest.mark.parametrize("detector", ["zf", "mmse"])
def test_linear_detectors_match_their_formulas(detector):
    link = Link(rx=4, tx=4)
    H, y, _ = transmit(link, 0.1, 50, 4)
    G = np.linalg.inv(H.conj().mT @ H + 0.1 * (detector == "mmse") * np.eye(4)) @ H.conj().mT
    unbiased = y @ G.mT / np.einsum("bii->bi", G @ H)[:, None]
    assert np.allclose(
        detect(H, y, 0.1, detector=detector).symbols,
        link.modulate(link.constellation.nearest(unbiased * 10**0.5)),
    )


def test_on_an_orthogonal_channel_all_detectors_agree():
    link = Link(rx=4, tx=4, streams=(4, 2), powers=(1, 100))
    H, y, _ = transmit(link, 0.1, 1, 300, H=np.fft.fft(np.eye(4))[None])
    found = [detect(H, y, 0.1, detector=name, **signal_of(link)).bits for name in ANY_LINK]
    assert all(np.array_equal(found[0], each) for each in found)


@pytest.mark.parametrize("model", ["float", "fixed"])
def test_64_antennas(model):
    link = Link(rx=80, tx=64, qam=16)
    H, y, labels = transmit(link, 1e-3, 2, 8)
    assert np.allclose(detect(H, y, 1e-3, model=model).symbols, link.modulate(labels))


@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
@pytest.mark.parametrize(("detector", "model"), MODELS)
def test_scale_does_not_matter(detector, model):
    H, y, _ = transmit(Link(rx=3, tx=3), 0.1, 40, 5)
    found = [
        detect(H * k, y * k, 0.1 * k * k, detector=detector, model=model).bits for k in (1, 1e-22, 1e-6, 1e6)
    ]
    assert all(np.array_equal(found[0], each) for each in found)


@BOTH
@pytest.mark.parametrize("noise_var", [0, 1e-40])
@pytest.mark.parametrize(("detector", "model"), MODELS)
def test_without_noise_bits_are_right_and_llrs_finite(detector, model, noise_var, compiled):
    link = Link(rx=3, tx=3)
    H, y, labels = transmit(link, noise_var, 30, 3)
    found = detect(
        H, y, noise_var, detector=detector, model=model, soft=DETECTORS[detector].soft, compiled=compiled
    )
    assert np.array_equal(found.bits, link.constellation.to_bits(labels))
    if found.llr is not None:
        assert np.isfinite(found.llr.astype(np.float32)).all() and np.array_equal(
            found.llr > 0, found.bits > 0
        )


@BOTH
@pytest.mark.parametrize(
    ("detector", "model"),
    [(name, "float") for name in ("ssd", "lord", "nc", "assd", "mmse", "tree4", "ml")]
    + [(name, "fixed") for name in ("ssd", "assd", "tree4")],
)
def test_singular_channels_are_marked_and_spare_the_rest(detector, model, compiled):
    link = Link(rx=3, tx=3)
    H = transmit(link, 0, 6, 1)[0]
    H[1, :, 0], H[4] = H[1, :, 2], 0
    _, y, labels = transmit(link, 1e-6, 6, 10, H=H)
    with pytest.warns(ThzdetWarning, match="channels 1, 4 are singular"):
        found = detect(H, y, 1e-6, detector=detector, model=model, compiled=compiled)
    assert np.flatnonzero(found.singular).tolist() == [1, 4]
    assert np.allclose(found.symbols[~found.singular], link.modulate(labels)[~found.singular])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("noise_var", [0, 1e-12, 1e-2, 100])
@pytest.mark.parametrize(
    ("detector", "options"),
    [
        ("tree4", {}),
        ("tree4", {"streams": [4, 2], "powers": [1, 1e3]}),
        ("mmse", {}),
        ("assd", {"model": "fixed"}),
        ("tree4", {"model": "fixed", "design": Design.load("4x4-ofdm"), "qam": 16}),
        ("ssd", {"model": "fixed", "design": Design.load("4x4-ofdm-ssd")}),
    ],
)
def test_whether_a_channel_is_singular_does_not_depend_on_the_noise(detector, options, noise_var):
    U, s, V = np.linalg.svd(transmit(Link(rx=4, tx=4), 0, 20, 1)[0])
    s[:, -1] = s[:, 0] * np.resize([0, 1e-7, 1e-2, 0, 1], 20)
    H = U * s[:, None] @ V
    found = detect(H, np.ones((20, 4)), noise_var, detector=detector, **options)
    assert (
        found.singular.tolist()
        == (np.linalg.matrix_rank(H, rtol=1e-13) < 4).tolist()
        == (s[:, -1] == 0).tolist()
    )


@pytest.mark.parametrize("model", ["float", "fixed"])
def test_the_augmented_detector_copes_with_a_missing_rank(model):
    link = Link(rx=4, tx=4, qam=4)
    U, s, V = np.linalg.svd(transmit(link, 0, 300, 1)[0])
    H, y, labels = transmit(link, 1e-3, 300, 10, H=U * (s * [1, 1, 1, 0])[:, None] @ V)
    with pytest.warns(ThzdetWarning, match="292 more are singular"):
        found = detect(H, y, 1e-3, detector="assd", qam=4, model=model)
    assert found.singular.all() and (found.bits != link.constellation.to_bits(labels)).mean() < 2e-3


def test_an_ill_conditioned_channel_keeps_its_precision():
    link, H = (
        Link(rx=16, tx=16),
        Terahertz(array=(4, 4), frequency=1e12, distance=5, tuning=0.2).draw(None, 1),
    )
    assert np.linalg.cond(H[0]) > 1e7
    _, y, labels = transmit(link, 0, 1, 20, H=H)
    assert np.allclose(detect(H, y, 0, detector="pnc").symbols, link.modulate(labels))


def test_the_stronger_detectors_are_stronger():
    link, noise_var = Link(rx=16, tx=16), 16 / 10**2.2
    H, y, labels = transmit(link, noise_var, 8192, 2)
    sent = link.constellation.to_bits(labels)
    ber = [
        (detect(H, y, noise_var, detector=name).bits != sent).mean()
        for name in ["zf", "mmse", "ssd", "assd", "assd-joint", "lord-joint"]
    ]
    assert ber == sorted(ber, reverse=True) and ber[-2] < 2.5e-3 and ber[-1] < 2e-4
