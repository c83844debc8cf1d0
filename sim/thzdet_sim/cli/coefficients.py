import warnings
from argparse import Namespace
from dataclasses import replace

from thzdet_golden import Design, ThzdetError, ThzdetWarning, prepare
from thzdet_golden.api import link_for
from thzdet_golden.errors import one_of
from thzdet_hw.core.host import register_writes
from thzdet_hw.core.regmap import design_id
from thzdet_hw.formats import Formats

from ..files.arrays import save_arrays
from ..files.atomic import check_writable, write, write_json
from ..files.signals import read_channels
from . import flags

FORMAT = 1


def run(options: Namespace) -> None:
    suffix = options.output.suffix.lower()
    if suffix not in (".csv", ".json", ".npz", ".mat"):
        raise ThzdetError(
            f"cannot tell the format for {options.output}; end its name in .csv, .json, .npz or .mat"
        )
    check_writable(options.output, sparing=options.input)
    design = Design.load(options.design)
    formats = Formats(design)
    detector = one_of(
        "detector for this core", options.detector or design.core.detectors[-1], design.core.detectors
    )
    given = read_channels(options.input, flags.layout(options), (formats.rx, formats.tx), noise=True)
    link = link_for(given["H"], design, **flags.signal(options))
    shaped = prepare(replace(design, link=link), **given, detector=detector)
    axes, count = shaped.y_gain.shape, shaped.y_gain.size
    coefficients = type(shaped)(*(each.reshape(count, *each.shape[len(axes) :]) for each in shaped))
    addresses, data = register_writes(formats, link, detector, coefficients)
    if suffix == ".csv":
        if design.core.soft and coefficients.llr_scale.max() > 1.05:
            warnings.warn(
                "at this SNR the core's LLRs must be multiplied by llr_scale, which a .csv file lacks; "
                "write .json, .npz or .mat",
                ThzdetWarning,
                stacklevel=1,
            )
        rows = [
            f"{block},{address:#06x},{word:#010x},{gain!r}\n"
            for block, gain in enumerate(coefficients.y_gain.tolist())
            for address, word in zip(addresses.tolist(), data[block].tolist(), strict=True)
        ]
        write(options.output, "channel,address,data,y_gain\n" + "".join(rows))
    else:
        arrays = {
            "format": FORMAT,
            "design": design_id(formats),
            "address": addresses,
            "data": data.reshape(*axes, -1),
        }
        arrays |= {
            name: getattr(shaped, name)
            for name in ("y_gain", "llr_scale", "regularised", "singular", "limited")
        }
        (write_json if suffix == ".json" else save_arrays)(options.output, arrays)
    print(
        f"{len(addresses)} writes for each of {count:,} channels, ending in a commit. Wrote {options.output}"
    )
