"""Cutting a vintage into shards, so that memory is bounded and each row is read about once."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import _sql
from ..tapes._fields import StagedTable
from . import _database
from ._database import Connection, Span

SHARD_ROWS = 400_000

# Parquet is read in row groups of about this size, so a shorter run of lines is not worth skipping.
_ROW_GROUP = 200_000


class Shard(NamedTuple):
    """A run of loans, in order of identifier."""

    members: str
    """A query for their entries in the index."""
    rows: str
    """A query for their staged rows, among others."""
    folder: Path


class Plan(NamedTuple):
    shards: list[Shard]
    histories: list[StagedTable]
    """The tables that give the vintage's months."""
    partners: list[StagedTable]
    """Those that give only terms."""


def plan_shards(vintage: int, tables: Sequence[StagedTable], index: Path, folder: Path) -> Plan:
    """`index` is the file of members. `folder` is for whatever the shards need."""
    members = f"from {_sql.read_parquet([index])} where vintage = {vintage}"
    with _database.connect() as connection:
        _number_shards(connection, members)
        spans = _spans(connection, "shard")
        whole = _spans(connection, "0")[0]
        rows = {number: _database.staged_rows(tables, own) for number, own in spans.items()}
        # Files in order of month, not of loan, would be read through again for every shard.
        if sum(map(_length, spans.values())) > 3 * _length(whole):
            rows = _deal(
                connection, _database.staged_rows(tables, whole), folder / "dealt", [*rows]
            )
        ends = connection.sql(
            "select shard, min(loan_id), max(loan_id) from members group by all order by all"
        ).fetchall()
        roles = connection.sql(
            "select distinct delivery, role from members order by all"
        ).fetchall()
    return Plan(
        [
            Shard(
                f"{members} and loan_id between {_sql.literal(first)} and {_sql.literal(last)}",
                rows[number],
                folder / str(number),
            )
            for number, first, last in ends
        ],
        [tables[delivery] for delivery, role in roles if role == "history"],
        [tables[delivery] for delivery, role in roles if role == "terms"],
    )


def _number_shards(connection: Connection, members: str) -> None:
    connection.execute(f"""
        create table sizes as
        select loan_id, sum(coalesce(least(file_date - issue, 60) + 1, row_count)) as size
        {members} group by loan_id
    """)
    ((total,),) = connection.sql("select sum(size) from sizes").fetchall()
    # An even number of equal shards keeps two cores busy to the end.
    count = 2 * math.ceil(total / (2 * SHARD_ROWS)) if total > SHARD_ROWS // 4 else 1
    connection.execute(f"""
        create table members as
        with shards as (
            select loan_id, (sum(size) over by_id - size) * {count} // {total} as shard
            from sizes window by_id as (order by loan_id rows unbounded preceding)
        )
        select shard::integer as shard, loan_id, delivery, role, first_line, last_line
        from ({members}) join shards using (loan_id)
    """)


def _spans(connection: Connection, group: str) -> dict[int, list[Span]]:
    """The runs of lines that hold the rows of each group of loans."""
    spans = defaultdict(list)
    for number, *span in connection.sql(f"""
        with blocks as (
            select {group} + 0 as number, delivery, first_line // {_ROW_GROUP} as block,
                   min(first_line) as first_line, max(last_line) as last_line
            from members group by all
        ),
        marked as (
            select *, first_line > {_ROW_GROUP} + max(last_line) over (
                partition by number, delivery order by block
                rows between unbounded preceding and 1 preceding
            ) as apart
            from blocks
        ),
        runs as (
            select *,
                count(*) filter (apart) over (partition by number, delivery order by block) as run
            from marked
        )
        select number, delivery, min(first_line), max(last_line)
        from runs group by number, delivery, run order by all
    """).fetchall():
        spans[number].append(Span(*span))
    return spans


def _length(spans: Sequence[Span]) -> int:
    return sum(span.last_line - span.first_line + 1 for span in spans)


def _deal(connection: Connection, rows: str, folder: Path, numbers: list[int]) -> dict[int, str]:
    """Copy the rows to a folder for each shard in one pass, and return a query for each."""
    query = f"""
        select shard, staged.* from ({rows}) staged join members using (loan_id, delivery)
    """
    connection.execute("set preserve_insertion_order = false")
    _database.write(connection, query, folder, ", partition_by (shard), row_group_size 20000")
    return {n: f"from {_sql.read_parquet((folder / f'shard={n}').iterdir())}" for n in numbers}
