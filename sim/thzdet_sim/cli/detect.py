from argparse import Namespace

import numpy as np

from thzdet_golden import Design
from thzdet_golden.spec.constellation import order_name
from thzdet_golden.spec.design import detector_for

from ..files.arrays import check_suffix, save_arrays
from ..files.atomic import check_writable
from ..files.signals import read_signal
from ..models.detection import detect
from ..report.text import SATURATED
from . import flags

FORMAT = 1


def run(options: Namespace) -> None:
    check_writable(check_suffix(options.output), sparing=options.input)
    given = read_signal(options.input, flags.layout(options), options.prior)
    design = Design.load(options.design) if options.design else None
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
    save_arrays(options.output, {"format": FORMAT, **arrays})
    vectors = found.symbols.size // found.symbols.shape[-1]
    (rx, tx), order = given["H"].shape[-2:], order_name(1 << found.bits.shape[-1])
    print(
        f"{vectors:,} vectors of {rx}x{tx} {order}, {found.bits.size:,} bits: {detector}, "
        f"{options.model} model. Wrote {options.output}"
    )
    for signal, count in found.saturations.items():
        if count:
            print(f"{count:,} {SATURATED[signal]}")
