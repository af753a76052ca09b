"""Warnings about clips, the schedule and the buttons."""

import time
from collections.abc import Iterator

from bridge.patch.calendar.timetable import Prospects, Timetable
from bridge.patch.clip_fit import faults
from bridge.patch.clips import ClipPlan
from bridge.patch.plan import Patch
from bridge.patch.problems import Problem

USUAL_NOON = range(10, 16)
"""The hours in which the sun is highest, in any real time zone."""


def about_playback(patch: Patch) -> Iterator[Problem]:
    for clip in patch.clip_files:
        for text in faults(clip, patch):
            yield Problem(clip.place, text)
    yield from _about_idling(patch)
    yield from _about_select(patch)
    yield from _about_buttons(patch)
    yield from _about_keeping_step(patch)
    if patch.timetable:
        yield from _about_the_schedule(patch, patch.timetable, time.time())


def _about_keeping_step(patch: Patch) -> Iterator[Problem]:
    for clip in patch.clips.values():
        if clip.section.timecode and not (patch.inputs.artnet or patch.standalone):
            yield Problem(clip.place, "timecode comes by Art-Net; turn `artnet` on under `inputs`")
    playback = patch.playback
    if not playback.by_clock:
        return
    place, idle = patch.playback_places["by_clock",], patch.clips.get(playback.idle or "")
    if not (idle or playback.schedule):
        yield Problem(place, "`by_clock` has nothing to play; add `idle` or a `schedule`")
    if idle and not idle.section.loops:
        text = f"`{idle.name}` has no time to start at, so it only shows its last frame"
        yield Problem(place, f"{text}; let it loop, or play it by a row of the `schedule`")


def _about_select(patch: Patch) -> Iterator[Problem]:
    if not (select := patch.playback.select):
        return
    slot = patch.slot_map.index_of[select.universe], select.channel - 1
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
    pieces = [piece for name in names for piece in patch.clips[name].round]
    recorded = [x.header.universes if isinstance(x, ClipPlan) and x.header else () for x in pieces]
    at_risk = [
        output
        for output in patch.outputs
        if (dimmer := output.options.dimmer)
        and "on_loss" not in dimmer.model_fields_set
        and not all(dimmer.universe in universes for universes in recorded)
    ]
    if at_risk:
        others = f" and {len(at_risk) - 1} more" if len(at_risk) > 1 else ""
        yield Problem(
            at_risk[0].place,
            "if a desk pulls the dimmer down and is then switched off, the idle clip stays dark on "
            f"`{at_risk[0].name}`{others}; add `on_loss: full` to the `dimmer`, or `on_loss: hold` "
            "if that is meant",
        )


def _about_buttons(patch: Patch) -> Iterator[Problem]:
    playback = patch.playback
    can_be_stopped = not all(button.play for button in playback.buttons)
    for index, button in enumerate(playback.buttons):
        place = patch.playback_places["buttons", index]
        if button.until == "next_row" and not playback.schedule:
            yield Problem(place, "`until: next_row` has no row to wait for; add a `schedule`")
        if not (button.play and (section := patch.clips[button.play].section).loops):
            continue
        if section.zone or button.zone:  # a scene overrides nothing but its own zone
            continue
        ending = "`seconds`" if section.is_a_look else "`loop: false`"
        if playback.schedule and "until" not in button.model_fields_set:
            yield Problem(
                place,
                f"`{button.play}` loops, so after one press it overrides the schedule for ever; "
                f"give it {ending}, or give the button `until: next_row` "
                "(`until: stopped` if that is meant)",
            )
        is_meant = "loop" in section.model_fields_set
        if playback.idle and not (playback.schedule or can_be_stopped or is_meant):
            yield Problem(
                place,
                f"`{button.play}` loops, so after one press it plays for ever; "
                f"give it {ending}, or add a button with `play: null`",
            )


def _about_the_schedule(patch: Patch, timetable: Timetable, now: float) -> Iterator[Problem]:
    prospects = Prospects(timetable, now)
    for index, row in enumerate(timetable.rows):
        if not prospects.ever_wins(row):
            alone = Timetable([row], timetable.sun, timetable.zone)
            if Prospects(alone, now).ever_wins(row):
                why = "the rows above it always do; move it up"
            elif row.dates:
                why = "its dates are past or miss its days, or it ends before it starts"
            else:
                why = "it ends before it starts"
            text = f"row {row.number} of the schedule can never win: {why}"
            yield Problem(patch.playback_places["schedule", index], text)
        elif row.clip and (day := timetable.day_it_never_ends(row, now)):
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
