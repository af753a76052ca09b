"""A show in words."""

import yaml

from tests.model.schedule import words_of
from tests.model.show import (
    BEAT_S,
    Codes,
    Dims,
    Leaves,
    Overrides,
    Picks,
    Plays,
    Presses,
    Reloads,
    Sends,
    StepsClock,
    Writes,
)


def story(show):
    lines = [f"{key}: {_flow(value)}" for key, value in _entries(show.patch).items()]
    for name, file in (show.files or {}).items():
        kind = f"a recording of {list(file.universes)}" if file.universes else "a file"
        frames = " then ".join(map(_levels, file.frames))
        lines.append(f"{name} is {kind}, {file.step_s} s a frame: {frames}")
    if "timezone" in show.patch.get("playback", {}):
        lines.append(
            f"At 0 s the clock says {words_of(int(show.clock))}.{round(show.clock % 1 * 10)}"
        )
    patch = show.patch
    for beat, cue in show.cues:
        lines.append(f"{beat * BEAT_S:5.1f} s  {_told(cue, patch)}")
        patch = cue.patch if isinstance(cue, Reloads) else patch
    return "\n".join(lines)


def _told(cue, patch):
    match cue:
        case Sends(desk, levels, priority, per_address):
            told = f"{desk} sends {_by_universe(levels)}"
            told += f", at priority {priority}" * (priority != 100)
            return told + (f", with priorities {_by_universe(per_address)}" if per_address else "")
        case Leaves(desk, universes, terminates):
            return f"{desk} {'terminates' if terminates else 'sends no more of'} {list(universes)}"
        case Writes(target, offset, levels, repeats):
            how = "keeps writing" if repeats else "writes"
            return f"DDP id {target} {how} {_levels(levels)} at offset {offset}"
        case Plays(clip, zone):
            return (f"play {clip}" if clip else "stop") + (f" in {zone}" if zone else "")
        case Picks(colour, zone):
            return f"pick {_levels(colour)} in {zone or 'the whole rig'}"
        case Dims(level, zone):
            return f"brightness {level} in {zone or 'the whole rig'}"
        case Presses(gpio):
            return f"the button on GPIO {gpio} is pressed"
        case StepsClock(seconds):
            return f"the clock steps by {seconds:+} s"
        case Codes(seconds, runs):
            how = "runs from" if runs else "stands at"
            return f"timecode {how} {seconds} s" if seconds else "timecode falls silent"
        case Overrides(pattern, output):
            return f"{pattern or 'release'} on {output or 'every output'}"
        case Reloads():
            old, new = _entries(patch), _entries(cue.patch)
            changes = [f"{key}: {_flow(new[key])}" for key in new if old.get(key) != new[key]]
            changes += [f"no {key}" for key in old if key not in new]
            return "reload with " + ("; ".join(changes) or "no change")


def _entries(patch):
    entries = {key: patch[key] for key in ("inputs", "playback") if patch.get(key)}
    for section in ("clips", "zones", "outputs"):
        entries |= {f"{section[:-1]} {name}": x for name, x in patch.get(section, {}).items()}
    return entries


def _flow(value):
    return yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=999).strip()


def _by_universe(levels):
    return " and ".join(f"u{number} {_levels(each)}" for number, each in levels.items())


def _levels(levels):
    if len(levels) > 3 and len(set(levels)) == 1:
        return f"[{levels[0]} x {len(levels)}]"
    return f"[{' '.join(map(str, levels))}]"
