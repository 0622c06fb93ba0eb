"""A tape to typed Parquet files, in one pass."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from .._errors import InputError
from .._sql import connect
from . import _mapped
from ._blocks import NotATable
from ._draft import draft, looks_like_a_tape
from ._fields import StagedTable
from ._grid import VALUE, Grid, filled
from ._mapping import TapeMapping
from ._options import TapeOptions
from ._recognise import Match, built_in, refuse_near_miss
from ._scan import Batch, Reject, Scan
from ._sources import Source, sources
from ._translate import Translator
from ._words import UNKNOWN_CODE

_ROW_GROUP = 122_880
_SMALL_TAPE = 20
"""The share of bad rows is of at least this many, so that one alone does not sink a tape."""
_ENOUGH_TO_JUDGE = 50_000
_PROGRESS_SECONDS = 10
_QUARANTINE = pa.schema({"source_line": pa.int64(), "loan_id": pa.string(), "reason": pa.string()})


def stage(path: Path | str, folder: Path, options: TapeOptions | None = None) -> list[StagedTable]:
    """Read the tape, or archive of tapes, at `path` into Parquet files in `folder`.

    Raises `InputError` if it holds no tape, or if a tape has too many rows that cannot be read.
    """
    options = options or TapeOptions()
    folder.mkdir(parents=True, exist_ok=True)
    with sources(Path(path), options, folder) as found:
        matches, passed_over = _tapes_among(found, options)
        if not matches:
            raise InputError(f"{Path(path).name}: is empty. Export or download it again.")
        staged = [_stage(match, folder / f"table-{n}") for n, match in enumerate(matches, 1)]
    notes = [f"{name} is not a table of loans, and was passed over." for name in passed_over]
    return [replace(staged[0], notes=(*staged[0].notes, *notes)), *staged[1:]]


def _tapes_among(found: list[Source], options: TapeOptions) -> tuple[list[Match], list[str]]:
    """The tapes, and the names of the notes and cover sheets that came with them."""
    matches, others = [], {}
    for source in found:
        try:
            matches.append(_recognise(Grid.sniff(source, options)))
        except NotATable as error:
            others[source.name] = error
    if others and not matches:
        raise next(iter(others.values()))
    return matches, list(others)


def _recognise(grid: Grid) -> Match:
    """The user's mapping if it fits, else a vendor's layout, else the common names."""
    given = grid.options.mapping
    mapping = given or TapeMapping(name="common-names")
    headed = _mapped.headed(grid, mapping)
    # A mapping that names no column could fit a vendor's file by its common names.
    if not mapping.columns and (match := built_in(grid)):
        return match
    lacks = " or ".join(_mapped.shortfall(headed, mapping))
    if not lacks and given:
        return _mapped.mapped(headed, mapping)
    if mapping.columns and (match := built_in(grid)):
        return match
    refuse_near_miss(grid)
    if not lacks:
        return _mapped.mapped(headed, mapping)
    if not headed.body and headed.width > 2:
        raise NotATable(f"{grid.name}: has one line and no rows. Export or download it again.")
    if not looks_like_a_tape(headed):
        raise NotATable(f"{grid.name}: is not a table of loans. Check that it is the right file.")
    if given:
        raise InputError(
            f"{grid.name}: has no column for {lacks}, which the mapping {mapping.name} needs. Its "
            f"header is: {headed.shown_header}. Change the mapping's [columns]."
        )
    if sum(bool(VALUE.fullmatch(name)) for name in headed.names) > filled(headed.names) / 4:
        raise InputError(
            f"{grid.name}: has no header, and its {grid.width} columns are not a known layout. "
            "Add a line that names the columns."
        )
    raise InputError(
        f"{grid.name}: is not a known layout, and has no column with a common name for {lacks}. "
        + draft(headed, mapping)
    )


class _Piece(NamedTuple):
    staged: pa.Table
    waiting: pa.Table
    history: pa.Table | None
    rejects: list[Reject]


@dataclass
class _Tally:
    rows: int = 0
    rejects: list[Reject] = field(default_factory=list)


def _stage(match: Match, stem: Path) -> StagedTable:
    layout, grid, positions, mapping = match
    path, quarantine = stem.with_suffix(".parquet"), Path(f"{stem}-quarantine.parquet")
    with connect(threads=1) as connection:
        translator = Translator(connection, layout, [each.name for each in positions])

        def translate(batch: Batch) -> _Piece:
            rows = translator.completed(batch.rows)
            earlier = translator.earlier
            history = rows.select(["loan_id", "month", *earlier]) if earlier else None
            return _Piece(*translator.staged(rows), history, batch.rejects)

        try:
            scan = Scan(grid, positions)
            tally = scan.run(translate, lambda pieces: _write(pieces, translator, match, path))
            _judge(match, tally)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
    if tally.rejects:
        _write_quarantine(tally.rejects, quarantine)
    return StagedTable(
        source=grid.name,
        layout=layout.name,
        kind=layout.kind,
        product=layout.product,
        fields=tuple(translator.schema.names),
        path=path,
        rows=tally.rows,
        quarantine=quarantine if tally.rejects else None,
        quarantined=len(tally.rejects),
        rounding=layout.rounding,
        needs_origination=layout.needs_origination,
        notes=(*layout.notes, *(_guessed_units(scan) if mapping else ())),
    )


def _guessed_units(scan: Scan) -> list[str]:
    guesses = [
        f"{scan.label(column)} as {'percent' if format_.bare_rates == 'percent' else 'a fraction'}"
        for column, format_ in scan.formats.items()
        if column.kind == "rate" and column.unit == "either" and format_.bare_rates != "refused"
    ]
    note = f"Units were told from the values: {', '.join(guesses)}. A mapping can say otherwise."
    return [note] if guesses else []


def _write(pieces: Iterator[_Piece], translator: Translator, match: Match, path: Path) -> _Tally:
    tally, waiting, reported = _Tally(), [], time.monotonic()
    history_path = path.with_suffix(".history")
    with ExitStack() as files:
        files.callback(history_path.unlink, missing_ok=True)
        staged = files.enter_context(_Writer(path))
        with _Writer(history_path) as history:
            for piece in pieces:
                staged.add(piece.staged)
                if piece.history is not None:
                    history.add(piece.history)
                waiting.append(piece.waiting)
                tally.rows += piece.staged.num_rows + piece.waiting.num_rows
                tally.rejects += piece.rejects
                if len(tally.rejects) > max(_ENOUGH_TO_JUDGE, tally.rows):
                    _judge(match, tally)
                if time.monotonic() > reported + _PROGRESS_SECONDS:
                    reported = time.monotonic()
                    logging.getLogger("loanrisk").info(f"{match.grid.name}: {tally.rows:,} rows")
        if any(rows.num_rows for rows in waiting):
            staged.add(translator.looked_back(pa.concat_tables(waiting), history_path))
    return tally


class _Writer:
    """Gathers small tables into row groups of the size that DuckDB reads best."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: pq.ParquetWriter | None = None
        self._held: list[pa.Table] = []

    def __enter__(self) -> "_Writer":
        return self

    def __exit__(self, *error: object) -> None:
        self._flush()
        if self._file:
            self._file.close()

    def add(self, rows: pa.Table) -> None:
        self._held.append(rows)
        if sum(each.num_rows for each in self._held) >= _ROW_GROUP:
            self._flush()

    def _flush(self) -> None:
        if not self._held:
            return
        rows, self._held = pa.concat_tables(self._held), []
        if not self._file:
            texts = [each.name for each in rows.schema if each.type == pa.string()]
            self._file = pq.ParquetWriter(
                self._path,
                rows.schema,
                use_dictionary=texts,
                write_statistics=["source_line", "month", "issue_month"],
            )
        self._file.write_table(rows)


def _judge(match: Match, tally: _Tally) -> None:
    """Refuse a tape that has no usable rows, or too many of the others."""
    grid = match.grid
    if match.mapping:
        _refuse_unknown_statuses(grid, match.mapping, tally.rejects)
    bad, limit = len(tally.rejects), grid.options.max_bad_share
    if not bad and not tally.rows:
        raise InputError(f"{grid.name}: has a header but no rows. Export or download it again.")
    if not tally.rows:
        raise InputError(
            f"{grid.name}: has no usable rows. The first is {tally.rejects[0]}. Fix the file, or "
            "hand in the vendor's own."
        )
    if bad > limit * max(bad + tally.rows, _SMALL_TAPE):
        raise InputError(
            f"{grid.name}: {bad:,} of {bad + tally.rows:,} rows cannot be read, which is more than "
            f"{limit * 100:g}%. The first is {tally.rejects[0]}. Fix the file, or raise "
            "max_bad_share under [tapes] in loanrisk.toml."
        )


def _refuse_unknown_statuses(grid: Grid, mapping: TapeMapping, rejects: list[Reject]) -> None:
    """A word that a mapping lacks may be the one for a default, however few rows have it."""
    unknown = [each for each in rejects if each.reason.endswith(UNKNOWN_CODE)]
    words = Counter(each.reason.removesuffix(UNKNOWN_CODE).strip() for each in unknown)
    is_typo = grid.options.mapping and max(words.values(), default=0) == 1
    if words and not is_typo:
        advice = "List each under [status] in the mapping."
        raise InputError(
            f"{grid.name} line {unknown[0].line}, column {unknown[0].column}: it is not known what "
            f"these statuses mean: {', '.join(list(words)[:12])}. "
            + (advice if grid.options.mapping else draft(grid, mapping))
        )


def _write_quarantine(rejects: list[Reject], path: Path) -> None:
    reasons = [
        f"column {r.column}: {r.reason}" if r.column else f"the row {r.reason}" for r in rejects
    ]
    columns = [[each.line for each in rejects], [each.loan_id for each in rejects], reasons]
    pq.write_table(pa.table(columns, schema=_QUARANTINE), path)
