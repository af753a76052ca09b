"""What browsers are sent about one patch."""

import json
import time
from functools import partial
from typing import Any

import numpy as np

from bridge.page.pacing import Piece, Steps
from bridge.patch.plan import Patch
from bridge.patch.report import report
from bridge.send.colour.preview import Preview
from bridge.send.colour.renderer import Renderer
from bridge.send.colour.thumbnail import sample
from bridge.service.monitor.habits import Habits
from bridge.service.monitor.monitor import Monitor
from bridge.service.monitor.ranges import Ranges
from bridge.service.monitor.status import general_status, output_status, universe_status

PIXELS_S, THUMBNAILS_S, STATUS_S = 1 / 20, 1 / 10, 1 / 2
MOST_SAMPLES, MOST_IN_ONE = 20_000, 1024
"""In all thumbnails together, and in each."""


class Feed:
    """Making one is slow, and safe on any thread. After a reload its pieces come out empty."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._engine = monitor, monitor.engine
        self.prepared = self._engine.prepared
        self._plans = plans = self.prepared.patch.outputs
        most = max(24, min(MOST_IN_ONE, MOST_SAMPLES // len(plans)))
        self._samples = [sample(plan, most) for plan in plans]
        self._previews: dict[tuple[int, bool], tuple[Renderer, Preview]] = {}

        described = layout(self.prepared.patch)
        for output, grid in zip(described["outputs"], self._samples, strict=True):
            output["thumbnail"] = grid.shape[::-1]
        self.patch_text = json.dumps(described)
        self.layout = f'{{"patch": {self.patch_text}}}'
        self.status = Piece(partial(self._status, grouped=False), STATUS_S)
        self.overview = Piece(partial(self._status, grouped=True), STATUS_S)
        everyone = range(len(plans))
        self.pixels = Piece(partial(self._pixels, everyone, small=False), PIXELS_S)
        self.thumbnails = Piece(partial(self._pixels, everyone, small=True), THUMBNAILS_S)
        self.details = [Piece(partial(self._pixels, [n], small=False), PIXELS_S) for n in everyone]

    @property
    def is_stale(self) -> bool:
        return self._engine.prepared is not self.prepared

    def refresh(self) -> None:
        """Something has changed that the user is waiting to see."""
        self.status.fresh_until = self.overview.fresh_until = 0

    def _status(self, *, grouped: bool) -> Steps[str]:
        if self.is_stale:
            return ""
        monitor, receiver = self._monitor, self._engine.receiver
        general, ranges = general_status(monitor, time.monotonic()), Ranges()
        outputs, universes = [], []
        for plan in self._plans:
            yield
            if self.is_stale:
                return ""
            outputs.append(json.dumps(output_status(monitor, plan.name, time.monotonic())))
        habits = Habits(receiver)
        for number in self.prepared.patch.universes:
            yield
            if self.is_stale:
                return ""
            row = universe_status(monitor, receiver.universes[number], habits, time.monotonic())
            ranges.add(row) if grouped else universes.append(json.dumps(row))
        yield
        rest = json.dumps(general | ({"ranges": ranges.summary()} if grouped else {}))
        lists = f'"outputs": [{", ".join(outputs)}], "universes": [{", ".join(universes)}]'
        return f'{{"status": {{{lists}, {rest[1:]}}}'

    def _pixels(self, indices: "range | list[int]", *, small: bool) -> Steps[bytes]:
        parts = []
        for index in indices:
            if self.is_stale:
                return b""
            line = self._engine.sender.lines[self._plans[index].name]
            kept = self._previews.get((index, small))
            if not kept or kept[0] is not line.renderer:  # the finder has one of its own
                pixels = (
                    self._samples[index].ravel() if small else np.arange(self._plans[index].pixels)
                )
                kept = line.renderer, Preview(line.plan, line.renderer, pixels)
                self._previews[index, small] = kept
            frame = line.port.pacer.shown or line.black
            parts.append(kept[1].of(frame).tobytes())
            yield
        return b"".join(parts)


def layout(patch: Patch) -> dict[str, Any]:
    """The report of `check`, and for each matrix the cell in which each pixel lies."""
    described = report(patch)
    for plan, output in zip(patch.outputs, described["outputs"], strict=True):
        for run, row in zip(plan.runs, output["runs"], strict=True):
            row["cells"] = run.cells.tolist() if run.section.matrix else None
    return described
