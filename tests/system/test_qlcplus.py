"""Debian's QLC+, from its scene to the rig's wire."""

import pytest

from tests.support import fseq
from tests.support.peers import qlcplus, scene_workspace
from tests.support.running import cli, until
from tests.support.stage import output

SPI = {"driver": "spi", "chip": "ws2812b"}
WHITE, DARK = b"\xff\xff\xff", bytes(3)


def pixels_of(frame):
    return [frame.data[at : at + 3] for at in range(0, len(frame.data), 3)]


@pytest.mark.parametrize("plugin", ["E1.31", "ArtNet"])
def test_a_scene_over_three_universes_reaches_the_wire_in_the_chips_order(
    start, pi, tmp_path, plugin
):
    scene = bytes((7 * channel + channel // 256) % 256 for channel in range(400 * 3))
    grb = bytes(scene[at + colour] for at in range(0, len(scene), 3) for colour in (1, 0, 2))
    run = {"universe": 1, "pixels": 400}
    start({"spi": output(run, **SPI), "pwm": output(run, driver="rpi", chip="ws2812b")}, pi=pi)
    workspace = tmp_path / "scene.qxw"
    workspace.write_text(scene_workspace(plugin, [scene[:510], scene[510:1020], scene[1020:]]))
    with qlcplus(workspace):
        until(lambda: pi.showing("spidev0.0") == grb and pi.showing("pwm0") == grb, 40)


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
def test_the_exported_chase_lights_every_pixel_from_another_machine(
    start, host, pi, tmp_path, protocol
):
    desk = host(2)
    runs = [
        {"skip": 1},
        {"universe": 2, "channel": 31, "pixels": 200, "reverse": True},
        {"matrix": {"width": 16, "height": 12, "serpentine": True}},
    ]
    white = output({"universe": 9, "pixels": 20}, driver="spi", device="/dev/spidev1.0")
    bridge = start(
        {
            "out": output(*runs, **SPI, dimmer={"universe": 8, "channel": 5}),
            "white": white | {"chip": "5050-www"},
        },
        pi=pi,
        name="<Hall> & 'stage'",
    )
    workspace = tmp_path / "show.qxw"
    arguments = ["--host", "192.0.2.1", "--protocol", protocol, "-o", workspace]
    assert cli("export", "qlcplus", bridge.path, *arguments).returncode == 0

    def lit(line):
        return [[n for n, x in enumerate(pixels_of(f)) if x == WHITE] for f in pi.frames(line)]

    with desk.inside(), qlcplus(workspace):
        until(lambda: set().union(*lit("spidev0.0")) == set(range(1, 393)), 40)
        until(lambda: set().union(*lit("spidev1.0")) == set(range(20)))
    # The first step is the console's first pixels: the reversed run's end, and the left column.
    left_column = [201 + row * 16 + (15 if row % 2 else 0) for row in range(12)]
    assert [*range(188, 201), *left_column] in lit("spidev0.0")


def test_an_exported_group_has_the_shape_of_its_matrix(start, pi, tmp_path):
    matrix = {"width": 20, "height": 10, "serpentine": True, "along": "columns"}
    bridge = start({"out": output({"universe": 300, "matrix": matrix}, **SPI)}, pi=pi)
    text = cli("export", "qlcplus", bridge.path, "--host", "127.0.0.1").stdout
    stripes = text.split('" Type="RGBMatrix"')[0].rpartition('"')[2]
    workspace = tmp_path / "show.qxw"
    workspace.write_text(text.replace('Autostart="0"', f'Autostart="{stripes}"'))
    columns = {DARK * 10 * x + WHITE * 10 + DARK * 10 * (19 - x) for x in range(20)}
    with qlcplus(workspace):
        until(lambda: columns <= {frame.data for frame in pi.frames("spidev0.0")}, 40)


def test_the_exported_chase_lights_all_five_colours_of_every_pixel(start, pi, tmp_path):
    run = {"universe": 1, "pixels": 110}
    bridge = start({"out": output(run, driver="spi", chip="ws2805")}, pi=pi)
    workspace = tmp_path / "show.qxw"
    workspace.write_text(cli("export", "qlcplus", bridge.path, "--host", "127.0.0.1").stdout)

    def lit():
        frames = [frame.data for frame in pi.frames("spidev0.0")]
        return {n for data in frames for n in range(110) if data[5 * n :][:5] == b"\xff" * 5}

    with qlcplus(workspace):
        until(lambda: lit() == set(range(110)), 40)


def test_qlcplus_hands_over_to_the_idle_clip_and_takes_the_strip_back(start, pi, tmp_path):
    scene, clip = bytes([200, 0, 50] * 2), bytes([0, 100, 50] * 2)
    (tmp_path / "idle.fseq").write_bytes(fseq.v2([clip]))
    (workspace := tmp_path / "scene.qxw").write_text(scene_workspace("E1.31", [scene]))
    outputs = {"out": output({"universe": 1, "pixels": 2}, on_loss="black", order="RGB", **SPI)}
    bridge = start(outputs, pi=pi, clips={"idle": "idle.fseq"}, playback={"idle": "idle"})
    with qlcplus(workspace):
        until(lambda: pi.showing("spidev0.0") == scene, 40)
        since = len(pi.frames("spidev0.0"))
    until(lambda: pi.showing("spidev0.0") == clip)
    # Both have this blue, so a dip anywhere in the fade would show in it.
    assert {frame.data[2] for frame in pi.frames("spidev0.0")[since:]} == {50}
    assert "Q Light Controller" in bridge.status["lost_sources"][0]["name"]
    with qlcplus(workspace):
        until(lambda: pi.showing("spidev0.0") == scene, 40)
        assert bridge.status["lost_sources"] == []
