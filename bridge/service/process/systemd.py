"""Readiness, reloads and the watchdog, over systemd's notify socket. Does nothing elsewhere."""

import asyncio
import os
import socket
from contextlib import suppress


def notify(*fields: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        with socket.socket(socket.AF_UNIX, kind) as link, suppress(OSError):
            abstract = address.startswith("@")
            link.sendto("\n".join(fields).encode(), "\0" + address[1:] if abstract else address)


async def feed_watchdog() -> None:
    """Runs on the event loop, so systemd restarts the bridge if the loop ever stops turning."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    while is_ours and microseconds.isdecimal() and int(microseconds):
        notify("WATCHDOG=1")
        await asyncio.sleep(int(microseconds) / 3e6)
