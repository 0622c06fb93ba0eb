"""Cleaning one shard: a run of loans small enough to hold in memory, on one thread."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from .. import _sql
from .._columns import LOAN_MONTHS
from ..tapes._fields import StagedTable
from . import _database
from ._ledger import Ledger, ledger_of
from ._options import QualityOptions


class Shard(NamedTuple):
    """The files of a shard. Its loans have monthly rows, outcomes, or some of each."""

    number: int
    terms: Path
    monthly: list[Path]
    outcomes: list[Path]


class CleanShard(NamedTuple):
    loan_months: Path
    findings: Path
    ledger: Ledger
    known: list[tuple[date, int]]
    """Sums of row hashes, by the month in which the rows became known."""
    live: list[date]
    """Its first and last months with a live loan, if it has any."""


def clean_shard(
    shard: Shard, tables: Sequence[StagedTable], horizon: int, options: QualityOptions
) -> CleanShard:
    months = shard.terms.with_name(f"months-{shard.number}.parquet")
    findings = shard.terms.with_name(f"findings-{shard.number}.parquet")
    with _database.connect(
        threads=1,
        horizon=horizon,
        carry_months=options.carry_months,
        recovery_lag_months=options.recovery_lag_months,
    ) as connection:
        connection.execute(
            f"create table terms as from {_sql.read_parquet([shard.terms])} "
            f"where shard = {shard.number}"
        )
        scripts = ["shard"]
        if shard.monthly:
            connection.execute(f"create table reports as from {_sql.read_parquet(shard.monthly)}")
            scripts += ["repair", "flags", "months"]
        if shard.outcomes:
            connection.execute(f"create table outcomes as from {_sql.read_parquet(shard.outcomes)}")
            scripts += ["rebuild"]
        for name in (*scripts, "carry"):
            connection.execute(_database.script(name))
        _database.write(
            connection,
            f"""
            select {_database.typed(LOAN_MONTHS)}
            from months join (select loan, loan_id from terms) using (loan)
            order by loan, months.month
            """,
            months,
            ", compression uncompressed",
        )
        _database.write_findings(connection, tables, findings)
        connection.execute(f"create view stored as from {_sql.read_parquet([months])}")
        known = connection.sql("""
            select month, sum(hash(*columns(* exclude (net_loss, loss_known_month))))
            from stored group by month
            union all
            select loss_known_month, sum(hash(loan_id, net_loss))
            from stored where loss_known_month is not null group by loss_known_month
        """).fetchall()
        (live,) = connection.sql(
            "select min(month), max(month) from stored where end_balance > 0"
        ).fetchall()
        return CleanShard(months, findings, ledger_of(connection), known, [m for m in live if m])
