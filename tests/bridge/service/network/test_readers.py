import random
import socket
import time

import pytest

from bridge.receive.protocol.sacn import SacnDecoder
from bridge.service.network.readers import reader_for
from bridge.service.network.sockets import judge_buffer, kernel_drops, listen, size_buffer
from outputs import Severity
from tests.support.running import until


def stamps_on_arrival(reader, sender):
    """The kernel turns its stamping on a moment after it is asked to."""
    sender.sendto(b"probe", ("127.0.0.1", 5568))
    sent_at = time.monotonic()
    until(reader.read)
    return reader.take().times[0] < sent_at


@pytest.mark.usefixtures("network", "either_path")
def test_datagrams_come_with_their_senders_and_the_time_at_which_they_arrived():
    chance = random.Random(1)
    sizes = [0, 1, 638, 640, 5000] + [chance.randrange(700) for _ in range(95)]
    senders = [listen("test", f"127.0.0.{n}", 9000 + n) for n in (2, 3, 200)]
    traffic = [(chance.randbytes(size), chance.choice(senders)) for size in sizes]
    with listen("test", "127.0.0.1", 5568) as sock:
        reader, moments = reader_for(sock, SacnDecoder.layout), []
        until(lambda: stamps_on_arrival(reader, senders[0]))
        for part in (traffic[:50], traffic[50:]):
            moments.append(time.monotonic())
            for data, sender in part:
                sender.sendto(data, ("127.0.0.1", 5568))
            moments.append(time.monotonic())
        until(lambda: reader.read() >= 0 and reader.count == len(traffic))
        began = time.monotonic()
        batch = reader.take()
        slack = time.monotonic() - began  # it reads two clocks, and may be held up between them
    received = [batch.datagram(index) for index in range(batch.count)]
    assert received == [(data[:638], sender.getsockname()) for data, sender in traffic]
    assert moments[0] - slack < batch.times[0] <= batch.times[49] < moments[1] + slack
    assert moments[2] - slack < batch.times[50] <= batch.times[99] < moments[3] + slack


def test_the_buffer_holds_a_burst_and_drops_are_counted(console):
    with listen("test", "127.0.0.1", 5568) as sock:
        if size_buffer(sock, 300).severity is Severity.OK:
            console.send(dict.fromkeys(range(1, 301), bytes(512)))
        assert kernel_drops(sock) == 0
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        console.send(dict.fromkeys(range(1, 51), bytes(512)))
        assert until(lambda: kernel_drops(sock) >= 45)


def test_a_capped_buffer_names_the_sysctl():
    assert "net.core.rmem_max=9000000" in judge_buffer(425984, 2_000_000, 9_000_000).fix
