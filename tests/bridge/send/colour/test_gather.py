import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bridge.send.colour.gather import Gather
from tests.support.both_paths import kernel_is

SLOTS = np.random.default_rng(1).integers(256, size=4096, dtype=np.uint8)
stretches = st.tuples(st.integers(0, 3000), st.sampled_from([1, 3, 199, 510, 1020]))


@given(st.lists(stretches, min_size=1, max_size=6), st.booleans(), st.booleans())
def test_it_reads_each_offset_however_they_lie(parts, in_rows, has_the_kernel):
    offsets = [offset for start, length in parts for offset in range(start, start + length)]
    table = np.array([offsets, offsets] if in_rows else offsets)
    with kernel_is(has_the_kernel):
        assert Gather(table).read(SLOTS).tolist() == SLOTS[table].tolist()
