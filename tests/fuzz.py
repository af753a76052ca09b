"""Coverage-guided fuzzing, run by hand after `pip install atheris`:

python -m tests.fuzz packets|reader|patch|ddp|fseq|osc [-max_total_time=SECONDS]

`reader` holds the kernel against plain Python. `.ci/sanitize fuzz` runs it under the sanitizers.
"""

import sys
import tempfile
from contextlib import suppress
from itertools import islice
from pathlib import Path

import atheris
import numpy as np

# For `reader`, only the C code guides the search, so the bridge's Python runs at full speed.
with atheris.instrument_imports(
    include=["kernel"] if "reader" in sys.argv else ["bridge", "outputs"]
):
    from bridge.fseq.header import FseqError
    from bridge.fseq.reader import Sequence
    from bridge.patch.loader import parse_patch
    from bridge.patch.problems import PatchError
    from bridge.patch.report import report
    from bridge.receive.protocol.packets import MalformedError
    from bridge.send.colour.renderer import Renderer
    from bridge.show.look import Channels, Look
    from tests.support.both_paths import Twins
    from tests.support.stage import Stage, output, patch_of

from functools import cache

from tests.support import fseq, namespaces, packets
from tests.support.running import ROOT

BETWEEN = b"\xfe\xfe\xfe"
PACKETS = [
    packets.sacn(1, [1, 2, 3], sync=7),
    packets.sacn(1, [100, 0], 1, code=0xDD),
    packets.sacn_sync(7),
    packets.sacn_discovery([1, 2]),
    packets.artdmx(0, [1, 2, 3, 4]),
    packets.ARTSYNC,
    packets.arttimecode(1, 0, 0, 3),
    packets.artaddress(4),
    packets.ARTPOLL[:8] + b"\x00\x21" + bytes(229),
]


SHOW = {
    "zones": {"z": {"runs": ["out"]}},
    "clips": {"a": {"effect": "wave", "seconds": 9, "timecode": "01:00:00:00"}},
}
stage = Stage({"universe": 1, "pixels": 171}, on_loss="black", top=SHOW)


def fuzz_osc(data):
    with suppress(MalformedError):
        stage.feed_osc(data)
    stage.wait(0.03)
    stage.written["out"].clear()


def fuzz_packets(data):
    for datagram in data.split(BETWEEN)[:20]:
        stage.feed(datagram)
        stage.wait(len(datagram) % 4 / 4)
    assert all(len(frame) == 513 for _, frame in stage.written["out"])
    stage.written["out"].clear()


@cache
def twins():
    namespaces.enter_new_network()
    return Twins(outputs={x: output({"universe": x, "pixels": 171}) for x in ("1", "3")})


def fuzz_reader(data):
    """Each datagram comes three times, numbered on, so that its stream gets to be vouched for."""
    datagrams = data.split(BETWEEN)[:8]
    for turn in range(3):
        burst = [(len(each) % 2, _numbered_on(each, turn)) for each in datagrams]
        twins().play(burst, (0.001, 0.025, 0.025, 0.3)[(len(data) + turn) % 4])


def _numbered_on(datagram, steps):
    data, at = bytearray(datagram), 12 if datagram.startswith(b"Art") else 111
    if at < len(data):
        data[at] = (data[at] + steps) % 256
    return bytes(data)


def fuzz_patch(data):
    try:
        patch = parse_patch(data, "patch.yaml")
    except PatchError:
        return
    report(patch)
    for plan in patch.outputs:
        frame = Renderer(plan).render(
            Look(Channels(np.arange(512 * len(plan.universes) + 1).astype(np.uint8)))
        )
        assert len(frame) == plan.driver.strip.size


ddp_stage = Stage(
    {"universe": 1, "pixels": 171}, {"pixels": 3, "format": "RGBW"}, inputs={"ddp": True}
)
clip = Path(tempfile.mkdtemp(prefix="fuzz-")) / "clip.fseq"
FRAMES = [bytes([n] * 6) for n in range(5)]


def fuzz_ddp(data):
    for datagram in data.split(BETWEEN)[:20]:
        ddp_stage.feed_ddp(datagram, address=f"192.0.2.{len(datagram) % 3}")
        ddp_stage.wait(len(datagram) % 4 / 40)
    ddp_stage.written["out"].clear()


def fuzz_fseq(data):
    clip.write_bytes(data)
    patch = patch_of(clips={"clip": str(clip)})
    report(patch)
    with suppress(FseqError), Sequence(clip) as sequence:
        positions = patch.clips["clip"].positions(sequence.header, patch.slot_map)
        for frame in islice(sequence.frames(len(data) % 4), 20):
            assert positions.max() < len(frame) == sequence.header.channels


TARGETS = {
    "ddp": (fuzz_ddp, [packets.ddp(0, range(9)), packets.ddp(3, range(8), kind=0x1B, push=False)]),
    "fseq": (
        fuzz_fseq,
        [fseq.v1(FRAMES), *(fseq.v2(FRAMES, x, ranges=[(2, 6)]) for x in fseq.KINDS)],
    ),
    "osc": (
        fuzz_osc,
        [packets.osc_bundle(packets.osc("/play", "s", "a"), packets.osc("/zone/z/colour", "r", 9))],
    ),
    "packets": (fuzz_packets, [*PACKETS, BETWEEN.join(PACKETS)]),
    "reader": (fuzz_reader, [*PACKETS, BETWEEN.join(PACKETS), packets.sacn(2, bytes(512))]),
    "patch": (fuzz_patch, [path.read_bytes() for path in ROOT.glob("config/*.yaml")]),
}

if __name__ == "__main__":
    target, seeds = TARGETS[sys.argv[1]]
    corpus = Path(tempfile.mkdtemp(prefix="corpus-"))
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
    atheris.Setup([sys.argv[0], f"-artifact_prefix={corpus}/", *sys.argv[2:], str(corpus)], target)
    atheris.Fuzz()
