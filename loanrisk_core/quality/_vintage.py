"""Cleaning one vintage: its loans' terms, then their months a shard at a time."""

import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from .. import _sql
from .._columns import LOANS
from .._compute import Compute
from ..tapes._fields import StagedTable
from . import _database, _rules
from ._database import Connection
from ._index import MEMBERS
from ._ledger import differences, ledger_of, reconcile
from ._options import QualityOptions
from ._rules import Verdict
from ._shard import CleanShard, Shard, clean_shard

SHARD_ROWS = 400_000

_COMPUTED = {
    *("loan_id", "vintage", "issue_month", "first_reported_month"),
    *("original_balance", "coupon", "term_months", "payment"),
}
_DESCRIPTIVE = [column.name for column in LOANS if column.name not in _COMPUTED]


@dataclass(frozen=True)
class CleanVintage:
    loans: Path
    loan_months: Path
    findings: Path
    counts: dict[str, int]
    """The number of findings by rule. A rule that does not apply is absent."""
    reconciliation: pd.DataFrame
    verdicts: list[Verdict]
    known: dict[str, str]
    """A digest of what became known in each month, by YYYY-MM."""
    live_months: tuple[date, date] | None
    last_month: date


def clean_vintage(
    vintage: int,
    tables: Sequence[StagedTable],
    index_folder: Path,
    folder: Path,
    options: QualityOptions,
    compute: Compute,
) -> CleanVintage:
    """Write the vintage's tables in `folder`."""
    loans, months, findings = (folder / f"{n}.draft" for n in ("loans", "months", "findings"))
    scratch = folder / "shards"
    scratch.mkdir(parents=True)
    with _database.connect(shard_rows=SHARD_ROWS) as connection:
        histories, partners = _gather(connection, vintage, tables, index_folder / MEMBERS)
        ((horizon,),) = connection.sql("select any_value(horizon) from members").fetchall()
        _write_loans(connection, vintage, loans)
        _database.write_findings(connection, tables, own_findings := scratch / "findings.parquet")
        ledger = ledger_of(connection)
        shards = _scatter(connection, {table.kind for table in histories}, scratch)
    cleaned = compute.map(clean_shard, shards, tables, horizon, options)
    with _sql.connect() as connection:
        _join(connection, [shard.loan_months for shard in cleaned], months)
        _join(connection, [own_findings, *(shard.findings for shard in cleaned)], findings)
        found = (
            f"select rule, count(*) from {_sql.read_parquet([findings])} group by all order by 1"
        )
        counts = dict.fromkeys(_rules.applicable(histories, partners), 0)
        counts |= dict(connection.sql(found).fetchall())
        known = _known(connection, loans, cleaned)
        ((last,),) = connection.sql(
            f"select max(month) from {_sql.read_parquet([months])}"
        ).fetchall()
    shutil.rmtree(scratch)
    reconciliation = reconcile(vintage, [ledger, *(shard.ledger for shard in cleaned)])
    rows = int(reconciliation.loc[0, ["read", "created"]].sum())
    live = [month for shard in cleaned for month in shard.live]
    return CleanVintage(
        loans,
        months,
        findings,
        counts,
        reconciliation,
        [*_rules.judge(counts, rows, options.max_fault_share), reconciles(reconciliation)],
        known,
        (min(live), max(live)) if live else None,
        last,
    )


def reconciles(reconciliation: pd.DataFrame) -> Verdict:
    off = ", ".join(differences(reconciliation))
    message = f"What was read differs from what is accounted for: {off}." if off else "They agree."
    return Verdict("reconciliation", not off, message, True)


def _gather(
    connection: Connection, vintage: int, tables: Sequence[StagedTable], members: Path
) -> tuple[list[StagedTable], list[StagedTable]]:
    """Make `terms`, and return the tables that give the loans' histories and those that don't."""
    connection.execute(
        f"create table members as from {_sql.read_parquet([members])} where vintage = {vintage}"
    )
    spans = connection.sql("""
        select delivery, min(first_line), max(last_line), bool_or(role = 'history')
        from members group by all order by all
    """).fetchall()
    _database.view_staged(connection, tables, {span[0]: span[1:3] for span in spans})
    descriptive = ", ".join(f"coalesce(own.{n}, other.{n}) as {n}" for n in _DESCRIPTIVE)
    connection.execute(_database.script("terms").format(descriptive=descriptive))
    return (
        [tables[delivery] for delivery, *_, is_history in spans if is_history],
        [tables[delivery] for delivery, *_, is_history in spans if not is_history],
    )


def _write_loans(connection: Connection, vintage: int, path: Path) -> None:
    dates = f"{vintage} as vintage, issue as issue_month, first_month as first_reported_month"
    query = f"select {_database.typed(LOANS)} from (select *, {dates} from terms)"
    _database.write(connection, query, path, ", compression zstd")


def _scatter(connection: Connection, kinds: set[str], scratch: Path) -> list[Shard]:
    """Deal the rows out to shards in one pass, whatever their order in the files."""
    terms = scratch / "terms.parquet"
    _database.write(connection, f"select * exclude ({', '.join(_DESCRIPTIVE)}) from terms", terms)
    for kind, view in (("monthly", "monthly"), ("outcome", "outcomes")):
        if kind in kinds:
            options = ", partition_by (shard), compression uncompressed"
            _database.write(connection, f"from {view}", scratch / view, options)
    return [
        Shard(
            number,
            terms,
            *(sorted((scratch / v / f"shard={number}").glob("*")) for v in ("monthly", "outcomes")),
        )
        for (number,) in connection.sql("select distinct shard from terms order by 1").fetchall()
    ]


def _join(connection: Connection, parts: Sequence[Path], path: Path) -> None:
    _database.write(connection, f"from {_sql.read_parquet(parts)}", path, ", compression zstd")


def _known(connection: Connection, loans: Path, shards: Sequence[CleanShard]) -> dict[str, str]:
    """Sums of hashes, which depend neither on the order of rows nor on how they were sharded."""
    first_reports = connection.sql(f"""
        select first_reported_month, sum(hash(*columns(*)))
        from {_sql.read_parquet([loans])} group by first_reported_month
    """).fetchall()
    sums: Counter[date] = Counter()
    for month, content in (*first_reports, *(each for shard in shards for each in shard.known)):
        sums[month] += content
    return {f"{month:%Y-%m}": f"{sums[month] % 2**64:016x}" for month in sorted(sums)}
