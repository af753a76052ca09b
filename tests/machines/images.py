"""Builds the systems that the machines boot, from Debian's and PyPI's packages.

Each is built once and kept in .machines. Delete that folder to get newer packages.
"""

import hashlib
import shutil
import subprocess
import sys
import tomllib
from functools import wraps
from pathlib import Path

HERE = Path(__file__).parent
SOURCE = HERE.parents[1]
CACHE = SOURCE / ".machines"
PYTHONS = {"trixie": "3.13"}
CPUS = {"amd64": "x86_64", "arm64": "aarch64", "armhf": "armv7l"}
BARE_PACKAGES = """
    base-files coreutils dash diffutils findutils grep libc-bin libstdc++6 python3 python3-venv sed
"""
COMPILER = "gcc libc6-dev python3-dev"
FROM_PIWHEELS = {"numpy": "numpy", "pyyaml": "yaml", "zstandard": "zstandard"}
"""PyPI has no 32-bit ARM wheel of these. Debian's builds stand in for those of piwheels."""
PIP_CONF = "[global]\nno-index = true\nfind-links = /wheels\ndisable-pip-version-check = true\n"


def run(*command, **options):
    subprocess.run([str(word) for word in command], check=True, **options)


def cached(build):
    """Calls `build(folder, ...)` unless it has finished before with the same arguments."""

    @wraps(build)
    def find(*arguments):
        digest = hashlib.sha256(repr(arguments).encode()).hexdigest()[:8]
        folder = CACHE / f"{build.__name__}-{digest}"
        if not folder.exists():
            draft = folder.with_suffix(".draft")
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            build(draft, *arguments)
            draft.rename(folder)
        return folder

    return find


@cached
def debian(root, suite, architecture, variant, packages):
    """The `extract` variant runs none of the packages' code, so it suits any architecture."""
    unwanted = ("/usr/share/doc/*", "/usr/share/man/*", "/usr/share/locale/*")
    options = [f"--dpkgopt=path-exclude={pattern}" for pattern in unwanted]
    options += [f"--variant={variant}", f"--arch={architecture}", f"--include={packages}"]
    if variant == "extract":
        # What the packages' scripts would do: merge /bin and /lib into /usr.
        merge = 'for d in bin sbin lib lib64; do mkdir -p "$1/usr/$d"; ln -s usr/$d "$1/$d"; done'
        options += [f"--setup-hook={merge}"]
    run("mmdebstrap", "--quiet", *options, suite, root)


@cached
def _wheels(folder, suite, architecture, requirements):
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder]
    glibcs = ("2014", *(f"_2_{minor}" for minor in range(17, 37)))
    platforms = [f"--platform=manylinux{glibc}_{CPUS[architecture]}" for glibc in glibcs]
    run(*pip, "--only-binary=:all:", "--python-version", PYTHONS[suite], *platforms, *requirements)
    run(*pip, "--no-deps", "--no-binary=rpi_ws281x", "rpi_ws281x>=5,<6")


def offer_wheels(root, suite, architecture):
    """Lets pip work in a system that has no network."""
    wanted = tomllib.loads((SOURCE / "pyproject.toml").read_text())["project"]["dependencies"]
    if architecture == "armhf":
        wanted = [each for each in wanted if not each.startswith(tuple(FROM_PIWHEELS))]
    else:
        wanted.append("gpiod")
    wheels = _wheels(suite, architecture, [*wanted, "hatchling", "setuptools", "wheel"])
    shutil.copytree(wheels, root / "wheels", dirs_exist_ok=True)
    (root / "etc/pip.conf").write_text(PIP_CONF)


def copy(tree, to):
    run("cp", "--archive", "--no-target-directory", tree, to)


def copy_source(to):
    """The project as it stands, with what is not yet committed."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=SOURCE, text=True).split("\0"):
        if (SOURCE / name).is_file():
            (to / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(SOURCE / name, to / name)


def bare_system(root, suite, architecture, packages=""):
    """Python and a shell, with the links that the packages' scripts would have made."""
    names = " ".join(f"{BARE_PACKAGES} {packages}".split())
    copy(debian(suite, architecture, "extract", names), root)
    links = {"usr/local/bin/python": "/usr/bin/python3", "usr/bin/cc": "gcc"}
    for link, target in links.items():
        (root / link).parent.mkdir(parents=True, exist_ok=True)
        (root / link).symlink_to(target)
    (root / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n")
    (root / "etc/group").write_text("root:x:0:\nnogroup:x:65534:\n")
    (root / "etc/ssl/certs").mkdir(parents=True, exist_ok=True)  # pip does not start without
    shutil.copy("/etc/ssl/certs/ca-certificates.crt", root / "etc/ssl/certs")
    (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
