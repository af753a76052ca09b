"""The long run: python -m tests.model [--shows N] [--first SEED] [--jobs J]"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.model.compare import compare, most_let_off
from tests.model.generator import ALL_FEATURES, show_of
from tests.model.report import report


def judge(odds, seed):
    try:
        return compare(show_of(seed, odds))
    except Exception as error:
        error.add_note(f"in the show of seed {seed}")
        raise


def parse():
    parser = argparse.ArgumentParser(prog="python -m tests.model")
    parser.add_argument("--shows", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--stories", type=int, default=5, help="failures to cut down and print")
    features = {"nargs": "+", "default": [], "choices": ALL_FEATURES, "metavar": "FEATURE"}
    parser.add_argument("--without", **features, help=", ".join(ALL_FEATURES))
    parser.add_argument("--always", **features)
    return parser.parse_args()


def main():
    options, started = parse(), time.monotonic()
    odds = ALL_FEATURES | dict.fromkeys(options.always, 1) | dict.fromkeys(options.without, 0)
    seeds = range(options.first, options.first + options.shows)
    failed, doubts = [], Counter()
    with ProcessPoolExecutor(options.jobs) as pool:
        each = partial(pool.map, chunksize=20) if options.jobs > 1 else map
        for seed, verdict in zip(seeds, each(partial(judge, odds), seeds), strict=True):
            if verdict.doubt:
                doubts[verdict.doubt] += 1
            if verdict.fault:
                failed.append(seed)
                if len(failed) <= options.stories:
                    print(report(show_of(seed, odds)), end="\n\n", flush=True)
    for reason, count in doubts.most_common():
        print(f"{count} let off where the manual is open: {reason}")
    print(f"{len(failed)} of {len(seeds)} shows failed in {time.monotonic() - started:.0f} s")
    if failed:
        print("Seeds:", *failed[:100])
    if are_too_many := doubts.total() > most_let_off(len(seeds)):
        print(f"At most {most_let_off(len(seeds))} may be let off")
    return bool(failed) or are_too_many


if __name__ == "__main__":
    sys.exit(main())
