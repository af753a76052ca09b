"""A look that moves by itself has a new frame for every turn of the wire."""

import pytest

from tests.support.stage import Stage

LOOKS = {
    "a chase": lambda stage: stage.override("chase"),
    "dither": lambda stage: stage.send([101, 102, 103] * 170),
}


@pytest.mark.parametrize("late_s", [0, 0.0005, 0.0015])
@pytest.mark.parametrize("pixels", [800, 1024, 2000])
@pytest.mark.parametrize("look", LOOKS)
def test_late_timers_cost_no_frames(look, pixels, late_s):
    stage = Stage({"universe": 1, "pixels": pixels}, gamma=2.2, dither=look == "dither")
    LOOKS[look](stage)
    stage.wait(2, late_s=late_s)
    times = [at for at, _ in stage.written["out"]][2:]
    fps = (len(times) - 1) / (times[-1] - times[0])
    assert fps == pytest.approx(stage.patch.outputs[0].top_fps, rel=0.005)
