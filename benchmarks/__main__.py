"""python -m benchmarks [NAME ...]. Each runs in a network of its own; a missed target exits 1."""

import importlib
import sys
import tempfile
from pathlib import Path

from tests.support import namespaces

STANDARD = (
    "frame_rate",
    "boards",
    "zones",
    "release",
    "playback",
    "latency",
    "page",
    "upload",
    "together",
    "cpu",
    "scale",
    "growth",
    "footprint",
    "skew",
    "in_step",
    "sending",
    "abuse",
    "senders",
    "selftest",
)


def main() -> int:
    names = sys.argv[1:] or STANDARD
    if unknown := set(names) - {*STANDARD, "soak"}:
        sys.exit(f"no benchmark {unknown.pop()}; choose from {', '.join(STANDARD)}, soak")
    namespaces.become_root_inside()
    missed = 0
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n{name}: {module.__doc__}", flush=True)
        namespaces.enter_new_network()
        with tempfile.TemporaryDirectory() as folder:
            for text, met in module.measure(Path(folder)):
                mark = {True: "met", False: "MISSED", None: ""}[met]
                print(f"  {mark:7}{text}", flush=True)
                missed += met is False
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
