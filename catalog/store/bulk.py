"""Inserting many rows at once, by the fastest way that each database has."""

import io
import math
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray
from sqlalchemy import Connection, Table

from catalog.store.behind import submit
from catalog.store.frames import arrow_type

_ROWS_AT_ONCE = 48_000
# The driver takes the interpreter's lock back after each statement, so long ones wait less.
_STATEMENT_ROWS = (4000, 1000, 200, 40)


def insert_rows(connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Insert dicts. A column that a row lacks is null, and keys of no column are ignored."""
    if rows:
        given = set().union(*rows)
        row = pa.struct({c.name: arrow_type(c.type) for c in table.columns if c.name in given})
        insert_columns(connection, table, pa.Table.from_struct_array(pa.array(rows, row)))


def insert_frame(connection: Connection, table: Table, frame: pd.DataFrame) -> None:
    """Insert those of a frame's columns that the table has. NaN is null."""
    arrays = {
        column.name: pa.array(frame[column.name], arrow_type(column.type), from_pandas=True)
        for column in table.columns
        if column.name in frame
    }
    insert_columns(connection, table, pa.table(arrays))


def insert_columns(connection: Connection, table: Table, data: pa.Table) -> None:
    """Insert an Arrow table whose columns are named as the table's; geometries are WKB."""
    quote = connection.dialect.identifier_preparer.quote
    driver: Any = connection.connection.driver_connection
    server = connection.dialect.name == "postgresql"
    if server:
        # The server would hold every deferred check in memory until the commit.
        keys = table.foreign_key_constraints
        early = [quote(str(k.name)) for k in keys if k.deferrable and k.referred_table is not table]
        if early and data.num_rows:
            statement = f"SET CONSTRAINTS {', '.join(sorted(early))} IMMEDIATE"
            submit(connection, partial(driver.execute, statement))
    for start in range(0, data.num_rows, _ROWS_AT_ONCE):
        part = data.slice(start, _ROWS_AT_ONCE)
        part = part.select([n for n in part.column_names if part[n].null_count < part.num_rows])
        target = f"{quote(table.name)} ({', '.join(map(quote, part.column_names))})"
        if server:
            submit(connection, partial(_copy, driver, target, part))
        else:
            submit(connection, partial(_insert, driver, target, [*map(_bindable, part.columns)]))


def write_row(connection: Connection, statement: str, values: Callable[[], Sequence[Any]]) -> None:
    """Run SQL with ``?`` marks in turn with the inserts; its values are made only then."""
    driver: Any = connection.connection.driver_connection
    if connection.dialect.name == "postgresql":
        statement = statement.replace("?", "%s")
    submit(connection, lambda: driver.execute(statement, values()))


def _insert(driver: Any, target: str, columns: Sequence[NDArray[Any]]) -> None:
    row = f"({', '.join('?' * len(columns))})"
    most = driver.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // len(columns)
    done, total = 0, len(columns[0])
    while left := total - done:
        # A long statement is slow to compile, and repays that only if it runs a few times.
        fitting = (rows for rows in _STATEMENT_ROWS if rows <= min(left, total // 2, most))
        rows = next(fitting, min(left, most))
        starts = range(done, total - rows + 1, rows)
        # A failure ends the whole transaction, so a statement need not undo itself.
        statement = f"INSERT OR FAIL INTO {target} VALUES {', '.join([row] * rows)}"
        driver.executemany(statement, _parameters(columns, starts))
        done += len(starts) * rows


def _parameters(columns: Sequence[NDArray[Any]], starts: range) -> Iterator[list[Any]]:
    """Each statement's values, made just before it runs and with no pause for the other thread."""
    stop = starts.start + len(starts) * starts.step
    runs = (column[starts.start : stop].reshape(-1, starts.step) for column in columns)
    rows = map(zip, *(map(np.ndarray.tolist, run) for run in runs))
    return map(list, map(chain.from_iterable, rows))


def _bindable(column: pa.ChunkedArray) -> NDArray[Any]:
    # The driver binds None and bool slowly; SQLite stores NaN as NULL, in a column of any type.
    if pa.types.is_boolean(column.type):
        column = column.cast(pa.int8())
    whole = pa.types.is_integer(column.type) and column.null_count == 0
    if whole or pa.types.is_floating(column.type):
        return np.asarray(column.to_numpy())
    # One Python object for each distinct value.
    coded = column.combine_chunks().dictionary_encode()
    distinct = np.append(coded.dictionary.to_numpy(zero_copy_only=False).astype(object), math.nan)
    return np.asarray(distinct[coded.indices.fill_null(-1).to_numpy()])


def _copy(driver: Any, target: str, data: pa.Table) -> None:
    for index, field in enumerate(data.schema):
        if pa.types.is_binary(field.type):
            prefix = "" if field.name == "geom" else "\\x"
            hexed = [raw and prefix + raw.hex() for raw in data[index].to_pylist()]
            data = data.set_column(index, field.name, pa.array(hexed, pa.string()))
    text = io.BytesIO()
    pyarrow.csv.write_csv(data, text, pyarrow.csv.WriteOptions(include_header=False))
    statement = f"COPY {target} FROM STDIN (FORMAT csv, ENCODING 'UTF8')"
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        copy.write(text.getbuffer())
