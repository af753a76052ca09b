"""What the systemd service may do, which is not what the person who runs `doctor` may do."""

import grp
import os
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bridge.patch.model import TOKEN_VARIABLE
from bridge.patch.plan import Patch
from outputs import Finding, Severity, board
from outputs.remedies import WholeFile, curable

PATCH = Path("/etc/pixelbridge/patch.yaml")
ENVIRONMENT = PATCH.with_name("environment")
UNIT = Path("/etc/systemd/system/pixelbridge.service")
GRANTS = Path(f"{UNIT}.d")
UDEV_RULES = Path("/etc/udev/rules.d")
ORIGINALS = Path("/opt/pixelbridge/share")
"""Where install.sh leaves every grant and rule."""

GROUPS = {
    "spi": "spi",
    "pio": "gpio",
    "dpi": "video",
    "adalight": "dialout",
    "rpi": "root",
    "gpio": "gpio",
}
RULES = {
    "spi": "99-pixelbridge-spi.rules",
    "pio": "99-pixelbridge.rules",
    "gpio": "99-pixelbridge-gpio.rules",
}
NEED_NO_GRANT = {"virtual", "ddp", "sacn", "artnet", "opc"}
EDIT, GPIO = "edit", "gpio"
"""Grants that belong to no driver: for editing from the page, and for relays and buttons."""
RESTART = "sudo systemctl daemon-reload && sudo systemctl restart pixelbridge"
RETRIGGER = "sudo udevadm control --reload && sudo udevadm trigger"


def runs(path: Path) -> bool:
    """Whether this is the installed service's patch."""
    return UNIT.exists() and PATCH.exists() and path.samefile(PATCH)


def adopt_token() -> None:
    """Take the service's token as our own, if we may read it and were given none."""
    if token := token_in(ENVIRONMENT):
        os.environ.setdefault(TOKEN_VARIABLE, token)


def token_in(environment: Path) -> str | None:
    setting = rf"""^\s*{TOKEN_VARIABLE}=(["']?)(.+?)\1\s*$"""
    found = re.findall(setting, board.read_text(environment) or "", re.MULTILINE)
    return found[-1][1] if found else None


def inspect_service(patch: Patch) -> Iterator[Finding]:
    if not PATCH.stat().st_mode & stat.S_IROTH:
        yield Finding(Severity.FATAL, f"it may not read {PATCH}", f"run `sudo chmod a+r {PATCH}`")
    needed = {output.driver_name for output in patch.outputs}
    has_plug_in = bool(needed - GROUPS.keys() - NEED_NO_GRANT)  # a plug-in may need any grant
    if patch.web and patch.web.edit:
        needed.add(EDIT)
    if patch.pin_places:
        needed.add(GPIO)
    words = " ".join(sorted(needed & {*GROUPS, EDIT})) or "virtual"
    fix = f"run `sudo sh config/install.sh {words}`"
    if (GRANTS / "phone.conf").exists():
        fix = "on the page, choose Set up this Pi and restart"
    for name in (*GROUPS, EDIT):
        grant = GRANTS / f"{name}.conf"
        if name in needed and not grant.exists():
            finding = Finding(Severity.FATAL, f"it is not granted `{name}`", fix)
            yield curable(finding, *_copy(grant, RESTART), *_rule(name))
        elif name in needed:
            yield Finding(Severity.OK, f"it is granted `{name}`")
        elif grant.exists() and (name in (EDIT, GPIO) or not has_plug_in):
            finding = Finding(Severity.WARNING, f"it is granted `{name}` for no use", fix)
            yield curable(finding, WholeFile(grant, None, RESTART))


def judge_access(device: str, driver: str) -> Finding:
    """Whether the service may write to a device. This replaces the caller's own `board.Access`."""
    facts = Path(device).stat()
    group = GROUPS[driver]
    may = facts.st_mode & stat.S_IWOTH
    if driver == "rpi" and facts.st_uid == 0:
        may |= facts.st_mode & stat.S_IWUSR
    with suppress(KeyError):
        if facts.st_gid == grp.getgrnam(group).gr_gid:
            may |= facts.st_mode & stat.S_IWGRP
    if may:
        return Finding(Severity.OK, f"{device} is writable for the service")
    fix = f"a udev rule must give it to the group `{group}`, with mode 660"
    finding = Finding(Severity.FATAL, f"the service may not write to {device}", fix)
    return curable(finding, *_rule(driver))


def _rule(driver: str) -> list[WholeFile]:
    return _copy(UDEV_RULES / RULES[driver], RETRIGGER) if driver in RULES else []


def _copy(path: Path, then: str) -> list[WholeFile]:
    text = board.read_text(ORIGINALS / path.name)
    return [WholeFile(path, f"{text}\n", then)] if text else []
