import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from catalog.curation.grouping import groups

ROWS = st.tuples(
    st.sampled_from([None, 0, -1, 7]),
    st.sampled_from([None, "", "MAK", "mak"]),
    st.sampled_from([None, 0.0, 43.85]),
)


@given(st.lists(ROWS, max_size=30))
def test_rows_share_a_group_when_they_agree_in_every_column(rows):
    frame = pd.DataFrame(rows, columns=["n", "code", "x"])
    frame = frame.astype({"n": "Int64", "code": "string", "x": "float64"})
    distinct = list(dict.fromkeys(rows))
    found = groups(*(frame[name] for name in frame))
    assert found.of_row.tolist() == [distinct.index(row) for row in rows]
    assert found.first_row.tolist() == [rows.index(row) for row in distinct]


def test_more_combinations_than_an_integer_holds_stay_apart():
    # With 255 values and null, a column is one byte of the key, and a ninth pushes out the first.
    rest = np.tile(np.arange(255), 2)
    found = groups(np.repeat([0, 1], 255), *[rest] * 9)
    assert found.of_row.tolist() == list(range(510))
