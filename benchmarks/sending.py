"""144 universes in and out by sACN and Art-Net, as ratios to `ddp` for the same pixels, in turns"""

import socket
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.shows import FIRST_DDP_PORT, Desk, Show, synced
from benchmarks.tools import Results, cpu_seconds, repeat, start
from tests.support.namespaces import Host, enter_new_network

SHOW = Show("", synced, 144, 40, controllers=24)
TURNS, TURN_S, MOST = 20, 0.4, 1.5
WAYS: dict[str, dict[str, Any]] = {
    "ddp": {},
    "sACN to 24 controllers": {"driver": "sacn", "sync": True},
    "Art-Net to 24 controllers": {"driver": "artnet", "sync": True},
    "sACN to one controller": {"driver": "sacn", "sync": True, "port": FIRST_DDP_PORT},
    "sACN by multicast": {"driver": "sacn", "sync": True, "port": FIRST_DDP_PORT, "host": None},
}


def measure(folder: Path) -> Results:
    with ExitStack() as stack:
        runs = {name: _begin(folder, name, stack) for name in WAYS}
        turns = [{name: _turn(*run) for name, run in runs.items()} for _ in range(TURNS)][4:]
    for name in list(WAYS)[1:]:
        ratio = median(turn[name] / turn["ddp"] for turn in turns)
        share = median(turn[name] for turn in turns)
        yield f"{name}: {share:.1%} of a core, {ratio:.2f} times; target {MOST}", ratio <= MOST


def _begin(folder: Path, name: str, stack: ExitStack) -> tuple[int, Desk]:
    """The controllers never read, and a packet costs the same whether or not it is kept."""
    enter_new_network()
    with Host(2).inside():
        (desk,) = SHOW.desks(SHOW.universes)
    for index in range(SHOW.controllers):
        controller = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        controller.bind(("127.0.0.1", FIRST_DDP_PORT + index))
    outputs = SHOW.outputs()
    for keys in outputs.values() if WAYS[name] else ():
        keys |= WAYS[name] | {"to_universe": 1000 + keys["patch"][0]["universe"]}
    return stack.enter_context(start(folder, outputs, name=name)).process.pid, desk


def _turn(pid: int, desk: Desk) -> float:
    repeat(desk.send, SHOW.hz, 0.1)
    before = cpu_seconds(pid)
    repeat(desk.send, SHOW.hz, TURN_S)
    return (cpu_seconds(pid) - before) / TURN_S
