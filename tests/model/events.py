"""What reaches the bridge, one thing at a time: a show's cues, and the senders' repeats."""

from typing import NamedTuple

from tests.model.show import BEAT_S, Codes, Leaves, Reloads, Sends, Writes

# A frame whose universes have changed may wait until the next begins, so that one comes soon.
NEXT_FRAME_S = 0.02
CODE_FRAME_S, CODE_LAG_S = 0.04, 0.005  # it keeps clear of the beat's other cues


class Levels(NamedTuple):
    desk: str
    universe: int
    levels: list
    priority: int


class Priorities(NamedTuple):
    desk: str
    universe: int
    priorities: list


class Termination(NamedTuple):
    desk: str
    universe: int


class Code(NamedTuple):
    """One packet of timecode."""

    frame: int


def is_artnet(desk):
    return desk.startswith("art")


def events_of(show):
    """Pairs of time and event."""
    streams, priorities, writes, events = {}, {}, {}, []
    for beat in range(show.beats):
        now, before = [], set(streams)
        for cue in (cue for at, cue in show.cues if at == beat):
            if isinstance(cue, Sends):
                _start(cue, streams, priorities)
            elif isinstance(cue, Leaves):
                ended = [u for u in cue.universes if streams.pop((cue.desk, u), None)]
                now += [Termination(cue.desk, u) for u in ended if cue.terminates]
            elif isinstance(cue, Writes):
                writes[cue.target] = cue
            elif not isinstance(cue, Codes):
                now.append(cue)
        for key in sorted(streams):
            # Priorities go first, or a new desk's levels would rightly flash.
            now += [priorities[key], streams[key]] if key in priorities else [streams[key]]
        now += writes.values()
        writes = {target: write for target, write in writes.items() if write.repeats}
        events += [(round(beat * BEAT_S, 6), event) for event in now]
        is_reload = any(isinstance(event, Reloads) for event in now)
        changed = {desk for desk, _ in (before if is_reload else before ^ streams.keys())}
        again = [streams[key] for key in sorted(streams) if key[0] in changed]
        events += [(round(beat * BEAT_S + NEXT_FRAME_S, 6), event) for event in again]
    return sorted(events + list(_timecode(show)), key=lambda each: each[0])


def _timecode(show):
    cues = [(beat * BEAT_S, cue) for beat, cue in show.cues if isinstance(cue, Codes)]
    ends = [at for at, _ in cues[1:]] + [show.beats * BEAT_S]
    for (start, cue), end in zip(cues, ends, strict=False):
        for count in range(0 if cue.seconds is None else int((end - start) / CODE_FRAME_S + 1e-6)):
            frame = round(cue.seconds / CODE_FRAME_S) + count * cue.runs
            yield round(start + CODE_LAG_S + count * CODE_FRAME_S, 6), Code(frame)


def _start(cue, streams, priorities):
    for universe, levels in cue.levels.items():
        streams[cue.desk, universe] = Levels(cue.desk, universe, levels, cue.priority)
    for universe, each in (cue.per_address or {}).items():
        priorities[cue.desk, universe] = Priorities(cue.desk, universe, each)
