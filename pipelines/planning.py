"""What to build next, for the command line and the sensor alike."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from loanrisk.assets.graph import Graph, Node
from loanrisk.assets.partitions import Partitions
from loanrisk.assets.stage import Stage


@dataclass(frozen=True)
class Request:
    """The part of the graph to bring up to date."""

    book: str | None = None
    """One book, with whatever it needs; or None for everything."""
    keys: Mapping[Partitions, Sequence[str]] = field(default_factory=dict)
    """As-of dates to build. Without any, the newest and those whose data were restated."""
    stages: Collection[Stage] | None = None
    """The stages to aim for; or None for all."""


def wanted(graph: Graph, request: Request) -> list[Node]:
    """The partitions that `request` covers and all that they need, upstream first."""
    targets = [
        Node(stage, book, key)
        for stage in graph.stages
        if request.stages is None or stage in request.stages
        for book in graph.books(stage)
        if request.book in (None, book)
        for key in _keys(graph, request, stage, book)
    ]
    return graph.ancestors(targets)


def next_runs(graph: Graph, request: Request, skip: Collection[Node] = ()) -> list[list[Node]]:
    """Runs that can start now, side by side. Each is one partition of one or more stages."""
    pending = [node for node in wanted(graph, request) if not graph.status(node).settled]
    unfinished = set(pending)
    runs: dict[object, list[Node]] = {}
    for node in pending:
        run = runs.setdefault((node.book, node.stage.group, node.stage.partitions, node.key), [])
        if node not in skip and unfinished.intersection(graph.upstream(node)) <= set(run):
            run.append(node)
    return [run for run in runs.values() if run]


def _keys(graph: Graph, request: Request, stage: Stage, book: str) -> list[str]:
    keys = graph.keys(stage, book)
    if stage.partitions and stage.partitions in request.keys:
        return [key for key in keys if key in request.keys[stage.partitions]]
    if not (stage.partitions and stage.partitions.dated):
        return keys
    if any(partitions.dated for partitions in request.keys):
        return []
    return sorted({*keys[-1:], *_restated(graph, stage.partitions, book).intersection(keys)})


def _restated(graph: Graph, partitions: Partitions, book: str) -> set[str]:
    """Dates whose snapshot was taken from rows that have changed since, or is being retaken."""
    restated = set()
    for stage in graph.stages:
        if stage.of_record and stage.partitions is partitions:
            for part in graph.manifest.parts_of(stage.name, book):
                if _is_restated(graph, Node(stage, book, part.key)):
                    restated.add(part.key)
    return restated


def _is_restated(graph: Graph, snapshot: Node) -> bool:
    dated = [node for node in graph.ancestors([snapshot]) if node.dated]
    return any(
        not name.startswith(("code", "settings")) for node in dated for name in graph.changes(node)
    )
