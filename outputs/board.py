"""What the kernel and the boot files say about this machine."""

import os
import re
from pathlib import Path

from outputs.contract import Finding, Severity

BOOT_CONFIG = "/boot/firmware/config.txt"


def read_text(path: str | Path) -> str | None:
    try:
        return Path(path).read_text("utf-8", "replace").strip("\0\n ")
    except OSError:
        return None


def model() -> str | None:
    return read_text("/proc/device-tree/model")


def pi_generation() -> int | None:
    """5 or 4 for those families, 3 for every earlier Pi, None for any other machine."""
    name = model() or ""
    if not name.startswith("Raspberry Pi"):
        return None
    number = re.match(r"Raspberry Pi (?:Compute Module )?(\d)", name)
    return max(3, int(number[1])) if number else 3


def boot_settings() -> dict[str, str]:
    """The lines of config.txt, less those in sections for other families of Pi."""
    text = read_text(BOOT_CONFIG) or read_text("/boot/config.txt") or ""
    settings, applies = {}, True
    for line in text.splitlines():
        if section := re.match(r"\s*\[(?:(?:pi|cm)(\d))?(.*)\]", line):
            ours = section[1] and max(3, int(section[1])) == pi_generation()
            applies = bool(ours) or section[2] == "all"
        elif applies and (setting := re.match(r"\s*(\w+)=(\S+)", line)):
            settings[setting[1]] = setting[2]
    return settings


def inspect_device(path: str, *, if_absent: str, if_denied: str) -> Finding:
    if not os.access(path, os.F_OK):
        return Finding(Severity.ABSENT, f"{path} does not exist", if_absent)
    if not os.access(path, os.W_OK):
        return Finding(Severity.FATAL, f"no permission to write to {path}", if_denied)
    return Finding(Severity.OK, f"{path} is writable")


def join_group(group: str) -> str:
    if "NOTIFY_SOCKET" in os.environ:
        return "grant the service this driver, as in `sudo config/install.sh spi`"
    return f"run `sudo usermod -aG {group} $USER` and log in again"
