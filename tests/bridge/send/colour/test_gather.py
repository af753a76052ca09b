import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bridge.send.colour.gather import Gather

SLOTS = np.random.default_rng(1).integers(256, size=4096, dtype=np.uint8)
stretches = st.tuples(st.integers(0, 3000), st.sampled_from([1, 3, 199, 510, 1020]))


@given(st.lists(stretches, min_size=1, max_size=6), st.booleans())
def test_it_reads_each_offset_however_they_lie(parts, in_rows):
    offsets = [offset for start, length in parts for offset in range(start, start + length)]
    table = np.array([offsets, offsets] if in_rows else offsets)
    assert Gather(table).read(SLOTS).tolist() == SLOTS[table].tolist()
    assert Gather(table).read_packed(SLOTS) == SLOTS[table].tobytes()


@given(st.lists(st.tuples(st.integers(0, 100), st.integers(200, 510)), min_size=1, max_size=6))
def test_it_skips_the_gaps_between_long_stretches(gaps_and_lengths):
    offsets, end = [], 0
    for gap, length in gaps_and_lengths:
        offsets += range(end + gap, end + gap + length)
        end += gap + length
    assert Gather(np.array(offsets)).read(SLOTS).tolist() == SLOTS[offsets].tolist()
    assert Gather(np.array(offsets)).read_packed(SLOTS) == SLOTS[offsets].tobytes()
