"""A Pi as it comes, from `install.sh phone` on, with no SSH."""

import json
import signal
import socket
import time

import pytest
from playwright.sync_api import expect

from tests.bridge.page.test_files import NEW
from tests.support.browser import URL
from tests.support.phone import NewPi, Phone
from tests.support.running import cli, need, until, write_patch
from tests.support.stage import output

SET_UP = "Set up this Pi and restart"
WEB = {"bind": "0.0.0.0", "edit": True}
SPI = output({"universe": 1, "pixels": 30}, driver="spi", chip="ws2812b")


@pytest.fixture
def new_pi(network, make_pi, cleanup):
    need("dtc")
    return NewPi(make_pi(stock=True), cleanup)


@pytest.fixture
def phone(page, new_pi):
    page.on("dialog", lambda dialog: dialog.accept())
    return Phone(page, new_pi.token)


def come_back(new_pi, page):
    new_pi.restart_when_set_up()
    expect(page.locator("#offline")).to_contain_text("The Pi is restarting")
    new_pi.start()
    expect(page.locator("#offline")).to_be_hidden()


def start_with(new_pi, outputs, **top):
    new_pi.bridge.stop()
    write_patch(new_pi.patch, outputs, web=WEB, **top).chmod(0o644)
    new_pi.start()


def test_the_code_s_address_unlocks_the_page_and_keeps_no_token(page, new_pi):
    page.goto(f"{URL}#token={new_pi.token}")
    expect(page.get_by_role("button", name="Black out all")).to_be_enabled()
    assert page.url == URL


def test_three_strips_are_lit_and_tested(page, phone, new_pi, console):
    phone.unfold("outputs")
    phone.fill("Add a strip", Pin="4", Pixels="100")
    phone.fill("Add more like strip 1", How_many_more="2")
    phone.tap("Apply")
    phone.tap(SET_UP)
    come_back(new_pi, page)
    expect(page.locator("#edit-state")).to_have_text("Saved")
    assert new_pi.grants == ["dpi", "edit", "phone"]
    console.play({3: [7, 8, 9]})
    until(lambda: (new_pi.pi.showing("gpio6") or b"")[:3] == b"\x08\7\x09")

    page.get_by_role("link", name="Pi", exact=True).click()
    expect(page.locator("#pi-rest")).to_contain_text("it is granted dpi")
    expect(page.locator("#pi-findings")).not_to_contain_text("port")
    phone.tap("Run the self-test")
    expect(page.locator("#offline")).to_contain_text("The self-test is running")
    expect(page.locator("#pi-test-text")).to_contain_text("GPIO 6, dpi, ws2812b", timeout=60_000)
    with page.expect_download() as download:
        phone.tap("Save the report")
    assert len(json.loads(download.value.path().read_text())["pins"]) == 3
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    until(lambda: new_pi.pi.showing("gpio6")[:3] == b"\x08\7\x09")


def test_a_backup_sets_a_new_card_up(page, phone, new_pi, tmp_path):
    (tmp_path / "show.fseq").write_bytes(NEW)
    top = {"clips": {"show": "show.fseq"}, "playback": {"idle": "show"}}
    old = write_patch(tmp_path / "patch.yaml", {"out": SPI}, web={"token": "the-old-one"}, **top)
    cli("backup", old, "-o", tmp_path / "show.zip")
    page.get_by_role("link", name="Files").click()
    page.locator("#restore-file").set_input_files(tmp_path / "show.zip")
    expect(page.locator("#backup-note")).to_contain_text("Restored the patch and 1 sequence")
    come_back(new_pi, page)
    until(lambda: any(new_pi.pi.showing("spidev0.0") or b""))
    assert new_pi.bridge.http("/api/files", headers=new_pi.key)[0] == 200


@pytest.mark.parametrize(
    "keys",
    [{"driver": "spi"}, {"driver": "dpi", "gpio": 4}, {"driver": "rpi", "gpio": 18}],
    ids=lambda keys: keys["driver"],
)
def test_a_patch_that_the_pi_cannot_run_leaves_the_page_up(page, new_pi, keys):
    new_pi.pi.plug("spidev0.0")  # with a core clock that is not fixed
    outputs = {"out": output(chip="ws2812b", power={"gpio": 23}, **keys), "b": SPI}
    if keys["driver"] == "spi":
        del outputs["b"]
    start_with(new_pi, outputs, playback={"buttons": [{"gpio": 17, "play": None}]})
    page.on("dialog", lambda dialog: dialog.accept())
    phone = Phone(page, new_pi.token, "")
    expect(page.locator("#problems")).to_contain_text("this Pi cannot run the patch")
    for route in ("/metrics", "/api/patch", "/api/pixel?output=out&pixel=1", "/api/export/csv"):
        assert new_pi.bridge.http(route)[0] == 200
    assert new_pi.bridge.http("/healthz")[0] == 503
    assert new_pi.bridge.http("/api/selftest", {}, new_pi.key)[0] == 409
    assert new_pi.pi.levels(23) == []
    page.get_by_role("link", name="Pi", exact=True).click()
    expect(page.locator("#pi-findings")).to_contain_text("The set-up mends this")
    phone.tap(SET_UP)
    come_back(new_pi, page)
    expect(page.locator("#pi-findings .bad")).to_have_count(0)
    assert new_pi.bridge.status["outputs"][0]["healthy"]


def test_an_edit_ends_the_holding_back(new_pi):
    new_pi.pi.plug("spidev0.0")
    start_with(new_pi, {"out": SPI})
    file = new_pi.bridge.http("/api/patch/text", headers=new_pi.key)[1]
    assert not file["is_running"]
    file["text"] = file["text"].replace("spi", "virtual")
    assert new_pi.bridge.http("/api/patch/text", file, new_pi.key, "PUT")[1]["is_running"]
    assert new_pi.bridge.http("/healthz")[0] == 200


def test_a_fault_that_passes_ends_the_holding_back(new_pi):
    new_pi.bridge.stop()
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("0.0.0.0", 6454))
        new_pi.start()
        assert "6454" in str(new_pi.bridge.http("/api/doctor", {}, new_pi.key)[1]["findings"])
    until(lambda: new_pi.bridge.http("/healthz")[1]["status"] == "ok")


def test_a_set_up_that_cannot_help_changes_nothing(new_pi):
    new_pi.pi.boot(b"dtoverlay=w1-gpio,gpiopin=10\n")
    files, before = new_pi.card.files(), new_pi.patch.read_text()
    file = new_pi.bridge.http("/api/patch/text", headers=new_pi.key)[1]
    file["text"] = before.replace("driver: virtual ", "driver: spi ")
    status, answer = new_pi.bridge.http("/api/setup", file, new_pi.key)
    assert (status, "takes GPIO 10" in answer["error"]) == (422, True)
    after = {name: text for name, text in new_pi.card.files().items() if not name.endswith(".log")}
    assert (after.items() <= files.items(), new_pi.patch.read_text()) == (True, before)
    assert until(lambda: new_pi.set_ups) == [1]


@pytest.mark.parametrize("route", ["doctor", "setup", "selftest"])
def test_they_need_the_token(new_pi, route):
    assert new_pi.bridge.http(f"/api/{route}", {})[0] == 401


def test_a_second_tap_sets_nothing_up(new_pi):
    assert [new_pi.bridge.http("/api/setup", {}, new_pi.key)[0] for _ in range(2)] == [202, 409]


def test_without_phone_the_page_cannot_ask_for_a_set_up(start):
    bridge = start({"out": output()}, web={"token": "a-long-secret", "edit": True})
    status, answer = bridge.http("/api/setup", {}, {"Authorization": "Bearer a-long-secret"})
    assert (status, "install.sh phone" in answer["error"]) == (403, True)


def test_root_does_not_quote_a_file_that_is_no_patch(new_pi):
    new_pi.patch.write_text("root-secret: [\n")
    result = cli("set-up", env=new_pi.pi.env)
    assert (result.returncode, result.stdout + result.stderr) == (1, "the patch has a mistake\n")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_during_the_self_test_is_not_lost(new_pi, number):
    bridge = new_pi.bridge
    assert bridge.http("/api/selftest", {}, new_pi.key)[0] == 202
    until(lambda: bridge.events("resting for the self-test"))
    time.sleep(1)
    bridge.process.send_signal(number)
    if number == signal.SIGTERM:
        assert bridge.process.wait(10) == 0
    else:
        until(lambda: bridge.events("patch reloaded"), timeout=60)
