"""The `loanrisk` command."""

import sys
from collections.abc import Sequence

import typer

from loanrisk.pipelines import terminal
from loanrisk.pipelines.commands import (
    audit,
    backfill,
    check,
    cref,
    demo,
    desk,
    export,
    portfolio,
    run,
    sql,
    status,
    ui,
)
from loanrisk_core import InputError

app = typer.Typer(
    help="Loan tapes in; roll-rate models, CPR/CDR curves, loss distributions and VaR out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (demo, check, run, backfill, ui, status, sql, export, audit, portfolio, cref, desk):
    app.add_typer(command.app)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 for success, 1 for refused input or a failed run, and 2 for wrong usage."""
    try:
        app(arguments, prog_name="loanrisk")
    except InputError as error:
        terminal.complain(str(error))
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        terminal.complain(f"{place}{error.strerror or error}.")
        sys.exit(1)
