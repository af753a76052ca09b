"""The merger against a plain model, and the rules one by one."""

from dataclasses import dataclass, field

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import packets
from tests.support.stage import Stage, output

WIDTH = 4


@dataclass
class ModelSource:
    first_heard: float
    heard: float
    priority: int = 0
    levels: list | None = None
    changed: list = field(default_factory=lambda: [0] * WIDTH)
    per_address: list | None = None
    per_address_at: float = 0
    longest: int = 0

    def has_a_pixel(self):
        return any(self.rank(slot, self.longest) is not None for slot in range(3))

    def rank(self, slot, length=None):
        if self.levels is None or slot >= (length or len(self.levels)):
            return None
        if self.per_address is None:
            return self.priority
        return min(200, [*self.per_address, *[0] * WIDTH][slot]) or None


class Model:
    """Slot by slot, as docs/receiving.md and docs/look.md tell it."""

    def __init__(self, ltp, limit):
        self.on_top, self.had_pixels = set(), []
        self.ltp, self.limit, self.sources, self.look, self.turn = ltp, limit, {}, [0] * WIDTH, 0

    def packet(self, cid, kind, priority, values, now):
        if cid not in self.sources:
            if kind in ("end", "preview") or len(self.sources) >= self.limit:
                return
            self.sources[cid] = ModelSource(now, now)
        source = self.sources[cid]
        if kind == "end":
            del self.sources[cid]
            self.drop_silent(now)
        elif kind == "priorities":
            source.per_address, source.per_address_at = values, now
        elif kind == "levels":
            self.turn += 1
            old, new = ([*x, *[0] * WIDTH] for x in (source.levels or [], values))
            for slot in range(WIDTH):
                if source.levels is None or old[slot] != new[slot]:
                    source.changed[slot] = self.turn
            source.heard, source.priority, source.levels = now, priority, values
            source.longest = max(source.longest, len(values))
        self.merge()

    def tick(self, now):
        self.drop_silent(now)
        for source in self.sources.values():
            if source.heard >= source.per_address_at + 2.5:
                source.per_address = None
        self.merge()

    def drop_silent(self, now):
        silent = {cid: s for cid, s in self.sources.items() if now >= s.heard + 2.5}
        others = [
            s for cid, s in self.sources.items() if cid not in silent and s.levels is not None
        ]
        winners = {cid for cid, s in silent.items() if id(s) in self.on_top}
        playing = {cid: s for cid, s in self.sources.items() if s.levels is not None}
        last_words = min((silent[cid].heard for cid in winners), default=now)
        if successors := {cid for cid, s in playing.items() if s.first_heard > last_words}:
            for cid in silent.keys() - successors:
                del self.sources[cid]
            return
        proof = max((silent[cid].heard + 2.5 - 1 for cid in winners), default=0)
        doubt = False
        for slot in range(WIDTH):
            ranks = [(s.rank(slot), s.heard < proof) for s in others if s.rank(slot) is not None]
            is_vacated = any(silent[cid].rank(slot) is not None for cid in winners)
            doubt |= is_vacated and bool(ranks) and max(ranks)[1]
        for cid in silent.keys() - (winners if doubt else set()):
            del self.sources[cid]

    def merge(self):
        before, present = self.had_pixels, list(self.sources.values())
        self.had_pixels = [source for source in present if source.has_a_pixel()]
        if all(source.levels is None for source in present):
            return
        gave_up = any(source is other for source in before for other in present)
        held = [] if self.had_pixels or gave_up else self.look[:3]
        self.on_top = set()
        for slot in range(WIDTH):
            driving = [s for s in self.sources.values() if s.rank(slot) is not None]
            top = [s for s in driving if s.rank(slot) == max(d.rank(slot) for d in driving)]
            self.on_top |= set(map(id, top))
            best = max(top, key=lambda s: (s.changed if self.ltp else s.levels)[slot], default=None)
            self.look[slot] = best.levels[slot] if best else 0
        self.look[: len(held)] = held


PACKET = st.tuples(
    st.integers(1, 4),
    st.sampled_from(["levels"] * 6 + ["priorities"] * 2 + ["end", "preview"]),
    st.sampled_from([0, 1, 100, 100, 100, 200]),
    st.lists(st.sampled_from([0, 1, 50, 100, 200, 255]), max_size=WIDTH),
)
FIELDS = {
    "levels": {},
    "priorities": {"code": 0xDD},
    "end": {"options": packets.TERMINATED},
    "preview": {"options": packets.PREVIEW},
}


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(PACKET, st.sampled_from([0, 0, 0, 0.25, 1, 1.5, 3])), min_size=5, max_size=30
    ),
    st.booleans(),
    st.integers(2, 4),
)
def test_the_merger_equals_a_slot_by_slot_model(steps, ltp, limit):
    stage, model = (
        Stage(inputs={"merge": "ltp" if ltp else "htp", "max_sources": limit}),
        Model(ltp, limit),
    )
    lives = dict.fromkeys(range(5), 0)

    def merged():
        return stage.receiver.merger.levels[0, :WIDTH].tolist()

    stage.now = 128.0
    for (cid, kind, priority, values), pause in steps:
        # A backup that comes back waits for its main desk. That rule has its own test below.
        lives[cid] += cid not in model.sources
        stage.send(values, cid=cid + 10 * lives[cid], priority=priority, **FIELDS[kind])
        model.packet(cid, kind, priority, values, stage.now)
        assert merged() == model.look
        stage.now += pause
        stage.receiver.tick(stage.now)
        model.tick(stage.now)
        assert merged() == model.look


def desks(stage):
    return (
        lambda: stage.send([1, 1, 1], cid=1, priority=150),
        lambda: stage.send([255, 255, 255], cid=2, priority=100),
    )


def test_pulling_the_cable_of_both_desks_never_shows_the_backup():
    for backup_lasts_longer_by in (0, 0.05, 0.5, 1):
        stage = Stage()
        main, backup = desks(stage)
        stage.play(1, main, backup)
        stage.play(backup_lasts_longer_by, backup)
        stage.wait(15)
        assert stage.looks() == [[1, 1, 1]]


def test_an_artnet_backup_on_the_pulled_cable_stays_hidden_through_its_longer_timeout():
    stage = Stage()
    stage.play(1, desks(stage)[0], lambda: stage.feed(packets.artdmx(0, [255] * 3)))
    stage.wait(15)
    assert stage.looks() == [[1, 1, 1]]


def test_plugging_that_cable_in_again_never_shows_the_backup():
    stage = Stage()
    main, backup = desks(stage)
    stage.play(1, backup, main)
    stage.written["out"].clear()
    stage.wait(5)
    stage.play(0.9, backup)
    stage.play(3, main, backup)
    assert stage.looks() == [[1, 1, 1]]


def test_a_backup_that_comes_back_alone_takes_over_after_its_wait():
    stage = Stage()
    main, backup = desks(stage)
    stage.play(1, main, backup)
    stage.wait(5)
    stage.play(1.7, backup)
    assert stage.looks() == [[1, 1, 1], [255, 255, 255]]


def test_a_backup_that_only_keeps_alive_takes_over_on_time():
    stage = Stage()
    main, backup = desks(stage)
    main()
    stage.play(2, backup, every=1)
    backup()
    stage.wait(0.45)
    assert stage.looks() == [[1, 1, 1]]
    stage.wait(0.2)
    assert stage.looks() == [[1, 1, 1], [255, 255, 255]]


def test_termination_hands_over_at_once_and_creates_no_source():
    stage = Stage()
    stage.play(0.1, *desks(stage))
    for _ in range(3):
        stage.send([9, 9, 9], cid=1, options=packets.TERMINATED)
    assert stage.shown() == [255, 255, 255]
    assert len(stage.receiver.universes[1].sources) == 1


def test_one_cid_from_two_addresses_is_two_sources():
    stage = Stage()
    stage.feed(packets.sacn(1, [255, 0, 0], 50), "192.0.2.1")
    stage.feed(packets.sacn(1, [0, 80, 0], 45), "192.0.2.2")
    assert stage.shown() == [255, 80, 0]


def test_ltp_follows_the_latest_change_and_not_the_latest_packet():
    stage = Stage(inputs={"merge": "ltp"})
    stage.send([200, 200, 200], cid=1)
    stage.send([10, 10, 10], cid=2)
    stage.play(1, lambda: stage.send([200, 50, 200], cid=1), lambda: stage.send([10] * 3, cid=2))
    assert stage.looks()[-1] == [10, 50, 10]
    assert len(stage.looks()) <= 3


def test_artnet_merges_with_artnet_and_sacn_and_survives_slow_keep_alives():
    stage = Stage(on_loss="black")
    for _ in range(3):
        stage.feed(packets.artdmx(0, [9, 0, 0]), "192.0.2.7")
        stage.feed(packets.artdmx(0, [0, 8, 0]), "192.0.2.8")
        stage.play(4.2, lambda: stage.send([0, 0, 7]))
    assert stage.looks()[-1] == [9, 8, 7]
    assert len(stage.looks()) <= 2


def test_newcomers_past_the_limit_never_push_out_a_live_source():
    stage = Stage(inputs={"max_sources": 2})
    stage.play(0.1, *desks(stage))
    for cid in range(10, 60):
        stage.send([77, 77, 77], cid=cid, priority=200)
    assert stage.shown() == [1, 1, 1]
    assert stage.receiver.universes[1].refused == 50


def test_per_address_priorities_alone_do_not_keep_a_source_alive():
    stage = Stage(on_loss="black")
    stage.send([9, 9, 9])
    stage.play(3, lambda: stage.send([100] * 3, code=0xDD), every=0.5)
    assert stage.shown() == [0, 0, 0]


def test_a_new_source_can_be_made_to_wait_for_its_priorities():
    stage = Stage(inputs={"sacn": {"priority_wait": 1.5}})
    stage.play(0.5, lambda: stage.send([9, 9, 9]))
    stage.send([100, 0, 0], code=0xDD)
    stage.wait(0.1)
    assert stage.looks() == [[9, 0, 0]]


def test_the_startup_wait_hides_a_backup_that_is_heard_first():
    stage = Stage(inputs={"startup_wait": 1.5})
    main, backup = desks(stage)
    stage.play(0.9, backup)
    stage.play(1, backup, main)
    assert [look for look in stage.looks() if any(look)] == [[1, 1, 1]]


def test_a_dead_desks_per_address_priorities_do_not_lapse_before_it_does():
    stage = Stage()
    stage.send([200, 200, 0], code=0xDD)
    stage.play(0.9, lambda: stage.send([10, 10, 10]), lambda: stage.send([255, 255], cid=2))
    stage.wait(5)
    assert stage.looks()[-1] == [10, 10, 0]


def test_a_dead_source_that_cannot_win_does_not_delay_the_backup():
    stage = Stage()
    main, backup = desks(stage)[0], lambda: stage.send([7, 7, 7], cid=2, priority=120)
    stage.play(1, main, backup, lambda: stage.feed(packets.artdmx(0, [99] * 3)))
    stage.play(2.7, backup)
    assert stage.looks() == [[1, 1, 1], [7, 7, 7]]


def test_the_backup_of_an_artnet_desk_waits_for_it_too():
    stage = Stage()
    main, backup = (
        lambda: stage.feed(packets.artdmx(0, [1] * 3)),
        lambda: stage.send([9], priority=50),
    )
    stage.play(1, main, backup)
    stage.wait(12)
    stage.play(0.5, backup)
    stage.play(2, main, backup)
    assert stage.looks() == [[1, 1, 1]]


def test_a_takeover_is_one_frame_across_all_universes():
    for offset in range(25):
        stage = Stage({"universe": 1, "pixels": 170 * 7})

        def desk(level, gap, stage=stage):
            for universe in range(1, 8):
                stage.send([level] * 510, universe, cid=level, priority=level)
                stage.wait(gap)

        stage.wait(offset * 0.004)
        desk(150, 0.003)
        stage.play(3, lambda desk=desk: desk(50, 0), every=0.25)
        assert [set(look) for look in stage.looks()] == [{150}, {50}]


def test_a_long_startup_wait_is_not_a_loss():
    stage = Stage(inputs={"startup_wait": 5}, on_loss={"to": "white"})
    stage.play(6, desks(stage)[0])
    assert [look for look in stage.looks() if any(look)] == [[1, 1, 1]]


def test_a_lost_universe_holds_its_look_while_a_source_that_must_wait_plays_beside_it():
    stage = Stage({"universe": 1, "pixels": 171})
    main, backup = desks(stage)
    stage.play(1, main, backup)
    stage.wait(5)
    stage.play(1, backup, lambda: stage.send([7], 2, cid=2))
    assert stage.shown()[::510] == [1, 7]


def test_a_reload_from_htp_to_ltp_and_back_merges_anew_without_a_packet():
    stage = Stage(inputs={"merge": "ltp"})
    stage.send([200] * 3, cid=1)
    stage.send([10] * 3, cid=2)
    for merge, level in (("htp", 200), ("ltp", 10)):
        stage.reload({"out": output()}, {"merge": merge})
        assert stage.shown() == [level] * 3
