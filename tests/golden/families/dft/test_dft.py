from dataclasses import replace

import numpy as np
import pytest

from support.radios import design, send, tuned, wrong
from thzdet_golden import Design, ThzdetError, ThzdetWarning, detect, prepare, trace
from thzdet_golden.channels import Terahertz
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.band import Tones, Turns
from thzdet_golden.common.fixed_model import quantise
from thzdet_golden.common.tracking import pilot_codes
from thzdet_golden.families.dft import tracking
from thzdet_golden.theory import awgn_ber

SNR_DB = {4: 7, 16: 14, 64: 20}  # about one bit in a hundred is wrong


def test_on_a_channel_of_its_own_the_float_model_is_mmse():
    rng = np.random.default_rng(0)
    H = complex_normal(rng, (30, 8, 8))
    y = send(rng, H, 5, 10, pilot_tone=False)[0]
    ours, theirs = (detect(H, y, 0.1, detector=name, soft=True).llr for name in ("dft", "mmse"))
    assert np.allclose(ours, theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("size", [4, 8, 16])
@pytest.mark.parametrize("qam", [4, 16, 64])
def test_fixed_point_is_near_the_closed_form_and_its_llrs_are_calibrated(size, qam):
    rng = np.random.default_rng(size + qam)
    H = tuned(rng, size, 16, gain_error=0)
    y, noise, pilots, bits = send(rng, H, 6000 // size, SNR_DB[qam], qam=qam, pilot_tone=False)
    core = design(f"{size}x{size}", qam, detectors="dft", tones=16, soft=True)
    found = detect(H, y, noise, design=core, model="fixed", soft=True, equalised=False)
    assert (
        awgn_ber(10 ** ((SNR_DB[qam] + 0.15) / 10), qam)
        < wrong(found, bits, pilots)
        < awgn_ber(10 ** ((SNR_DB[qam] - 0.5) / 10), qam)
    )
    promised = (1 / (1 + np.exp(abs(found.llr)))).mean()
    assert promised == pytest.approx(wrong(found, bits, pilots), rel=0.15)
    assert found.fit_loss_db.max() < 0.7


@pytest.mark.parametrize("array", [(2, 2), (2, 4), (4, 4)])
@pytest.mark.parametrize("snr_db", [30, 80])
def test_it_has_no_floor_on_the_products_own_line_of_sight(array, snr_db):
    rng = np.random.default_rng(1)
    H = Terahertz(array=array, frequency=300e9, distance=5, bandwidth=17e9, subcarriers=16).draw(rng, 1)[0]
    H /= np.linalg.norm(H[0, 0])
    y, noise, pilots, bits = send(rng, H, 200, snr_db, pilot_tone=False)
    core = design("{0}x{0}".format(H.shape[1]), detectors="dft", tones=16)
    assert wrong(detect(H, y, noise, design=core, model="fixed"), bits, pilots) == 0


def test_the_correction_takes_out_an_error_of_distance():
    rng = np.random.default_rng(2)
    H = tuned(rng, 16, 8, stretch=0.95)
    y, noise, pilots, bits = send(rng, H, 150, 19, pilot_tone=False)
    core = design("16x16", detectors="dft", tones=8)
    without = replace(core, words=replace(core.words, line_bits=2, rest_bits=2, correction_frac=10))
    with pytest.warns(ThzdetWarning, match="lengthen line_bits"):
        plain = wrong(detect(H, y, noise, design=without, model="fixed"), bits, pilots)
    assert wrong(detect(H, y, noise, design=core, model="fixed"), bits, pilots) < min(plain / 10, 1e-3)


@pytest.mark.parametrize("scale", [1e-20, 1e9])
def test_scale_does_not_matter(scale):
    rng = np.random.default_rng(3)
    H = tuned(rng, 4, 8)
    y, noise, *_ = send(rng, H, 50, 12, pilot_tone=False)
    for model in ("float", "fixed"):
        plain, scaled = (
            detect(H * k, y * k, noise * k * k, detector="dft", model=model).bits for k in (1, scale)
        )
        assert np.array_equal(plain, scaled)


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda rng, H: complex_normal(rng, H.shape), "a tree like tree4-mmse"),
        (lambda rng, H: tuned(rng, 16, 4, stretch=0.6), "a tree like tree4-mmse"),
        (lambda rng, H: np.linalg.qr(complex_normal(rng, H.shape))[0], "mmse is the better core"),
        (lambda rng, H: H.reshape(4, 4, 4, 16)[:, :, ::-1].reshape(H.shape), "reverse each row"),
        (lambda rng, H: H.conj(), "conjugate H and y"),
    ],
)
def test_the_host_says_what_would_do_better(spoil, advice):
    rng = np.random.default_rng(4)
    with pytest.warns(ThzdetWarning, match=f"fit dft badly.*{advice}"):
        loaded = prepare(design("16x16", detectors="dft", tones=4), spoil(rng, tuned(rng, 16, 4)), 0.01)
    assert loaded.limited.all() and loaded.fit_loss_db.min() > 1.5


@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
@pytest.mark.parametrize("noise_var", [0, 1e-3, 1e40])
def test_dead_tones_and_antennas_give_words_that_fit(noise_var):
    H = tuned(np.random.default_rng(5), 4, 8)
    H[1], H[2, 1], H[3, :, 2] = 0, 0, 0
    core = design("4x4", detectors="dft", tones=8, soft=True, equalised=True)
    for band in (H, 0 * H):
        loaded = prepare(core, band, noise_var)
        assert loaded.singular[1:4].all() and np.isfinite(loaded.y_gain).all()
        for table in core.declared.tables():
            low = -(1 << table.word.bits - 1) * table.word.signed
            values = getattr(loaded, table.name)
            assert low <= values.min() and values.max() < low + (1 << table.word.bits)


def test_renewed_coefficients_keep_the_phases_of_the_last():
    rng = np.random.default_rng(6)
    H = tuned(rng, 16, 8)
    core = design("16x16", detectors="dft", tones=8, tracking="both")
    old = prepare(core, H, 0.02)
    a, b = np.exp(2j * np.pi * rng.random((2, 16)))
    later = a[:, None] * (H + 0.008 * complex_normal(rng, H.shape)) * b

    def jump(new):
        antennas, layers = new.antenna_angle - old.antenna_angle, new.layer_angle - old.layer_angle
        total = antennas[..., None] + layers[:, None]
        return np.sqrt(np.mean(np.angle(np.exp(2j * np.pi * total / 2**core.words.phase_bits)) ** 2))

    renewed = prepare(core, later, 0.02, previous=old)
    assert jump(renewed) < 0.03 and jump(prepare(core, later, 0.02)) > 1
    assert np.allclose(renewed.y_gain, old.y_gain)
    with pytest.raises(ThzdetError, match="previous does not suit H"):
        prepare(core, later[:4], 0.02, previous=old)


@pytest.mark.parametrize(("size", "qam", "tones"), [(16, 16, 64), (4, 4, 8), (8, 64, 32)])
def test_the_loops_errors_have_a_slope_of_one(size, qam, tones):
    rng = np.random.default_rng(7)
    core = design(f"{size}x{size}", qam, detectors="dft", tones=tones, tracking="both")
    H = tuned(rng, size, tones)
    offsets = 0.07 * np.resize([1, -1], size)
    frames = 40
    loaded = prepare(core, H, 1e-3)
    held = Tones(type(loaded)(*(np.concatenate([each] * frames) for each in loaded)))
    zero = np.zeros((frames, size), np.int64)
    for kind in ("layers", "antennas"):
        y, _, pilots, _ = send(rng, H, frames, 30, qam=qam, training=frames, **{kind: offsets})
        codes = quantise(core.words, loaded.y_gain, y).swapaxes(0, 1)
        seen = tracking.observe(
            core.declared, held, codes, pilot_codes(pilots).swapaxes(0, 1), Turns(zero, zero)
        )
        errors = getattr(seen, f"{kind[:-1]}_errors") * 2 * np.pi / 2**core.words.phase_bits
        assert (errors * offsets).mean() / (offsets**2).mean() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("size", "qam", "message"),
    [("4x2", 16, "arrays of"), ("9x9", 16, "arrays of"), ("4x4", 256, "QPSK to 64-QAM")],
)
def test_other_links_are_refused(size, qam, message):
    with pytest.raises(ThzdetError, match=message):
        design(size, qam, detectors="dft")


def test_a_trace_follows_a_vector_to_its_symbols():
    H = tuned(np.random.default_rng(8), 16, 1)[0]
    x = np.full(16, (3 - 1j) / np.sqrt(10))
    signals = trace("16x16-dft", H, H @ x, 1e-3)
    assert np.allclose(signals["z"].get_val(), [3, -1], atol=0.3) and {"u", "w", "label"} < signals.keys()


def test_a_design_keeps_its_words_and_options_through_its_file(tmp_path):
    (tmp_path / "d.toml").write_text(Design.load("16x16-dft").to_toml())
    assert Design.load(tmp_path / "d.toml") == Design.load("16x16-dft")
    assert "tracking" not in Design.load("32x4-mmse").to_toml()
