"""Fixtures, scenes and brightness, by docs/zones.md. Its effects are `plain` and `pulse`."""

from math import cos, inf, pi

from tests.model.clips import Fades

PULSE = range(90, 100)
FLASH_S = 1 / 30


def rounds_a_second(speed):
    return 0 if speed < 10 else 240 ** ((speed - 10) / 245) / 60


def flashes_a_second(strobe):
    return 0 if strobe < 10 else 1 + 14 * (strobe - 10) / 245


def pulsed(colour, background, rounds):
    share = (1 + cos(2 * pi * rounds)) / 2
    return share * colour + (1 - share) * background


class Count:
    """Of rounds or of flashes."""

    def __init__(self, rate=0, since=0, first=0):
        self.rate, self.since, self.first = rate, since, first

    def at(self, now):
        return self.first + self.rate * max(0, now - self.since)


class Fixture:
    def __init__(self, keys):
        self.universe, self.first = keys["universe"], keys["channel"]
        self.channels = range(self.first, self.first + keys.get("channels", 14))
        self.levels, self.rounds, self.flashes = [0] * 14, Count(), Count()
        self.is_hidden = self.is_over = False
        self.came_at = inf  # when a console first had it

    def take(self, by_channel, now):
        before, levels = self.levels, [by_channel.get(x, 0) for x in self.channels]
        self.levels = levels = levels + [0] * (14 - len(levels))
        if levels == before:
            return
        goes_on = levels[6] and (levels[5] in PULSE) == (before[5] in PULSE)
        self.rounds = Count(rounds_a_second(levels[6]), now, self.rounds.at(now) if goes_on else 0)
        flashes = self.flashes.at(now) if self.flashes.rate else 0
        self.flashes = Count(flashes_a_second(levels[1]), now, flashes)

    def over(self, lane, pixel_data, dimmer, now, *, may_flash):
        """The level that it makes of the pixel data's. `dimmer` is the output's, from 0 to 1."""
        levels, rate = self.levels, self.flashes.rate
        if may_flash and rate and self.flashes.at(now) % 1 / rate >= FLASH_S:
            return 0
        look = levels[2 + lane]
        if levels[5] in PULSE:
            look = pulsed(look, levels[10 + lane], self.rounds.at(now) + levels[9] / 256)
        mix = levels[13] / 255
        return levels[0] / 255 * ((1 - mix) * look * dimmer + mix * pixel_data)


class Scene:
    """What has been asked for and picked in one zone."""

    def __init__(self, doubt):
        self.asked = self.picked = None
        self.has_refused = False  # the clip that timecode is in
        self.fades = Fades(doubt)


class RowBrightness:
    def __init__(self):
        self._turns = []  # time, level then, target, seconds of a fade

    def at(self, now):
        since, level, target, seconds = next(x for x in reversed(self._turns) if x[0] <= now)
        step = (now - since) / seconds if seconds and since != -inf else inf
        return min(level + step, max(level - step, target))

    def turn(self, target, seconds, now):
        if not self._turns:
            self._turns.append((-inf, target, target, seconds))
        elif (target, seconds) != self._turns[-1][2:]:
            self._turns.append((now, self.at(now), target, seconds))
