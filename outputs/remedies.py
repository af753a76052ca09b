"""Changes to this machine's files that cure a finding. They are only described here.

Each turns a file's text into the text that it should have, and leaves right text as it is.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from outputs import board, boot_config
from outputs.contract import Finding

REBOOT = "sudo reboot"
HEADING = "# Added by pixelbridge doctor --fix"


class UnsafeError(Exception):
    """The file is not as expected, and a change might stop the machine from booting."""


class Remedy(Protocol):
    @property
    def path(self) -> Path: ...

    @property
    def then(self) -> str:
        """The command that puts the change into effect."""

    def apply(self, text: str | None) -> str | None:
        """None stands for no file."""


@dataclass(frozen=True, slots=True)
class Curable(Finding):
    remedies: tuple[Remedy, ...] = ()


def curable(finding: Finding, *remedies: Remedy) -> Finding:
    return Curable(finding.severity, finding.text, finding.fix, remedies)


def _config_path() -> Path:
    return boot_config.find() or Path(board.BOOT_CONFIG)


@dataclass(frozen=True)
class BootSetting:
    """Goes last in config.txt, below `[all]`, where no filter hides it and no line overrides it."""

    key: str
    value: str
    then = REBOOT

    @property
    def path(self) -> Path:
        return _config_path()

    def apply(self, text: str | None) -> str:
        if text is None or "\0" in text:
            raise UnsafeError("it is missing, or is not plain text")
        if all(each.get(self.key) == self.value for each in boot_config.readings(self.path)):
            return text
        end = "\r\n" if "\r\n" in text else "\n"
        if text and not text.endswith("\n"):
            text += end
        if not re.search(rf"^\[all\]{end}{HEADING}{end}(\w+=.*\n)*\Z", text, re.MULTILINE):
            text += f"{end}[all]{end}{HEADING}{end}"
        return f"{text}{self.key}={self.value}{end}"


@dataclass(frozen=True)
class KernelArgument:
    """A least value, on the one line that the firmware reads of cmdline.txt."""

    key: str
    least: int
    then = REBOOT

    @property
    def path(self) -> Path:
        config = _config_path()
        names = boot_config.settings(config, in_doubt=False)
        name = names.get("os_prefix", "") + names.get("cmdline", "cmdline.txt")
        return config.parent / name.lstrip("/")

    def apply(self, text: str | None) -> str:
        # What follows ` -- ` is for init.
        line, *rest = re.split(r"( -- |\r|\n)", text or "", maxsplit=1)
        if "root=" not in line:
            raise UnsafeError("it is missing, or its first line has no `root=`")
        argument = re.compile(rf"(?<!\S){re.escape(self.key)}=(\S*)")
        values, wanted = argument.findall(line), f"{self.key}={self.least}"
        if not values:
            line += wanted if line.endswith(" ") else f" {wanted}"
        elif not (values[-1].isdecimal() and int(values[-1]) >= self.least):
            line = argument.sub(wanted, line)
        return line + "".join(rest)


@dataclass(frozen=True)
class Line:
    """One line in a file under /etc. It replaces any that sets the same key."""

    path: Path
    line: str
    then: str = REBOOT

    def apply(self, text: str | None) -> str:
        lines = (text or "").splitlines()
        if text and self.line in lines:
            return text
        key = self.line.partition("=")[0]
        kept = [line for line in lines if line.partition("=")[0].strip() != key]
        return "\n".join([*kept, self.line, ""])


@dataclass(frozen=True)
class WholeFile:
    path: Path
    text: str | None
    then: str

    def apply(self, text: str | None) -> str | None:
        return self.text
