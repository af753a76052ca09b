"""Whatever it is handed, the kernel stays within its arrays. `.ci/sanitize` watches it do so."""

import gc
import random
import socket
import sys
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

import kernel
from bridge.receive.protocol.batch import Batch
from bridge.receive.protocol.sacn import SacnDecoder
from bridge.receive.sources.sequence import USUAL
from bridge.receive.sources.streams import Streams

NUMBERS = [-(2**63), -1, 0, 1, 2, 3, 4, 5, 8, 255, 256, 513, 2**16, 2**31 - 1, 2**63 - 1]


@pytest.fixture
def calls(network, cleanup):
    """Good arguments for each function."""
    port = cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    port.bind(("127.0.0.1", 5568))
    for size in range(0, 2000, 20):
        port.sendto(bytes(size), ("127.0.0.1", 5568))
    batch, streams = Batch(SacnDecoder.layout, 4), Streams()
    rows = [streams.add(1, 0) for _ in range(3)]
    packets = batch.views, streams._views, [0, 1, 3], rows
    levels, indices = np.zeros((4, 512), "u1"), np.array([3, 0])
    slots, entries = bytes(512), np.array([0, 511, 5 | 1 << 24], "u4")
    table = bytes(range(1, 129)) * 4
    stripes = ((1, 3, 0xFFFFFF, 0, np.zeros(6 * 8, "u4")),)
    return {
        "receive": (port.fileno(), batch.views, 3, 111, 126, 10.0),
        "find_known": ({batch.key(0): 1000}, batch.views, 0, 4, [], []),
        "vouch": (*packets, np.ones_like(USUAL), -1.0),
        "hold": (*packets, np.ones(64, "u8"), 1),
        "copy_rows": (levels, indices, levels.copy(), indices.copy()),
        "look_up": (slots, entries, bytes(512)),
        "count_levels": (slots, entries, np.zeros(512, "u4")),
        "fill_packets": ((bytearray(50), 30, 10, 20, 1), bytes(30), 7),
        "paint": [(slots, entries, table, 1e9, bytes(3), (bytearray(7), 4, 2, 2, 0), 7, -1, 4)] * 2,
        "draw": (np.zeros((24, 6), "u1"), np.zeros((2, 100), "u4"), (2, 3, 8, 4), stripes),
    }


def spoilt(value, chance):
    """The value, with one part of it changed."""
    if chance.random() < 0.05:
        return chance.choice([None, "text", (), [], b""])
    if isinstance(value, tuple | list) and value:
        at, parts = chance.randrange(len(value)), list(value)
        parts[at : at + 1] = [spoilt(parts[at], chance)] * chance.choice([1, 1, 1, 1, 0, 20])
        return type(value)(parts)
    if isinstance(value, int):
        return chance.choice(NUMBERS)
    if isinstance(value, bytes | bytearray | memoryview | np.ndarray):
        size = memoryview(value).nbytes + chance.choice([0, 0, 0, -1, 1, -8, 8, -512, 512])
        skip = chance.choice([0, 0, 0, 1])
        return np.frombuffer(bytearray(chance.randbytes(max(size, 0) + skip)), "u1")[skip:]
    return value


def keeping_its_socket(name, good, bad):
    """Any other descriptor may be a socket that is not ours to use."""
    if name == "receive":
        return good[0], *bad[1:]
    if name == "paint":
        return [(*x[:7], -1, *x[8:]) if isinstance(x, tuple) else x for x in bad]
    return bad


def test_every_function_is_tried(calls):
    assert calls.keys() == {name for name in dir(kernel._native) if not name.startswith("_")}


@pytest.mark.parametrize("seed", range(5))
def test_spoilt_arguments_are_refused_or_harmless(calls, seed):
    chance = random.Random(seed)
    for name, arguments in calls.items():
        function, refused = getattr(kernel, name), 0
        function(*arguments)
        for _ in range(600):
            try:
                function(*keeping_its_socket(name, arguments, spoilt(arguments, chance) or ()))
            except (ValueError, TypeError, OverflowError, IndexError, BufferError, SystemError):
                refused += 1
        assert refused > 100, name


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("receive", 2, 5),
        ("receive", 4, 200),
        ("find_known", 3, 5),
        ("vouch", 2, [0, 1, 4]),
        ("hold", 3, [1, 2, 4]),
        ("hold", 3, [1, 2, -1]),
        ("copy_rows", 1, np.array([4, 0])),
        ("copy_rows", 3, np.array([-1, 0])),
        ("look_up", 0, bytes(511)),
        ("look_up", 2, bytes(256)),
        ("count_levels", 2, np.zeros(256, "u4")),
        ("fill_packets", 0, (bytearray(49), 30, 10, 20, 1)),
        ("fill_packets", 0, (bytearray(50), 30, 10, 21, 1)),
        ("draw", 1, np.zeros((2, 95), "u4")),
        ("draw", 2, (3, 3, 8, 4)),
    ],
)
def test_one_step_past_an_edge_is_refused(calls, name, place, value):
    arguments = list(calls[name])
    arguments[place] = value
    with pytest.raises(ValueError, match=r"range|fit|too"):
        getattr(kernel, name)(*arguments)


def test_no_call_keeps_memory_or_an_array(calls):
    def call_all():
        chance = random.Random(1)
        for name, arguments in calls.items():
            for turn in range(1000):
                *good, last = arguments
                with suppress(Exception):
                    tried = *good, spoilt(last, chance) if turn % 2 else last
                    getattr(kernel, name)(*keeping_its_socket(name, arguments, tried))
        for found in calls["find_known"][-2:]:
            found.clear()

    def references():
        arrays = [*calls["hold"][0], *calls["hold"][1], *calls["paint"][0][:3], *calls["draw"]]
        return list(map(sys.getrefcount, arrays))

    call_all()
    before = references()
    tracemalloc.start()
    call_all()
    gc.collect()
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 12_000  # one small object from each call of one function would be twice that
    assert references() == before
