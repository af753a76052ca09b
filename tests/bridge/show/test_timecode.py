"""Clips that follow ArtTimeCode, on a fake clock."""

from itertools import groupby, pairwise
from random import Random

import pytest

from bridge.patch.problems import PatchError
from bridge.patch.timecode import Rate, Timecode
from tests.support import fseq, packets
from tests.support.stage import Stage, output, patch_of

FPS = (24, 25, 30 / 1.001, 30)
STEP_S, IDLE = 0.02, [0, 0, 9]


def label(frame, kind):
    """Counted as SMPTE 12M tells it, one label after another."""
    base = round(FPS[kind])
    if kind == 2:
        tens, rest = divmod(frame, 17_982)
        frame += 18 * tens + (2 * ((rest - 2) // 1798) if rest > 1 else 0)
    return frame // base // 3600, frame // base // 60 % 60, frame // base % 60, frame % base


class Player:
    """A sound desk's timecode."""

    def __init__(self, stage, kind=1, hour=1, address="192.0.2.9"):
        self.stage, self.kind, self.address, self.frame_s = stage, kind, address, 1 / FPS[kind]
        self.zero = self.frame = hour * (107_892 if kind == 2 else 3600 * round(FPS[kind]))

    @property
    def seconds(self):
        return (self.frame - self.zero) * self.frame_s

    def go_to(self, seconds):
        self.frame = self.zero + round(seconds / self.frame_s)

    def send(self):
        self.stage.feed(packets.arttimecode(*label(self.frame, self.kind), self.kind), self.address)

    def run(self, seconds, *, is_heard=True, moves=True):
        """Returns how far off the strip was, just before each next packet."""
        errors = []
        for _ in range(round(seconds / self.frame_s)):
            if is_heard:
                self.send()
            self.stage.wait(self.frame_s)
            self.frame += moves
            errors.append(position(self.stage) + STEP_S / 2 - self.seconds)
        return max(map(abs, errors))


def position(stage):
    high, low, _ = stage.on_the_wire()
    return (256 * high + low) * STEP_S


@pytest.fixture
def stage(tmp_path):
    clips = {"idle": {"colour": IDLE}, "amber": {"colour": "amber"}}
    for hour, (name, frames) in enumerate((("song", 3500), ("encore", 100)), 1):
        (path := tmp_path / f"{name}.fseq").write_bytes(
            fseq.v2([[*divmod(n, 256), hour] for n in range(frames)], step_ms=20)
        )
        clips[name] = {"file": str(path), "timecode": f"0{hour}:00:00:00"}
    clips["flash"] = {"effect": "pulse", "zone": "sign", "seconds": 2, "timecode": "01:00:05:00"}
    outputs = {"out": output(), "sign": output({"universe": 2, "pixels": 1})}
    top = {"clips": clips, "playback": {"idle": "idle", "fade": 0}}
    return Stage(outputs=outputs, top=top | {"zones": {"sign": {"runs": ["sign"]}}})


@pytest.mark.parametrize(("label", "frame"), [((0, 1, 0, 2), 1800), ((0, 10, 0, 0), 17_982)])
def test_drop_frame_leaves_labels_out(label, frame):
    assert Timecode(*label).in_seconds(Rate.DROP_FRAME) == pytest.approx(frame * 1.001 / 30)


@pytest.mark.parametrize("kind", range(4))
def test_it_follows_runs_on_holds_seeks_and_gives_way(stage, kind):
    player = Player(stage, kind)
    assert player.run(1) <= player.frame_s
    player.go_to(58.5)  # through a minute, where drop-frame skips
    assert player.run(3) <= player.frame_s
    assert player.run(1.5, is_heard=False) <= player.frame_s
    player.go_to(20)
    assert player.run(1) <= player.frame_s
    assert player.run(5, moves=False) <= player.frame_s + STEP_S / 2 + 1e-6
    assert player.run(1) <= player.frame_s
    stage.wait(2.1)
    assert stage.on_the_wire() == IDLE
    assert [0, 0, 0] not in stage.looks()


@pytest.mark.parametrize("seed", range(8))
def test_jitter_drift_doubles_and_losses_never_turn_it_back(stage, seed):
    chance, player, began = Random(seed), Player(stage, seed % 4), stage.now
    speed, latest_s = chance.uniform(0.995, 1.005), chance.choice((0.002, 0.02, 0.1))
    for count in range(300):
        late_s = chance.uniform(0, latest_s) if count % 25 > 20 else 0
        stage.wait(max(0, began + player.seconds / speed + late_s - stage.now))
        for _ in range(chance.choices((0, 1, 2), (1, 8, 2))[0] if count else 1):
            player.send()
        assert abs(position(stage) + STEP_S / 2 - (stage.now - began) * speed) <= player.frame_s
        player.frame += 1
    assert all(one < other for one, other in pairwise(stage.looks()))


def test_each_hour_has_its_song_which_plays_once_and_over_a_console(stage):
    player = Player(stage, hour=2)
    player.go_to(-0.2)
    stage.send([7, 7, 7])
    player.run(2.4)
    assert [x for x, _ in groupby(x[2] for x in stage.looks())] == [7, 2, 7]


def test_a_scene_follows_too_and_its_effect_stands_with_the_code(stage):
    player = Player(stage)
    player.go_to(5.5)
    player.run(0.2, moves=False)
    held = stage.on_the_wire("sign")
    player.run(1, moves=False)
    assert stage.on_the_wire("sign") == held != IDLE
    player.run(2)
    assert stage.core.player.scenes.current == {}


def test_it_is_back_after_a_clip_that_was_asked_for_but_not_after_a_stop(stage):
    player = Player(stage)
    player.run(0.2)
    stage.start_clip("amber")
    player.run(1)
    assert stage.on_the_wire() == [255, 191, 0]
    stage.start_clip(None)
    assert player.run(0.2) <= player.frame_s
    stage.start_clip(None)
    player.run(1)
    assert stage.on_the_wire() == IDLE
    Player(stage, hour=2).run(0.2)
    assert stage.on_the_wire()[2] == 2


def test_it_is_back_after_a_pick(stage):
    player = Player(stage)
    player.run(0.2)
    for colour in ("blue", "red"):
        stage.pick(colour=colour)
        player.run(0.2)
    assert stage.on_the_wire() == [255, 0, 0]
    stage.start_clip(None)
    assert player.run(0.2) <= player.frame_s


def test_a_file_that_comes_late_plays_and_one_that_is_cut_off_holds(tmp_path):
    clips = {"song": {"file": str(tmp_path / "song.fseq"), "timecode": "01:00:00:00"}}
    stage = Stage(top={"clips": clips, "playback": {"fade": 0}})
    raw = fseq.v2([[0, n, 1] for n in range(200)], "none", 20)
    (tmp_path / "song.fseq").write_bytes(raw[: -3 * 150])
    (player := Player(stage)).run(2)
    assert stage.on_the_wire() == [0, 49, 1]
    player.go_to(0.2)
    assert player.run(0.4) <= player.frame_s


def test_a_jump_into_a_song_with_no_file_ends_the_song_before_at_once(tmp_path):
    clips = {
        "song": {"colour": IDLE, "timecode": "01:00:00:00"},
        "gone": {"file": str(tmp_path / "gone.fseq")},
        "set": {"playlist": ["gone"], "timecode": "02:00:00:00"},
    }
    stage = Stage(top={"clips": clips, "playback": {"fade": 0}})
    Player(stage).run(0.2)
    assert stage.on_the_wire() == IDLE
    Player(stage, hour=2).send()
    stage.wait(0.01)
    assert stage.on_the_wire() == [0, 0, 0]


def test_a_second_sender_waits_until_the_first_is_gone(stage):
    first, second = Player(stage), Player(stage, hour=2, address="192.0.2.10")
    first.run(0.2)
    second.run(1, moves=False)
    assert stage.on_the_wire()[2] == 1
    second.run(1.2, moves=False)
    assert stage.on_the_wire()[2] == 2


@pytest.mark.parametrize("fields", [(24, 0, 0, 0), (1, 60, 0, 0), (1, 0, 0, 25), (1, 0, 0, 0, 4)])
def test_a_time_that_cannot_be_is_counted(stage, fields):
    stage.feed(packets.arttimecode(*fields))
    assert (stage.artnet.rejected, stage.shown()) == ({"timecode out of range": 1}, IDLE)


@pytest.mark.parametrize(
    ("second", "words"), [("1:00:00", "starts at 01:00:00:00 too"), ("1h", "not a timecode")]
)
def test_a_wrong_timecode_in_the_patch_is_named(second, words):
    clips = {x: {"colour": "red", "timecode": x} for x in ("01:00:00;00", second)}
    with pytest.raises(PatchError, match=words):
        patch_of(clips=clips)


def test_locate_runs_identify_but_for_a_blackout_or_the_crew_s_pattern():
    stage = Stage(outputs={name: output() for name in "abc"})
    stage.override("blackout", "a")
    stage.override("red", "b")
    for command, last in ((4, "identify"), (4, "identify"), (0x90, "identify"), (2, None)):
        stage.feed(packets.artaddress(command, b"New name"))
        assert [x.stack.hidden_by for x in stage.core.show.views.values()] == [
            "blackout",
            "red",
            last,
        ]
