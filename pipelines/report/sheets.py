"""A report as plain tables, stored beside its HTML so that an export shows the same figures."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from loanrisk.pipelines.report.blocks import Block, Figures, Grid, Text
from loanrisk.resources.home import Home
from loanrisk_core import InputError

_FILE = "sheets.json"


def store_sheets(folder: Path, heading: str, sections: Mapping[str, Sequence[Block]]) -> None:
    words = [("Report", "", heading)]
    grids = []
    for title, blocks in sections.items():
        for block in blocks:
            if isinstance(block, Text):
                words.append((title, "Warning" if block.tone == "warning" else "", block.text))
            elif isinstance(block, Figures):
                words += [(title, f.label, f"{f.value} {f.detail}".strip()) for f in block.figures]
            elif isinstance(block, Grid) and not block.rows.empty:
                grids.append((block.title, block.rows))
    summary = pd.DataFrame(words, columns=["Section", "Item", "Text"])
    document = [
        [
            title,
            json.loads(
                rows.to_json(orient="split", index=False, date_format="iso", double_precision=15)
            ),
        ]
        for title, rows in [("Summary", summary), *grids]
    ]
    (folder / _FILE).write_text(json.dumps(document).replace("T00:00:00.000", ""))


def stored_sheets(home: Home, book: str | None, as_of: str | None) -> dict[str, pd.DataFrame]:
    """The tables of a book's report for a month, or of the market's for a day."""
    reports = [part for part in home.manifest().parts.values() if part.stage == "report"]
    found = [part for part in reports if book in (None, part.book) and as_of in (None, part.key)]
    if not found:
        raise InputError("There is no such report. Make it with `loanrisk run --as-of DATE`.")
    if len({part.book for part in found}) > 1:
        raise InputError("There are several reports. Choose with --book, or --as-of for a day.")
    newest = max(found, key=lambda part: part.key)
    sheets: dict[str, pd.DataFrame] = {}
    for title, content in json.loads((home.root / newest.folder / _FILE).read_text()):
        sheets[f"{title} {len(sheets)}" if title in sheets else title] = pd.DataFrame(**content)
    return sheets
