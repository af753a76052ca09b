"""install.sh's own decisions, with stand-ins for Python and pip. `.ci/check-install` has both."""

import shutil
import subprocess

import pytest

from tests.support.running import ROOT

TOOLS = ("basename", "cp", "dirname", "ln", "mkdir", "rm")
PYTHON = """
case $2 in
  venv) mkdir -p "$3/bin"; cp "$0" "$3/bin/pip"; cp "$0" "$3/bin/pixelbridge" ;;
  *sysconfig*) dirname "$0" ;;
esac
"""


class Machine:
    def __init__(self, folder):
        self.root, self.path = folder / "root", folder / "bin"
        self.path.mkdir()
        for tool in TOOLS:
            (self.path / tool).symlink_to(shutil.which(tool))
        self.has(python3=PYTHON, gcc="", getconf="echo 64", **{"Python.h": ""})

    def has(self, **scripts):
        for name, script in scripts.items():
            (self.path / name).write_text(f"#!/bin/sh\n{script}\n")
            (self.path / name).chmod(0o755)

    def install(self, *drivers):
        env = {"PATH": str(self.path), "DESTDIR": str(self.root)}
        command = [ROOT / "config/install.sh", *drivers]
        return subprocess.run(command, env=env, capture_output=True, text=True)

    def names(self, folder):
        return sorted(path.name for path in (self.root / "etc" / folder).iterdir())

    @property
    def grants(self):
        return self.names("systemd/system/pixelbridge.service.d")


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize(
    ("driver", "packages"), [("spi", "python3-venv"), ("rpi", "python3-venv gcc python3-dev")]
)
def test_every_missing_package_is_named_before_anything_changes(machine, driver, packages):
    machine.has(python3="exit 1")
    (machine.path / "gcc").unlink()
    result = machine.install(driver)
    assert result.stderr == f"nothing was changed; first run: sudo apt install {packages}\n"
    assert (result.returncode, machine.root.exists()) == (1, False)


@pytest.mark.parametrize("has_it", [True, False])
def test_a_32_bit_system_needs_openblas(machine, has_it):
    machine.has(getconf="echo 32", grep=f"exit {int(not has_it)}")
    result = machine.install("spi")
    assert ("libopenblas0-pthread" in result.stderr, result.returncode) == (not has_it, not has_it)


def test_grants_follow_the_named_drivers_and_the_user_s_own_file_stays(machine):
    assert machine.install("rpi", "pio").returncode == 0
    assert machine.grants == ["pio.conf", "rpi.conf"]
    (machine.root / "etc/systemd/system/pixelbridge.service.d/override.conf").touch()
    assert "no longer use rpi" in machine.install("spi", "pio").stdout
    assert machine.grants == ["override.conf", "pio.conf", "spi.conf"]


def test_an_upgrade_that_names_no_driver_keeps_the_grants(machine):
    machine.install("spi")
    assert machine.install().returncode == 0
    assert machine.grants == ["spi.conf"]
    assert machine.names("udev/rules.d") == ["99-pixelbridge-spi.rules"]
