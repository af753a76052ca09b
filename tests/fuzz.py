"""Coverage-guided fuzzing, run by hand after `pip install atheris`:

python -m tests.fuzz packets|patch [-max_total_time=SECONDS]
"""

import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["bridge", "outputs"]):
    from bridge.patch.loader import parse_patch
    from bridge.patch.problems import PatchError
    from bridge.patch.report import report
    from bridge.render.renderer import Renderer
    from tests.support.stage import Stage

from tests.support import packets
from tests.support.running import ROOT

BETWEEN = b"\xfe\xfe\xfe"
PACKETS = [
    packets.sacn(1, [1, 2, 3], sync=7),
    packets.sacn(1, [100, 0], 1, code=0xDD),
    packets.sacn_sync(7),
    packets.sacn_discovery([1, 2]),
    packets.artdmx(0, [1, 2, 3, 4]),
    packets.ARTSYNC,
    packets.ARTPOLL[:8] + b"\x00\x21" + bytes(229),
]


stage = Stage({"universe": 1, "pixels": 171}, on_loss="black")


def fuzz_packets(data):
    for datagram in data.split(BETWEEN)[:20]:
        stage.feed(datagram)
        stage.wait(len(datagram) % 4 / 4)
    assert all(len(frame) == 513 for _, frame in stage.written["out"])
    stage.written["out"].clear()


def fuzz_patch(data):
    try:
        patch = parse_patch(data, "patch.yaml")
    except PatchError:
        return
    report(patch)
    for plan in patch.outputs:
        frame = Renderer(plan).render(np.arange(512 * len(plan.universes) + 1).astype(np.uint8))
        assert len(frame) == plan.driver.strip.size


TARGETS = {
    "packets": (fuzz_packets, [*PACKETS, BETWEEN.join(PACKETS)]),
    "patch": (fuzz_patch, [path.read_bytes() for path in ROOT.glob("config/*.yaml")]),
}

if __name__ == "__main__":
    target, seeds = TARGETS[sys.argv[1]]
    corpus = Path(tempfile.mkdtemp(prefix="corpus-"))
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
    atheris.Setup([sys.argv[0], f"-artifact_prefix={corpus}/", *sys.argv[2:], str(corpus)], target)
    atheris.Fuzz()
