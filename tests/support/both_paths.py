"""One show, played with the kernel and without it, through real sockets."""

import random
import socket
from contextlib import closing, contextmanager

import kernel
from bridge.receive.protocol.artnet import ArtnetDecoder
from bridge.receive.protocol.sacn import SacnDecoder
from bridge.service.network.readers import reader_for
from tests.support import packets
from tests.support.stage import PORT, Stage, output

ARRAYS = """
    held released pending heard_at number fingerprint repeats accepted past_times past_numbers
    past_fingerprints past_serials size stride bunched
"""
DESKS = {
    "machine": [0, 1],
    "artnet": [False, False, True],
    "cid": [1, 2],
    "universes": [range(1, 9), range(1, 9), range(2, 4), (5, 1, 3), (4,)],
    "sync": [0, 9],
    "priority": [100, 100, 120],
    "step": [1, 1, 1, 1, 0, 7, 250],
    "size": [512, 512, 510, 6, None],
    "moves": [1, 1, 0.5, 0],
    "copies": [1, 1, 1, 2],
    "trouble": [0, 0, 0.05],
}
OPTIONS = {
    "gamma": [2.2, 0.8],
    "brightness": [0.4],
    "white_balance": [[1, 0.8, 0.6]],
    "max_amps": [2, 9],
    "dither": [True],
    "dimmer": [{"universe": 8, "channel": 3}],
    "on_loss": ["black"],
    "together": ["x"],
    "order": ["BGR"],
}
CHIPS = ["ws2812b", "ws2812b", "ws2815", "sk6812-rgbw", {"base": "ws2812b", "bits": 16}]


@contextmanager
def kernel_is(on):
    assert kernel.is_built
    before, kernel.is_on = kernel.is_on, on
    try:
        yield
    finally:
        kernel.is_on = before


def state_of(stage):
    """All that a packet can change: the streams, the counters, and what went to the wires."""
    receiver, lines = stage.receiver, stage.sender.lines.values()
    universes = receiver.universes.values()
    return {
        **{name: getattr(receiver.streams, name).tobytes() for name in ARRAYS.split()},
        "levels": receiver.merger.levels.tobytes(),
        "universes": [(x.packets, x.late, x.ignored, x.refused) for x in universes],
        "inputs": [(x.packets, dict(x.rejected)) for x in (stage.sacn, stage.artnet)],
        "unpatched": receiver.unpatched.packets,
        "outputs": [(x.offered, x.painted, x.renderer.quantiser.scale) for x in lines],
        "partial": [x.port.pacer.partial_frames for x in lines],
        "written": stage.written,
    }


class Twins:
    """It needs a network of its own."""

    def __init__(self, **patch):
        self._desks = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2)]
        self._ports = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2)]
        for number, (desk, port) in enumerate(zip(self._desks, self._ports, strict=True), 1):
            desk.bind((f"127.0.0.{number}", PORT))
            port.bind(("127.0.0.1", 0))
            port.setblocking(False)
        self._readers, self.stages = {}, {}
        for on in (True, False):
            with kernel_is(on):
                layouts = SacnDecoder.layout, ArtnetDecoder.layout
                self._readers[on] = list(map(reader_for, self._ports, layouts))
                self.stages[on] = Stage(**patch)

    def reload(self, outputs, inputs):
        for on, stage in self.stages.items():
            with kernel_is(on):
                stage.reload(outputs, inputs)

    def play(self, burst, pause_s):
        """`burst` is pairs of a desk's number and a datagram. Returns how many frames it made."""
        for on, stage in self.stages.items():
            with kernel_is(on):
                self._deliver(burst, self._readers[on], stage)
                stage.advance()
                stage.wait(pause_s)
        ours, plain = map(state_of, self.stages.values())
        differing = [key for key in ours if ours[key] != plain[key]]
        assert not differing, differing
        frames = sum(map(len, ours["written"].values()))
        for stage in self.stages.values():
            for log in stage.written.values():
                log.clear()
        return frames

    def close(self):
        for each in (*self._desks, *self._ports):
            each.close()

    def _deliver(self, burst, readers, stage):
        for desk, data in burst:
            self._desks[desk].sendto(data, self._ports[data.startswith(b"Art")].getsockname())
        read = 0
        while read < len(burst):  # a busy machine may hand them over a moment later
            read += sum(reader.read() for reader in readers)
        for reader, router in zip(readers, (stage.sacn, stage.artnet), strict=True):
            if count := reader.count:
                batch = reader.take()
                batch.times[:count] = [stage.now + (n - count) * 1e-5 for n in range(count)]
                router.route(batch, stage.now)


def play_a_show(seed):
    """Seeded desks and patches. Returns how many frames both paths have agreed on."""
    chance, frames, waiting = random.Random(seed), 0, []
    desks = [_any_of(DESKS, chance) for _ in range(chance.randint(1, 3))]
    outputs, inputs = _any_patch(chance)
    with closing(Twins(outputs=outputs, inputs=inputs)) as twins:
        for frame in range(100):
            luck = chance.random()
            if luck < 0.03:
                habit = chance.choice(list(DESKS))
                chance.choice(desks)[habit] = chance.choice(DESKS[habit])
            elif luck < 0.04:
                twins.reload(*_any_patch(chance))
            waiting += [each for desk in desks for each in _burst(desk, frame, chance)]
            while waiting and (len(waiting) > 50 or chance.random() < 0.95):  # or it is a backlog
                count = chance.choice([1, 5, 50, 50])
                frames += twins.play(waiting[:count], chance.choice([0, 0, 0.002]))
                del waiting[:count]
            frames += twins.play([], 3 if luck > 0.99 else 0.025)
    return frames


def _any_of(choices, chance, share=1):
    return {key: chance.choice(ways) for key, ways in choices.items() if chance.random() < share}


def _any_patch(chance):
    outputs = {}
    for name in chance.sample("abcd", chance.randint(1, 4)):
        first = chance.randint(1, 4)
        runs = [
            {"universe": first + n, "pixels": chance.choice([20, 100]), "reverse": n == 1}
            for n in range(chance.randint(1, 4))
        ]
        keys = _any_of(OPTIONS, chance, 0.3) | {"chip": chance.choice(CHIPS)}
        if keys["chip"] == "sk6812-rgbw":
            keys.pop("order", None)
        outputs[name] = output(*runs, **keys)
    short = {"short_packets": chance.choice(["zero", "zero", "zero", "keep"])}
    return outputs, {"merge": chance.choice(["htp", "ltp"]), "sacn": short, "artnet": short}


def _burst(desk, frame, chance):
    number, sent = frame * desk["step"] % 256, []
    fields = {key: desk[key] for key in ("cid", "priority", "sync")}
    for universe in desk["universes"]:
        look = random.Random(universe + 10 * int(frame * desk["moves"]))
        levels = look.randbytes(desk["size"] or chance.choice([1, 3, 512]))
        if desk["artnet"]:
            sent.append(packets.artdmx(universe - 1, levels, number))
        else:
            sent.append(packets.sacn(universe, levels, number, **fields))
    if desk["sync"]:
        sync = packets.sacn_sync(9, number, cid=desk["cid"])
        sent.append(packets.ARTSYNC if desk["artnet"] else sync)
    for data in sent:
        is_troubled = chance.random() < desk["trouble"]
        for each in _troubled(data, chance) if is_troubled else [data] * desk["copies"]:
            yield desk["machine"], each


def _troubled(data, chance):
    """Lost, cut short, made longer, or with another byte in its header."""
    at = chance.randrange(min(len(data), 126))
    changed = data[:at] + chance.randbytes(1) + data[at + 1 :]
    return chance.choice([[], [data[:at]], [data + bytes(700)], [changed]])
