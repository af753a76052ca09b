"""Traffic that no console should send."""

import random

from tests.support import packets


def damaged_packets(universe, seed=1):
    """Endless pairs of port and packet. None can land on a universe from 1 to 255."""
    chance = random.Random(seed)
    # The universe's field, and a value for its high byte that keeps it away from the show.
    originals = [
        (5568, packets.sacn(universe, range(256), cid=66), 113),
        (5568, packets.sacn(universe, [100] * 512, cid=66, code=0xDD, sync=7), 113),
        (5568, packets.sacn_sync(7, cid=66), None),
        (5568, packets.sacn_discovery(range(1, 40)), 113),
        (6454, packets.artdmx(universe - 1, range(256)), 15),
        (6454, packets.ARTSYNC, None),
        (6454, packets.ARTPOLL, None),
    ]
    while True:
        port, original, high_byte = chance.choice(originals)
        data = bytearray(original)
        for _ in range(chance.randint(1, 4)):
            data[chance.randrange(min(len(data), 130))] = chance.randrange(256)
        if high_byte and not data[high_byte]:
            data[high_byte] = 1
        if chance.random() < 0.2:
            del data[chance.randrange(len(data)) :]
        yield port, bytes(data)
