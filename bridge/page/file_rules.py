"""What to say when the system refuses the page a file."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aiohttp import web

from bridge.files import lock_name
from bridge.locks import Lock, TakenError


def cure_for(error: OSError) -> str:
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return "for the service, run `sudo pixelbridge doctor --fix` on the patch"
    if error.errno == errno.ENOSPC:
        return "free some space"
    return "look at the patch's folder on the bridge"


@contextmanager
def refusing(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            text = f"cannot {what}: the card has no room for it; delete some files"
            raise web.HTTPRequestEntityTooLarge(0, 0, text=text) from None
        cure = cure_for(error)
        raise web.HTTPForbidden(text=f"cannot {what} ({error.strerror}); {cure}") from None


def lock_or_refuse(path: Path) -> Lock:
    try:
        return lock_name(path)
    except TakenError:
        text = f"{path.name} is being recorded or written on the bridge; stop that first"
        raise web.HTTPConflict(text=text) from None
