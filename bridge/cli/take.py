"""Where a recording is written, so that it never costs the show that it is to replace."""

import os
from contextlib import suppress
from itertools import count
from pathlib import Path

from bridge.files import keep_as_previous, previous_of, sync_folder


class Take:
    """Every step raises OSError."""

    def __init__(self, file: Path) -> None:
        self.file = self.path = file
        """`path` is where it is until `keep`. A bridge that plays the old file plays on."""
        if file.exists():
            names = (f"{file.name}.partial{number or ''}" for number in count())
            self.path = next(x for x in map(file.with_name, names) if not os.path.lexists(x))
            with suppress(OSError):  # an earlier `.previous` stays until this take is whole
                previous_of(file).hardlink_to(file)
        self.fd = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
        sync_folder(file.parent)

    @property
    def replaces(self) -> bool:
        return self.path != self.file

    def keep(self) -> None:
        if self.replaces:
            if self.file.exists():
                keep_as_previous(self.file)
            self.path.replace(self.file)
            sync_folder(self.file.parent)

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()
