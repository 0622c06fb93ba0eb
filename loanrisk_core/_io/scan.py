"""The one reader: a grid's columns to typed rows, block by block and in parallel.

A column's format is decided for the whole column. Blocks are converted on what the first block
and they themselves show; at the end the clues of all blocks are added up, and if they overturn a
choice the table is read again.
"""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._base.compute import cores
from .._base.errors import InputError
from . import encodings
from .blocks import Block
from .cells import Typed, as_mask
from .dates import Dates
from .field import Clues, Field, Format, Kind, plain_name
from .grid import Cells, Grid
from .numbers import Numbers
from .options import ReadOptions
from .rows import Row
from .words import Words

T = TypeVar("T")
R = TypeVar("R")

TOTAL = re.compile(r"\W*(grand |sub.?)?(totals?|sum|summe|gesamt)\W*", re.IGNORECASE)
_REMARK = re.compile(r"[^\W\d_]+(: +[^\s|;]+|( [^\s|;]+){2})( +[^\s|;]+){0,40}")
UNIT = re.compile(r"(?i)[(\[]?([-$€£%#]|usd|eur|gbp|percent|months|days|date|text|units?)[)\]]?")
THREADS = min(cores(), 4)
_READERS: dict[Kind, type[Words | Numbers | Dates]] = {
    **dict.fromkeys(("text", "id", "code", "flag"), Words),
    **dict.fromkeys(("number", "integer", "rate"), Numbers),
    **dict.fromkeys(("date", "month", "period"), Dates),
}


class Reject(NamedTuple):
    """A line that could not be read."""

    line: int
    reason: str
    column: str = ""
    loan_id: str | None = None

    def __str__(self) -> str:
        place = f"line {self.line}" + (f", column {self.column}" if self.column else "")
        return f"{place}: {self.reason}"


class Batch(NamedTuple):
    rows: pa.Table
    """A column for each field, and `source_line`."""
    rejects: list[Reject]


class _TypedBlock(NamedTuple):
    rows: pa.Table
    faults: dict[int, tuple[Field, bool]]
    """For each bad row, a column at fault, and whether its cell is unreadable or only empty."""
    clues: dict[Field, Clues]
    formats: dict[Field, Format]


class _Converted(NamedTuple, Generic[T]):
    result: T
    clues: dict[Field, Clues]
    formats: dict[Field, Format]


def locate(grid: Grid, fields: Iterable[Field]) -> dict[Field, int]:
    """The position of each field that the header names. A field's first name is preferred."""
    keys = [plain_name(name) for name in grid.headings]
    positions = {}
    for each in fields:
        key = next((key for key in each.keys if key and key in keys), None)
        found = [position for position, other in enumerate(keys) if other == key]
        exact = [position for position in found if grid.headings[position] == each.name]
        if len(found) > 1 and len(exact) != 1:
            numbers = " and ".join(str(position + 1) for position in found)
            raise InputError(
                f'{grid.name}: columns {numbers} are both called "{grid.headings[found[0]]}". '
                "Rename or remove one."
            )
        if found:
            positions[each] = (exact or found)[0]
    return positions


def read_cells(field: Field, cells: pa.Array, options: ReadOptions) -> tuple[Typed, Format]:
    """`cells` read as a column on its own, and the format that they were taken to have."""
    reader = _READERS[field.kind](field, cells)
    format_ = reader.decide(field, reader.clues, reader.clues, options)
    return reader.typed(format_), format_


def complaint(field: Field, text: str, format_: Format) -> str:
    """Why `text` cannot be read."""
    return _READERS[field.kind].complaint(field, text, format_)


@dataclass
class Scan:
    """A reading of some columns of a grid."""

    grid: Grid
    positions: Mapping[Field, int]
    passed_over: Sequence[int] = ()
    """Lines that are known not to be data."""
    clues: dict[Field, Clues] = field(default_factory=dict)
    formats: dict[Field, Format] = field(default_factory=dict)
    """Each column's format, once the whole of it has been seen."""
    _prior: dict[Field, Clues] = field(default_factory=dict)

    def run(self, each: Callable[[Batch], T], gather: Callable[[Iterator[T]], R]) -> R:
        """Apply `each` to the batches, in parallel, and `gather` to the results, in order.

        `gather` is called a second time if the table has to be read again.
        """
        clues = {column: Clues() for column in self.positions}
        used: set[tuple[Field, Format]] = set()

        def results() -> Iterator[T]:
            for result, found, formats in self._converted(each):
                for column in self.positions:
                    clues[column] += found[column]
                    if found[column].counts:
                        used.add((column, formats[column]))
                yield result

        gathered = gather(results())
        self.clues, self.formats = clues, self._decide(clues)
        for column, format_ in self.formats.items():
            if format_.doubt:
                raise InputError(f"{self.grid.name}, column {self.label(column)}: {format_.doubt}")
        if all(format_ == self.formats[column] for column, format_ in used):
            return gathered
        return gather(converted.result for converted in self._converted(each))

    @property
    def format_cautions(self) -> list[str]:
        """What the user should know of the choices that were made, once the table is read."""
        return [
            f"{self.grid.name}, column {self.label(column)}: {format_.caution}"
            for column, format_ in self.formats.items()
            if format_.caution
        ]

    @property
    def text_cautions(self) -> list[str]:
        """Likewise of the code page, which changes no figure."""
        accented = sum(self.clues.values(), Clues()).examples.get("guessed text")
        return [f"{self.grid.name} {encodings.guessed(accented)}"] if accented else []

    def label(self, column: Field) -> str:
        position = self.positions[column]
        names = self.grid.headings
        return (
            f'"{names[position]}"' if position < len(names) else f"{position + 1} ({column.name})"
        )

    def _converted(self, each: Callable[[Batch], T]) -> Iterator[_Converted[T]]:
        blocks = self.grid.blocks()
        first = self._convert(next(blocks, Block(b"", 1, 0)), each)
        self._prior = first.clues
        yield first
        with ThreadPoolExecutor(THREADS) as pool:
            pending: deque[Future[_Converted[T]]] = deque()
            for block in blocks:
                pending.append(pool.submit(self._convert, block, each))
                if len(pending) > THREADS:
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)

    def _decide(self, clues: Mapping[Field, Clues]) -> dict[Field, Format]:
        file = sum(clues.values(), Clues())
        file.note("semicolons", ";", self.grid.separator == ";")
        formats = {}
        for column, own in clues.items():
            header = Clues()
            header.note("% in header", "%", "%" in self.label(column))
            header.note(f"formats {self.grid.source.formats}", "")
            decide = _READERS[column.kind].decide
            formats[column] = decide(column, own + header, file, self.grid.options)
        return formats

    def _convert(self, block: Block, each: Callable[[Batch], T]) -> _Converted[T]:
        cells = self.grid.split(block, sorted(set(self.positions.values())))
        if self.passed_over:
            cells = cells.without(self.passed_over)
        typed = self._typed(cells)
        faulty = self.grid.rows_at(block, cells.lines[list(typed.faults)].tolist())
        if notes := [row.line for row in faulty if self._is_note(row)]:
            # A total must have no say in a column's format, so the block is read without it.
            cells = cells.without(notes)
            typed = self._typed(cells)
        if block.guessed:
            self._check_text(cells, typed.clues)
        rejects = [self._misfit(row, block) for row in cells.misfits if not self._is_note(row)]
        rejects += [self._fault(cells, typed, index) for index in typed.faults]
        rows = typed.rows
        if typed.faults:
            rows = rows.take(np.delete(np.arange(rows.num_rows), list(typed.faults)))
        return _Converted(each(Batch(rows, sorted(rejects))), typed.clues, typed.formats)

    def _typed(self, cells: Cells) -> _TypedBlock:
        readers = {
            column: _READERS[column.kind](column, cells.columns[position])
            for column, position in self.positions.items()
        }
        clues = {column: reader.clues + Clues() for column, reader in readers.items()}
        formats = self.formats or self._decide(
            {column: own + self._prior.get(column, Clues()) for column, own in clues.items()}
        )
        columns = {}
        faults: dict[int, tuple[Field, bool]] = {}
        for column, reader in readers.items():
            columns[column.name], unreadable = reader.typed(formats[column])
            if column.required and not column.blanks and columns[column.name].null_count:
                empty = as_mask(columns[column.name].is_null())
                faults = dict.fromkeys(np.flatnonzero(empty).tolist(), (column, False)) | faults
            if unreadable is not None:
                faults |= dict.fromkeys(np.flatnonzero(unreadable).tolist(), (column, True))
        return _TypedBlock(pa.table(columns | {"source_line": cells.lines}), faults, clues, formats)

    def _check_text(self, cells: Cells, clues: dict[Field, Clues]) -> None:
        """A guessed code page matters only in the columns that are read."""
        for column, position in self.positions.items():
            texts = cells.columns[position]
            for text in texts.filter(pc.invert(pc.string_is_ascii(texts))).unique().to_pylist():
                if encodings.is_garbled(text):
                    line = cells.lines[texts.index(text).as_py()]
                    raise InputError(
                        f"{self.grid.name} line {line}, column {self.label(column)}: "
                        + encodings.garbled(text)
                    )
                clues[column].note("guessed text", text, _READERS[column.kind] is Words)

    def _fault(self, cells: Cells, typed: _TypedBlock, index: int) -> Reject:
        column, unreadable = typed.faults[index]
        text = (cells.columns[self.positions[column]][index].as_py() or "").strip()
        why = "is no value"
        if unreadable:
            why = complaint(column, text, typed.formats[column])
        rows = typed.rows
        return Reject(
            line=int(cells.lines[index]),
            reason=f'"{text[:40]}" {why}' if text else "is empty",
            column=self.label(column),
            loan_id=rows["loan_id"][index].as_py() if "loan_id" in rows.schema.names else None,
        )

    def _misfit(self, row: Row, block: Block) -> Reject:
        is_last = row.line == block.first_line + block.lines - 1 and not block.text.endswith(b"\n")
        fields = "1 field" if len(row.cells) == 1 else f"{len(row.cells)} fields"
        reason = f"has {fields} where the table has {self.grid.width}"
        if not row.cells:
            reason = "has a quote that is never closed"
        # In Japanese and Chinese code pages, half of a character can be a separator.
        if block.guessed and any(map(encodings.is_garbled, row.cells)):
            reason += ", and text in a code page that needs encoding to be set under [tapes]"
        cut_off = is_last and len(row.cells) < self.grid.width
        return Reject(row.line, f"is cut off: it {reason}" if cut_off else reason)

    def _is_note(self, row: Row) -> bool:
        """Whether `row` is blank, units, a total, a remark, a rule or the header again."""
        texts = [cell.strip() for cell in row.cells if cell.strip()]
        if not texts:
            return bool(row.cells)
        if row.line == self.grid.first_line and all(map(UNIT.fullmatch, texts)):
            return True
        if TOTAL.fullmatch(texts[0]) or texts[0].startswith(("# ", "```", "sep=")):
            return True
        is_rule = not "".join(texts).strip("-=_*+ ")
        if is_rule or (len(texts) == 1 and _REMARK.fullmatch(texts[0])):
            return True
        keys = [plain_name(cell) for cell in row.cells]
        if sum(key in self.grid.keys for key in keys if key) <= max(1, len(texts) / 2):
            return False
        header = [plain_name(name) for name in self.grid.names]
        read = self.grid.in_file(list(self.positions.values()))
        if any(keys[at : at + 1] != header[at : at + 1] for at in read):
            raise InputError(
                f"{self.grid.name} line {row.line}: a second header has other columns than the "
                "first. Hand in each table as a file of its own."
            )
        return True
