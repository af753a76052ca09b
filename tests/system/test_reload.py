from itertools import groupby

import psutil

from tests.support.running import Console, until, write_patch
from tests.support.stage import output


def strip(pixels=4, universe=1, **keys):
    return output({"universe": universe, "pixels": pixels}, **{"driver": "spi", **keys})


def test_a_hundred_reloads_under_traffic_leave_no_dark_frame_and_no_leak(start, pi, console):
    def patch(turn):
        outputs = {
            "same": strip(200),
            f"renamed {turn}": strip(device="/dev/spidev1.0", brightness=1 - turn % 2 / 2),
            "moved": strip(device="/dev/spidev3.0", universe=3 + turn % 3),
            "longer": strip(4 + turn % 2 * 4, device="/dev/spidev4.0"),
            "pwm0": strip(4 + turn % 2 * 4, driver="rpi", gpio=18),
            "pwm1": strip(driver="rpi", gpio=13),
        }
        return outputs | ({"extra": output(driver="ddp", host="127.0.0.1")} if turn % 2 else {})

    lines = ["spidev0.0", "spidev1.0", "spidev3.0", "spidev4.0", "pwm0", "pwm1"]
    bridge = start(patch(0), pi=pi)
    process = psutil.Process(bridge.process.pid)
    console.play(lambda frame: {u: [100 + frame % 100] * 510 for u in range(1, 6)})
    until(lambda: all(all(pi.showing(line) or b"\0") for line in lines))
    bridge.reload(patch(0))
    lit_from = {line: len(pi.frames(line)) for line in lines}
    descriptors, threads = process.num_fds(), process.num_threads()

    for turn in range(1, 101):
        before = len(pi.frames("spidev0.0"))
        bridge.reload(patch(turn), web={"port": 8080 + turn // 10 % 2})
        until(lambda before=before: len(pi.frames("spidev0.0")) > before)

    for line in lines:
        frames = pi.frames(line)[lit_from[line] :]
        assert len(frames) > 50
        assert all(all(frame.data[:12]) and not frame.torn for frame in frames), line
    until(lambda: process.num_fds() <= descriptors and process.num_threads() <= threads)
    assert bridge.status["reloads"] == 101
    assert bridge.status["outputs"][0]["frames"] >= len(pi.frames("spidev0.0")) - 25


def test_levels_and_sources_carry_over_with_no_new_packet(start, pi, console):
    bridge = start({"out": strip(1)}, pi=pi)
    console.send({1: [200, 100, 50, 1, 2, 3]})
    until(lambda: pi.showing("spidev0.0") == bytes([200, 100, 50]))
    bridge.reload({"out": strip(2, order="GRB")})
    until(lambda: pi.showing("spidev0.0") == bytes([100, 200, 50, 2, 1, 3]))
    assert len(bridge.events("source arrived")) <= 1


def test_pixels_that_leave_the_patch_go_dark(start, pi, console):
    bridge = start({"out": strip(2), "gone": strip(1, device="/dev/spidev1.0")}, pi=pi)
    console.play({1: [9] * 6})
    until(lambda: pi.showing("spidev1.0") == b"\x09" * 3)
    bridge.reload({"out": strip(1)})
    until(lambda: pi.showing("spidev1.0") == bytes(3))
    until(lambda: b"\x09\x09\x09\0\0\0" in [frame.data for frame in pi.frames("spidev0.0")])


def test_a_bad_patch_leaves_the_old_one_playing(start, pi, console):
    bridge = start({"out": strip(1)}, pi=pi)
    bridge.path.write_text("outputs:\n  out: {driver: spi, chip: ws28")
    bridge.reload()
    assert "not valid YAML" in bridge.status["reload_error"]
    bridge.reload({"out": strip(1, driver="pio")})
    assert "needs a Raspberry Pi 5" in bridge.status["reload_error"]
    bridge.reload({"out": strip(1, device="/dev/null")})
    assert "not an SPI device" in bridge.status["reload_error"]
    with Console() as squatter:
        squatter.socket.bind(("0.0.0.0", 7001))
        bridge.reload({"out": strip(1)}, inputs={"sacn": {"port": 7000}, "artnet": {"port": 7001}})
    assert "port 7001" in bridge.status["reload_error"]
    console.send({1: [1, 2, 3]})
    until(lambda: pi.showing("spidev0.0") == b"\1\2\3")
    bridge.reload({"out": strip(1)}, inputs={"sacn": {"port": 7000}})
    assert (bridge.status["reload_error"], bridge.status["inputs"][0]["port"]) == (None, 7000)


def test_watch_follows_saves_in_place_and_by_renaming(start):
    bridge = start({"out": output()}, "--watch", name="first")
    write_patch(bridge.path, {"out": output()}, name="second")
    until(lambda: bridge.status["name"] == "second")
    bridge.path.write_text(bridge.path.read_text().replace("second", "third"))
    until(lambda: bridge.status["name"] == "third")
    assert bridge.stop() == 0


def test_a_new_dimmer_is_waited_for_and_not_taken_as_zero(start, pi, console):
    bridge = start({"out": strip(1), "pace": output()}, pi=pi)
    console.play(lambda frame: {1: [200, 100, frame % 2]})
    until(lambda: any(pi.showing("spidev0.0") or b""))
    bridge.reload({"out": strip(1, dimmer={"universe": 9}), "pace": output()})
    frames = bridge.status["outputs"][1]["frames"]
    until(lambda: bridge.status["outputs"][1]["frames"] > frames + 15)
    console.send({9: [128]})
    until(lambda: pi.showing("spidev0.0")[0] == 100)
    assert [level for level, _ in groupby(f.data[0] for f in pi.frames("spidev0.0"))] == [
        0,
        200,
        100,
    ]
