"""Calls the unit that sets the Pi up as root, which `install.sh phone` has installed.

The call is the whole request: the unit reads the service's patch file, and nothing from us.
"""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

SOCKET_VARIABLE = "PIXELBRIDGE_SETUP_SOCKET"
DONE = "ok"
"""The unit's one line if it has changed the files. Anything else is why it has not."""
NOT_OFFERED = "the page may not set this Pi up; run `sudo sh config/install.sh phone` on it once"


class SetupRefusedError(Exception):
    pass


def is_offered() -> bool:
    return SOCKET_VARIABLE in os.environ


@asynccontextmanager
async def set_up() -> AsyncIterator[None]:
    """The Pi is set up when the block begins, and restarts when it ends."""
    try:
        reader, writer = await asyncio.open_unix_connection(os.environ[SOCKET_VARIABLE])
    except (KeyError, OSError):
        raise SetupRefusedError(NOT_OFFERED) from None
    with closing(writer):
        if (answer := await reader.readline()).strip() != DONE.encode():
            why = (answer + await reader.read()).decode(errors="replace").strip()
            raise SetupRefusedError(why or "see `journalctl -u 'pixelbridge-setup@*'`")
        yield
