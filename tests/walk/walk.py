"""A running bridge, a console and two browsers, and the steps that their users take."""

import json
import signal
import subprocess
import time
from contextlib import ExitStack, suppress

from playwright.sync_api import expect

from tests.bridge.page.test_files import KEY, TOKEN, WEB, call
from tests.support import fseq
from tests.support.browser import URL, double_tap, tap_once, unlock
from tests.support.packets import osc, osc_bundle
from tests.support.running import COMMAND, Bridge, cli, until, write_patch
from tests.support.stage import output
from tests.system.test_exit import begin
from tests.walk import rules

NAMES = ("out", "other")
NEIGHBOURS_RUN = {"universe": 2, "pixels": 400}
"""Long, or the rig's display would store thousands of scans a second."""
DRAW_SELDOM = "requestAnimationFrame = (draw) => setTimeout(draw, 150)"
"""Two pages at their full rate would take most of the machine."""


def button(page, name, within=None):
    scope = page.get_by_role("article", name=within, exact=True) if within else page
    return scope.get_by_role("button", name=name, exact=True)


class Walk:
    def __init__(self, random, wire, console, browser, folder, cleanup):
        self.random, self.wire, self.console, self.folder = random, wire, console, folder
        self._cleanup = cleanup
        self.dark, self.patterns, self.dark_since = set(), {}, None
        self.picked, self.brightness = None, 1
        self.files = {"show.fseq": self._new_show()}
        (folder / "show.fseq").write_bytes(self.files["show.fseq"])
        self._write_the_patch()
        self._start()
        self.pages = [browser.new_page(viewport={"width": x, "height": 800}) for x in (360, 1100)]
        for page in self.pages:
            page.on("dialog", lambda dialog: dialog.accept())
            page.add_init_script(DRAW_SELDOM)
            page.goto(URL)
            unlock(page, TOKEN)
        self.desk()

    STEPS = (
        *("desk", "desk", "reload", "restart", "upload", "record_by_command", "record_on_the_page"),
        *("black_out_all", "black_out_one", "end_the_blackout", "end_one_blackout"),
        *("identify", "pick_a_pattern", "end_the_patterns", "play", "stop_the_clip"),
        *("apply_and_go_back", "upload_on_the_page", "find"),
        *("pick_a_look", "end_the_look", "dim_the_zone"),
        *("change_by_a_form", "restore_a_backup", "self_test", "cues_by_osc"),
    )

    def desk(self):
        level, moves = self.random.choice((0, 9)), self.random.choice((0, 1))
        self.console.play(lambda frame: {1: [level] * 6, 2: [1 + frame * moves % 200] * 6})
        time.sleep(self.random.choice((0, 0.15, 0.6)))

    def reload(self):
        self._write_the_patch()
        self.bridge.reload()
        assert self.bridge.status["reload_error"] is None

    def upload(self):
        name, content = self.random.choice(("show.fseq", "spare.fseq")), self._new_show()
        for _ in range(2):
            assert call("PUT", name, content)[0] == 200
        self.files[name] = content
        assert call("PUT", name, self._new_show(), KEY | {"If-None-Match": "*"})[0] == 412

    def restart(self):
        self.exit()
        self.patterns = {}
        self._start()

    def exit(self):
        """With something under way, which ends just as the exit begins."""
        under_way = self.random.choice(("nothing", "upload", "apply", "reload", "recording"))
        print("exit with", under_way)
        with ExitStack() as stack:
            finish = self._begin(under_way, stack)
            began, actions = time.monotonic(), [finish, self._signal_the_exit]
            self.random.shuffle(actions)
            for action in actions:
                with suppress(ConnectionError):
                    action()
                time.sleep(self.random.choice((0, 0.003, 0.02)))
            code = self.bridge.process.wait(15)
        rules.stopping_is_final(self, code, time.monotonic() - began)

    def record_by_command(self):
        path = self.folder / self._new_name()
        command = [COMMAND, "record", path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as record:
            try:
                until(path.exists)
                assert call("PUT", path.name, self._new_show())[0] == 409
                assert call("DELETE", path.name)[0] == 409
            finally:
                record.terminate()
                record.communicate()
        assert record.returncode == 0
        self.files[path.name] = path.read_bytes()

    def record_on_the_page(self):
        name = self._new_name()
        for page in self._on("files"):
            page.get_by_label("Name of the recording").fill(name)
        self._tap("Record", view="files")
        until((self.folder / name).exists)
        assert self.bridge.http("/api/files", headers=KEY)[1]["recording"]["is_running"]
        self._tap("Stop", view="files")
        for page in self.pages:
            expect(page.locator("#record-text")).to_contain_text(f"Wrote {name}")
        self.files[name] = (self.folder / name).read_bytes()

    def upload_on_the_page(self):
        name, content = self._new_name(), self._new_show()
        for page in self._on("files"):
            file = {"name": name, "mimeType": "", "buffer": content}
            page.locator("#upload-files").set_input_files(file)
            expect(page.locator("#files-note")).to_contain_text(f"Uploaded {name}")
        assert (self.folder / name).read_bytes() == content
        self._tap(f"Delete: {name}", view="files")
        for page in self.pages:
            expect(button(page, f"Delete: {name}")).to_have_count(0)
        assert not (self.folder / name).exists()

    def black_out_all(self):
        self._tap("Black out all")
        self.dark, self.patterns = set(NAMES), {}

    def black_out_one(self):
        self._tap("Blackout", name := self.random.choice(NAMES))
        self.dark.add(name)
        self.patterns.pop(name, None)

    def end_the_blackout(self):
        if self.dark:
            self._tap("End the blackout")
            self.dark = set()

    def end_one_blackout(self):
        self._tap("End its blackout", name := self.random.choice(NAMES))
        self.dark.discard(name)

    def identify(self):
        self._tap("Identify", name := self.random.choice(NAMES))
        self.patterns[name] = "identify"

    def pick_a_pattern(self):
        name, pattern = self.random.choice(NAMES), self.random.choice(("red", "chase", ""))
        for page in self._on(""):
            card = page.get_by_role("article", name=name, exact=True)
            card.get_by_label("Test pattern").select_option(pattern)
        self.patterns = {k: x for k, x in (self.patterns | {name: pattern}).items() if x}

    def end_the_patterns(self):
        if self.patterns:
            self._tap("End the patterns")
            self.patterns = {}

    def play(self):
        self._tap("Play show")
        until(lambda: self.bridge.status["playback"]["why"] == "asked")

    def stop_the_clip(self):
        if self.bridge.status["playback"]["why"] == "asked":
            self._tap("Stop the clip")
            until(lambda: self.bridge.status["playback"]["why"] != "asked")

    def pick_a_look(self):
        self.picked = self.random.choice(("plain", "wave", "fire"))
        self._tap(self.picked.title())

    def end_the_look(self):
        if self.picked:
            self._on("")[0].locator(".zone").last.get_by_role("button", name="Back to").click()
            self.picked = None

    def dim_the_zone(self):
        self.brightness = self.random.choice((0, 0.5, 1))
        for page in self._on(""):
            page.get_by_label("Brightness of zone").fill(str(self.brightness))

    def apply_and_go_back(self):
        before = self.bridge.path.read_text()
        edited = f"{before}# {self.random.random()}\n"
        for page in self._on("patch"):
            expect(box := page.get_by_label("The patch", exact=True)).to_have_value(before)
            box.fill(edited)
        for label, text in (("Apply", edited), ("Version before", before)):
            self._tap(label, view="patch")
            for page in self.pages:
                expect(page.get_by_label("The patch", exact=True)).to_have_value(text)
                expect(page.locator("#edit-state")).to_have_text("Saved")
                expect(page.locator("#edit-refusal")).to_be_hidden()
            assert self.bridge.path.read_text() == text

    def change_by_a_form(self):
        page, gamma = self.random.choice(self._on("patch")), self.random.uniform(1, 1.01)
        expect(page.locator("#edit-text")).to_have_value(self.bridge.path.read_text())
        page.locator("#setup-outputs").evaluate("section => section.open = true")
        tap_once(button(page, "Change other"))
        page.get_by_label("Gamma").fill(str(gamma))
        double_tap(button(page, "Done"))
        expect(page.locator("#edit-changes")).to_contain_text("gamma")
        tap_once(button(page, "Apply"))
        until(lambda: f"gamma: {gamma}" in self.bridge.path.read_text())
        expect(page.locator("#edit-state")).to_have_text("Saved")

    def restore_a_backup(self):
        before, archive = self.bridge.path.read_text(), self.folder / "backup.zip"
        cli("backup", self.bridge.path, "-o", archive, "--force")
        self.reload()
        assert self.bridge.http("/api/backup", archive.read_bytes(), KEY, "PUT")[0] == 200
        assert self.bridge.path.read_text() == before

    def self_test(self):
        """It lights strips that are blacked out, and the bridge comes back as from a restart."""
        starts = len(self.bridge.events("ready"))
        if self.bridge.http("/api/selftest", {}, KEY)[0] == 202:
            until(lambda: len(self.bridge.events("ready")) > starts, timeout=120)
            self.patterns, self.dark_since = {}, None

    def cues_by_osc(self):
        self.brightness, is_dark = self.random.choice((0, 0.5, 1)), self.random.choice((0, 1))
        cues = osc("/blackout", "i", is_dark), osc("/zone/zone/brightness", "f", self.brightness)
        for _ in range(2):
            self.console.socket.sendto(osc_bundle(*cues, osc("/nonsense")), ("127.0.0.1", 8000))
        self.dark = set(NAMES) if is_dark else set()

    def find(self):
        """The finder may light a strip that is blacked out, and gives it back as it was."""
        page, self.dark_since = self.random.choice(self._on("")), None
        double_tap(button(page, "Find order and length", "out"), apart_s=0.1)
        double_tap(page.locator("#finder-choices button").first, apart_s=0.1)
        expect(page.locator("#finder-text")).to_contain_text("now?")
        double_tap(button(page.locator("#finder"), "Close"), apart_s=0.1)

    def _on(self, view):
        for page in self.pages:
            page.evaluate("view => location.hash = view", view)
        return self.pages

    def _tap(self, name, within=None, view=""):
        """Twice with one finger, or once in each browser before either has heard of the other."""
        controls = [button(page, name, within) for page in self._on(view)]
        if self.random.random() < 0.5:
            double_tap(self.random.choice(controls), apart_s=self.random.choice((0.05, 0.2)))
            return
        for control in controls:
            expect(control).to_be_enabled()
        for handle in [control.element_handle() for control in controls]:
            handle.evaluate(
                "(button, at) => { setTimeout(() => button.click(), at - Date.now()) }",
                time.time() * 1000 + 50,
            )
        time.sleep(0.2)

    def _begin(self, what, stack):
        """Returns what finishes it."""
        if what == "recording":
            self.bridge.http("/api/record", {"file": self._new_name()}, KEY)
        if what == "reload":
            return lambda: self.bridge.process.send_signal(signal.SIGHUP)
        if what not in ("upload", "apply"):
            return lambda: None
        file = self.bridge.http("/api/patch/text", headers=KEY)[1]
        edit = json.dumps(file | {"text": file["text"] + "# edited\n"}).encode()
        path, body = (
            ("patch/text", edit)
            if what == "apply"
            else ("files/show.fseq", self.files["show.fseq"])
        )
        link = stack.enter_context(begin("PUT", f"/api/{path}", body))
        time.sleep(0.05)
        return lambda: link.sendall(body[-1:])

    def _signal_the_exit(self):
        self.bridge.process.send_signal(self.random.choice((signal.SIGTERM, signal.SIGINT)))

    def _start(self):
        bridge = Bridge(self.folder / "patch.yaml", env=self.wire.pi.env)
        self.bridge = self._cleanup.enter_context(bridge)

    def _write_the_patch(self):
        choice, run = self.random.choice, {"universe": 1, "pixels": 2}
        power = {"gpio": rules.RELAY, "off_after": choice((0.1, 0.3)), "warm_up": rules.WARM_UP_S}
        keys = {"order": choice(("RGB", "GRB")), "on_exit": choice(("black", "hold"))}
        outputs = {
            "out": output(run, chip="ws2812b", power=power, **self.wire.keys, order=keys["order"]),
            "other": output(NEIGHBOURS_RUN, chip="ws2812b", **self.wire.neighbour, **keys),
        }
        top = {"clips": {"show": "show.fseq"}, "playback": {"fade": choice((0, 0.2))}}
        top["inputs"] = {"osc": True}
        zones = {"zone": {"runs": choice((["out"], ["other", "out"]))}}
        write_patch(self.folder / "patch.yaml", outputs, web=WEB, zones=zones, **top)

    def _new_name(self):
        return f"take-{self.random.getrandbits(32)}.fseq"

    def _new_show(self):
        return fseq.v2([[self.random.randint(1, 255)] * 1206] * 40)
