"""Primary keys. An id is never given twice, so the history never points at the wrong row."""

from sqlalchemy import Connection, Table, select

from catalog.store.behind import known_ids
from catalog.store.bulk import write_row
from catalog.store.schema import counter

_SET_NEXT = """
    INSERT INTO counter (table_name, next_id) VALUES (?, ?)
    ON CONFLICT (table_name) DO UPDATE SET next_id = excluded.next_id"""


def take_ids(connection: Connection, table: Table, count: int = 1) -> range:
    """Reserve ``count`` consecutive ids of a table. The caller is the only writer."""
    if count == 0:
        return range(0)
    next_ids = known_ids(connection)
    if not next_ids:
        next_ids.update(connection.execute(select(*counter.c["table_name", "next_id"])).all())
    first = next_ids.get(table.name, 1)
    next_ids[table.name] = first + count
    write_row(connection, _SET_NEXT, lambda: (table.name, first + count))
    return range(first, first + count)


def key_name(table: Table) -> str:
    """The name of a table's one primary key column."""
    (column,) = table.primary_key.columns
    return column.name
