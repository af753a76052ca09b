"""2000 simulated senders with up to three habits each, on the fake clock"""

import random
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

from benchmarks.tools import Results
from tests.support.simulator import any_desk, play

SENDERS = 2000


def _judge(seed: int) -> tuple[str, bool]:
    desk = any_desk(random.Random(seed))
    sends = "skips unchanged universes" if desk.moves < 1 and not desk.resends else "sends them all"
    hidden = desk.bunch or desk.bunch_s or desk.stalls or desk.spread >= 0.8
    pauses = "bunched, stalling or hardly pausing" if hidden else "with clear pauses"
    return f"{sends}, {pauses}", play([desk], seed)[0].is_good


def measure(folder: Path) -> Results:
    with Pool() as pool:
        counts = Counter(pool.map(_judge, range(SENDERS)))
    for kind in sorted({kind for kind, _ in counts}):
        good, bad = counts[kind, True], counts[kind, False]
        yield f"{kind}: {good} of {good + bad} have at most 1 % mixed and 95 % shown", not bad
