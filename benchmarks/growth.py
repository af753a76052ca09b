"""Loading a schedule and reloading outputs, at the usual size and at ten times that."""

import time
from datetime import date, timedelta

from bridge.patch.advice import advise
from bridge.service.prepare import PreparedPatch
from tests.support.stage import Stage, output, patch_of

MOST_RATIO, TRIES = 15, 5


def covered_rows(count):
    times = ({"from": f"{n % 24}:{n // 24:02}", "to": "23:59"} for n in range(count - 1))
    return _loading([{"dark": True}, *(row | {"dark": True} for row in times)])


def past_dates(count):
    days = [str(date(2001, 1, 1) + timedelta(2 * n)) for n in range(count)]
    return _loading([{"dates": days, "dark": True}])


def _loading(schedule):
    began = time.thread_time()
    advise(patch_of({"out": output()}, playback={"schedule": schedule}))
    return time.thread_time() - began


def changed_outputs(count):
    """The part of the reload that holds the loop."""

    def outputs(order):
        runs = ({"universe": 1 + n // 100, "channel": 1 + n % 100 * 3} for n in range(count))
        return {f"out{n}": output(run | {"pixels": 1}, order=order) for n, run in enumerate(runs)}

    stage, prepared = Stage(outputs=outputs("RGB")), PreparedPatch.prepare(patch_of(outputs("BGR")))
    began = time.thread_time()
    stage.core.apply(prepared, stage.now)
    return time.thread_time() - began


def measure(folder):
    for work, usual in ((covered_rows, 10), (past_dates, 200), (changed_outputs, 102)):
        small, large = (min(work(n) for _ in range(TRIES)) for n in (usual, 10 * usual))
        what = work.__name__.replace("_", " ")
        text = f"{usual} {what}: {small * 1e3:.0f} ms; {10 * usual}: {large * 1e3:.0f} ms"
        yield text, large <= MOST_RATIO * small
