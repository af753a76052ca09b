"""A phone on the page, and a Pi as `install.sh phone` leaves it."""

import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import URL, tap_once, unlock
from tests.support.card import GRANTS, Card
from tests.support.running import COMMAND, Bridge, cli, until

NOTE_THE_CLOSE = """(form) => {
  form.hasClosed = false;
  form.addEventListener("close", () => (form.hasClosed = true), { once: true });
}"""


class Phone:
    def __init__(self, page, token, view="patch"):
        self.page, self.form = page, page.locator("#form")
        page.set_viewport_size({"width": 390, "height": 844})
        page.goto(f"{URL}#{view}")
        unlock(page, token)

    def tap(self, name):
        tap_once(self.page.get_by_role("button", name=name, exact=True))

    def unfold(self, *sections):
        for section in sections:
            self.page.locator(f"#setup-{section} > summary").click()

    def begin(self, button, **fields):
        self.tap(button)
        for label, values in fields.items():
            field = self.form.get_by_label(label.replace("_", " "), exact=True)
            for value in values if isinstance(values, list) else [values]:
                if value is True:
                    field.check()
                elif field.evaluate("field => field.tagName") == "SELECT":
                    field.select_option(value)
                else:
                    field.fill(value)

    def fill(self, button, says=None, **fields):
        self.begin(button, **fields)
        if says:
            expect(self.form).to_contain_text(says)
        assert self.page.evaluate("document.documentElement.scrollWidth") == 390
        # The dialog hides first, and hands its text over with the event that follows.
        self.form.evaluate(NOTE_THE_CLOSE)
        self.form.get_by_role("button", name="Done", exact=True).press("Enter")
        until(lambda: self.form.evaluate("form => form.hasClosed"))

    def apply(self):
        self.tap("Apply")
        expect(self.page.locator("#edit-state")).to_have_text("Saved")


class NewPi:
    """This plays systemd's part. `make machines` has the real one."""

    def __init__(self, pi, cleanup):
        self.pi, self.card, self._cleanup = pi, Card(pi), cleanup
        self.card.install("edit", "phone")
        self.patch = self.card.patch
        cli("init", self.patch)
        self.invitation = cli("phone", pi.root / "etc").stdout
        self.token = self.invitation.split()[-1]
        self.key = {"Authorization": f"Bearer {self.token}"}
        self._socket = cleanup.enter_context(socket.socket(socket.AF_UNIX))
        self._socket.bind(str(pi.root / "setup"))
        self._socket.listen()
        cleanup.callback(self._socket.shutdown, socket.SHUT_RDWR)
        self.set_ups = []
        """The exit status of each."""
        threading.Thread(target=self._serve, daemon=True).start()
        self.start()

    def start(self):
        ours = {
            "PIXELBRIDGE_TOKEN": self.token,
            "PIXELBRIDGE_SETUP_SOCKET": f"{self.pi.root}/setup",
        }
        self.bridge = self._cleanup.enter_context(Bridge(self.patch, env=self.pi.env | ours))

    def restart_when_set_up(self):
        until(lambda: 0 in self.set_ups, timeout=60)
        self.set_ups.clear()
        assert self.bridge.stop() == 0
        self.pi.reboot()
        self.pi.write("sys/module/spidev/parameters/bufsiz", b"65536\n")
        if b"pixelbridge-dpi" in (self.pi.root / "boot/firmware/config.txt").read_bytes():
            self.pi.add_dpi()
        for device in filter(Path.is_file, self.pi.root.glob("dev/**/*")):
            device.chmod(0o666)  # in place of udev's groups

    @property
    def grants(self):
        return sorted(path.stem for path in (self.pi.root / GRANTS).glob("*.conf"))

    def _serve(self):
        with suppress(OSError):
            while True:
                with self._socket.accept()[0] as caller:
                    unit = subprocess.run([COMMAND, "set-up"], stdout=caller, env=self.pi.env)
                self.set_ups.append(unit.returncode)
