import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bridge.receive.sources.rows import copy_rows, select

SOURCE = np.random.default_rng(1).integers(0, 256, (100, 512), np.uint8)
DISORDERS = st.sampled_from(["none", "swap", "gap", "reverse"])


def rows_from(first, count, disorder):
    rows = np.arange(first, first + count + (disorder == "gap"))
    if disorder == "swap" and count > 3:
        rows[[1, 2]] = rows[[2, 1]]
    elif disorder == "gap":
        rows = np.delete(rows, count // 2)
    return rows[::-1] if disorder == "reverse" else rows


@given(st.integers(0, 29), st.integers(0, 29), st.integers(0, 70), DISORDERS, DISORDERS)
def test_rows_are_copied_as_numpys_own_indexing_would(to, first, count, to_disorder, disorder):
    to_rows, rows = rows_from(to, count, to_disorder), rows_from(first, count, disorder)
    ours, expected = np.zeros((2, *SOURCE.shape), np.uint8)
    copy_rows(ours, select(to_rows), SOURCE, select(rows))
    expected[to_rows] = SOURCE[rows]
    assert (ours == expected).all()


@given(st.integers(0, 20_000), st.integers(0, 1100), DISORDERS)
def test_a_selection_has_the_same_rows_in_a_table_of_any_size(first, count, disorder):
    rows = rows_from(first, count, disorder)
    assert np.arange(30_000)[select(rows)].tolist() == rows.tolist()


def test_rows_that_count_up_are_a_slice():
    assert select(np.arange(5, 517)) == slice(5, 517)
