import numpy as np
import pytest

from support import transmit
from thzdet_golden import (
    Design,
    ThzdetError,
    signal_formats,
    trace,
)
from thzdet_golden.common.fixed_model import equalise, quantise
from thzdet_golden.families.punctured import host, nulling
from thzdet_golden.families.punctured.decomposition import Punctured
from thzdet_hw.families import formats_of


@pytest.mark.parametrize(
    ("name", "detector"),
    [("4x4-soft", "assd"), ("4x4-16qam", "pnc"), ("4x4-256qam-tree", None), ("8x8-streams", None)],
)
def test_a_trace_has_real_values_in_the_hardwares_formats(name, detector):
    design = Design.load(name)
    link, qam, shapes = design.link, design.link.constellation, formats_of(design)
    H, y, labels = transmit(link, 1e-4, 1, 1, seed=3)
    found, formats = trace(design, H[0], y[0, 0], 1e-4, detector=detector), signal_formats(design)
    assert np.array_equal(found["label"].val, labels[0, 0]) and not any(
        each.status["overflow"] for each in found.values()
    )
    widths = {
        "y": shapes.y.size // 2,
        "d": shapes.d.width,
        "ybar": shapes.ybar.size // 2,
        "distance": shapes.distance().width,
    }
    assert {key: formats[key].n_word for key in widths} == widths
    if "z" in found:
        assert np.allclose(
            found["total"]() @ [1, 1j], link.superpose(labels)[0, 0] / link.amplitudes[0], atol=0.3
        )
    else:
        assert found["level3.distance"]()[0] < 12 and np.array_equal(
            found["llr"]() > 0, qam.to_bits(labels[0, 0])
        )
    with pytest.raises(ThzdetError, match="one vector"):
        trace(design, H[0], np.ones((2, link.rx)), 0.1)


@pytest.mark.parametrize("preset", ["4x4-ssd", "4x4-tree"])
def test_a_signals_format_rounds_as_the_model_does(preset):
    design = Design.load(preset)
    words, formats, quarters = design.words, signal_formats(design), np.arange(-22, 23)
    zeros = np.zeros_like(quarters)

    def through(name):
        return formats[name].deepcopy().set_val(quarters / 4 * formats[name].precision).val

    def equalised(bits):
        """An equaliser of one tap that divides by four."""
        y, tap = np.stack([quarters, zeros], axis=-1)[None, :, None], 1 << words.f_shift - 2
        return equalise(y, np.array([[[[tap, 0]]]]), np.zeros((1, 1), int), words, bits)[0][0, :, 0, 0]

    samples = quantise(words, np.ones(1), quarters[None, :, None] / 4 + 0j)[0, :, 0, 0]
    assert np.array_equal(through("y"), samples)
    assert np.array_equal(through("f"), host.code(quarters / 4 + 0j, words.f_bits).real)
    assert np.array_equal(through("llr"), np.sign(quarters) * ((abs(quarters) + 2) // 4))
    if design.core.survivors:
        assert np.array_equal(through("ybar"), equalised(words.ybar_bits))
        return
    assert np.array_equal(through("total"), equalised(words.sum_bits))
    z = np.stack([quarters << words.z_frac - 2, zeros], axis=-1)[None, :, None]
    unit = Punctured(np.ones((1, 1), int), np.zeros((1, 0, 2), int))
    assert np.array_equal(through("ybar"), nulling.null(z, unit, words)[0][0, :, 0, 0])
