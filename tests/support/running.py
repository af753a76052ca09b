"""The installed command, run as a user runs it, and a console to talk to it."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryFile

import pytest
import yaml

from tests.support import packets

ROOT = Path(__file__).parents[2]
COMMAND = str(Path(sys.executable).with_name("pixelbridge"))
PACKAGES = {
    "dtc": "device-tree-compiler",
    "ip": "iproute2",
    "olad": "ola",
    "oscsend": "liblo-tools",
    "zbarimg": "zbar-tools",
    "systemd-analyze": "systemd",
    **dict.fromkeys(("mount", "prlimit", "setpriv", "unshare"), "util-linux"),
}
"""Debian's package for each optional program, where the two names differ."""


warm_parents = None
"""Set for the tests. A benchmark starts the command cold."""


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need(program):
    if path := shutil.which(program):
        return path
    package = PACKAGES.get(program, program)
    return unavailable(f"{program} is not installed; run `sudo apt install {package}`")


def until(condition, timeout=15):
    """The condition's first true value. The timeout is only there to end a failing test."""
    give_up = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(0.01)
    return value


def launch(command, stdout, stderr, **options):
    may_be_warm = warm_parents and command[0] == COMMAND
    process = warm_parents.start(command, stdout, stderr, **options) if may_be_warm else None
    return process or subprocess.Popen(command, stdout=stdout, stderr=stderr, **options)


def cli(*arguments, prefix=(), **options):
    command = [*prefix, COMMAND, *map(str, arguments)]
    if prefix or options.keys() - {"env", "cwd"}:
        result = subprocess.run(command, capture_output=True, text=True, timeout=60, **options)
    else:
        with TemporaryFile("w+") as stdout, TemporaryFile("w+") as stderr:
            process = launch(command, stdout, stderr, **options)
            try:
                code = process.wait(60)
            finally:
                process.kill()
            stdout.seek(0)
            stderr.seek(0)
            result = subprocess.CompletedProcess(command, code, stdout.read(), stderr.read())
    assert "Traceback" not in result.stderr, result.stderr
    return result


def as_yaml(data):
    return yaml.dump(data, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False)


def write_patch(path, outputs, **top):
    draft = path.with_suffix(".draft")
    draft.write_text(as_yaml({"version": 1, **top, "outputs": outputs}))
    draft.replace(path)
    return path


class Bridge:
    def __init__(self, path, *arguments, env=None, prefix=()):
        self.path, self._log = path, path.with_suffix(".log")
        with self._log.open("w") as log:
            command = [*prefix, COMMAND, "run", path, "--log-json", *arguments]
            self.process = launch(command, sys.__stdout__, log, env=env)
        try:
            until(lambda: self.events("ready") or self.process.poll() is not None)
        except AssertionError:
            self.process.kill()  # or it would run on, and slow every later test
            raise
        assert self.process.poll() is None, self.log

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        assert "Traceback" not in self.log, self.log
        assert not self.events("internal fault"), self.log

    @property
    def log(self):
        return self._log.read_text()

    def events(self, start):
        lines = (json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{"))
        return [line for line in lines if line["event"].startswith(start)]

    def http(self, path, body=None, headers=None, method=None):
        """The status code, and the body: parsed if it is JSON."""
        connection = HTTPConnection("127.0.0.1", 8080, timeout=10)
        headers = {"Content-Type": "application/json", **(headers or {})}
        if isinstance(body, dict):
            body = json.dumps(body)
        connection.request(method or ("GET" if body is None else "POST"), path, body, headers)
        response = connection.getresponse()
        text = response.read().decode()
        connection.close()
        is_json = "json" in response.getheader("Content-Type")
        return response.status, json.loads(text) if is_json else text

    @property
    def status(self):
        return self.http("/api/status")[1]

    def pixel(self, number=1, output="out"):
        return self.http(f"/api/pixel?output={output}&pixel={number}")[1]

    def reload(self, outputs=None, **top):
        before = len(self.events("patch reloaded") + self.events("reload refused"))
        if outputs:
            write_patch(self.path, outputs, **top)
        self.process.send_signal(signal.SIGHUP)
        until(lambda: len(self.events("patch reloaded") + self.events("reload refused")) > before)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        try:
            return self.process.wait(15)
        finally:
            self.process.kill()


class Console:
    """Sends hand-written sACN: once, or fifty times a second from a thread."""

    def __init__(self, host="127.0.0.1", *, multicast_from=None, **fields):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._host, self._fields = None if multicast_from else host, fields
        if multicast_from:
            local = socket.inet_aton(multicast_from)
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, local)
        self._sequences = Counter()
        self._stopped = threading.Event()
        self._thread = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self.socket.close()

    def address(self, universe):
        return self._host or f"239.255.{universe >> 8}.{universe & 255}", 5568

    def send(self, look, **fields):
        """`look` maps universes to levels."""
        self._sequences.update(look.keys())
        burst = [
            (packets.sacn(u, levels, self._sequences[u], **self._fields, **fields), self.address(u))
            for u, levels in look.items()
        ]
        for data, address in burst:
            self.socket.sendto(data, address)

    def play(self, look, hz=50):
        """`look` may be a function of the frame's number."""
        self.stop()
        self._stopped.clear()
        self._thread = threading.Thread(target=self._play, args=(look, hz), daemon=True)
        self._thread.start()

    def stop(self):
        self._stopped.set()
        if self._thread:
            self._thread.join()

    def _play(self, look, hz):
        started, frame = time.monotonic(), 0
        while not self._stopped.wait(started + frame / hz - time.monotonic()):
            self.send(look(frame) if callable(look) else look)
            frame = max(frame + 1, int((time.monotonic() - started) * hz) + 1)
