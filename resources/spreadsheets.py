"""Excel workbooks in which text is always text, never a formula or a link."""

import math
import re
from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from loanrisk_core import InputError

MOST_ROWS = 1_048_575
"""What a sheet holds under its header."""


def write_workbook(target: Path | IO[bytes], sheets: Mapping[str, pd.DataFrame]) -> None:
    """One sheet for each frame, with a frozen header and a filter."""
    import xlsxwriter

    for name, rows in sheets.items():
        require_fit(name, len(rows))
    with xlsxwriter.Workbook(target, {"default_date_format": "yyyy-mm-dd"}) as workbook:
        heading = workbook.add_format({"bold": True, "bottom": 1})
        taken: set[str] = set()
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(_sheet_name(name, taken))
            for column, (title, values) in enumerate(rows.items()):
                sheet.write_string(0, column, str(title), heading)
                for row, value in enumerate(values, start=1):
                    _write_cell(sheet, row, column, value)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(rows), max(rows.shape[1] - 1, 0))
            sheet.autofit(500)


def require_fit(name: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{name} has {rows:,} rows, and an Excel sheet holds {MOST_ROWS:,}. "
            "Export it to CSV or Parquet."
        )


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, int | float | Decimal | np.number) and math.isfinite(value):
        sheet.write_number(row, column, float(value))
    elif isinstance(value, date) and (not isinstance(value, datetime) or value.time() == time()):
        sheet.write_datetime(row, column, date(value.year, value.month, value.day))
    else:
        sheet.write_string(row, column, str(value))


def _sheet_name(name: str, taken: set[str]) -> str:
    """A name that Excel accepts and that is not in `taken`, to which it is added."""
    stem = re.sub(r"[\[\]:*?/\\']", " ", name).strip() or "Sheet"
    chosen, count = stem[:31], 1
    while chosen.lower() in taken:
        count += 1
        chosen = f"{stem[:26]} ({count})"
    taken.add(chosen.lower())
    return chosen
