"""Cleaning one shard, in memory and on one thread. The scripts in `sql/` do the work."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from .._columns import LOAN_MONTHS, LOANS
from ..tapes._fields import StagedTable
from . import _database
from ._database import Connection
from ._ledger import Ledger, ledger_of
from ._options import QualityOptions
from ._sharding import Shard

TABLES = ("loans", "loan_months", "quality_findings")

_COMPUTED = {
    *("loan_id", "vintage", "issue_month", "first_reported_month"),
    *("original_balance", "coupon", "term_months", "payment"),
}
_DESCRIPTIVE = ", ".join(
    f"coalesce(own.{name}, other.{name}) as {name}" for name, *_ in LOANS if name not in _COMPUTED
)

_LOANS = f"""
    select {_database.typed(LOANS)}
    from (
        select *, issue // 12 as vintage, issue as issue_month, first_month as first_reported_month
        from terms
    )
    order by loan
"""

_LOAN_MONTHS = f"""
    select {_database.typed(LOAN_MONTHS)}
    from months join (select loan, loan_id from terms) using (loan)
    order by loan, months.month
"""

# Sums of hashes depend neither on the order of rows nor on how they were sharded.
_KNOWN = """
    select month, sum(content)
    from (
        select month, sum(hash(*columns(* exclude (net_loss, loss_known_month)))) as content
        from loan_months group by month
        union all
        select loss_known_month, hash(loan_id, net_loss) from loan_months where net_loss is not null
        union all
        select first_reported_month, hash(*columns(*)) from loans
    )
    group by month
"""


class CleanShard(NamedTuple):
    files: dict[str, Path]
    """An Arrow file for each of `TABLES`."""
    counts: dict[str, int]
    """Findings by rule."""
    ledger: Ledger
    known: dict[date, int]
    """A digest of what became known in each month."""
    live_months: list[date]
    """The first and last months with a live loan, if there is any."""
    last_month: date


def clean_shard(shard: Shard, tables: Sequence[StagedTable], options: QualityOptions) -> CleanShard:
    with _database.connect(
        threads=1,
        carry_months=options.carry_months,
        recovery_lag_months=options.recovery_lag_months,
    ) as connection:
        _run_scripts(connection, shard)
        shard.folder.mkdir()
        files = {name: shard.folder / f"{name}.arrow" for name in TABLES}
        for name, query in zip(
            TABLES, (_LOANS, _LOAN_MONTHS, _database.findings(tables)), strict=True
        ):
            rows = connection.sql(query).to_arrow_table()
            with pa.ipc.new_file(files[name], rows.schema) as file:
                file.write_table(rows)
            connection.register(name, rows)
        ((*live, last),) = connection.sql("""
            select min(month) filter (end_balance > 0), max(month) filter (end_balance > 0),
                   max(month)
            from loan_months
        """).fetchall()
        return CleanShard(
            files,
            dict(connection.sql("select rule, count(*) from findings group by rule").fetchall()),
            ledger_of(connection),
            dict(connection.sql(_KNOWN).fetchall()),
            [month for month in live if month],
            last,
        )


def _run_scripts(connection: Connection, shard: Shard) -> None:
    connection.execute(
        f"create table members as {shard.members}; create view staged as {shard.rows}"
    )
    connection.execute(_database.script("terms").format(descriptive=_DESCRIPTIVE))
    ((reported, rebuilt),) = connection.sql(
        "select bool_or(file_date is null), bool_or(file_date is not null) from terms"
    ).fetchall()
    for name in (
        "shard",
        *(("repair", "flags", "months") if reported else ()),
        *(("rebuild",) if rebuilt else ()),
        "carry",
    ):
        connection.execute(_database.script(name))
