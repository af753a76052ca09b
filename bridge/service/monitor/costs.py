"""Where the bridge's processor time goes."""

import threading
import time
from contextlib import suppress
from pathlib import Path

from bridge.service.engine import Engine

RECEIVING, COLOUR, SENDING, CLIPS = "receiving", "colour", "sending", "clips"
REST, OTHERS = "page", "other programs"
REMEDIES = {
    RECEIVING: "lower the desk's frame rate, or send fewer universes or no backup's",
    COLOUR: "set `max_fps`, or do without `dither`, 16 bits or white that is made from RGB",
    SENDING: "set `max_fps`, drive fewer pixels, or on `dpi` use the 9.6 MHz mode",
    CLIPS: "export the clip with a longer step, or with only this rig's channels",
    REST: "close the page, and ask for metrics less often",
    OTHERS: "stop what else runs on this machine; `top` shows it",
}
_BY_THREAD_NAME = {"scan": SENDING, "output": SENDING, "reel": CLIPS}


class Costs:
    """Call it on the event loop's thread."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._before: dict[object, float] = {}

    def since_last_call(self) -> dict[str, float]:
        """In seconds. OTHERS is the time for which the loop was ready, and had no core."""
        before = self._before
        now: dict[object, float] = {}

        def spent(key: object, total: float) -> float:
            now[key] = total
            return total - before.get(key, total)

        seconds: dict[str, float] = dict.fromkeys(REMEDIES, 0.0)
        seconds[RECEIVING] = spent(RECEIVING, self._engine.inputs.cpu_s)
        seconds[COLOUR] = spent(COLOUR, self._engine.painting_cpu_s)
        loop_s = spent(REST, time.thread_time())
        seconds[REST] = max(0, loop_s - seconds[RECEIVING] - seconds[COLOUR])
        for thread in threading.enumerate():
            if (part := _BY_THREAD_NAME.get(thread.name.partition(" ")[0])) and thread.native_id:
                with suppress(OSError):  # it has just ended
                    seconds[part] += spent(thread, time.clock_gettime(_cpu_clock(thread.native_id)))
        with suppress(OSError, ValueError, ZeroDivisionError):
            ran, waited = map(int, Path("/proc/thread-self/schedstat").read_text().split()[:2])
            ran_ns, waited_ns = spent("ran", ran), spent("waited", waited)
            seconds[OTHERS] = loop_s * waited_ns / ran_ns
        self._before = now
        return seconds


def _cpu_clock(thread_id: int) -> int:
    """Linux's number for a thread's clock. `pthread_getcpuclockid` may crash if it has ended."""
    return ~thread_id << 3 | 6
