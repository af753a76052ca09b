"""Which clip is current, and what the idle clip does to the look beneath it."""

from math import inf

from tests.model.clips import CLOSE_S, Clip, Fades, Look, definition_of, members_of
from tests.model.schedule import DARK
from tests.model.zones import Scene

INSTANT_S = 1e-4  # after everything else that happens on this beat


class Player:
    def __init__(self, files, late, doubt):
        self.files, self.late, self.doubt, self.fades = files, late, doubt, Fades(doubt)
        self.dark, self.dark_fades = _plain(DARK, [0, 0, 0]), Fades(doubt)
        self.clips, self.idle_name, self.fade_s = {}, None, 1
        self.buttons, self.numbers = {}, {}  # by pin, and the clips by level on `select`
        self.pressed_at, self.again_before = {}, -inf
        self.asked = self.picked = self.idle = None
        self.scenes = {}  # by zone. The player itself is the whole rig's.
        self.idle_from = self.live_from = -inf
        self.is_idle_full = self.has_refused = False
        self.began_at, self.clock = None, 0  # times of day, for `by_clock`
        self.loss = None  # while the idle clip fades in after one: its time, and a clip to go by
        self.broken_off = None  # the same, once something else has cut that fade short

    def reload(self, patch, now):
        playback = patch.get("playback", {})
        self.clips, self.fade_s = patch.get("clips", {}), playback.get("fade", 1)
        self.buttons = {each["gpio"]: each for each in playback.get("buttons", ())}
        self.numbers = {
            at: x for at, x in enumerate(self.clips, 1) if "number" not in self.clips[x]
        }
        self.numbers |= {keys["number"]: x for x, keys in self.clips.items() if "number" in keys}
        self.scenes = {x: self.scenes.get(x) or Scene(self.doubt) for x in patch.get("zones", ())}
        for scene in self._everywhere:
            if (old := scene.asked) and definition_of(old.name, self.clips) != old.definition:
                keeps_its_zone = self.zone_of(old.name) == old.definition[0].get("zone")
                scene.asked = new = self.open(old.name, now) if keeps_its_zone else None
                if new:
                    new.is_selected, new.until_next_row = old.is_selected, old.until_next_row
                    new.is_timed = old.is_timed

    def zone_of(self, name):
        return self.clips.get(name, {}).get("zone")

    def choose_idle(self, name, now):
        self.idle_name, named = name, (name, definition_of(name, self.clips))
        if self.idle and (self.idle.name, self.idle.definition) != named:
            if self.idle in (self.fades.current, self.dark_fades.current):
                self._break_off()
            self.idle = None
        if self.loss and self.loss[1].name != name:  # before the old one had begun
            clip = self.open(name, now)
            self.loss = clip and (self.loss[0], clip)

    def go_by_the_clock(self, began_at, clock):
        if began_at != self.began_at and self.idle and self.idle is not self.dark:
            if self.idle is self.fades.current:
                self._break_off()
            self.idle = None
        self.began_at, self.clock = began_at, clock
        for clip in self.fades.ever:
            if clip.began_at is not None:
                clip.start_at(clip.began_at - clock)

    def open_the_idle_clip(self, now):
        clip = self.open(self.idle_name, now)
        if clip and clip is not self.dark and self.began_at is not None:
            clip.began_at = self.began_at
            clip.start_at(self.began_at - self.clock)
        return clip

    def open(self, name, now):
        if name == DARK:
            return self.dark
        members = members_of(name, self.clips, self.files)
        return Clip(name, definition_of(name, self.clips), members, now) if members else None

    def ask(self, name, now, zone=None, *, is_selected=False, until_next_row=False):
        """Whether anything came of it for the whole rig."""
        clip, scene = self.open(name, now), self.scenes.get(zone or self.zone_of(name), self)
        if name and not clip:
            return False
        if clip:
            clip.is_selected, clip.until_next_row = is_selected, until_next_row
        elif is_selected:
            clip = scene.asked if scene.asked and scene.asked.is_timed else None
            for each in self.scenes.values():
                each.asked = None if each.asked and each.asked.is_selected else each.asked
        scene.has_refused |= bool(not clip and scene.asked and scene.asked.is_timed)
        scene.asked = clip
        return scene is self

    def pick(self, colour, zone):
        """None stops the clip that was asked for, or else ends the pick."""
        scene = self.scenes.get(zone, self)
        if scene.picked and not (colour or scene.asked):
            scene.has_refused = False
        if colour and scene.picked:
            scene.picked.members[0].keys["colour"] = colour
        elif colour or not scene.asked:
            scene.picked = colour and _plain("picked", colour)
        scene.has_refused |= bool(scene.asked and scene.asked.is_timed)
        scene.asked = None

    @property
    def has_a_selected_clip(self):
        return any(scene.asked and scene.asked.is_selected for scene in self._everywhere)

    def press(self, gpio, now):
        button = self.buttons[gpio]
        if now < self.pressed_at.get(gpio, -inf) + button.get("hold_off", 0):
            return False
        self.pressed_at[gpio] = now
        until_next_row = button.get("until") == "next_row"
        return self.ask(button["play"], now, button.get("zone"), until_next_row=until_next_row)

    def follow_the_schedule(self, is_by_a_row, now):
        for scene in self._everywhere:
            if scene.asked and scene.asked.until_next_row:
                scene.asked = None
        self.again_before = now + 1 if is_by_a_row and self.idle and self.began_at is None else -inf

    def lose_the_last_console(self, lost_at, now):
        if not self._asked_instead and (clip := self.open_the_idle_clip(now)):
            self.loss, self.idle_from = (lost_at, clip), lost_at + self.late("idle", lost_at)

    def give_up_on_black(self, now):
        if not self._asked_instead and (clip := self.open_the_idle_clip(now)):
            self.loss = now, clip

    def end_what_is_over(self, now):
        for scene in self._everywhere:
            if scene.asked and now >= self._end_of(scene.asked):
                scene.asked = None

    def settle(self, is_live, now):
        self.end_what_is_over(now)
        for scene in self.scenes.values():
            scene.fades.turn(scene.asked or scene.picked, self.fade_s, now)
        late_s = 0
        if self.idle and self._end_of(self.idle) <= now < self.again_before + self.idle.late_s:
            late_s = now - (self.again_before - 1)
            if self.idle is self.fades.current:
                self._break_off()
            self.idle, self.again_before = None, -inf
        fades, current = self._idle_fades, self._asked_instead
        was_idle = self.idle and fades.current is self.idle
        if current or (is_live and not (was_idle and self.fade_s and now < self.live_from)):
            if was_idle and self.fade_s and abs(fades.full_at() - now) < CLOSE_S:
                self.doubt("the idle clip is cut short just as its fade in ends")
            self._break_off()
        elif now >= self.idle_from:
            if not was_idle and not (self.idle and fades.is_on_stage(self.idle, now)):
                self.idle = self.open_the_idle_clip(now)
                if self.idle:
                    self.idle.late_s = late_s
            current = self.idle
            self.loss = self.loss and current and (self.loss[0], current)
        is_dark = current is self.dark
        self.dark_fades.turn(self.dark if is_dark else None, self.fade_s, now)
        wanted = self.asked or self.picked or (None if is_dark else current)
        self.fades.turn(wanted, self.fade_s, now)
        self.is_idle_full = bool(current and current is self.idle and now >= self._full_at())
        if self.is_idle_full:
            self.loss = None

    def next_due(self, now):
        times = [self.idle_from, self.live_from]
        clips = [self.idle, *(scene.asked for scene in self._everywhere)]
        times += [self._end_of(clip) for clip in clips if clip]
        if self.idle and self._idle_fades.current is self.idle:
            times += [self._full_at(), self.idle.next_member_at(now)]
        return min((time for time in times if time > now), default=inf)

    @property
    def _everywhere(self):
        return [self, *self.scenes.values()]

    @property
    def _idle_fades(self):
        return self.dark_fades if self.idle_name == DARK else self.fades

    @property
    def _asked_instead(self):
        """A clip that is asked for displaces an idle clip, but lies over `dark`."""
        return None if self.idle_name == DARK else self.asked or self.picked

    def _end_of(self, clip):
        return clip.ends + self.late("end", clip.ends)

    def _full_at(self):
        return self._idle_fades.full_at() + INSTANT_S

    def _break_off(self):
        if self.loss and self.idle:
            self.broken_off = self.loss[0], self.idle
        self.loss = None


def _plain(name, colour):
    return Clip(name, ({}, []), [Look({"colour": colour})], 0)
