"""The datasheet's paragraphs on LLRs."""

from pathlib import Path

from thzdet_golden.spec.words import LLR_SCALE_HEADROOM

from ...formats import whole_bytes
from ...shell.family import CoreFormats
from ...shell.regmap import UNIT_SCALE
from .bounds import (
    SRSRAN_LARGEST,
    largest_llr_word,
    srsran_scale,
)
from .text import filled, text


def layer_place(formats: CoreFormats) -> str:
    """The formula for the place of a layer among those of a beat."""
    return (
        f"((l * {formats.streams} + stream - 1) * {formats.tx} + n)"
        if formats.streams > 1
        else f"(l * {formats.tx} + n)"
    )


def _quality(formats: CoreFormats) -> str:
    """What a decoder can expect of this core's LLRs."""
    kind = formats.core.kind
    notes = [*[Path(__file__).with_name("calibrated.md")] * kind.demaps, *formats.family.llr_notes(formats)]
    largest = largest_llr_word(formats) * 2**-formats.words.llr_frac
    return "\n\n".join(filled(path, survivors=kind.survivors, largest=f"{largest:g}") for path in notes)


def _for_srsran(formats: CoreFormats) -> str:
    """How to get LLRs that srsRAN allows."""
    advice = text("srsran", most=SRSRAN_LARGEST)
    if not formats.core.llr_scaling:
        return f"{advice} Negate this core's LLRs, and clip them to that range."
    scale = srsran_scale(formats)
    step = 2**-formats.words.llr_frac * UNIT_SCALE / scale
    recipe = text("srsran_recipe", most=SRSRAN_LARGEST, scale=scale, step=f"{step:.2g}")
    return f"{advice}\n{recipe}"


def of_llrs(formats: CoreFormats) -> str:
    """Those that apply to this core, each after a blank line."""
    core = formats.core
    words = formats.design.words
    stride = whole_bytes(words.llr_bits)
    bits = formats.qam.bits
    out = f"{formats.output['llrs'].offset} + ({layer_place(formats)} * {bits} + k) * {stride}"
    given = f"{formats.input['priors'].offset} + ((l * {formats.tx} + n) * {bits} + k) * {stride}"
    paragraphs = [
        (
            core.soft,
            f"\n\n**LLRs out.** That of a label's bit `k` (from 0, the first) starts at bit `{out}`.\n"
            f"It is in steps of {2**-words.llr_frac:g}, clipped to {(1 << words.llr_bits - 1) - 1} steps either way, "
            f"as {stride} bits of two's complement.",
        ),
        (
            core.soft and not formats.design.declared_for(core.detectors[0]).has_llrs(),
            "\nIn the PNC and PCD modes it is 0.",
        ),
        (
            core.soft and not formats.declared.SCALES_LLRS and not core.slots,
            "\nAt a high SNR, where most LLRs are clipped, the words are smaller than that. Multiply them by the\n"
            "symbol's `llr_scale`, which comes with the coefficients in a .json, .npz or .mat file,\n"
            "and is 1 otherwise.",
        ),
        (core.soft, "\n\n" + _quality(formats)),
        (core.llr_scaling, "\n\n" + text("scaling", headroom=1 << LLR_SCALE_HEADROOM, unit=UNIT_SCALE)),
        (core.soft, "\n\n" + _for_srsran(formats)),
        (
            core.priors,
            f"\n\n**LLRs in.** A-priori LLRs start at bit `{given}`, in the same format, of which the\n"
            f"low {words.llr_bits} bits are read. The LLRs that come out are extrinsic. PNC and PCD ignore them.\n"
            "Divide them by `llr_scale` first.",
        ),
    ]
    return "".join(each for wanted, each in paragraphs if wanted)
