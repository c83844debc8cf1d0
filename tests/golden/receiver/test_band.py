import numpy as np
import pytest

from support import reference
from support.radios import design, send, tuned, wrong
from thzdet_golden import Link, ThzdetError, ThzdetWarning, detect
from thzdet_golden.channels.fading import complex_normal

RECEIVERS = pytest.mark.parametrize("detector", ["mmse", "dft"])
MODELS = pytest.mark.parametrize("model", ["float", "fixed"])
UPLINK = {"detectors": "mmse", "slots": 64, "channel_cycles": 16, "tracking": "layers"}


def wandering(rng, symbols, count, offset=0.004, walk=0.008):
    steps = rng.uniform(-offset, offset, count) + walk * rng.standard_normal((symbols, count))
    return rng.uniform(-np.pi, np.pi, count) + steps.cumsum(axis=0)


@MODELS
def test_the_recorded_uplink_needs_tracking(model):
    data = np.load(reference("uplink_8x2.npz"))
    given = data["H"], data["y"], data["noise_var"]
    core = design("8x2", **UPLINK)
    found = detect(*given, design=core, model=model, pilots=data["pilots"])
    assert wrong(found, data["bits"], data["pilots"]) < 0.009 and found.locked[-1]
    with pytest.warns(ThzdetWarning, match="does not fit"):
        frozen = detect(*given, design=core, model=model, tracking="off")
    assert wrong(frozen, data["bits"], data["pilots"]) == pytest.approx(0.072, abs=0.001)


@RECEIVERS
@MODELS
def test_it_locks_from_any_phases_and_finds_them(detector, model):
    rng = np.random.default_rng(0)
    H = tuned(rng, 4, 16)
    layers, antennas = wandering(rng, 160, 4), wandering(rng, 160, 4)
    layers += (0.03 + 0.1 * rng.standard_normal((160, 1))).cumsum(axis=0)
    y, noise, pilots, bits = send(rng, H, 160, 25, training=100, layers=layers, antennas=antennas)
    found = detect(H, y, noise, detector=detector, model=model, tracking="both", pilots=pilots)
    assert not found.locked[:15].any() and found.locked[100:].all() and wrong(found, bits, pilots) == 0
    # Only the sum of a layer's phase and an antenna's has a meaning.
    left = (layers - found.layer_phases)[:, None] + (antennas - found.antenna_phases)[..., None]
    assert np.angle(np.exp(1j * left[100:])).std() < 0.06
    with pytest.warns(ThzdetWarning, match="not locked"):
        alone = detect(H, y, noise, detector=detector, model=model, tracking="layers", pilots=pilots)
    assert wrong(alone, bits, pilots) > 0.05


@RECEIVERS
@MODELS
def test_decisions_alone_follow_a_drift(detector, model):
    rng = np.random.default_rng(1)
    H = tuned(rng, 4, 16)
    drift = np.arange(300)[:, None] * np.array([0.01, -0.008, 0.004, 0])
    y, noise, pilots, bits = send(rng, H, 300, 25, pilot_tone=False, layers=drift)
    found = detect(H, y, noise, detector=detector, model=model, tracking="layers")
    assert wrong(found, bits, pilots) == 0 and found.locked[-1]
    assert abs(np.angle(np.exp(1j * (found.layer_phases - drift)))[200:].mean(axis=0)).max() < 0.02


@RECEIVERS
@MODELS
def test_a_jump_of_the_common_phase_is_fed_forward(detector, model):
    rng = np.random.default_rng(2)
    H = tuned(rng, 4, 8)
    jumps = np.repeat(rng.uniform(-np.pi, np.pi, 6), 10)[:, None]
    y, noise, pilots, bits = send(rng, H, 60, 30, layers=jumps)
    assert (
        wrong(
            detect(H, y, noise, detector=detector, model=model, tracking="layers", pilots=pilots),
            bits,
            pilots,
        )
        == 0
    )


@RECEIVERS
@pytest.mark.parametrize("outage", ["gap", "fade"])
def test_it_loses_lock_and_locks_again_on_training(detector, outage):
    rng = np.random.default_rng(3)
    H = tuned(rng, 4, 16)
    parts = [
        send(rng, H, 130, 22, training=110, layers=wandering(rng, 130, 4), antennas=wandering(rng, 130, 4))
        for _ in range(2)
    ]
    # After a gap the data go on with other phases, and in a fade there is only noise.
    after_gap = send(rng, H, 30, 22, layers=wandering(rng, 30, 4), antennas=wandering(rng, 30, 4))
    parts.insert(1, send(rng, 0 * H, 200, 22) if outage == "fade" else after_gap)
    y, pilots, bits = (np.concatenate([each[k] for each in parts], axis=1) for k in (0, 2, 3))
    found = detect(H, y, parts[0][1], detector=detector, model="fixed", tracking="both", pilots=pilots)
    assert found.locked[110:130].all() and not found.locked[130:160].all() and found.locked[-20:].all()
    assert wrong(found, bits, pilots, slice(-20, None)) < 1e-3


def test_a_layer_that_slips_a_quarter_turn_is_not_locked():
    rng = np.random.default_rng(4)
    H = tuned(rng, 4, 16)
    slip = (np.arange(80)[:, None] >= 40) * np.array([np.pi / 2, 0, 0, 0])
    y, noise, pilots, _ = send(rng, H, 80, 25, layers=slip)
    with pytest.warns(ThzdetWarning, match="not locked"):
        found = detect(H, y, noise, detector="mmse", model="fixed", tracking="layers", pilots=pilots)
    assert found.locked[39] and not found.locked[-1]


@MODELS
@pytest.mark.parametrize("snr_db", [5, 20, 35])
def test_equalised_symbols_are_unbiased_and_have_their_variance(model, snr_db):
    rng = np.random.default_rng(5)
    H = complex_normal(rng, (6, 5, 3))
    link = Link(rx=5, tx=3, qam=[4, 16, 64], powers=[2.0])
    x = link.modulate(link.random_labels(rng, (6, 3000)))
    noise = 10 ** (-snr_db / 10)
    y = x @ H.mT + np.sqrt(noise) * complex_normal(rng, (6, 3000, 5))
    found = detect(H, y, noise, detector="mmse", model=model, qam=[4, 16, 64], powers=[2.0], equalised=True)
    mean_square = np.linalg.inv(H.conj().mT @ H / noise + np.eye(3) / 2).diagonal(0, 1, 2).real
    assert np.allclose(
        found.variance[:, 0], mean_square / (1 - mean_square / 2), rtol=0.09 if model == "fixed" else 1e-9
    )
    assert np.allclose((abs(found.equalised - x) ** 2).mean(axis=1), found.variance[:, 0], rtol=0.17)
    assert np.allclose((found.equalised * x.conj()).mean(axis=1) / (abs(x) ** 2).mean(axis=1), 1, atol=0.03)


def test_float_equalised_changes_no_llr():
    rng = np.random.default_rng(6)
    H, y = complex_normal(rng, (9, 4, 3)), complex_normal(rng, (9, 20, 4))
    covariance = np.eye(4) + np.full((4, 4), 0.5)
    options = {"noise_cov": covariance, "detector": "mmse", "soft": True, "qam": [4, 64, 16]}
    assert np.allclose(detect(H, y, equalised=True, **options).llr, detect(H, y, **options).llr)


@MODELS
def test_a_single_carrier_link_is_equalised_tone_by_tone(model):
    rng = np.random.default_rng(7)
    link = Link(rx=3, tx=2, qam=4)
    labels = link.random_labels(rng, (64, 5))
    H = np.fft.fft(complex_normal(rng, (6, 3, 2)) / np.sqrt(6), 64, axis=0)
    y = np.fft.fft(link.modulate(labels), axis=0, norm="ortho") @ H.mT + 0.1 * complex_normal(rng, (64, 5, 3))
    found = detect(H, y, 0.01, detector="mmse", model=model, qam=4, equalised=True)
    back = np.fft.ifft(found.equalised / (1 + found.variance), axis=0, norm="ortho")
    assert np.array_equal(link.constellation.nearest(back), labels)


def test_frames_are_tracked_each_from_its_own_start():
    rng = np.random.default_rng(8)
    H = np.stack([tuned(rng, 4, 8) for _ in range(2)])
    frames = [send(rng, each, 40, 20, training=30, layers=wandering(rng, 40, 4)) for each in H]
    y, pilots = (np.stack([each[k] for each in frames]) for k in (0, 2))
    options = {"detector": "dft", "model": "fixed", "tracking": "both"}
    both = detect(H, y, 0.01, pilots=pilots, **options)
    second = detect(H[1], y[1], 0.01, pilots=pilots[1], **options)
    assert np.array_equal(both.bits[1], second.bits) and np.array_equal(
        both.layer_phases[1], second.layer_phases
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detector": "ssd", "tracking": "both"}, "for mmse and dft, not ssd"),
        ({"detector": "tree4", "equalised": True}, "for mmse and dft, not tree4"),
        ({"detector": "mmse", "tracking": "all"}, "unknown tracking"),
        ({"detector": "mmse", "tracking": "both", "loop_gain": 16}, "from 0 to 15"),
        (
            {"detector": "mmse", "tracking": "both", "pilots": np.ones((3, 4))},
            r"shape of the symbols, \(8, 2, 4\)",
        ),
        ({"detector": "mmse", "tracking": "both", "phases": np.zeros((8, 2, 4))}, "finds the phases itself"),
        (
            {"design": design("4x4", detectors="mmse"), "model": "fixed", "tracking": "layers"},
            "give the design slots",
        ),
        ({"design": design("4x4", **UPLINK), "model": "fixed", "tracking": "both"}, 'set tracking = "both"'),
        ({"design": design("4x4", detectors="dft", tracking="both"), "model": "fixed"}, "set tones = 8"),
    ],
)
def test_what_cannot_be_tracked_is_refused(options, message):
    with pytest.raises(ThzdetError, match=message):
        detect(tuned(np.random.default_rng(0), 4, 8), np.ones((8, 2, 4)), 0.1, **options)


def test_tracking_needs_an_axis_of_tones():
    with pytest.raises(ThzdetError, match="tones, OFDM symbols"):
        detect(np.eye(4), np.ones((9, 4)), 0.1, detector="mmse", tracking="layers")


@pytest.mark.parametrize(
    ("core", "message"),
    [
        ({"detectors": "mmse", "tracking": "layers"}, "mmse with slots"),
        ({"detectors": "tree4-mmse", "slots": 2, "channel_cycles": 20, "equalised": True}, "mmse with slots"),
        ({**UPLINK, "channel_cycles": 20, "lanes": 2}, "one lane"),
        ({**UPLINK, "channel_cycles": 20, "phases": True}, "drop phases"),
        ({"detectors": "pnc", "tones": 8}, "tones is for dft"),
        ({"detectors": "dft", "tones": 6}, "do not suit"),
        ({"detectors": "dft", "tones": 12, "lanes": 3}, "power of two"),
        ({"detectors": "dft", "slots": 2, "channel_cycles": 20}, "needs a host"),
    ],
)
def test_a_core_that_cannot_be_built_is_refused(core, message):
    with pytest.raises(ThzdetError, match=message):
        design("4x4", **core)
