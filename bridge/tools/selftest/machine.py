"""The board, system and boot settings, without anything that tells whose machine it is."""

import platform
import re
from contextlib import suppress
from typing import Any

from bridge import __version__
from outputs import board, boot_config

# Only what bears on the signal. Other lines may hold a MAC, a host name or a partition's id.
SETTINGS = re.compile(
    r"(arm|core|gpu)_freq(_min|_fixed)?|force_turbo|enable_(uart|tvout)|hdmi_enable_4kp60"
    r"|dtparam=(spi|i2s|i2c_arm|uart0|audio)|dtoverlay=[\w-]+|gpio=[\d,-]+"
)
KERNEL_WORDS = re.compile(r"spidev\.bufsiz=\d+|video=DPI-1:\w+|isolcpus=[\d,-]+")


def describe_machine() -> dict[str, Any]:
    name, revision = None, board.revision()
    with suppress(OSError):
        name = platform.freedesktop_os_release().get("PRETTY_NAME")
    path = boot_config.find()
    settings = boot_config.settings(path, in_doubt=False) if path else {}
    return {
        "pixelbridge": __version__,
        "board": {"model": board.model(), "revision": revision and f"{revision:x}"},
        "system": {
            "name": name,
            "kernel": board.read_text("/proc/sys/kernel/osrelease"),
            "machine": platform.machine(),
            "python": platform.python_version(),
        },
        "boot": [
            *(f"{k}={v}" if v else k for k, v in settings.items() if SETTINGS.fullmatch(k)),
            *KERNEL_WORDS.findall(board.read_text("/proc/cmdline") or ""),
        ],
    }
