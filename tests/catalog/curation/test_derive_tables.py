import pyarrow as pa
import pytest

from catalog.curation.derive.tables import joined, rows_of

ROWS = pa.table({"parent": pa.chunked_array([[1, 2, 2], [3, None, 1]]), "row": range(6)})


@pytest.mark.parametrize(
    ("ids", "rows"),
    [([2], [1, 2]), ([3, 2], [1, 2, 3]), ([1], [0, 5]), ([1, 2, 3], [0, 1, 2, 3, 5]), ([9], [])],
)
def test_rows_are_chosen_in_order_whether_or_not_they_lie_together(ids, rows):
    assert rows_of(ROWS, "parent", pa.chunked_array([ids]))["row"].to_pylist() == rows


def test_a_row_without_a_parent_gets_nulls():
    parents = pa.table({"parent": [2, 1], "name": ["two", "one"]})
    names = joined(ROWS, parents, "parent")["name"].to_pylist()
    assert names == ["one", "two", "two", None, None, "one"]
