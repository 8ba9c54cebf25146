"""Rows for SQLite, packed so that few values have to be bound.

Binding holds the interpreter's lock, and costs more than SQLite takes to unpack a value. So whole
numbers, and columns with only a few different values, travel as bits of shared 63-bit words.
"""

import math
import sqlite3
from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_WORD_BITS = 63
_CHOICE_BITS = 3
_CHOICES = 2**_CHOICE_BITS
_SAMPLE_ROWS = 500
# The driver takes the interpreter's lock back after each statement, so long ones wait less.
_STATEMENT_ROWS = 4096

# Shifts and masks are bound, so that a compiled statement serves the next rows too. A call of a
# function, even NULLIF, would make SQLite copy each page that the statement changes.
_WHOLE = "({word} >> ? & ?) + ?"
_WHOLE_OR_NULL = f"CASE WHEN {{word}} & ? THEN {_WHOLE} END"
_CHOICE = f"CASE {{word}} >> ? & ? {' '.join(f'WHEN {n} THEN ?' for n in range(_CHOICES))} END"


class PackedRows:
    """Some rows, ready to insert. No column may be all null."""

    def __init__(self, data: pa.Table) -> None:
        self._arrays: list[NDArray[Any]] = []
        self._free_bits: dict[int, int] = {}
        self._constants: list[Any] = []
        self._unpacking = ", ".join(self._add(column.combine_chunks()) for column in data.columns)

    def insert(self, driver: sqlite3.Connection, target: str) -> None:
        """Insert into ``target``, which is a table's name and its list of columns."""
        room = driver.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) - len(self._constants) - 1
        most = max(1, min(_STATEMENT_ROWS, room // len(self._arrays)))
        left = len(self._arrays[0]) % most
        whole = len(self._arrays[0]) - left
        if whole:
            runs = [array[:whole].reshape(-1, most) for array in self._arrays]
            self._run(driver, target, runs, most)
        if left:
            # A statement is slow to compile, so the rest are padded to one of a few lengths.
            padded = min(most, 1 << (left - 1).bit_length())
            runs = [np.resize(array[whole:], (1, padded)) for array in self._arrays]
            self._run(driver, target, runs, left)

    def _run(
        self, driver: sqlite3.Connection, target: str, runs: Sequence[NDArray[Any]], count: int
    ) -> None:
        """Run a statement for each row of these arrays, and insert its first ``count`` values."""
        values = ", ".join([f"({', '.join('?' * len(runs))})"] * runs[0].shape[1])
        select = f"SELECT {self._unpacking} FROM (VALUES {values}) LIMIT ?"
        # No Python code runs between the statements, where it would pause for the other thread.
        rows = map(zip, *(map(np.ndarray.tolist, run) for run in runs))
        bound = map(chain, repeat(self._constants), map(chain.from_iterable, rows), repeat([count]))
        # A failure ends the whole transaction, so a statement need not undo itself.
        driver.executemany(f"INSERT OR FAIL INTO {target} {select}", map(list, bound))

    def _add(self, column: pa.Array) -> str:
        """Take a column, and return the SQL that gives it back."""
        if pa.types.is_boolean(column.type) or pa.types.is_integer(column.type):
            column = column.cast(pa.int64())
            low, high = pc.min_max(column).as_py().values()
            if max(-low, high) < 2 ** (_WORD_BITS - 2):
                return self._add_whole(column, low, high)
        sample = column[:_SAMPLE_ROWS]
        different = len(sample.unique())
        if different > _CHOICES and pa.types.is_floating(column.type):
            return self._add_array(column.to_numpy(zero_copy_only=False))
        if different == len(sample) > _CHOICES and not column.null_count:
            return self._add_array(column.to_numpy(zero_copy_only=False))
        coded = column.dictionary_encode(null_encoding="encode")
        # The driver binds None slowly; SQLite stores NaN as NULL, in a column of any type.
        values = [math.nan if value is None else value for value in coded.dictionary.to_pylist()]
        if len(values) > _CHOICES:
            return self._add_array(np.array(values, dtype=object)[coded.indices.to_numpy()])
        word, shift = self._add_bits(coded.indices.to_numpy(), _CHOICE_BITS)
        self._constants += [shift, _CHOICES - 1, *values, *[math.nan] * (_CHOICES - len(values))]
        return _CHOICE.format(word=word)

    def _add_whole(self, column: pa.Array, low: int, high: int) -> str:
        """A value is counted from the lowest, or from just below it if 0 has to mean null."""
        nullable = column.null_count > 0
        if nullable:
            low -= 1
            column = column.fill_null(low)
        bits = (high - low).bit_length()
        word, shift = self._add_bits(column.to_numpy() - low, bits)
        mask = 2**bits - 1
        if nullable:
            self._constants.append(mask << shift)
        self._constants += [shift, mask, low]
        return (_WHOLE_OR_NULL if nullable else _WHOLE).format(word=word)

    def _add_bits(self, codes: NDArray[Any], bits: int) -> tuple[str, int]:
        """Put codes in the first word that has room; returns its name and their shift."""
        index = next((n for n, free in self._free_bits.items() if free >= bits), len(self._arrays))
        if index == len(self._arrays):
            self._arrays.append(np.zeros(len(codes), np.int64))
            self._free_bits[index] = _WORD_BITS
        self._free_bits[index] -= bits
        shift = self._free_bits[index]
        self._arrays[index] |= np.left_shift(codes, shift, dtype=np.int64)
        return f"column{index + 1}", shift

    def _add_array(self, values: NDArray[Any]) -> str:
        self._arrays.append(values)
        return f"column{len(self._arrays)}"
