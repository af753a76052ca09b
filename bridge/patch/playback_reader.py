"""Checks `clips` and `playback` against each other, and looks at each clip's file."""

import time
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from bridge.patch import limits, problems
from bridge.patch.calendar.rows import Row, SunTime
from bridge.patch.calendar.timetable import Timetable
from bridge.patch.clips import Clip, ClipPlan, LookPlan, Playlist
from bridge.patch.confine import OUTSIDE, Confinement
from bridge.patch.document import Document
from bridge.patch.model import ClipSection, NumberingSection, PatchSection, PlaybackSection
from bridge.text import suggest


def read_clips(
    document: Document, top: PatchSection, folder: Path, confinement: Confinement | None
) -> dict[str, Clip]:
    """The clips in the patch's order. A file that the confinement forbids is not opened."""
    _check_names(document, top)
    _check_zones(document, top)
    _check_numbers(document, top)
    _check_timecodes(document, top)
    clips: dict[str, Clip] = {}
    for name in _members_first(document, top):
        section, where = top.clips[name], ("clips", name)
        place = document.place(where)
        if section.is_a_look:
            clips[name] = LookPlan(name, place, section)
        elif not section.file:
            members = tuple(clips[each] for each in section.playlist or () if each in clips)
            if sum(len(member.round) for member in members) > limits.PLAYLIST_FILES:
                document.complain(where, f"a round has over {limits.PLAYLIST_FILES} files")
            else:
                clips[name] = Playlist(name, place, section, members)
        elif confinement and not confinement.allows_clip(section.file):
            document.complain((*where, "file"), OUTSIDE)
        else:
            path = folder / section.file
            section = with_defaults(section, top.playback)
            if section.size_problem:
                document.complain(where, section.size_problem)
            clips[name] = ClipPlan.read(name, place, section, path)
    return {name: clips[name] for name in top.clips if name in clips}


def read_schedule(document: Document, playback: PlaybackSection) -> Timetable | None:
    rows = [
        Row(number, each.start, each.to, each.days, each.dates, each.play, each.brightness)
        for number, each in enumerate(playback.schedule, 1)
    ]
    by_sun = [row for row in rows if any(isinstance(x, SunTime) for x in (row.start, row.end))]
    sun = None
    if by_sun and playback.place:
        from bridge.patch.calendar.sun import Sun  # only now, since few bridges need astral

        sun = Sun(playback.place.latitude, playback.place.longitude)
    elif by_sun:
        fix = "add `place: {latitude: 52.52, longitude: 13.40}` under `playback`, with your own"
        where = ("playback", "schedule", by_sun[0].number - 1)
        document.complain(where, f"the sun's times need a place; {fix}")
    if not rows:
        return None
    time.tzset()  # so that a reload takes up a new time zone
    return Timetable(rows, sun, playback.timezone)


def with_defaults(section: ClipSection, playback: PlaybackSection) -> ClipSection:
    keys = NumberingSection.model_fields.keys() & playback.model_fields_set
    own = section.model_fields_set
    return section.model_copy(update={key: getattr(playback, key) for key in keys - own})


def _check_names(document: Document, top: PatchSection) -> None:
    for where, name in _uses(top):
        if name and name not in top.clips:
            fix = suggest(name, top.clips) if top.clips else "name its file under `clips`"
            if name.lower().endswith(".fseq"):
                fix = "give the file a name under `clips`, and use that name here"
            elif name.lower() in ("dark", "black", "off") and "schedule" in where:
                fix = "for a dark row, write `dark: true` in place of `play`"
            elif name.lower() in ("stop", "none", "off") and "buttons" in where:
                fix = "for a button that stops the clip, write `play: null`"
            document.complain(where, f"there is no clip `{name}`; {fix}")
        elif name and where[0] == "clips" and (x := top.clips[name]).is_a_look and not x.seconds:
            fix = f"give `{name}` its time, as in `seconds: 10`"
            document.complain(where, f"a look in a playlist would never end; {fix}")
    if top.playback.select and not top.clips:
        document.complain(("playback", "select"), "there is nothing to select; add `clips`")


def _check_zones(document: Document, top: PatchSection) -> None:
    buttons = enumerate(top.playback.buttons)
    uses: dict[problems.Path, str | None] = {("clips", x): top.clips[x].zone for x in top.clips}
    uses |= {("playback", "buttons", index): button.zone for index, button in buttons}
    for where, zone in uses.items():
        if zone and zone not in top.zones:
            fix = suggest(zone, top.zones) if top.zones else "name its runs under `zones`"
            document.complain((*where, "zone"), f"there is no zone `{zone}`; {fix}")


def _uses(top: PatchSection) -> Iterator[tuple[problems.Path, str | None]]:
    yield ("playback", "idle"), top.playback.idle
    for index, row in enumerate(top.playback.schedule):
        yield ("playback", "schedule", index, "play"), row.play
    for index, button in enumerate(top.playback.buttons):
        yield ("playback", "buttons", index, "play"), button.play
    for name, section in top.clips.items():
        for index, member in enumerate(section.playlist or ()):
            yield ("clips", name, "playlist", index), member


def _check_numbers(document: Document, top: PatchSection) -> None:
    owners: dict[int, str] = {}
    for name, section in top.clips.items():
        if section.number and (owner := owners.setdefault(section.number, name)) != name:
            text = f"clip `{owner}` has number {section.number} too; give each its own"
            document.complain(("clips", name, "number"), text)


def _check_timecodes(document: Document, top: PatchSection) -> None:
    owners: dict[object, str] = {}
    for name, each in top.clips.items():
        if each.timecode and (owner := owners.setdefault((each.timecode, each.zone), name)) != name:
            text = f"clip `{owner}` starts at {each.timecode} too; give each song its own hour"
            document.complain(("clips", name, "timecode"), text)


def _members_first(document: Document, top: PatchSection) -> list[str]:
    members = {name: section.playlist or () for name, section in top.clips.items()}
    try:
        return [name for name in TopologicalSorter(members).static_order() if name in members]
    except CycleError as error:
        circle = error.args[1][::-1]
        text = f"a playlist cannot hold itself: {' > '.join(circle)}; it repeats anyway"
        document.complain(("clips", circle[0], "playlist"), text)
        return []
