"""`thzdet mutate`: whether the benches catch injected faults."""

from argparse import Namespace

from thzdet_golden.inputs.errors import whole

from ..rtl import simulators
from ..rtl.mutate import mutate
from . import flags


def run(options: Namespace) -> int:
    caught = []
    for fault, failure in mutate(simulators.find(), whole("--workers", flags.workers(options), 1, 256)):
        print(
            f"{'caught' if failure else 'MISSED':<7} {fault.name:<36} {fault.block:<10} {(failure or '')[:90]}",
            flush=True,
        )
        caught.append(bool(failure))
    print(f"{sum(caught)} of {len(caught)} faults were caught")
    return int(not all(caught))
