"""The tables inside a file, each as a stream of delimited text.

A file's kind is told from its first bytes, never from its name. Archives are streamed, and no
member's name is ever used as a path. Workbooks and Parquet are written out as CSV on the fly,
so that everything after this module has one kind of input.
"""

import bz2
import csv
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from .._errors import InputError
from . import _limits
from ._options import TapeOptions

CHUNK_BYTES = 8 << 20

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_LAST_CELL = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    OverflowError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    CalamineError,
    pa.ArrowException,
)


@dataclass(frozen=True)
class Source:
    """One table's bytes, which can be read any number of times."""

    name: str
    """What messages call it: `tapes.zip/2019/loans.csv`."""
    chunks: Callable[[], Iterator[bytes]]


@dataclass(frozen=True)
class _Member:
    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    depth: int = 0


@contextmanager
def sources(
    path: Path, options: TapeOptions, scratch: Path | None = None
) -> Iterator[list[Source]]:
    """The tables in `path`, in name order, readable until the block ends."""
    if not path.is_file():
        problem = "is a folder, where one file is needed" if path.is_dir() else "no such file"
        raise InputError(f"{path}: {problem}. Check the path.")
    with ExitStack() as cleanup:
        unpacker = _Unpacker(options, scratch, cleanup, path.stat().st_size)
        yield unpacker.unpack(_Member(path.name, lambda: path.open("rb")))


@dataclass
class _Unpacker:
    options: TapeOptions
    scratch: Path | None
    cleanup: ExitStack
    packed_bytes: int
    members: int = 0
    declared_bytes: int = 0

    def unpack(self, member: _Member) -> list[Source]:
        if member.depth > _limits.ARCHIVE_DEPTH:
            raise InputError(
                f"{member.name}: archives are nested more than {_limits.ARCHIVE_DEPTH} deep. "
                "Unpack it and hand in the tapes."
            )
        with _naming_damage(member.name):
            with member.open() as file:
                magic = file.read(8)
            if magic.startswith(_ZIP):
                return self._zip(member, self._seekable(member))
            if magic.startswith(_OLD_WORKBOOK):
                return self._workbook(member.name, self._seekable(member))
            if magic.startswith(b"PAR1"):
                return [Source(member.name, partial(self._parquet, member, self._seekable(member)))]
        for signature, decompress in _COMPRESSED.items():
            if magic.startswith(signature):
                opener = partial(_decompressed, member, decompress)
                return self.unpack(replace(member, open=opener, depth=member.depth + 1))
        return [Source(member.name, partial(self._chunks, member))]

    def _chunks(self, member: _Member) -> Iterator[bytes]:
        size = 0
        with _naming_damage(member.name), member.open() as file:
            while chunk := file.read(CHUNK_BYTES):
                size += len(chunk)
                self._check_expansion(member.name, size)
                yield chunk

    def _check_expansion(self, name: str, size: int) -> None:
        if size > max(_limits.FREE_EXPANSION_BYTES, _limits.EXPANSION * self.packed_bytes):
            raise InputError(
                f"{name}: unpacks to more than {_limits.EXPANSION} times its size, which no tape "
                "does. If it is one, unpack it and hand in the result."
            )

    def _seekable(self, member: _Member) -> IO[bytes]:
        if not member.depth:
            return self.cleanup.enter_context(member.open())
        copy = self.cleanup.enter_context(tempfile.TemporaryFile(dir=self.scratch))  # noqa: SIM115
        copy.writelines(self._chunks(member))
        copy.seek(0)
        return copy

    def _zip(self, member: _Member, file: IO[bytes]) -> list[Source]:
        archive = self.cleanup.enter_context(zipfile.ZipFile(file))
        entries = archive.infolist()
        size = sum(entry.file_size for entry in entries)
        self.members += len(entries)
        self.declared_bytes += size
        self._check_expansion(member.name, self.declared_bytes)
        if self.members > _limits.ARCHIVE_MEMBERS:
            raise InputError(
                f"{member.name}: holds more than {_limits.ARCHIVE_MEMBERS:,} files. "
                "Unpack it and hand in the tapes."
            )
        if any(entry.flag_bits & 1 for entry in entries):
            raise InputError(f"{member.name}: needs a password. Unpack it and hand in the tapes.")
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            if size > _limits.WORKBOOK_BYTES or _cells(archive) > _limits.WORKBOOK_CELLS:
                raise InputError(f"{member.name}: the workbook is too large. Save it as CSV.")
            return self._workbook(member.name, file)
        return [
            source
            for entry in sorted(entries, key=lambda entry: entry.filename)
            if not entry.filename.endswith("/") and not _is_hidden(entry.filename)
            for source in self.unpack(
                _Member(
                    f"{member.name}/{entry.filename}",
                    partial(archive.open, entry),
                    member.depth + 1,
                )
            )
        ]

    def _workbook(self, name: str, file: IO[bytes]) -> list[Source]:
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        if self.options.sheet in names:
            names = [self.options.sheet]
        texts = {
            sheet: _as_csv(book.get_sheet_by_name(sheet).to_python(skip_empty_area=False))
            for sheet in names
        }
        texts = {sheet: text for sheet, text in texts.items() if text}
        return [
            Source(f'{name} sheet "{sheet}"' if len(texts) > 1 else name, partial(_slices, text))
            for sheet, text in texts.items()
        ]

    def _parquet(self, member: _Member, file: IO[bytes]) -> Iterator[bytes]:
        size = 0
        with _naming_damage(member.name):
            parquet = pq.ParquetFile(file)
            names = [
                each.name for each in parquet.schema_arrow if not pa.types.is_nested(each.type)
            ]
            for batch in parquet.iter_batches(batch_size=32_768, columns=names):
                text = io.BytesIO()
                pyarrow.csv.write_csv(
                    pa.record_batch([_writable(column) for column in batch.columns], names=names),
                    text,
                    pyarrow.csv.WriteOptions(include_header=not size),
                )
                size += text.tell()
                self._check_expansion(member.name, size // 10)
                yield text.getvalue()


@contextmanager
def _decompressed(member: _Member, decompress: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with member.open() as packed, decompress(packed) as file:
        yield file


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{name}: permission to read it was denied. Check its owner.") from None
    except NotImplementedError:
        raise InputError(
            f"{name}: is packed in a way that cannot be read here, as Windows packs very large "
            "files. Unpack it and hand in the tapes."
        ) from None
    except _DAMAGE as error:
        raise InputError(
            f"{name}: is damaged or cut short ({error}). Download or save it again."
        ) from None


def _is_hidden(name: str) -> bool:
    parts = (part for part in PurePosixPath(name).parts if part != "..")
    return any(part.startswith((".", "~$", "__MACOSX")) for part in parts)


def _cells(workbook: zipfile.ZipFile) -> int:
    """The area of the largest sheet. One stray cell far from the rest can make it vast."""
    areas = [0]
    for name in workbook.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            with workbook.open(name) as sheet:
                corner = _LAST_CELL.search(sheet.read(4000))
            if corner:
                columns = reduce(lambda n, letter: 26 * n + letter - ord("@"), corner[1], 0)
                areas.append(columns * int(corner[2]))
    return max(areas)


def _slices(text: bytes) -> Iterator[bytes]:
    return (text[start : start + CHUNK_BYTES] for start in range(0, len(text), CHUNK_BYTES))


def _as_csv(rows: list[list[Any]]) -> bytes:
    """A sheet with one line for each row, so that a line's number is the row's."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
    return text.getvalue().encode()


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        # A spreadsheet keeps 15 digits: a longer whole number is an identifier that lost some.
        return f"{cell:.0f}" if abs(cell) < 1e15 else f"{cell:.14E}"
    return " ".join(str(cell).splitlines())


def _writable(column: pa.Array) -> pa.Array:
    """A column that is written as it reads: no exponent on whole numbers, no line breaks."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):
        try:
            return column.cast(pa.int64())
        except pa.ArrowInvalid:
            return column
    if column.type in (pa.string(), pa.large_string(), pa.string_view()):
        return pc.replace_substring(column.cast(pa.string()), "\n", " ")
    return column
