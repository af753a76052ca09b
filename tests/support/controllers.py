"""The far ends of the serial and network drivers, on real file descriptors."""

import os
import pty
import socket
import tty
from contextlib import suppress


class SerialController:
    """A pseudo-terminal behind a name that comes and goes, as in /dev/serial/by-id."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self._master, self._slave = pty.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.path.symlink_to(os.ttyname(self._slave))
        self._data = b""

    def unplug(self):
        if self.path.is_symlink():
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)

    def received(self):
        with suppress(BlockingIOError):
            while True:
                self._data += os.read(self._master, 65536)
        return self._data


class DdpController:
    port = 4048

    def __init__(self):
        self.plug()

    def plug(self):
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._socket.bind(("127.0.0.1", self.port))
        self.packets = []

    def unplug(self):
        self._socket.close()

    def received(self):
        with suppress(BlockingIOError):
            while True:
                self.packets.append(self._socket.recv(2000))
        return b"".join(self.packets)


class UniverseController(DdpController):
    """Of sACN or Art-Net. It gives the first slots of the last universe that came."""

    port = 7000

    def __init__(self, slots):
        self._slots = slots
        super().__init__()

    def received(self):
        return super().received()[-512:][: self._slots]


class OpcController:
    def __init__(self):
        self.plug()

    def plug(self):
        self._server = socket.create_server(("127.0.0.1", 7890))
        self._server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
        self._server.setblocking(False)
        self._link, self._data = None, b""

    def unplug(self):
        for sock in filter(None, (self._server, self._link)):
            sock.close()

    def received(self):
        with suppress(BlockingIOError):
            while True:
                link, _ = self._server.accept()
                if self._link:
                    self._link.close()
                self._link, self._data = link, b""
        with suppress(BlockingIOError, ConnectionError):
            while self._link and (chunk := self._link.recv(65536, socket.MSG_DONTWAIT)):
                self._data += chunk
        return self._data
