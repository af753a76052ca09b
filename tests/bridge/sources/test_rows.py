import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bridge.sources.rows import copy_rows

SOURCE = np.random.default_rng(1).integers(0, 256, (100, 512), np.uint8)


@given(st.integers(0, 30), st.integers(0, 70), st.sampled_from(["none", "swap", "gap", "reverse"]))
def test_rows_are_copied_as_numpys_own_indexing_would(first, count, disorder):
    to_rows = np.arange(first, first + count)
    if disorder == "swap" and count > 3:
        to_rows[[1, 2]] = to_rows[[2, 1]]
    elif disorder == "gap":
        to_rows = to_rows[to_rows != first + 5]
    elif disorder == "reverse":
        to_rows = to_rows[::-1].copy()
    rows = to_rows * 7 % 100
    ours, expected = np.zeros((2, *SOURCE.shape), np.uint8)
    copy_rows(ours, to_rows, SOURCE, rows)
    expected[to_rows] = SOURCE[rows]
    assert (ours == expected).all()
