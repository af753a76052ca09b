"""Debian 13 under QEMU, with systemd, Docker and no network card."""

import json
import shutil
import socket
import subprocess
from pathlib import Path

from tests.machines import images
from tests.machines.images import HERE, run

PACKAGES = """
    systemd systemd-sysv udev dbus kmod sudo procps iproute2 curl dosfstools linux-image-amd64
    linux-headers-amd64 python3 python3-venv python3-dev gcc libc6-dev make
    docker.io docker-cli docker-compose docker-buildx iptables device-tree-compiler
    avahi-daemon avahi-utils
"""
AGENT_UNIT = """\
[Unit]
After=multi-user.target
[Service]
ExecStart=/usr/bin/python3 /usr/local/lib/agent.py
"""
PROJECT = "/home/pi/pixelbridge"
KERNEL_LINE = "root=/dev/vda rw console=ttyS0"
QEMU = """
    qemu-system-x86_64 -accel tcg,thread=multi -cpu Nehalem -smp 2 -m 3G -nic none -display none
    -vga none -no-reboot -serial file:console.log -kernel vmlinuz -initrd initrd.img
    -drive file=disk.img,format=raw,if=virtio,cache=unsafe -device virtio-serial
    -device virtserialport,chardev=agent,name=agent
"""


class Guest:
    def __init__(self, folder: Path):
        """Lays the system out in `root`. What is put there before the first boot is on its disk."""
        self.folder, self.root, self._qemu = folder, folder / "root", None
        root = self.root
        images.copy(images.debian("trixie", "amd64", "minbase", " ".join(PACKAGES.split())), root)
        images.offer_wheels(root, "trixie", "amd64")
        images.copy_source(root / PROJECT[1:])
        shutil.copy(HERE / "agent.py", root / "usr/local/lib")
        for name, text in {
            "sudoers.d/pi": "pi ALL=(ALL) NOPASSWD: ALL\n",
            "hostname": "localhost\n",
            "hosts": "127.0.0.1 localhost\n",
            "systemd/system/agent.service": AGENT_UNIT,
        }.items():
            (root / "etc" / name).write_text(text)
        for command in (
            "useradd --home=/home/pi pi",
            "chown -R pi: /home/pi",
            "systemctl --quiet add-wants multi-user.target agent.service",
            "systemctl --quiet disable docker.service docker.socket containerd.service",
        ):
            run("chroot", root, *command.split(), capture_output=True)
        for name in ("vmlinuz", "initrd.img"):
            shutil.copy(next(root.glob(f"boot/{name}-*")), folder / name)
        for name in ("spi_tap", "gpio_tap"):
            (source := root / "modules" / name).mkdir(parents=True)
            (source / "Kbuild").write_text(f"obj-m := {name}.o\n")
            shutil.copy(HERE / f"{name}.c", source)
            self.build_module(name)

    def build_module(self, name, *options):
        kernel = next((self.root / "usr/lib/modules").iterdir()).name
        make = ["make", "--silent", "-C", f"/lib/modules/{kernel}/build", f"M=/modules/{name}"]
        run("chroot", self.root, *make, *options, "modules")

    def boot(self, kernel_line=KERNEL_LINE, tries=3):
        if self.root.exists():
            run("mke2fs", "-q", "-t", "ext4", "-d", self.root, self.folder / "disk.img", "10G")
            shutil.rmtree(self.root)
        ours, theirs = socket.socketpair()
        with ours, theirs:
            port = ["-chardev", f"socket,id=agent,fd={theirs.fileno()}"]
            line = f"panic=-1 {kernel_line}"  # a panic then ends QEMU, and nobody waits for it
            command = ["unshare", "--net", *QEMU.split(), *port, "-append", line]
            self._qemu = subprocess.Popen(command, cwd=self.folder, pass_fds=[theirs.fileno()])
            self._agent = ours.makefile("rw")
        if not self._agent.readline():
            self._qemu.wait()
            console = (self.folder / "console.log").read_text(errors="replace")
            # Under emulation, one core now and then trips over code that the other is patching.
            if tries == 1 or "Oops: int3" not in console:
                raise RuntimeError(f"the guest did not boot:\n{console}")
            self.boot(kernel_line, tries - 1)

    def reboot(self, kernel_line):
        self.boot_again_after("sudo systemctl poweroff --no-block", kernel_line)

    def boot_again_after(self, script, kernel_line=KERNEL_LINE):
        """The script must shut the guest down or restart it. Either ends QEMU."""
        self._send(script)  # the agent may not live to answer
        self._qemu.wait(600)
        self.boot(kernel_line)

    def attempt(self, script):
        """The status and the output of a shell script, run as the user in the project's folder."""
        self._send(script)
        status, text = json.loads(self._agent.readline())
        print(f"$ {script}\n{text}", flush=True)  # pytest shows this when a test fails
        return status, text

    def __call__(self, script):
        status, text = self.attempt(script)
        assert status == 0, text
        return text.strip()

    def write(self, path, text):
        self(f"sudo tee {path} >/dev/null <<'END'\n{text}\nEND")

    def _send(self, script):
        print(json.dumps(f"cd {PROJECT}\n{script}"), file=self._agent, flush=True)

    def close(self):
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()
        shutil.rmtree(self.folder)
