"""One contract, held against every driver, a third party's included."""

import os
import re
from dataclasses import dataclass
from typing import Any

import psutil
import pytest

from outputs.registry import BUILT_IN
from tests.support.controllers import (
    DdpController,
    OpcController,
    SerialController,
    UniverseController,
)
from tests.support.running import ROOT, Bridge, cli, until, write_patch
from tests.support.stage import output

ENTRY_POINT = "[pixelbridge.drivers]\nfile = file_driver:FileDriver\nbroken = no_such_module:X\n"


@dataclass
class Bench:
    keys: dict
    received: Any
    unplug: Any = None
    plug: Any = None
    env: dict | None = None


def plugin_env(folder):
    """Installs the example of docs/writing-a-driver.md."""
    guide = (ROOT / "docs/writing-a-driver.md").read_text()
    (folder / "file_driver.py").write_text(re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1])
    info = folder / "file_driver-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: file-driver\nVersion: 1\n")
    (info / "entry_points.txt").write_text(ENTRY_POINT)
    return os.environ | {"PYTHONPATH": str(folder)}


@pytest.fixture(params=[*BUILT_IN, "file"])
def bench(request, network, make_pi, tmp_path, cleanup):
    driver = request.param
    keys = {"driver": driver}
    if driver == "virtual":
        return Bench(keys, None)
    if driver == "file":
        path = tmp_path / "frames"
        path.touch()
        return Bench(keys | {"path": str(path)}, path.read_bytes, env=plugin_env(tmp_path))
    if driver in ("spi", "rpi", "pio", "dpi"):
        pi = make_pi("pi5" if driver == "pio" else "pi4")
        pi.add_pio(0, 4)
        pi.add_dpi()
        keys |= {"gpio": 4} if driver == "dpi" else {}
        line = {"spi": "spidev0.0", "rpi": "pwm0", "pio": "leds0", "dpi": "gpio4"}[driver]
        plug = {"spi": lambda: pi.plug(line), "pio": lambda: pi.add_pio(0, 4)}.get(driver)
        unplug = plug and (lambda: pi.unplug(line))
        return Bench(keys, lambda: pi.showing(line) or b"", unplug, plug, pi.env)
    if driver == "adalight":
        far, keys = SerialController(tmp_path / "tty"), keys | {"device": str(tmp_path / "tty")}
    elif driver in ("sacn", "artnet"):
        far = UniverseController(slots=12)
        keys |= {"host": "127.0.0.1", "port": far.port}
    else:
        far, keys = (
            (DdpController if driver == "ddp" else OpcController)(),
            keys | {"host": "127.0.0.1"},
        )
    cleanup.callback(far.unplug)
    return Bench(keys, far.received, far.unplug, far.plug)


def test_the_contract(bench, start, console):
    under_test, other = output({"universe": 1, "pixels": 4}, **bench.keys), output()
    bridge = start({"other": other}, env=bench.env)
    process = psutil.Process(bridge.process.pid)

    def shows(level):
        if bench.received is None:
            return bridge.pixel(4)["sent"] == [level] * 3
        return bench.received().endswith(bytes([level]) * 12)

    def row():
        return bridge.status["outputs"][0]

    def holdings():
        return process.num_fds() - len(process.net_connections("tcp")), process.num_threads()

    # It opens, plays, closes dark, and opens again, keeping nothing back.
    after_each = []
    for level in (1, 2):
        bridge.reload({"out": under_test, "other": other})
        console.play({1: [level] * 12})
        until(lambda level=level: shows(level))
        assert 0 < row()["top_fps"] < 10_000
        bridge.reload({"other": other})
        until(lambda: bench.received is None or shows(0))
        until(lambda: not after_each or all(map(int.__le__, holdings(), after_each[0])))
        after_each.append(holdings())

    # It reports a device that is missing or goes, each cause once, and then shows the current look.
    if bench.unplug:
        for level in (3, 4):
            bench.unplug()
            bridge.reload({"out": under_test, "other": other})
            console.play({1: [level] * 12})
            until(lambda level=level: row()["failures"] >= level - 1 and not row()["healthy"])
            bench.plug()
            until(lambda level=level: shows(level) and row()["healthy"])
        causes = [failure["problem"] for failure in bridge.events("output failed")]
        assert 1 <= len(causes) == len(set(causes))
        assert all("; " in cause for cause in causes)
        assert bridge.stop() == 0
        assert shows(0)


def test_a_broken_plugin_harms_only_the_patch_that_names_it(tmp_path):
    env, patch = plugin_env(tmp_path), tmp_path / "patch.yaml"
    patch.write_text("outputs: {a: {driver: broken, patch: [{universe: 1, pixels: 1}]}}")
    assert "failed to load" in cli("check", patch, env=env).stderr
    assert '"const": "file"' in cli("schema", env=env).stdout


def test_a_python_with_no_hashes_but_those_of_openssl_runs(network, tmp_path):
    own_hashes = ["_md5", "_sha1", "_sha2", "_sha256", "_sha3"]
    hiding = f"import sys; sys.modules.update(dict.fromkeys({own_hashes}))"
    (tmp_path / "sitecustomize.py").write_text(hiding)
    patch = write_patch(tmp_path / "patch.yaml", {"out": output()})
    with Bridge(patch, env={"PYTHONPATH": str(tmp_path)}) as bridge:
        assert bridge.http("/metrics")[0] == 200


def test_another_packages_driver_may_use_tls(network, tmp_path):
    env = plugin_env(tmp_path)
    with (tmp_path / "file_driver.py").open("a") as driver:
        driver.write("from asyncio.sslproto import ssl; assert ssl\n")
        driver.write("from http.client import HTTPSConnection\n")
    outputs = {"out": output(driver="file", path=str(tmp_path / "frames"))}
    with Bridge(write_patch(tmp_path / "patch.yaml", outputs), env=env) as bridge:
        assert bridge.status["outputs"][0]["driver"] == "file"
