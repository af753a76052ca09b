import random
import socket

import pytest

from bridge.network.readers import PortableReader, RecvmmsgReader
from bridge.network.sockets import judge_buffer, kernel_drops, listen, size_buffer
from outputs import Severity


@pytest.mark.usefixtures("network")
def test_both_readers_deliver_the_same_datagrams():
    chance = random.Random(1)
    sizes = [0, 1, 638, 1280, 5000] + [chance.randrange(700) for _ in range(95)]
    senders = [listen("test", f"127.0.0.{n}", 9000 + n) for n in (2, 3, 200)]
    traffic = [(chance.randbytes(size), chance.choice(senders)) for size in sizes]
    for kind in (PortableReader, RecvmmsgReader):
        with listen("test", "127.0.0.1", 5568) as sock:
            reader, received = kind(sock), []
            for data, sender in traffic:
                sender.sendto(data, ("127.0.0.1", 5568))
            while batch := reader.read():
                received += [(batch.datagram(n), peer) for n, peer in enumerate(batch.peers)]
        assert received == [(data[:1280], sender.getsockname()) for data, sender in traffic]


def test_the_buffer_holds_a_burst_and_drops_are_counted(console):
    with listen("test", "127.0.0.1", 5568) as sock:
        if size_buffer(sock, 300).severity is Severity.OK:
            console.send(dict.fromkeys(range(1, 301), bytes(512)))
        assert kernel_drops(sock) == 0
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        console.send(dict.fromkeys(range(1, 51), bytes(512)))
        assert kernel_drops(sock) >= 45


def test_a_capped_buffer_names_the_sysctl():
    assert "net.core.rmem_max=9000000" in judge_buffer(425984, 2_000_000, 9_000_000).fix
