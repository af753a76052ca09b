import os
import subprocess
import sys

import kernel
from tests.support.running import ROOT, until, write_patch
from tests.support.stage import output

NOT_BUILT = (
    "import sys; sys.modules['kernel._native'] = None; from bridge.__main__ import main; main()"
)


def test_doctor_says_that_it_is_missing_and_how_to_get_it(network, tmp_path):
    patch = write_patch(tmp_path / "patch.yaml", {"out": output()})
    command = [sys.executable, "-c", NOT_BUILT, "doctor", patch]
    text = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    assert "C kernel is missing" in text
    assert "apt install gcc python3-dev" in text


def test_the_bridge_plays_on_either_path_and_the_page_is_told(either_path, start, console):
    bridge = start({"out": output()}, env=dict(os.environ))
    before = bridge.http("/api/status")[1]

    def has_played():
        console.send({1: bytes([1, 2, 3])})
        return bridge.http("/api/status")[1]["outputs"][0]["signal"] == "live"

    assert until(has_played)
    assert any("C kernel is off" in text for text in before["warnings"]) != kernel.is_on
