"""What the chip knows of each layer's linear MMSE estimate. The golden package's `chip.linear` has the same names."""

from thzdet_golden.common.chip.arithmetic import UNBIASING_LOGS
from thzdet_golden.common.chip.linear import LOG_LARGEST_PRECISION, SINR_BITS, SINR_FACTOR, SINR_FACTOR_FRAC

from ...formats import Formats
from ...library import (
    Outputs,
    Ports,
    Staged,
    clamp,
    fixed,
    lookup,
    minimum,
    mux,
    pipeline,
    register,
    saturate_symmetric,
    step,
    times_constant,
)
from ...library.sharing import share
from .arithmetic import LOG, log2, log_constant
from .inversion import Inverse
from .pivoting import positive_fraction
from .scaling import log_energy


def unbiasing(ratio: Staged) -> Staged:
    """The log of (1 + SINR)/SINR, from that of 1 + SINR."""
    index = register(clamp(ratio, 0, log_constant(len(UNBIASING_LOGS) - 1)))
    return register(lookup(index, UNBIASING_LOGS, LOG.frac), name="excess")


@pipeline
def layer_quality(io: Ports, formats: Formats) -> None:
    """How good one layer's linear estimate is.

    In:   diagonal       s^2 P_nn
          skip           the bits of an axis that the layer leaves out
          log_unit       P is that over 2^log_unit
          log_noise      of the noise's variance
    Out:  ratio          the log of 1 + SINR
          log_precision  on the layer's grid, as far as its word goes
          sinr           for reports, in half decibels
    """
    diagonal = io.input("diagonal", positive_fraction(formats))
    skip = io.input("skip", formats.skip)
    ratio = register(io.input("log_unit", LOG) - io.input("log_noise", LOG) - log2(diagonal), LOG)
    on_grid = register(ratio - log_energy(formats, skip), LOG)
    io.output("ratio", ratio)
    io.output(
        "log_precision", register(minimum(on_grid, log_constant(LOG_LARGEST_PRECISION)), LOG, name="kept")
    )
    if formats.core.reports or formats.core.equalised:
        log_sinr = register(ratio - unbiasing(ratio), LOG)
        steps = register(times_constant(log_sinr.raw, SINR_FACTOR).with_frac(SINR_FACTOR_FRAC))
        io.output(
            "sinr", register(saturate_symmetric(steps.round(), SINR_BITS), name="rounded"), fixed(SINR_BITS)
        )


@step
def qualities(formats: Formats, inverse: Inverse, skip: Staged) -> list[Outputs]:
    """The outputs of `layer_quality`, by antenna. λ must be the noise."""
    diagonal = inverse.steps[formats.tx - 1].after.diagonal
    sizes = register([mux(each < 0, -each, 0) for each in diagonal], positive_fraction(formats))
    jobs = [{"diagonal": size, "skip": skip[n]} for n, size in enumerate(sizes)]
    return share(
        layer_quality(formats), len(jobs), jobs, log_unit=inverse.log_unit, log_noise=inverse.log_noise
    )


def reported(formats: Formats, found: list[Outputs]) -> dict[str, list[Staged]]:
    """The shell's table of each layer's SINR, if it has one."""
    return {"sinr": [each.sinr for each in found]} if formats.core.reports else {}
