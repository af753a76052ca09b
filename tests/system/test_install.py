"""install.sh's own decisions, with stand-ins for Python and pip. `.ci/check-install` has both."""

import shutil
import subprocess

import pytest

from tests.support.running import ROOT

TOOLS = """
    basename cat chmod cksum cmp cp date dirname find grep ln mkdir mktemp mv readlink rm sed sort
"""
PYTHON = """
here=$(dirname "$0")
case $* in
  "-m venv"*) mkdir -p "$3/bin"; cp "$0" "$3/bin/python"; cp "$0" "$3/bin/pixelbridge" ;;
  "-m pip"*) [ "$VERSION" != uninstallable ] && echo "$VERSION" >"$here/version" ;;
  *--version) cat "$here/version" ;;
  *" check "*) [ "$(cat "$here/version")" != fussy ] ;;
  *sysconfig*) echo "$here" ;;
  *kernel*) [ "$VERSION" != plain ] ;;
esac
"""


class Machine:
    def __init__(self, folder):
        self.root, self.path = folder / "root", folder / "bin"
        self.path.mkdir()
        self.config = shutil.copytree(ROOT / "config", folder / "config")
        for package in ("bridge", "kernel", "outputs"):
            (folder / package).mkdir()
        for tool in TOOLS.split():
            (self.path / tool).symlink_to(shutil.which(tool))
        self.has(python3=PYTHON, gcc="", sync="", getconf="echo 64", **{"Python.h": ""})

    def has(self, **scripts):
        for name, script in scripts.items():
            (self.path / name).unlink(missing_ok=True)
            (self.path / name).write_text(f"#!/bin/sh\n{script}\n")
            (self.path / name).chmod(0o755)

    def install(self, *words, version="1"):
        (self.config / "../bridge/version").write_text(version)
        env = {"PATH": str(self.path), "DESTDIR": str(self.root), "VERSION": version}
        command = [self.config / "install.sh", *words]
        return subprocess.run(command, env=env, capture_output=True, text=True)

    def names(self, folder):
        return sorted(path.name for path in (self.root / "etc" / folder).iterdir())

    @property
    def version(self):
        return (self.root / "opt/pixelbridge/bin/version").read_text().strip()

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


def test_only_phone_installs_the_set_up_unit_and_only_no_phone_removes_it(machine):
    def units():
        return [name for name in machine.names("systemd/system") if "setup" in name]

    machine.has(dtc="", **{"avahi-daemon": ""})
    machine.install("spi", "edit")
    assert units() == []
    machine.install("phone")
    machine.install("upgrade", version="2")
    assert (machine.grants, len(units())) == (["edit.conf", "phone.conf", "spi.conf"], 2)
    machine.install("dpi")
    assert (machine.grants, len(units())) == (["dpi.conf", "edit.conf", "phone.conf"], 2)
    machine.install("spi", "no-phone")
    assert (machine.grants, units()) == (["spi.conf"], [])


@pytest.mark.parametrize("version", ["uninstallable", "fussy"])
def test_an_upgrade_that_fails_changes_nothing(machine, version):
    machine.install("spi")
    before = sorted(machine.root.rglob("*"))
    result = machine.install("gpio", version=version)
    assert (result.returncode, result.stderr.startswith("nothing was changed")) == (1, True)
    assert (sorted(machine.root.rglob("*")), machine.version) == (before, "1")


def test_the_version_before_comes_back_and_only_two_are_kept(machine):
    machine.install("spi")
    assert "no version before" in machine.install("back").stderr
    for version in ("2", "3", "3"):
        machine.install("upgrade", version=version)
    assert len(list(machine.root.glob("opt/pixelbridge-releases/*-*"))) == 2
    for version in ("2", "3"):
        assert machine.install("back").stdout == f"Brought back {version}.\n"
        assert (machine.version, machine.grants) == (version, ["spi.conf"])


def test_an_install_from_before_the_link_keeps_its_plug_ins_and_its_unit(machine):
    machine.install("spi")
    link, unit = machine.root / "opt/pixelbridge", "etc/systemd/system/pixelbridge.service"
    folder = link.resolve()
    link.unlink()
    shutil.rmtree(folder.rename(link) / "share")
    (link / "plug-in").touch()
    (machine.root / f"{unit}.d/override.conf").touch()
    (machine.root / unit).write_text("the old unit")
    machine.install(version="2")
    assert (machine.version, (link / "plug-in").exists()) == ("2", True)
    machine.install("back")
    assert (machine.version, (machine.root / unit).read_text()) == ("1", "the old unit")
    machine.install("pio")
    assert machine.grants == ["override.conf", "pio.conf"]


def test_an_install_with_no_compiler_goes_on_and_says_what_it_lacks(tmp_path):
    machine = Machine(tmp_path)
    assert "C kernel" not in machine.install().stdout
    result = machine.install("upgrade", version="plain")
    assert (result.returncode, "C kernel was not built" in result.stdout) == (0, True)
