"""`thzdet sim`: the benches of some designs, with a row for each block."""

import os
from argparse import Namespace
from pathlib import Path

from thzdet_golden.design import Design, presets
from thzdet_golden.inputs.errors import one_of, whole
from thzdet_golden.inputs.textfile import listed
from thzdet_hw.catalogue import blocks_of
from thzdet_hw.families import formats_of

from ..benches.families import family_of
from ..rtl import simulators
from ..rtl.verify import verify_all

_ROW = "{:<10} {:>8} {:>8} {:>11} {:>8}  {}"


def run(options: Namespace) -> int:
    names = presets() if options.designs == ["all"] else options.designs
    targets = listed(options.target) or [options.target]  # an empty one is refused by name
    designs = [(name, formats_of(Design.load(name), target)) for name in names for target in targets]
    simulator = simulators.find(options.simulator)
    default = 200 if simulator.name == "icarus" else 10000
    vectors = whole("--vectors", default if options.vectors is None else options.vectors, 1, 10**6)
    seed = whole("--seed", options.seed, 0, 2**31 - 1)
    tracing = options.waves or os.environ.get("WAVES", "0").lower() not in ("", "0", "no", "false")
    failures = 0
    for name, formats in designs:
        available = blocks_of(formats)
        blocks = [
            one_of("block", each, [*available, *family_of(formats).MORE_BLOCKS])
            for each in listed(options.block or available)
        ]
        print(
            f"{name} for {formats.target} on {simulator.name} {simulator.version}, seed {seed}, against the model"
        )
        print(_ROW.format("block", "vectors", "latency", "coverage", "seconds", "result"), flush=True)
        waves = Path("build/waves", Path(name).stem) if tracing else None
        for verdict in verify_all(formats, blocks, simulator, vectors=vectors, seed=seed, waves=waves):
            block = verdict.block
            coverage = "/".join(str(sum(counts[k] for counts in verdict.coverage.values())) for k in (0, 1))
            result = (
                f"FAIL: {verdict.failure}" if verdict.failure else "pass"
            ) + f"  {verdict.trace}" * bool(verdict.trace)
            print(
                _ROW.format(
                    block, f"{verdict.vectors:,}", verdict.latency, coverage, f"{verdict.seconds:.0f}", result
                ),
                flush=True,
            )
            failures += bool(verdict.failure)
            if block == "core":
                print(
                    "Core coverage: "
                    + ", ".join(
                        f"{group} {hit}/{bins}" for group, (hit, bins) in verdict.coverage.items() if bins
                    )
                )
    return int(failures > 0)
