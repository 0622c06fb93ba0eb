"""Handing files in, and taking them back.

Tapes are read where they lie, so that borrowers' free text never enters the home. The files of
other feeds are small, and are copied in.
"""

import hashlib
import shutil
from collections.abc import Iterable
from pathlib import Path

from loanrisk.resources.files import replacing
from loanrisk.resources.home import Home
from loanrisk.resources.manifest import Delivery, Manifest
from loanrisk_core import InputError

_UNFINISHED = (".part", ".partial", ".crdownload", ".tmp", ".filepart", ".lock")


def files_under(paths: Iterable[Path]) -> list[Path]:
    """The files that `paths` name. A folder gives its files in name order."""
    files = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. Check the path.")
        found = visible_files(path) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path}: the folder has no files. Check the path.")
        files += found
    return files


def visible_files(folder: Path) -> list[Path]:
    """Files at any depth, less hidden ones and those that a program is still writing."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and path.suffix.lower() not in _UNFINISHED
        and path.name.lower() not in ("thumbs.db", "desktop.ini")
        and not any(p.startswith((".", "~$", "__MACOSX")) for p in path.relative_to(folder).parts)
    )


def known(home: Home, manifest: Manifest, path: Path, feed: str, book: str) -> Delivery | None:
    """The delivery that `path` is, judged by its place, size and time without reading it."""
    status = path.stat()
    mark = (feed, book, _source(home, path), status.st_size, status.st_mtime_ns)
    marks = {(d.feed, d.book, d.source, d.size, d.modified_ns): d for d in manifest.deliveries}
    return marks.get(mark)


def register(home: Home, files: Iterable[Path], feed: str, book: str = "") -> list[Delivery]:
    """Put `files` in force, in order, and return those that were not in force before."""
    seen = home.manifest()
    arrivals = [known(home, seen, f, feed, book) or _describe(home, f, feed, book) for f in files]
    added = []
    with home.changing() as manifest:
        for arrival in arrivals:
            if _admit(manifest, arrival):
                added.append(arrival)
    return added


def withdraw(home: Home, name: str, book: str | None = None) -> Delivery:
    """Take a delivery out of force, by its file name, path or key."""
    with home.changing() as manifest:
        in_force = [d for d in manifest.deliveries if not d.withdrawn and book in (None, d.book)]
        source = _source(home, Path(name))
        matches = [d for d in in_force if name in (d.name, d.key) or source == d.source]
        if len(matches) != 1:
            choices = ", ".join(f"{d.key} ({d.book or d.feed})" for d in matches or in_force)
            problem = "names several deliveries" if matches else "is not a delivery in force"
            raise InputError(f'"{name}" {problem}. Choose from: {choices or "none"}.')
        matches[0].withdrawn = True
        return matches[0]


def location(home: Home, delivery: Delivery) -> Path:
    """Where to read a delivery."""
    if delivery.feed == "tapes":
        return home.root / delivery.source
    return home.root / "feeds" / delivery.sha256[:16] / delivery.name


def is_readable(home: Home, delivery: Delivery) -> bool:
    """Whether the delivery's file still exists with the content that was handed in."""
    path = location(home, delivery)
    if not path.is_file():
        return False
    status = path.stat()
    return status.st_size == delivery.size and (
        status.st_mtime_ns == delivery.modified_ns or _sha256(path) == delivery.sha256
    )


def _admit(manifest: Manifest, arrival: Delivery) -> bool:
    same_feed = [d for d in manifest.deliveries if (d.feed, d.book) == (arrival.feed, arrival.book)]
    staged = {part.key for part in manifest.parts.values() if part.book == arrival.book}
    for other in same_feed:
        # A file saved over another replaces it, except a tape that was read: that is history.
        if other.source == arrival.source and other.sha256 != arrival.sha256:
            other.withdrawn |= other.feed != "tapes" or other.key not in staged
    twin = next((d for d in same_feed if d.sha256 == arrival.sha256 and not d.withdrawn), None)
    arrival.withdrawn = twin is not None
    if twin and twin.source == arrival.source:
        twin.modified_ns = arrival.modified_ns
        return False
    if twin and twin.feed == "tapes" and not Path(twin.source).exists():
        twin.source, twin.modified_ns = arrival.source, arrival.modified_ns
        return False
    arrival.sequence = 1 + max((d.sequence for d in same_feed), default=0)
    manifest.deliveries = [
        d
        for d in manifest.deliveries
        if not (d in same_feed and (d.source, d.sha256) == (arrival.source, arrival.sha256))
    ]
    manifest.deliveries.append(arrival)
    return twin is None


def _describe(home: Home, path: Path, feed: str, book: str) -> Delivery:
    status = path.stat()
    delivery = Delivery(
        feed=feed,
        book=book,
        sha256=_sha256(path),
        name=path.name,
        source=_source(home, path),
        size=status.st_size,
        modified_ns=status.st_mtime_ns,
        sequence=0,
    )
    if not (copy := location(home, delivery)).exists():
        with replacing(copy) as draft:
            shutil.copy2(path, draft)
    return delivery


def _source(home: Home, path: Path) -> str:
    full = path.resolve()
    return str(full.relative_to(home.root) if full.is_relative_to(home.root) else full)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
