"""What the installed command lets a user see, in the form in which a release's folder keeps it.

At a release, copy its patches to a new folder and run `python -m tests.compatibility.observe DIR`.
"""

import hashlib
import json
import os
import random
import re
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack, chdir, contextmanager
from functools import cache
from pathlib import Path

import yaml

from tests.rig.fakepi import SPI_NODES, FakePi
from tests.support import namespaces, packets
from tests.support.controllers import DdpController, OpcController
from tests.support.running import Bridge, Console, cli, until

BOARDS = dict.fromkeys(("every-key", "four-strips", "stage-left", "clips"), "pi4") | {"pi5": "pi5"}
"""The patches that can run on the rig."""
LOOK = {universe: random.Random(universe).randbytes(512) for universe in range(1, 29)}
WEEK_FROM = 1_893_412_800  # noon on Monday, 31 December 2029
ROUTES = ("/healthz", "/api/status", "/api/patch", "/api/access", "/api/pixel?output=gamma&pixel=1")


def plugin(release, scratch):
    """The environment in which the release's driver is installed."""
    info = scratch / "file_driver-1.dist-info"
    info.mkdir(exist_ok=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: file-driver\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[pixelbridge.drivers]\nfile = file_driver:FileDriver\n")
    (scratch / "file_driver.py").write_bytes((release / "file_driver.py").read_bytes())
    return {"PYTHONPATH": str(scratch)}


def check(patch, scratch):
    return json.loads(
        cli("check", patch, "--json", env=os.environ | plugin(patch.parent, scratch)).stdout
    )


def addresses(patch, scratch):
    """A line for each run and dimmer."""
    lines = []
    for output in check(patch, scratch)["outputs"]:
        for run in output["runs"]:
            spans = [f"{s['universe']}/{s['first']}-{s['last']}" for s in run["addresses"]]
            facts = (output["name"], run["first_pixel"], run["pixels"], run["format"], *spans)
            lines.append(" ".join(map(str, facts)))
        if dimmer := output["dimmer"]:
            lines.append(f"{output['name']} dimmer {dimmer['universe']}/{dimmer['channel']}")
    return lines


def week(patch, scratch):
    """A line for each span of the schedule, in the week that begins at WEEK_FROM."""
    with FakePi() as pi:
        pi.set_date((WEEK_FROM - time.time()) / 86_400)
        env = pi.env | plugin(patch.parent, scratch)
        days = json.loads(cli("check", patch, "--json", env=env).stdout)["week"]["days"]
    spans = ((day["date"], *span.values()) for day in days for span in day["spans"])
    return [" ".join(map(str, span)) for span in spans]


@contextmanager
def playing(patch, scratch):
    """The bridge under a fixed look, and a function that gives what is on each wire."""
    with ExitStack() as stack:
        pi = stack.enter_context(FakePi(BOARDS[patch.stem]))
        for number in (0, 1):
            pi.add_pio(number, 600, gpio=18 + number)
        if "driver: dpi" in patch.read_text():
            pi.add_dpi([4, 27])
        for clip in patch.parent.glob("*.fseq"):
            shutil.copy(clip, scratch)
        ddp, opc = DdpController(), OpcController()
        stack.callback(ddp.unplug)
        stack.callback(opc.unplug)
        stack.enter_context(chdir(scratch))
        copy = scratch / patch.name
        copy.write_bytes(patch.read_bytes())
        bridge = stack.enter_context(Bridge(copy, env=pi.env | plugin(patch.parent, scratch)))
        console = stack.enter_context(Console())
        console.play(LOOK)
        console.socket.sendto(packets.sacn(999, [1]), ("127.0.0.1", 5568))

        def wires():
            lines = ("pwm0", "pwm1", "pcm", SPI_NODES[0], "leds0", "leds1", "gpio4", "gpio27")
            seen = {line: pi.showing(line) for line in lines}
            seen["spidev1.0"] = b"".join(frame.raw for frame in pi.frames("spidev1.0")[-1:])
            for file in scratch.glob("*.frames"):
                seen[file.name] = b"".join(file.read_bytes().split(b"\n")[-2:-1])
            ddp.received()
            seen["ddp"] = b"".join(packet[:1] + packet[2:] for packet in ddp.packets[-2:])
            seen["opc"] = opc.received()[-196:]
            return {line: data for line, data in sorted(seen.items()) if data}

        yield bridge, wires


def digests(wires):
    return {line: hashlib.sha256(data).hexdigest()[:16] for line, data in wires.items()}


def keys_of(data, path=""):
    """Every path into JSON data."""
    if isinstance(data, list):
        return {key for item in data for key in keys_of(item, f"{path}[]")}
    if isinstance(data, dict):
        return {path} | {key for k, x in data.items() for key in keys_of(x, f"{path}.{k}")}
    return {path}


def names(release, scratch):
    """Commands, flags, JSON keys and metrics, each on a line of its own."""
    patch = release / "every-key.yaml"
    found = {*_flags(), *keys_of(check(patch, scratch), "check")}
    found |= keys_of(json.loads(cli("chips", "--json").stdout), "chips")
    found |= {f"chip {chip['name']}" for chip in json.loads(cli("chips", "--json").stdout)}
    with playing(patch, scratch) as (bridge, _), Console() as desk:
        until(lambda: bridge.pixel(1, "gamma")["lit"] and bridge.status["unpatched"])
        until(lambda: "status.universes[].sources[].habits[]" in keys_of(bridge.status, "status"))
        desk.send(LOOK, cid=2, priority=1)  # so that a pixel has `others` at any time of day
        until(lambda: bridge.pixel(1, "gamma")["channels"][0]["others"])
        for route in ROUTES:
            found |= keys_of(bridge.http(route)[1], route.partition("?")[0])
        token = {"Authorization": "Bearer choose-a-secret"}
        found |= keys_of(bridge.http("/api/override", {"pattern": None}, token)[1], "/api/override")
        if "edit: true" in patch.read_text():
            found |= keys_of(bridge.http("/api/play", {"clip": None}, token)[1], "/api/play")
            found |= keys_of(bridge.http("/api/patch/text", None, token)[1], "/api/patch/text")
            found |= _exports(bridge)
        metrics = bridge.http("/metrics")[1]
    found |= {re.sub(r'=".*?"', "", x) for x in re.findall(r"^(pixelbridge.*) ", metrics, re.M)}
    return sorted(found)


def _exports(bridge):
    columns = bridge.http("/api/export/csv")[1].splitlines()[0].lstrip("\ufeff").split(",")
    return {f"csv column {number} {name}" for number, name in enumerate(columns, 1)}


@cache
def _help(*command):
    return cli(*command, "--help", env=os.environ | {"COLUMNS": "200", "NO_COLOR": "1"}).stdout


def _flags(*command):
    options, _, commands = _help(*command).partition("─ Commands")
    for flag in re.findall(r"(?<![\w-])--?[a-z][a-z-]*", options.partition("─ Options")[2]):
        yield " ".join(("pixelbridge", *command, flag))
    for name in re.findall(r"^│ (\w+)", commands, re.M):
        yield from _flags(*command, name)


def record(release):
    def scratch():
        namespaces.enter_new_network()
        return Path(tempfile.mkdtemp(dir=folder))

    with tempfile.TemporaryDirectory() as folder:
        seen = {"addresses": {}, "wires": {}, "weeks": {}, "names": names(release, scratch())}
        for patch in sorted(release.glob("*.yaml")):
            seen["addresses"][patch.name] = addresses(patch, scratch())
            if "schedule:" in patch.read_text():
                seen["weeks"][patch.name] = week(patch, scratch())
            if patch.stem in BOARDS:
                with playing(patch, scratch()) as (_, wires):
                    time.sleep(3)
                    seen["wires"][patch.name] = digests(wires())
    (release / "seen.yml").write_text(yaml.safe_dump(seen, width=200))


if __name__ == "__main__":
    namespaces.become_root_inside()
    record(Path(sys.argv[1]).resolve())
