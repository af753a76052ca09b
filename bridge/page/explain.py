"""Answers "Why is this pixel dark?" by following one pixel up through its output's stack."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from bridge.patch.layout import UNIVERSE, Run
from bridge.receive.receiver import Receiver
from bridge.receive.sources.source import NOT_DRIVEN, Source
from bridge.send.colour.tables import LANES, lanes_of
from bridge.send.ports.port import Port
from bridge.send.ports.sleeping_port import SleepingPort
from bridge.send.timing.output import Output
from bridge.show.layers.stack import Stack, State
from bridge.show.look import FULL, ClipLayer, Look


@dataclass(frozen=True, slots=True)
class Step:
    """Something that stands between the console's levels and the pixel."""

    stage: str
    text: str
    darkens: bool = False


def explain(
    output: Output, port: Port, receiver: Receiver, pixel: int, now: float
) -> dict[str, Any]:
    """`pixel` counts from 1 along the wire."""
    index = min(pixel, output.plan.pixels) - 1  # the finder's stand-in may be shorter
    run, pin = output.plan.run_of(index), output.plan.pin_of(index)
    look = output.stack.look(now)
    channels = list(_channels(output, look, index, receiver))
    frame = port.pacer.shown
    dies = output.renderer.dies(frame)[index].tolist() if frame else [0] * len(LANES)
    sent = [dies[lane] for lane in lanes_of(run.order)]
    steps = [
        *_takeovers(output.stack, run),
        *(
            _layers(output, look, channels, receiver)
            if channels and not output.stack.hidden_by
            else ()
        ),
        *_colour(output),
    ]
    if isinstance(port, SleepingPort):
        text = "The relay has cut the supply. It closes at the first lit frame."
        steps.append(Step("power", text, darkens=True))
    if problem := port.health.problem(now):
        verdict = f"The output has failed: {problem}"
    elif any(sent) and output.plan.driver_name == "virtual":
        verdict = "This pixel is lit. Its output is virtual, so only here."
    elif any(sent):
        verdict = "The bridge is lighting this pixel. If it is dark, check its power and wiring."
    else:
        rounding = "The level is so low that colour correction or the limit rounds it to zero."
        verdict = next((step.text for step in steps if step.darkens), rounding)
    return {
        "output": output.plan.name,
        "pixel": pixel,
        "run": run.name,
        "pin": pin and {"gpio": pin.gpio, "pixel": index - pin.pixels.start + 1},
        "verdict": verdict,
        "lit": any(sent) and not problem,
        "channels": channels,
        "steps": [asdict(step) for step in steps],
        "order": run.order,
        "sent": sent,
    }


def _channels(
    output: Output, look: Look, index: int, receiver: Receiver
) -> Iterator[dict[str, Any]]:
    if not (run := output.plan.run_of(index)).spans:
        return
    depth = run.width // len(run.colours)
    for position, address in enumerate(run.addresses_of(index)):
        number, slot = divmod(address, UNIVERSE)
        offset = output.plan.slot_map.offset(number, slot + 1)
        clips = _clips_on(look, offset)
        winner = None if clips else receiver.merger.winner(number, slot + 1)
        beneath = max(0, 1 - sum(clip.weight for clip in clips)) * look.consoles.item(offset)
        yield {
            "colour": run.colours[position // depth] + " fine" * (position % depth),
            "universe": number,
            "channel": slot + 1,
            "level": round(beneath + sum(clip.weight * clip.level(offset) for clip in clips)),
            "winner": _clip_offer(clips[0], offset) if clips else winner and _offer(winner, slot),
            "others": [
                _offer(source, slot)
                for source in receiver.universes[number].sources
                if source is not winner and not source.twin_of
            ],
        }


def _clips_on(look: Look, offset: int) -> list[ClipLayer]:
    """The strongest first. `dark` is left out where other clips hide it."""
    covering = [clip for clip in look.clips if clip.cover.flags[offset]]
    if sum(clip.weight for clip in covering if not clip.is_dark) >= 1:
        covering = [clip for clip in covering if not clip.is_dark]
    return sorted(covering, key=lambda clip: -clip.weight)


def _clip_offer(clip: ClipLayer, offset: int) -> dict[str, Any]:
    name = "The schedule" if clip.is_dark else f"The clip `{clip.name}`"
    return {"name": name, "address": "", "level": clip.level(offset), "priority": None}


def _offer(source: Source, slot: int) -> dict[str, Any]:
    priority = int(source.slot_priorities()[slot])
    return {
        "name": source.header.name,
        "address": source.header.address,
        "level": int(source.streams.released[source.row, slot]),
        "priority": None if priority == NOT_DRIVEN else priority,
    }


def _takeovers(stack: Stack, run: Run) -> Iterator[Step]:
    if not run.spans:
        yield Step("patch", "The patch skips this pixel.", darkens=True)
    if stack.override:
        text = f"The test pattern `{stack.override.pattern}` overrides the console."
        yield Step("override", text, darkens=True)
    if stack.is_blacked_out:
        text = (
            "A blackout lies under it." if stack.override else "`blackout` overrides the console."
        )
        yield Step("override", text, darkens=not stack.override)


def _layers(
    output: Output, look: Look, channels: list[dict[str, Any]], receiver: Receiver
) -> Iterator[Step]:
    """Of a pixel, by its first channel."""
    stack, slot_map, number = output.stack, output.plan.slot_map, channels[0]["universe"]
    offset = slot_map.offset(number, channels[0]["channel"])
    clips, state = _clips_on(look, offset), State.of(stack.signals[number].pixels)
    is_hidden = sum(clip.weight for clip in clips) >= 1
    if state is State.WAITING and not is_hidden:
        yield Step("signal", _why_unheard(number, receiver), darkens=True)
    if look.fades and (fade := look.fades[slot_map.index_of[number]]) and not is_hidden:
        text = f"Universe {number} is lost, and `on_loss` has faded it by {fade:.0%}."
        yield Step("loss", text, darkens=True)
    elif state is State.LOST and look.consoles[offset] != stack.levels[offset] and not is_hidden:
        text = f"Universe {number} is lost, and its last look ended behind the idle clip."
        yield Step("loss", text, darkens=True)
    elif state is State.LOST:
        yield Step("loss", f"Universe {number} is lost; its last levels are held.")
    for clip in clips:
        share = "" if clip.weight == 1 else f", faded to {clip.weight:.0%}"
        if clip.is_dark:
            text = f"The schedule says `dark` at this time{share}. A console would light it."
            yield Step("schedule", text, darkens=True)
        else:
            yield Step("clip", f"The clip `{clip.name}` plays on universe {number}{share}.")
    contenders = receiver.universes[number].contenders
    if any(x.waits_for_sync and x.streams.pending[x.row] for x in contenders):
        yield Step("sync", "The newest levels are waiting for a sync packet.")
    if (clips or state is not State.WAITING) and not any(each["level"] for each in channels):
        yield Step("levels", _why_zero(channels), darkens=True)
    if not (clips and clips[0].is_dark):
        yield from _dimmer(stack, clips[0].dimmer if clips else look.dimmer, receiver)


def _dimmer(stack: Stack, level: int, receiver: Receiver) -> Iterator[Step]:
    if not (dimmer := stack.dimmer):
        return
    where = f"universe {dimmer.section.universe}, channel {dimmer.section.channel}"
    match State.of(dimmer.presence):
        case State.WAITING:
            why = ", and nothing sends it"
        case State.LOST if level < FULL and dimmer.section.on_loss == "hold":
            why = ", where a lost console left it; `on_loss: full` under `dimmer` would lift it"
        case _ if holder := receiver.merger.winner(dimmer.section.universe, dimmer.section.channel):
            why = f", where {holder.header.name} ({holder.header.address}) holds it"
        case _:
            why = ""
    yield Step("dimmer", f"The dimmer ({where}) is at {level / FULL:.0%}{why}.", darkens=not level)


def _why_unheard(number: int, receiver: Receiver) -> str:
    universe = receiver.universes[number]
    if any(source.playing for source in universe.sources):
        return (
            f"No source drives the pixels of universe {number}: "
            "its packets are too short, or its priority there is 0."
        )
    strays = [row.header for row in receiver.unpatched.table.values()]
    hints = map(receiver.unpatched.hint, strays)
    hint = next((f" It is {h}." for h in hints if h and f" {number} of" in h), "")
    hint = hint or next((f" DDP comes, but {x.hint}." for x in strays if x.hint), "")
    preview = " Only preview or other data has come." if universe.ignored else ""
    return f"No levels have arrived for universe {number}.{preview}{hint}"


def _why_zero(channels: list[dict[str, Any]]) -> str:
    for channel in channels:
        winner = channel["winner"]
        loser = next((other for other in channel["others"] if other["level"]), None)
        if winner and loser:
            right = "" if winner["priority"] is None else f" with priority {winner['priority']}"
            return f"{winner['name']} holds these channels at zero{right}, over {loser['name']}."
    if winner := next(filter(None, (channel["winner"] for channel in channels)), None):
        return f"{winner['name']} sends zero on these channels."
    if any(channel["others"] for channel in channels):
        return "No source drives these channels: its packets are too short, or its priority is 0."
    return "The last levels received were zero."


def _colour(output: Output) -> Iterator[Step]:
    options = output.plan.options
    if options.gamma != 1:
        yield Step("gamma", f"Gamma {options.gamma:g} is applied.")
    if output.renderer.tables.makes_white.any() and options.white != "none":
        kelvin = f", at {options.white_k} K" if options.white_k else ""
        yield Step("white", f"White is made from RGB (`{options.white}`){kelvin}.")
    if set(options.white_balance) != {1}:
        balance = ", ".join(f"{gain:g}" for gain in options.white_balance)
        yield Step("white_balance", f"White balance {balance} is applied.")
    if options.brightness != 1:
        text = f"Brightness is {options.brightness:.0%}."
        yield Step("brightness", text, darkens=not options.brightness)
    if (scale := output.renderer.quantiser.scale) < 1:
        yield Step("limiter", f"The {options.max_amps:g} A limit scales the frame to {scale:.0%}.")
