"""Numbering the distinct rows of some columns."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catalog.geo.arrays import Indices

_MOST_KEYS = 2**62


class Groups(NamedTuple):
    """Groups are numbered from 0 in the order that they first appear."""

    of_row: Indices
    first_row: Indices


def groups(*columns: Any) -> Groups:
    """Group the rows that agree in every column. Missing values agree with each other."""
    key, keys = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        codes, distinct = pd.factorize(column)
        if not len(distinct):
            continue
        if keys * (len(distinct) + 1) > _MOST_KEYS:
            key, keys = pd.factorize(key)[0], len(key)
        key = key * (len(distinct) + 1) + (codes + 1)
        keys *= len(distinct) + 1
    of_row = pd.factorize(key)[0]
    return Groups(of_row, np.flatnonzero(np.diff(np.maximum.accumulate(of_row), prepend=-1)))
