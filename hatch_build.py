"""Compiles the kernel into the wheel. Where that fails, the wheel is plain Python, and works.

The Makefile runs this file to build it in place: python hatch_build.py [FLAG ...]
"""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

KERNEL = Path(__file__).parent / "kernel"
LIBRARY = "_native.abi3.so"
FLAGS = ["-std=gnu11", "-O3", "-shared", "-fPIC", "-fvisibility=hidden", "-fstack-protector-strong"]


def compile_kernel(library: Path, *flags: str) -> None:
    """Raises OSError or CalledProcessError."""
    compiler, headers = shlex.split(os.environ.get("CC", "cc")), sysconfig.get_path("include")
    sources = sorted(KERNEL.glob("*.c"))
    command = [*compiler, *FLAGS, *flags, "-isystem", headers, "-o", library, *sources]
    subprocess.run(command, check=True)


def get_build_hook() -> type:
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class KernelHook(BuildHookInterface):
        def initialize(self, version: str, build_data: dict[str, Any]) -> None:
            self._scratch = tempfile.TemporaryDirectory()
            library = (KERNEL if version == "editable" else Path(self._scratch.name)) / LIBRARY
            try:
                compile_kernel(library)
            except (OSError, subprocess.CalledProcessError) as error:
                self.app.display_warning(f"pixelbridge will run without its C kernel: {error}")
                return
            if version != "editable":
                platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
                build_data["force_include"][str(library)] = f"kernel/{LIBRARY}"
                build_data.update(pure_python=False, tag=f"cp311-abi3-{platform}")

    return KernelHook


if __name__ == "__main__":
    compile_kernel(KERNEL / LIBRARY, *sys.argv[1:])
