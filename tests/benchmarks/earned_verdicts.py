"""The three properties of verdicts, on many seeded flights with their side files.

    python -m tests.benchmarks.earned_verdicts [--cases 1000] [--first 0] [--only N] [--keep DIR]

It prints each counterexample and exits 1 if there is one. `--keep` saves every case's files.
"""

import argparse
from collections import Counter
from pathlib import Path

from tests.properties.cases import PROPERTIES


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--cases", type=int, default=1000, help="half go to the first property")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", type=int, choices=(1, 2, 3))
    parser.add_argument("--keep", type=Path)
    given, total = parser.parse_args(), 0
    for number, check in enumerate(PROPERTIES, 1):
        if given.only not in (None, number):
            continue
        tags, broken, count = (
            Counter(),
            0,
            given.cases // (1 if given.only else 2 if number == 1 else 4),
        )
        for seed in range(given.first, given.first + count):
            case = check(seed, given.keep and given.keep / f"{number}-{seed}")
            tags.update(case.tags)
            if case.breaches:
                broken += 1
                print(f"{number}/{seed}: {'; '.join(case.breaches[:2])}: {case.story}", flush=True)
        counts = ", ".join(f"{tag} {count}" for tag, count in sorted(tags.items()))
        print(f"{check.__name__}: {broken} of {count} broken ({counts})", flush=True)
        total += broken
    raise SystemExit(total > 0)


if __name__ == "__main__":
    main()
