"""Snapshots: the figures of record, and what is behind them."""

from loanrisk.resources.schema import BOOK, Column, Table

_SNAPSHOT = (
    BOOK,
    Column("risk", "VARCHAR", "`credit`, or `market`, which has no book."),
    Column("as_of", "DATE", "The day the figures stand at: the month's last day for credit."),
    Column("revision", "INTEGER", "1 at first, and one more each time the inputs change."),
)

VAR_SNAPSHOTS = Table(
    "var_snapshots",
    "One figure of one revision of a snapshot. Rows are only ever added.",
    (
        *_SNAPSHOT,
        Column("measure", "VARCHAR", "What is measured, such as `expected_loss`, `var` or `es`."),
        Column("horizon", "VARCHAR", "Such as `12m` or `10d`."),
        Column("confidence", "DOUBLE", "Level of a VaR or ES; otherwise null."),
        Column("value", "DOUBLE", "The figure. Losses are positive."),
        Column("standard_error", "DOUBLE", "Sampling error of a simulated figure."),
    ),
)

SNAPSHOT_INPUTS = Table(
    "snapshot_inputs",
    "One thing that a snapshot was computed from.",
    (
        *_SNAPSHOT,
        Column("kind", "VARCHAR", "`file`, `data`, `settings`, `code`, `version` or `warning`."),
        Column("name", "VARCHAR", "The file, asset or group of settings."),
        Column("value", "VARCHAR", "A file's SHA-256, a fingerprint, settings as JSON, or text."),
    ),
)

TABLES = (VAR_SNAPSHOTS, SNAPSHOT_INPUTS)
