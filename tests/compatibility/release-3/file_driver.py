"""Another package's driver, which uses all that `outputs` exported in the first release."""

import time
from pathlib import Path

from outputs import (
    Chip,
    Claim,
    Driver,
    DriverSettings,
    Finding,
    OutputError,
    SettingsError,
    SetupError,
    Severity,
    Strip,
    Wire,
)


class FileSettings(DriverSettings):
    path: str

    def claims(self):
        return [Claim(self.path, "path", shared_by=None)]


class FileDriver(Driver[FileSettings]):
    Settings = FileSettings
    remote = False
    blocks = True
    cure = "make the folder writable"

    def __init__(self, settings, strip):
        super().__init__(settings, strip)
        if not (isinstance(strip, Strip) and isinstance(self.chip, Chip)) or self.chip.clocked:
            raise SettingsError("chip", "this takes single-wire chips")
        self._file = None

    @property
    def target(self):
        return self.settings.path

    def meet(self, others):
        self.others = len(others)

    def inspect(self):
        yield Finding(Severity.OK, f"{self.strip.pixels} {self.strip.order} pixels", fix="")

    def wire(self):
        return Wire(self.strip.size, byte_s=1e-6, overhead_s=self.chip.reset_us / 1e6, detail="")

    def open(self):
        if Path(self.target).is_dir():
            raise SetupError("`path` is a folder; name a file")
        self._file = Path(self.target).open("ab", buffering=0)  # noqa: SIM115

    def write(self, frame):
        if type(frame) is not bytes or len(frame) != self.strip.size:
            raise OutputError("the bridge broke its contract; tell its authors")
        self._file.write(frame.hex().encode() + b"\n")
        time.sleep(self.wire().frame_s)

    def close(self):
        if self._file:
            self._file.close()
