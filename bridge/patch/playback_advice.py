"""Warnings about clips, the schedule and the buttons."""

import time
from collections.abc import Iterator

from bridge.calendar.timetable import Timetable
from bridge.patch.plan import Patch
from bridge.patch.problems import Problem

USUAL_NOON = range(10, 16)
"""The hours in which the sun is highest, in any real time zone."""


def about_playback(patch: Patch) -> Iterator[Problem]:
    for clip in patch.clip_files:
        yield from (Problem(clip.place, text) for text in clip.faults(patch.slot_map))
    yield from _about_idling(patch)
    yield from _about_select(patch)
    yield from _about_buttons(patch)
    if patch.timetable:
        yield from _about_the_schedule(patch, patch.timetable, time.time())


def _about_select(patch: Patch) -> Iterator[Problem]:
    if not (select := patch.playback.select):
        return
    slot = patch.universes.index(select.universe), select.channel - 1
    if patch.slot_map.has_pixel[slot] or (select.universe, select.channel) in patch.dimmers:
        text = "the `select` channel is also a pixel's or a dimmer's; move it to a free one"
        yield Problem(next(iter(patch.clips.values())).place, text)
    for number, clip in enumerate(patch.clips.values(), 1):
        if not clip.section.number and (owner := patch.clip_at(number)) != clip.name:
            text = f"`select` cannot pick `{clip.name}`, since `{owner}` has number {number}"
            yield Problem(clip.place, f"{text}; give it a `number` of its own")


def _about_idling(patch: Patch) -> Iterator[Problem]:
    playback = patch.playback
    if playback.idle_when_black and not (playback.idle or playback.schedule):
        text = "`idle_when_black` has nothing to play; add `idle` or a `schedule`"
        yield Problem(patch.playback_places["idle_when_black",], text)
    names = filter(None, [playback.idle, *(row.play for row in playback.schedule)])
    files = [file for name in names for file in patch.clips[name].files]
    at_risk = [
        output
        for output in patch.outputs
        if (dimmer := output.options.dimmer)
        and "on_loss" not in dimmer.model_fields_set
        and not all(file.header and dimmer.universe in file.header.universes for file in files)
    ]
    if at_risk:
        others = f" and {len(at_risk) - 1} more" * (len(at_risk) > 1)
        yield Problem(
            at_risk[0].place,
            "if a desk pulls the dimmer down and is then switched off, the idle clip stays dark on "
            f"`{at_risk[0].name}`{others}; add `on_loss: full` to the `dimmer`, or `on_loss: hold` "
            "if that is meant",
        )


def _about_buttons(patch: Patch) -> Iterator[Problem]:
    playback = patch.playback
    if not (playback.idle or playback.schedule) or not all(x.play for x in playback.buttons):
        return
    for index, button in enumerate(playback.buttons):
        section = patch.clips[button.play or ""].section
        if section.loop and "loop" not in section.model_fields_set:
            yield Problem(
                patch.playback_places["buttons", index],
                f"`{button.play}` loops, so after one press it plays for ever; "
                "give it `loop: false`, or add a button with `play: null`",
            )


def _about_the_schedule(patch: Patch, timetable: Timetable, now: float) -> Iterator[Problem]:
    for index, row in enumerate(timetable.rows):
        if not timetable.ever_wins(row, now):
            is_covered = Timetable([row], timetable.sun, timetable.zone).ever_wins(row, now)
            why = "its dates are past or miss its days, or " * bool(row.dates)
            why += "it ends before it starts"
            why = "the rows above it always do; move it up" if is_covered else why
            text = f"row {row.number} of the schedule can never win: {why}"
            yield Problem(patch.playback_places["schedule", index], text)
        elif row.clip and (day := timetable.day_round(row, now)):
            text = f"row {row.number} ends on the next day, and around {day} it plays all day round"
            yield Problem(patch.playback_places["schedule", index], f"{text}; see `from` and `to`")
    if timetable.sun:
        noon = timetable.local(timetable.noon(timetable.local(now).date()))
        if noon.hour not in USUAL_NOON:
            yield Problem(
                patch.playback_places["place",],
                f"at this `place` the sun is highest at {noon:%H:%M %Z}; set `timezone` under "
                "`playback`, or correct `longitude`, which is negative in the west",
            )
