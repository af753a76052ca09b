"""A driver learns where a frame ends, and which close is its last."""

from tests.support.stage import Stage, output

OUTPUTS = {
    name: output({"universe": 1, "channel": 1 + 3 * n, "pixels": 1}) for n, name in enumerate("ab")
}


def stage_with_hooks(monkeypatch):
    calls = []
    driver = type(Stage().patch.outputs[0].driver)
    for hook in ("on_frame_end", "on_final_close", "close"):
        monkeypatch.setattr(driver, hook, lambda self, hook=hook: calls.append(hook))
    stage = Stage(outputs=OUTPUTS)
    for plan in stage.patch.outputs:
        plan.driver.write = lambda frame: calls.append("write")
    calls.clear()
    return stage, calls


def test_a_frame_ends_once_every_output_has_it(monkeypatch):
    stage, calls = stage_with_hooks(monkeypatch)
    stage.send([9] * 6)
    stage.wait(0.1)
    assert calls == ["write", "write", "on_frame_end", "on_frame_end"]


def test_a_close_is_final_only_if_nothing_takes_the_device_over(monkeypatch):
    stage, calls = stage_with_hooks(monkeypatch)
    stage.reload(OUTPUTS | {"b": OUTPUTS["b"] | {"order": "BGR"}})
    stage.wait(0.1)
    assert ("close" in calls, "on_final_close" in calls) == (True, False)
    stage.reload({"a": OUTPUTS["a"]})
    stage.wait(0.1)
    assert calls[-2:] == ["on_final_close", "close"]
    stage.core.stop_outputs(stage.now)
    stage.wait(0.1)
    assert calls.count("on_final_close") == 2
