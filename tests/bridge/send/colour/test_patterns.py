from itertools import groupby

from bridge.show.layers.patterns import Override, Pattern

RED, GREEN, BLUE, WHITE = [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]


def film(pattern, pixels, seconds, blinks=1):
    override = Override(pattern, 0, blinks)
    pictures = (override.picture([range(pixels)], tick / 50) for tick in range(int(seconds * 50)))
    return [palette[choices, :4].tolist() for palette, choices in pictures]


def test_colours_come_in_the_promised_order():
    assert [colour for (colour,), _ in groupby(film(Pattern.COLOURS, 1, 6))] == [
        RED,
        GREEN,
        BLUE,
        WHITE,
    ]


def test_the_chase_lights_every_pixel_of_a_long_strip_in_five_seconds():
    frames = film(Pattern.CHASE, 1024, 5.1)
    assert all(any(frame[pixel][3] > 0.5 for frame in frames) for pixel in range(1024))


def test_count_marks_the_ends_the_tens_and_the_hundreds():
    frame = film(Pattern.COUNT, 120, 0.02)[0]
    assert [frame[n - 1] for n in (1, 10, 100, 110, 120)] == [GREEN, BLUE, WHITE, BLUE, RED]


def test_identify_blinks_the_outputs_number():
    lit = [
        key for key, _ in groupby(frame[0][3] > 0 for frame in film(Pattern.IDENTIFY, 1, 2.5, 3))
    ]
    assert lit == [True, False] * 3
