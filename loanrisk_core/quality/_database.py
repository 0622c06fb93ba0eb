"""The DuckDB side of cleaning: the scripts, and the views and files that they share."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path

import duckdb

from .. import _sql
from .._columns import Column, no_rows
from ..tapes._fields import FIELDS, StagedTable
from ._columns import FINDINGS

Connection = duckdb.DuckDBPyConnection
Lines = tuple[int, int]


def connect(threads: int | None = None, **variables: int | None) -> Connection:
    """A connection with the macros, the empty `findings` and `ledger`, and these variables."""
    # Past this DuckDB spills to disk, which bounds memory on a book of any size.
    connection = _sql.connect(memory_limit="2GB", **({"threads": threads} if threads else {}))
    for name, value in variables.items():
        connection.execute(f"set variable {name} = $1::integer", [value])
    connection.execute(script("macros"))
    return connection


@cache
def script(name: str) -> str:
    return (files(__package__) / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def view_staged(
    connection: Connection, tables: Sequence[StagedTable], lines: Mapping[int, Lines] | None = None
) -> None:
    """The view `staged`: every field of every table, or of these lines of some of them.

    `delivery` is a table's place in `tables`. Months are numbers.
    """
    selects = []
    for delivery, table in enumerate(tables):
        if lines is not None and delivery not in lines:
            continue
        first, last = lines[delivery] if lines else (0, 2**62)
        supplied = ", ".join(map(_sql.literal, table.fields))
        selects.append(f"""
            select {delivery} as delivery, '{table.kind}' as kind, [{supplied}] as supplied,
                   {table.rounding}::double as rounding,
                   {", ".join(_field(column, table.fields) for column in FIELDS.values())}
            from {_sql.read_parquet([table.path])}
            where source_line between {first} and {last}
        """)
    connection.execute(f"create view staged as {' union all '.join(selects)}")


def _field(column: Column, supplied: Sequence[str]) -> str:
    name = column.name
    if name not in supplied:
        value = "coupon" if name == "current_coupon" and "coupon" in supplied else "null"
        return f"{value}::{column.type.replace('DATE', 'INTEGER')} as {name}"
    if name == "recovery":
        # From here on, null means that the layout has no recoveries.
        return "coalesce(recovery, 0) as recovery"
    return f"month_number({name}) as {name}" if column.type == "DATE" else name


def typed(columns: Iterable[Column]) -> str:
    """A select list with exactly the declared types, from columns whose months are numbers."""
    return ", ".join(
        f"first_day({name}) as {name}" if kind == "DATE" else f"{name}::{kind} as {name}"
        for name, kind, _ in columns
    )


def parquet(paths: Sequence[Path], columns: Iterable[Column]) -> str:
    """A table expression over these files, which may be none."""
    return _sql.read_parquet(paths) if paths else f"({no_rows(columns)})"


def write(connection: Connection, query: str, path: Path, options: str = "") -> None:
    connection.execute(f"copy ({query}) to {_sql.literal(str(path))} (format parquet {options})")


def write_findings(connection: Connection, tables: Sequence[StagedTable], path: Path) -> None:
    names = ", ".join(_sql.literal(table.source) for table in tables)
    write(
        connection,
        f"""
        select {typed(FINDINGS)}
        from (select *, [{names}][delivery + 1] as source_file from findings)
        order by loan_id, month, rule, delivery, source_line, detail
        """,
        path,
    )
