import warnings
from argparse import Namespace

import numpy as np

from thzdet_golden import Design
from thzdet_golden.design import detector_for
from thzdet_golden.receiver.api import link_for
from thzdet_golden.spec.constellation import BIT_MAPPING, LLR_SIGN

from ..files.arrays import check_suffix, save_arrays
from ..files.atomic import check_writable
from ..files.signals import read_signal
from ..models.detection import detect
from ..report.text import SATURATED
from . import flags

FORMAT = 1


def run(options: Namespace) -> None:
    check_writable(check_suffix(options.output), sparing=options.input)
    design = Design.load(options.design) if options.design else None
    turns = bool(design and design.core.phases)
    given = read_signal(options.input, flags.layout(options), options.prior, expect_phases=turns)
    detector = detector_for(design, options.detector)
    found = detect(
        **given,
        detector=detector,
        model=options.model,
        design=design,
        soft=options.soft,
        port=options.port,
        y_gain=options.y_gain,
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
    for signal, count in found.saturations.items():
        if count:
            print(f"{count:,} {SATURATED[signal]}")
    if found.misfit is not None and found.misfit.any():
        print(
            f"{found.misfit.sum():,} vectors ({found.misfit.mean():.1%}) are marked `misfit`: "
            "they lie far from the nearest symbols, for the stated noise"
        )
