"""Digests of the things that a result depends on."""

import hashlib
import inspect
import json
from functools import cache
from pathlib import Path

import loanrisk_core
from loanrisk.assets.stage import Stage
from loanrisk.resources.manifest import Part


def digest(value: object) -> str:
    """A short digest of a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


@cache
def code_version(stage: Stage) -> str:
    """A digest of the stage's module, of the core's shared modules and of its packages."""
    core = Path(loanrisk_core.__file__).parent
    folders = [core, *(core / package for package in stage.code)]
    module = Path(inspect.getfile(stage.build))
    # A stage outside this package, such as the report, keeps its own templates beside it.
    own = _file(module) if module.parent == Path(__file__).parent else _folder(module.parent)
    return digest([own, *map(_folder, folders)])


def visible_digest(part: Part, key: str, dated: bool) -> str | None:
    """A digest of what the partition `key` sees of `part`, or None if it sees nothing."""
    if part.slices is None or not key:
        return part.fingerprint
    if not dated:
        return part.slices.get(key)
    known = {when: value for when, value in part.slices.items() if when[: len(key)] <= key}
    return digest(known) if known else None


@cache
def _folder(folder: Path) -> str:
    core = folder.name == "loanrisk_core"
    paths = sorted(folder.glob("*") if core else folder.rglob("*"))
    return digest(
        [_file(p) for p in paths if p.suffix in (".py", ".sql", ".toml", ".html", ".css")]
    )


def _file(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
