"""`thzdet detect`: from a file of samples to symbols, bits and LLRs."""

import warnings
from argparse import Namespace

import numpy as np

from thzdet_golden import Design
from thzdet_golden.common.tracking import LOOP_GAIN
from thzdet_golden.design import detector_for
from thzdet_golden.inputs.errors import one_of, warn
from thzdet_golden.receiver.api import link_for
from thzdet_golden.spec.constellation import BIT_MAPPING, LLR_SIGN
from thzdet_golden.spec.options import TRACKING

from ..files.arrays import check_suffix, save_arrays
from ..files.atomic import check_writable
from ..files.signals import read_signal
from ..models.detection import detect
from ..report.text import SATURATED, fit_in_words
from . import flags

FORMAT = 1


def _tracks(options: Namespace, design: Design | None, detector: str) -> bool:
    if options.tracking is not None:
        return one_of("--tracking", options.tracking, TRACKING) != "off"
    return bool(design and design.core.tracks and detector in design.core.detectors)


def _of_lock(locked: np.ndarray, *, with_pilots: bool) -> str:
    """When the loops locked for good, from their flags (…, OFDM symbols)."""
    frames = locked.reshape(-1, locked.shape[-1])
    held = frames[frames[:, -1]]
    loops = "The loops" if with_pilots else "The file has no pilots. The loops"
    if not len(held):
        return f"{loops} were not locked at the end of {'any' if len(frames) > 1 else 'the'} frame"
    waited = (~np.logical_and.accumulate(held[:, ::-1], axis=1)).sum(axis=1).max()
    which = f", in {len(held):,} of {len(frames):,} frames" * (len(frames) > 1)
    return f"{loops} were locked after {waited:,} of {frames.shape[1]:,} OFDM symbols, and stayed so{which}"


def run(options: Namespace) -> None:
    check_writable(check_suffix(options.output), sparing=options.input)
    design = Design.load(options.design) if options.design else None
    turns = bool(design and design.core.phases)
    detector = detector_for(design, options.detector)
    tracks = _tracks(options, design, detector)
    given = read_signal(
        options.input,
        flags.layout(options),
        options.prior,
        expect_phases=turns,
        tracks=tracks,
        pilots=options.pilots,
    )
    if options.loop_gain is not None and not tracks:
        warn("--loop-gain is not used without tracking; give --tracking layers or both")
    found = detect(
        **given,
        detector=detector,
        model=options.model,
        design=design,
        soft=options.soft,
        port=options.port,
        y_gain=options.y_gain,
        tracking=options.tracking,
        loop_gain=LOOP_GAIN if options.loop_gain is None else options.loop_gain,
        equalised=options.equalised or None,
        **flags.signal(options),
    )
    arrays = {name: value for name, value in vars(found).items() if isinstance(value, np.ndarray)}
    conventions = {"bit_mapping": BIT_MAPPING} | ({} if found.llr is None else {"llr_sign": LLR_SIGN})
    save_arrays(options.output, {"format": FORMAT, **arrays, **conventions})
    vectors = found.symbols.size // found.symbols.shape[-1]
    with warnings.catch_warnings(action="ignore"):  # `detect` has given them
        link = link_for(given["H"], design, **flags.signal(options))
    print(
        f"{vectors:,} vectors of {link.rx}x{link.tx} {link.modulation}, {vectors * link.used_bits.sum():,} bits: "
        f"{detector}, {options.model} model. Wrote {options.output}"
    )
    print(f"Bits are in {BIT_MAPPING}" + ("" if found.llr is None else f". LLRs are {LLR_SIGN}"))
    if found.locked is not None:
        print(_of_lock(found.locked, with_pilots="pilots" in given))
    if found.fit_loss_db is not None:
        print(fit_in_words(found.fit_loss_db))
    for signal, count in found.saturations.items():
        if count:
            print(f"{count:,} {SATURATED[signal]}")
    if found.misfit is not None and found.misfit.any():
        print(
            f"{found.misfit.sum():,} vectors ({found.misfit.mean():.1%}) are marked `misfit`: "
            "they lie far from the nearest symbols, for the stated noise"
        )
