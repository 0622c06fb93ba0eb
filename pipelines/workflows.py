"""What `loanrisk run` does, from files handed in to the summary."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import typer

from loanrisk.assets.graph import Graph, Node
from loanrisk.assets.partitions import Partitions
from loanrisk.pipelines import terminal
from loanrisk.pipelines.planning import Request, wanted
from loanrisk.pipelines.runner import Outcome, refresh
from loanrisk.pipelines.stages import STAGES
from loanrisk.resources import deliveries
from loanrisk.resources.home import Home
from loanrisk.resources.manifest import Delivery
from loanrisk_core import InputError


def run(
    home: Home, feeds: Mapping[str, Sequence[Path]], book: str | None, as_of: str | None
) -> None:
    files = {feed: deliveries.files_under(paths) for feed, paths in feeds.items()}
    home = home.create() if files else home.existing()
    if "tapes" in files:
        book = book or _only_book(home)
        home.add_book(book)
    elif book:
        require_book(home, book)
    with terminal.progress():
        take_in(home, files, book or "")
        only = book if set(files) <= {"tapes", "macro", "scenarios"} else None
        build(home, Request(only, stages=[stage for stage in STAGES if _is_source(stage)]))
        request = Request(
            only, dated_keys(Graph(home, STAGES), only, as_of, as_of) if as_of else {}
        )
        build(home, request)
    summarise(home, request)


def take_in(home: Home, files: Mapping[str, list[Path]], book: str) -> None:
    """Register files and read them. One that is refused is taken out again."""
    added = [
        delivery
        for feed, paths in files.items()
        for delivery in deliveries.register(home, paths, feed, book if feed == "tapes" else "")
    ]
    if not added:
        return
    readers = [s for s in STAGES if set(s.feeds) & set(files) or s.name == "staged_files"]
    readers = [s for s in readers if not (s.partitions and s.partitions.dated)]
    outcome = _refresh(home, Request(stages=readers))
    with home.changing() as manifest:
        for delivery in manifest.deliveries:
            if delivery in added and any(_reads(node, delivery) for node in outcome.failures):
                delivery.withdrawn = True
    _raise_failures(outcome)


def build(home: Home, request: Request, jobs: int = 1) -> None:
    _raise_failures(_refresh(home, request, jobs))


def require_book(home: Home, book: str) -> None:
    if book not in (books := home.settings().books):
        known = f"Choose from: {', '.join(books)}." if books else "Give its tapes to add it."
        raise InputError(f'{home.root} has no book "{book}". {known}')


def dated_keys(
    graph: Graph, book: str | None, first: str, last: str
) -> dict[Partitions, list[str]]:
    """The as-of months or days from `first` to `last` that can be built."""
    spans: dict[Partitions, set[str]] = {}
    for stage in graph.stages:
        if stage.partitions and stage.partitions.dated:
            for owner in graph.books(stage):
                if book in (None, owner):
                    keys = [key for key in graph.keys(stage, owner) if len(key) == len(first)]
                    spans.setdefault(stage.partitions, set()).update(keys)
    chosen = {p: sorted(key for key in keys if first <= key <= last) for p, keys in spans.items()}
    if not any(chosen.values()):
        known = sorted(key for keys in spans.values() for key in keys)
        lack = "No loans are live in" if len(first) == 7 else "There is no market data for"
        period = first if first == last else f"{first} to {last}"
        way_out = f"Choose from {known[0]} to {known[-1]}." if known else "Hand in files first."
        raise InputError(f"{lack} {period}. {way_out}")
    return chosen


def summarise(home: Home, request: Request) -> None:
    """Print the warnings, the newest snapshots asked for, and where their reports are."""
    graph = Graph(home, STAGES)
    parts = [(node, part) for node in wanted(graph, request) if (part := graph.part(node))]
    newest = {(n.book, n.stage.partitions): n.key for n, _ in sorted(parts, key=lambda p: p[0].key)}
    parts = [(n, p) for n, p in parts if not n.dated or newest[n.book, n.stage.partitions] == n.key]
    for warning in dict.fromkeys(
        f"{node.book or node.stage.group}: {text}" for node, part in parts for text in part.warnings
    ):
        terminal.warn(warning)
    for node, part in parts:
        if part.revision and part.measures:
            label = " (synthetic data)" if graph.settings_for(node.book).synthetic else ""
            terminal.out.print()
            terminal.print_table(
                ["Measure", "Horizon", "Level", "Value"],
                [
                    (
                        m.measure,
                        m.horizon,
                        m.confidence and f"{m.confidence:.1%}",
                        f"{m.value:,.0f}",
                    )
                    for m in part.measures
                ],
                f"{node.book or node.stage.group} at {node.key}, revision {part.revision}{label}",
            )
    terminal.out.print()
    for _, part in parts:
        for path in part.copies.values():
            if path.endswith(".html"):
                terminal.out.print(f"Report:  {home.root / path}")


def _is_source(stage: object) -> bool:
    partitions = getattr(stage, "partitions", None)
    return not (partitions and partitions.dated) and all(
        map(_is_source, getattr(stage, "needs", ()))
    )


def _only_book(home: Home) -> str:
    books = list(home.settings().books)
    if len(books) > 1:
        raise typer.BadParameter(f"say which book: {', '.join(books)}", param_hint="--book")
    return books[0] if books else "loans"


def _reads(node: Node, delivery: Delivery) -> bool:
    return delivery.feed in node.stage.feeds or (node.book, node.key) == (
        delivery.book,
        delivery.key,
    )


def _refresh(home: Home, request: Request, jobs: int = 1) -> Outcome:
    clock = [time.perf_counter()]

    def done(nodes: list[Node]) -> None:
        clock.append(time.perf_counter())
        what = str(nodes[0]) + (f" and {len(nodes) - 1} more" if nodes[1:] else "")
        terminal.err.print(
            terminal.printable(f"{clock[-1] - clock[-2]:6.1f} s  {what}"), style="dim"
        )

    return refresh(home, request, jobs, done)


def _raise_failures(outcome: Outcome) -> None:
    if outcome.failures:
        raise InputError("\n".join(dict.fromkeys(outcome.failures.values())))
