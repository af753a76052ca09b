"""An output's bytes, from the model's state: the layers of docs/look.md, from the bottom up."""

from tests.model.layout import COLOURS, address_of, on_loss_of
from tests.model.universe import WAIT_S

ONE_LOSS_S = 0.05  # a desk ends its universes one by one
LIFT_S = 1


def look(model, name, behind=(0, 0)):
    """Not rounded, and None where the manual does not say.

    The clips' fades and on_loss are each `behind` by so many seconds.
    """
    output, pixels = model.outputs[name], model.layout.pixels[name]
    if name in model.patterns or name in model.blackouts:
        colours = [COLOURS[model.patterns.get(name, "black")]] * len(pixels)
    else:
        layers = Layers(model, name, *(model.now - seconds for seconds in behind))
        colours = [pixel and layers.colour(pixel) for pixel in pixels]
    gamma, top = output.get("gamma", 1), 255 * output.get("brightness", 1)
    order = ["RGB".index(letter) for letter in output.get("order", "RGB")]
    levels = [
        colour[index] if pixel else 0
        for pixel, colour in zip(pixels, colours, strict=True)
        for index in order
    ]
    return [level and top * (level / 255) ** gamma for level in levels]


def may_keep_its_old_look(model, name):
    """After a reload that changed it, an output waits for something to show."""
    if name not in model.changed_at:
        return False
    addresses = [address for pixel in model.layout.pixels[name] for address in pixel or ()]
    addresses.append(address_of(model.outputs[name].get("dimmer")))
    universes = [model.universes[address[0]] for address in addresses if address]
    waits = [each.joined + WAIT_S + 0.15 for each in universes if each.state == "waiting"]
    return model.now <= max([model.changed_at[name] + 0.1, *waits])


class Layers:
    def __init__(self, model, name, fade_time, loss_time):
        self.model, self.name, self.loss_time = model, name, loss_time
        # A clip's frame and a fade's step may be due together, and then either can come first.
        self.frame_time = model.now - 0.002 if fade_time == model.now else max(model.now, fade_time)
        self.dimmer = model.outputs[name].get("dimmer")
        self.on_loss = on_loss_of(model.outputs[name])
        self.dimmed = self._dimmer() / 255
        weights = model.player.dark_fades.weights(fade_time) | model.player.fades.weights(fade_time)
        self.clips = []
        for clip, weight in weights.items():
            member, seconds = self._playing(clip)
            places, frame = member.places(model.layout), member.frame(seconds)
            self.clips.append((member, weight, places, frame, self._dimmer(clip)))
        broken_off = model.player.broken_off
        self.broken_off = broken_off if broken_off and broken_off[1] in weights else None

    def colour(self, pixel):
        first = self.model.universes[pixel[0][0]]  # a straddling pixel goes with this one
        gone = self._gone(first)
        return [
            self._under_clips(address, self._beneath(address, first, gone, fallback))
            for address, fallback in zip(pixel, self.on_loss[2], strict=True)
        ]

    def _playing(self, clip):
        """Two clips' frames may be due together too."""
        return clip.at(self.frame_time - self.model.late("frame", clip.started))

    def _gone(self, universe):
        """How far on_loss has come, from 0 to 1."""
        model, (after, fade, _) = self.model, self.on_loss
        came_at = universe.came_at
        if universe.state == "live" and model.now >= came_at + model.late("whole frame", came_at):
            return 0
        if universe.state == "lost" and model.now < universe.lost_at + ONE_LOSS_S:
            return 0
        since = self.loss_time - universe.lost_at - model.late("on_loss", universe.lost_at) - after
        return 0 if since < 0 else min(1, since / fade) if fade else 1

    def _beneath(self, address, first, gone, fallback):
        universe = self.model.universes[address[0]]
        level = 0 if address[1] in universe.over else universe.levels.get(address[1], 0)
        usual = level * self.dimmed * (1 - gone) + fallback * gone
        loss = self.model.player.loss or self.broken_off
        if not loss or first.state != "lost" or first.lost_at < loss[0] - ONE_LOSS_S:
            return usual
        if address not in self._playing(loss[1])[0].places(self.model.layout):
            return usual
        last_look = level * self._dimmer(left_at=loss[0]) / 255
        # The manual does not say when on_loss comes back, if the idle clip's fade is cut short.
        return last_look if self.model.player.loss or abs(last_look - usual) < 0.01 else None

    def _under_clips(self, address, beneath):
        if beneath is None:
            return None
        level, rest = 0, 1
        for member, weight, places, frame, dimmer in self.clips:
            if address in places:
                level += weight * frame[places[address]] * dimmer / 255
                rest -= weight
            elif address[0] in member.universes:
                rest -= weight
        return level + max(0, rest) * beneath

    def _dimmer(self, clip=None, left_at=None):
        """The manual's table, row by row."""
        if not self.dimmer:
            return 255
        model, address = self.model, address_of(self.dimmer)
        universe, channel = model.universes[address[0]], address[1]
        goes_full = self.dimmer.get("on_loss") == "full"
        counts_as_lost = clip and model.black.is_gone and universe.last.get(channel) == 0
        if channel in universe.had and not counts_as_lost:
            return universe.last[channel]
        if clip:
            member, seconds = self._playing(clip)
            if address[0] in member.universes:
                return member.frame(seconds)[member.places(model.layout)[address]]
        if channel in universe.had:
            return 255 if goes_full else 0
        if channel in universe.last:
            let_go = universe.let_go[channel]
            lifts_at = let_go if clip else let_go + LIFT_S
            is_full = goes_full and self._has_come(lifts_at, left_at)
            return 255 if is_full else universe.last[channel]
        numbers = {u for pixel in model.layout.pixels[self.name] for u, _ in pixel or ()}
        if clip or any(model.universes[number].has_had_ddp for number in numbers):
            return 255
        return 255 if goes_full and self._has_come(universe.joined + WAIT_S, left_at) else 0

    def _has_come(self, time, left_at):
        """A console's last look keeps the dimmer as it was at the loss."""
        now = self.model.now if left_at is None else left_at
        return now >= time + self.model.late("dimmer", time)
