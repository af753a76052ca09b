"""A desk for the self-test, in a process of its own as a real one is on another machine.

    python -m bridge.tools.selftest.desk PORT UNIVERSE ...

It sends on loopback until its standard input is closed.
"""

import random
import select
import socket
import sys
import time
from itertools import count

from sacn.messages.data_packet import DataPacket

HZ = 44
SEQUENCE_AT, LEVELS_AT = 111, 126


def main(port: int, *universes: int) -> None:
    noise = bytes(random.choices(range(128, 256), k=1024))
    packets = [bytearray(DataPacket((1,) * 16, "selftest", each).getBytes()) for each in universes]
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        due = time.monotonic()
        for frame in count():
            levels = noise[frame % 512 :][:512]
            for packet in packets:
                packet[SEQUENCE_AT], packet[LEVELS_AT:] = frame % 256, levels
                link.sendto(packet, ("127.0.0.1", port))
            due = max(due + 1 / HZ, time.monotonic())
            if select.select([sys.stdin], [], [], max(0, due - time.monotonic()))[0]:
                return


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
