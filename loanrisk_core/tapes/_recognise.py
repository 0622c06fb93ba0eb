"""Which layout a table has, told from its content."""

import re
from dataclasses import replace
from typing import NamedTuple

from .._errors import InputError
from . import _abs_ee, _fannie_mae, _freddie_mac, _lending_club, _prosper
from ._field import Field
from ._grid import VALUE, Grid, Row, filled
from ._layout import Layout, Shape
from ._mapping import TapeMapping
from ._scan import locate

# Where one header suits two layouts, the first wins: so the fuller ones come first.
LAYOUTS = (
    _lending_club.LOANSTATS,
    _lending_club.PAYMENTS,
    _lending_club.INVESTOR_PAYMENTS,
    _fannie_mae.SINGLE_FILE,
    _fannie_mae.PERFORMANCE,
    _fannie_mae.ACQUISITION,
    _freddie_mac.PERFORMANCE,
    _freddie_mac.ORIGINATION,
    _prosper.LOANS,
    _abs_ee.LOANS,
)
_KNOWN_NAMES = frozenset(key for layout in LAYOUTS for each in layout.columns for key in each.keys)
_MISSING = re.compile(r"(?i)na|n/a|nan|null|none")


class Match(NamedTuple):
    layout: Layout
    grid: Grid
    positions: dict[Field, int]
    mapping: TapeMapping | None = None
    """What the layout was made from, unless it is a vendor's."""


def built_in(grid: Grid) -> Match | None:
    """The vendor's layout that `grid` has, if any."""
    for layout in LAYOUTS:
        if layout.shape and (match := _by_position(grid, layout, layout.shape)):
            return match
    headed = grid.headed(_KNOWN_NAMES)
    return next(filter(None, (by_name(headed, layout) for layout in LAYOUTS)), None)


def by_name(grid: Grid, layout: Layout) -> Match | None:
    return None if lacking(grid, layout) else Match(layout, grid, locate(grid, layout.columns))


def lacking(grid: Grid, layout: Layout) -> list[Field]:
    """The columns that `layout` needs and `grid` has not."""
    return [each for each in layout.columns if each.required and grid.keys.isdisjoint(each.keys)]


def refuse_near_miss(grid: Grid) -> None:
    """Say what is wrong with a table that is plainly a vendor's, but not whole."""
    headed = grid.headed(_KNOWN_NAMES)
    for layout in LAYOUTS:
        named = sum(not headed.keys.isdisjoint(each.keys) for each in layout.columns)
        absent = lacking(headed, layout)
        needs = sum(each.required for each in layout.columns)
        if not layout.shape and named > len(layout.columns) / 2 and len(absent) <= needs / 2:
            names = ", ".join(f'"{each.aliases[0]}"' for each in absent)
            raise InputError(
                f"{grid.name}: looks like the {layout.name} layout, but has no column {names}. "
                "Hand in the vendor's whole file."
            )
        if layout.shape and _mostly_fit(grid, layout, layout.shape, 0, strictly=True):
            widths = ", ".join(map(str, layout.shape.widths))
            raise InputError(
                f"{grid.name}: looks like the {layout.name} layout, but has {grid.width} columns "
                f"where that has one of {widths}. Hand in the vendor's whole file."
            )


def _by_position(grid: Grid, layout: Layout, shape: Shape) -> Match | None:
    # pandas adds a column of row numbers on the left, and a spreadsheet may drop an empty one.
    for shift in (0, 1, -1):
        fitting = _mostly_fit(grid, layout, shape, shift, strictly=False)
        if not fitting or not (shaped := _shaped(grid, fitting, shape, shift)):
            continue
        positions: dict[Field, int] = {
            each: each.position - 1 + shift
            for each in layout.columns
            if each.position + shift <= shaped.width
        }
        if shaped.header:
            # Headings that are known must be where they belong, and a stranger's are no proof.
            moved = any(
                not shaped.keys.isdisjoint(each.keys) and shaped.key_at(position) not in each.keys
                for each, position in positions.items()
            )
            if moved or not _mostly_fit(shaped, layout, shape, shift, strictly=True):
                continue
        return Match(layout, shaped, positions)
    return None


def _mostly_fit(grid: Grid, layout: Layout, shape: Shape, shift: int, strictly: bool) -> list[Row]:
    """The rows that bear the layout's marks, if at least half do."""
    marks = dict(shape.marks)
    if strictly:
        marks[next(each.position for each in layout.columns if each.kind == "id")] = shape.loan_id

    def bears(cell: str, pattern: str) -> bool:
        text = "" if _MISSING.fullmatch(cell.strip()) else cell.strip()
        return bool(re.fullmatch(pattern, text, re.IGNORECASE))

    rows = [row for row in grid.body if filled(row.cells) > 3]
    fitting = [
        row
        for row in rows
        if len(row.cells) >= max(marks) + shift
        and min(marks) + shift > 0
        and all(bears(row.cells[at - 1 + shift], pattern) for at, pattern in marks.items())
    ]
    return fitting if 2 * len(fitting) >= len(rows) else []


def _shaped(grid: Grid, fitting: list[Row], shape: Shape, shift: int) -> Grid | None:
    """`grid` without what stands above its rows, if its width is one of the layout's."""
    above = [row for row in grid.sample if row.line < fitting[0].line]
    while above and filled(above[-1].cells) > 3 and not _is_header(above[-1].cells):
        above.pop()
    if above:
        header = above[-1] if filled(above[-1].cells) > 3 else None
        grid = replace(grid, header=header, first_line=above[-1].line + 1)
    lengths = [len(row.cells) for row in fitting]
    width = max(set(lengths), key=lambda each: (lengths.count(each), each)) - shift
    if width in shape.widths:
        return grid.widened(width + shift)
    ends_with_separator = all(not row.cells[-1].strip() for row in fitting)
    if width - 1 in shape.widths and ends_with_separator:
        return grid.widened(width + shift)
    # A spreadsheet may leave out the empty cells at the end of each row.
    trimmed = grid.widened(max(shape.widths) + shift)
    return (
        trimmed if trimmed.short_rows and len(set(lengths)) > 1 and width < trimmed.width else None
    )


def _is_header(cells: list[str]) -> bool:
    """Whether `cells` are all words, or count upwards as pandas' default names do."""
    texts = [cell.strip() for cell in cells if cell.strip()]
    counting = [str(number) for number in range(len(texts) + 1)]
    return texts in (counting[:-1], counting[1:]) or not any(map(VALUE.fullmatch, texts))
