import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.send.colour.renderer import Renderer
from bridge.show.layers.patterns import Override, Pattern
from bridge.show.look import Channels, Colours, Look, Paint
from outputs.chips import catalogue
from tests.support.stage import Stage, output, patch_of


def renderer(pixels=1, pixel_format=None, **keys):
    run = {"universe": 1, "pixels": pixels, "format": pixel_format}
    return Renderer(patch_of({"out": output(run, **keys)}).outputs[0])


def slots_of(levels):
    return np.frombuffer(bytes(levels).ljust(513, b"\0"), np.uint8)


def render(levels, pixels=1, pixel_format=None, **keys):
    return list(renderer(pixels, pixel_format, **keys).render(Look(Channels(slots_of(levels)))))


@pytest.mark.parametrize("keys", [{}, {"max_amps": 99}, {"dither": True}])
def test_every_level_passes_unchanged(keys):
    assert render([*range(256), 0, 0], 86, **keys) == [*range(256), 0, 0]


@pytest.mark.parametrize("general", [{}, {"max_amps": 99}])
def test_gamma_and_brightness_round_once(general):
    expected = [round((level / 255) ** 2.2 * 0.37 * 255) for level in range(255)]
    assert render(range(255), 85, gamma=2.2, brightness=0.37, **general) == expected


def test_white_balance_follows_the_colour_and_not_the_place_on_the_wire():
    assert render([200] * 3, chip="ws2812b", white_balance=[1, 0.5, 0.25]) == [100, 200, 50]


@pytest.mark.parametrize(
    ("white", "grbw"),
    [("extract", [50, 150, 0, 50]), ("add", [100, 200, 50, 50]), ("none", [100, 200, 50, 0])],
)
def test_white_from_rgb(white, grbw):
    assert render([200, 100, 50], 1, "RGB", chip="sk6812-rgbw", white=white) == grbw


def test_rgbw_input_is_not_extracted_again():
    assert render([200, 100, 50, 7], chip="sk6812-rgbw") == [100, 200, 50, 7]


def test_the_dimmer():
    stage = Stage(dimmer={"universe": 1, "channel": 4})
    stage.send([255, 100, 1, 128])
    assert stage.shown() == [128, 50, 1]


def test_a_16_bit_chip_keeps_what_8_bits_would_round_away():
    level = round((10 / 255) ** 2.2 * 65535)
    assert render([10, 0, 255], chip="ucs8903", gamma=2.2) == [*level.to_bytes(2), 0, 0, 255, 255]


def test_dither_averages_to_the_level_between_steps_and_runs_by_itself():
    stage = Stage(brightness=0.25, dither=True)
    stage.send([5, 8, 2])
    stage.wait(0.5)
    frames = [list(frame) for _, frame in stage.written["out"][:80]]
    assert np.mean(frames, axis=0).tolist() == [1.25, 2, 0.5]


def test_the_limit_scales_evenly_and_leaves_a_dim_frame_alone():
    assert render([255, 255, 0] * 100, 100, max_amps=1.265) == [127, 127, 0] * 100
    assert render([20, 10, 0] * 100, 100, max_amps=1.265) == [20, 10, 0] * 100


@settings(max_examples=200)
@given(
    chip=st.sampled_from(["ty5022aw12-2", "zh5050h6-1809xd", "sk6812-rgbw", "ws2816", "5050-www"]),
    levels=st.binary(min_size=1, max_size=8),
    spare_amps=st.floats(0.001, 3),
    keys=st.fixed_dictionaries(
        {
            "dither": st.booleans(),
            "gamma": st.sampled_from([0.5, 1, 2.2]),
            "white": st.sampled_from(["extract", "add"]),
        }
    ),
    fade=st.floats(0, 1),
    pattern=st.sampled_from([each for each in Pattern if each != "blackout"]),
)
def test_no_frame_passes_max_amps(chip, levels, spare_amps, keys, fade, pattern):
    figures, pixels = catalogue()[chip], 50
    limit = pixels * figures.idle_ma / 1000 + spare_amps
    pixel_format = "W" if chip == "5050-www" else "RGB"
    under_test = renderer(
        pixels, pixel_format, chip=chip, max_amps=limit, on_loss={"to": "white"}, **keys
    )
    slots = slots_of((levels * 512)[:512])
    width = figures.bits // 8
    for frame in (
        under_test.render(Look(Channels(slots))),
        under_test.render(Look(Channels(slots), ((Paint(Colours.plain([1] * 5, pixels), fade),),))),
        under_test.render(Look(Override(pattern, 0).picture([range(pixels)], 0.1))),
    ):
        steps = sum(int.from_bytes(frame[at : at + width]) for at in range(0, len(frame), width))
        milliamps = pixels * figures.idle_ma + steps / (2**figures.bits - 1) * figures.channel_ma
        assert milliamps / 1000 <= limit + 1e-12


def test_a_layer_covers_any_pixels_with_colours_from_no_slot():
    red_and_blue = Colours(np.array([[1.0, 0, 0, 0, 0], [0, 0, 1, 0, 0]]), np.array([0, 0, 1]))
    layer = (Paint(red_and_blue, pixels=np.array([0, 1, 0.5], "f4")),)
    frame = renderer(3, "RGB", order="RGB").render(Look(Channels(slots_of([100] * 9)), (layer,)))
    assert list(frame) == [100, 100, 100, 255, 0, 0, 50, 50, 178]
