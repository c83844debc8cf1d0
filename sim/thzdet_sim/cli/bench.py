"""`thzdet bench`: the speed of the models and of the firmware."""

from argparse import Namespace

from thzdet_golden.inputs.errors import number

from ..files.machine import cores, processor
from ..studies.speed import benchmark


def run(options: Namespace) -> None:
    seconds = number("--seconds", options.seconds, 0.01, 600)
    print(f"{processor()}, {cores()} cores")
    for section in benchmark(seconds):
        print(f"\n{section}", flush=True)
