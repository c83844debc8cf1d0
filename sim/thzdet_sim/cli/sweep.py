"""`thzdet sweep`: random designs, exported and verified."""

from argparse import Namespace
from collections import Counter

from thzdet_golden.inputs.errors import whole

from ..files.atomic import write
from ..rtl.sweep import describe, sweep
from . import flags

_MOST = 10**6


def run(options: Namespace) -> int:
    seed = whole("--seed", options.seed, 0, 2**31 - 1)
    first = whole("--first", options.first, 0, _MOST)
    count = whole("--count", options.count, 1, _MOST)
    workers = whole("--workers", flags.workers(options), 1, 256)
    verdicts: Counter[str] = Counter()
    for number, formats, refusal, failure in sweep(seed, range(first, first + count), workers):
        verdict = "FAIL" if failure else "refused" if refusal else "pass"
        verdicts[verdict] += 1
        print(f"{number:>4} {verdict:<8} {describe(formats)}", flush=True)
        if failure or refusal:
            saved = options.output / f"{seed}-{number}.toml"
            write(saved, formats.design.to_toml())
            print(f"     {failure or refusal}\n     The design is in {saved}", flush=True)
    print(
        f"{verdicts['pass']} designs passed, {verdicts['refused']} were refused and {verdicts['FAIL']} failed"
    )
    return int(verdicts["FAIL"] > 0)
