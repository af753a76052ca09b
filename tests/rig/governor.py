"""The ondemand governor as raspi-config sets it, which takes a free core clock with it.

Every tenth of a second it looks at the programs on the rig. If they have used over half a core,
the clock goes to its fastest, and stays there for fifty looks.
"""

import threading
from contextlib import contextmanager, suppress
from pathlib import Path

POLICY = "sys/devices/system/cpu/cpufreq/policy0"
LOOK_S, BUSY, HOLD_LOOKS = 0.1, 0.5, 50
FASTEST, AT_REST = (500e6, b"1500000"), (200e6, b"600000")
"""A Pi 4's core clock in Hz, and its processor's in kHz."""


@contextmanager
def ondemand(pi, *, shows_itself=True, is_kept_busy=False):
    def turn(core_hz, khz):
        pi.turn("core_now_hz", core_hz)
        if shows_itself:
            files = {"governor": b"ondemand", "min_freq": AT_REST[1], "cur_freq": khz}
            for name, text in files.items():
                pi.write(f"{POLICY}/new", text)
                (pi.root / POLICY / "new").replace(pi.root / POLICY / f"scaling_{name}")

    def govern():
        used_s, looks_left = 0, HOLD_LOOKS
        while not done.wait(LOOK_S):
            before_s, used_s = used_s, _cpu_s(pi)
            is_busy = is_kept_busy or used_s - before_s > BUSY * LOOK_S
            looks_left = HOLD_LOOKS if is_busy else looks_left - 1
            turn(*(FASTEST if looks_left > 0 else AT_REST))

    done, thread = threading.Event(), threading.Thread(target=govern)
    turn(*FASTEST)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _cpu_s(pi):
    ticks = 0
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if f"FAKEPI={pi.root}\0".encode() in (process / "environ").read_bytes():
                ticks += sum(map(int, (process / "stat").read_text().split(")")[-1].split()[11:13]))
    return ticks / 100
