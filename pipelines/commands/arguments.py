"""Arguments that several commands share."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

BookOption = Annotated[str | None, typer.Option(help="The book to work on.", metavar="NAME")]
JobsOption = Annotated[
    int | None, typer.Option(min=1, help="Most runs side by side.", show_default="one a core")
]
MappingOption = Annotated[
    Path | None,
    typer.Option(help="A TOML file that describes a lender's own tape.", metavar="FILE"),
]


def as_of_key(text: str) -> str:
    """A month or a day, as a partition key."""
    found = re.fullmatch(r"(\d{4})-(\d\d?)(?:-(\d\d?))?", text.strip())
    try:
        day = date(*(int(number or 1) for number in found.groups())) if found else None
    except ValueError:
        day = None
    if not (found and day):
        raise typer.BadParameter(f'"{text}" is not a month (2012-12) or a day (2019-12-31).')
    return day.isoformat()[: 10 if found[3] else 7]
