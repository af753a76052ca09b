"""What `install.sh phone` does to the patch and the token, and what it prints."""

import subprocess
from xml.etree import ElementTree

import pytest

from bridge.patch.loader import load_patch
from tests.support.running import cli, need

OUTPUTS = """\
outputs:  # mine
  a: {driver: virtual, chip: ws2812b, patch: [{universe: 1, pixels: 1}]}
"""
HALVES = {" ": (0, 0), "\u2580": (255, 0), "\u2584": (0, 255), "\u2588": (255, 255)}


@pytest.fixture
def patch(network, tmp_path):
    (tmp_path / "pixelbridge").mkdir()
    (path := tmp_path / "pixelbridge/patch.yaml").write_text(OUTPUTS)
    return path


def scanned(printed, picture):
    """What zbar reads from a terminal with light text on black."""
    lines = [line for line in printed.splitlines() if "\u2588" in line or "\u2580" in line]
    rows = [
        bytes(HALVES[x][half] for x in line for _ in range(4)) for line in lines for half in (0, 1)
    ]
    head = b"P5 %d %d 255\n" % (len(rows[0]), 4 * len(rows))
    picture.write_bytes(head + b"".join(row * 4 for row in rows))
    return subprocess.run([need("zbarimg"), "-q", "--raw", picture], capture_output=True).stdout


def test_the_code_has_the_address_and_a_token_that_stays(patch, tmp_path):
    (environment := patch.with_name("environment")).write_text("TZ=UTC")
    first, second = (cli("phone", tmp_path).stdout for _ in range(2))
    url, token = first.split("open:")[1].split()[0], first.split()[-1]
    assert first == second
    assert environment.read_text() == f"TZ=UTC\nPIXELBRIDGE_TOKEN={token}\n"
    assert (environment.stat().st_mode & 0o777, token in patch.read_text()) == (0o600, False)
    assert scanned(first, tmp_path / "code.pgm") == f"{url}#token={token}\n".encode()


@pytest.mark.parametrize(
    ("web", "bind", "port"),
    [
        ("", "0.0.0.0", 8080),
        ("web: false\n", "0.0.0.0", 8080),
        ("web: true\n", "0.0.0.0", 8080),
        ("web:\n  port: 80\n  edit: false\n", "0.0.0.0", 80),
        ("web: {bind: 10.0.0.5, token: my-own-secret}\n", "10.0.0.5", 8080),
    ],
)
def test_the_page_is_opened_and_the_rest_stays(patch, tmp_path, web, bind, port):
    patch.write_text(web + OUTPUTS)
    printed = cli("phone", tmp_path).stdout
    opened = load_patch(patch).web
    assert (opened.bind, opened.port, opened.edit) == (bind, port, True)
    assert OUTPUTS in patch.read_text()
    assert printed.endswith("my-own-secret\n") == ("token" in web)
    announced = ElementTree.parse(tmp_path / "avahi/services/pixelbridge.service")
    assert announced.findtext("service/port") == str(port)
