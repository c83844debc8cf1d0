"""`thzdet formal`: the proofs of the shell."""

from argparse import Namespace

from thzdet_hw.proofs import SUBJECTS, prove

from ..files.atomic import cache_folder, workshop


def run(options: Namespace) -> int:
    failures = 0
    for subject in SUBJECTS:
        print(subject.capitalize(), flush=True)
        with workshop(cache_folder()) as folder:
            for claim, holds in prove(subject, folder):
                print(f"  {'proved' if holds else 'UNDECIDED' if holds is None else 'FALSE':<10} {claim}")
                failures += not holds
    return int(failures > 0)
