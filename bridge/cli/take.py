"""Where a recording is written, so that it never costs the show that it is to replace."""

import os
from contextlib import suppress
from itertools import count
from pathlib import Path

from bridge.files import imitate, keep_as_previous, previous_of, sync_folder


class Take:
    """Every step raises OSError. The caller holds the lock on the name."""

    def __init__(self, file: Path) -> None:
        self.file, self.replaces = file, file.exists()
        names = (f"{file.name}.partial{number or ''}" for number in count())
        self.path = next(x for x in map(file.with_name, names) if not os.path.lexists(x))
        """Where it is now. A bridge that plays the old file plays on."""
        self.fd = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
        if self.replaces:
            imitate(self.fd, file)
            with suppress(OSError):  # an earlier `.previous` stays until this take is whole
                previous_of(file).hardlink_to(file)
        sync_folder(file.parent)

    def publish(self) -> None:
        """It is fit to play. A new name is taken at once, so that a power cut loses nothing."""
        if not self.replaces:
            self.keep()

    def keep(self) -> None:
        if self.path != self.file:
            if self.file.exists():
                keep_as_previous(self.file)
            self.path = self.path.replace(self.file)
            sync_folder(self.file.parent)

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()
