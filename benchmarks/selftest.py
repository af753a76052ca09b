"""The self-test on healthy boards, with seeded strips on every driver and seeded jitter"""

import os
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.tools import Results, percentile
from tests.rig.fakepi import FakePi
from tests.support import namespaces
from tests.support.selftests import BOARDS, every_driver, selftest, true_highs

SEEDS, JOBS = int(os.environ.get("SEEDS", 100)), int(os.environ.get("JOBS", 2))


def measure(folder: Path) -> Results:
    """The seeds go round the three boards. The runs share the cores, which makes it harder."""
    with ThreadPoolExecutor(JOBS) as pool:
        runs = list(pool.map(partial(_run, folder), range(SEEDS)))
    reports, misses, seconds = zip(*runs, strict=True)
    pins = Counter(pin["verdict"] for report in reports for pin in report["pins"])
    speeds = Counter(report["speed"]["verdict"] for report in reports)
    errors = [error for each in misses for error, _ in each]
    beyond = sum(error > stated for each in misses for error, stated in each)
    yield f"{SEEDS} seeds: pins {dict(pins)}", set(pins) == {"pass"}
    yield f"frame rate {dict(speeds)}", "fault" not in speeds
    for seed, report in enumerate(reports):
        yield from ((f"  seed {seed}: {x}", None) for x in report["pins"] if x["verdict"] != "pass")
    yield (
        f"off the true pulse by {percentile(errors, 0.5)} ns (median) and {max(errors)} at most; "
        f"{beyond} of {len(errors)} beyond their stated uncertainty",
        beyond <= 0.01 * len(errors),
    )
    yield f"the longest took {max(seconds):.0f} s (target: under 60)", max(seconds) < 60


def _run(folder: Path, seed: int) -> tuple[dict, list[tuple[int, int]], float]:
    namespaces.enter_new_network()
    (own := folder / str(seed)).mkdir()
    with FakePi(board := BOARDS[seed % len(BOARDS)]) as pi:
        strips, began = every_driver(pi, board, seed), time.monotonic()
        _, report = selftest(pi, own, {line: keys for line, (_, keys) in strips.items()})
        seconds = time.monotonic() - began
        misses = [
            (abs(pin[f"{name}_ns"] - truth), pin[f"{name}_error_ns"])
            for line, pin in zip(strips, report["pins"], strict=True)
            if pin["t0h_ns"]
            for name, truth in zip(("t0h", "t1h"), true_highs(pi, line), strict=True)
        ]
    return report, misses, seconds
