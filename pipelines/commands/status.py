"""The `status` and `withdraw` commands."""

from itertools import groupby
from typing import Annotated

import typer

from loanrisk.pipelines import terminal
from loanrisk.pipelines.commands.arguments import BookOption
from loanrisk.pipelines.terminal import HomeOption, JsonOption

app = typer.Typer()


@app.command()
def status(book: BookOption = None, json: JsonOption = False, home: HomeOption = None) -> None:
    """Say what is fresh, stale, missing, failed or waiting, and why."""
    from loanrisk.assets.graph import Graph
    from loanrisk.pipelines.planning import of_interest
    from loanrisk.pipelines.stages import STAGES
    from loanrisk.pipelines.workflows import require_book
    from loanrisk.resources import deliveries
    from loanrisk.resources.catalog import refresh_catalog
    from loanrisk.resources.home import Home

    chosen = Home.find(home).existing()
    if book:
        require_book(chosen, book)
    refresh_catalog(chosen.root)
    graph = Graph(chosen, STAGES)
    rows = [
        {
            "book": node.book or None,
            "asset": f"{node.book or node.stage.group}/{node.stage.name}",
            "partition": node.key or None,
            **graph.status(node)._asdict(),
        }
        for node in of_interest(graph, book)
    ]
    for paths in deliveries.arrivals(chosen).values():
        for path in paths:
            terminal.warn(f"{path} has not been taken in yet. Run `loanrisk run`.")
    if json:
        terminal.print_json(rows)
        return
    lines = []
    for (asset, state, reason), alike in groupby(
        rows, lambda row: (row["asset"], row["state"], row["reason"])
    ):
        keys = [row["partition"] or "" for row in alike]
        span = ", ".join(keys) if len(keys) < 3 else f"{keys[0]} .. {keys[-1]} ({len(keys)})"
        lines.append((asset, span, state, reason))
    terminal.print_table(["Asset", "Partitions", "State", "Why"], lines)


@app.command()
def withdraw(
    file: Annotated[str, typer.Argument(help="The file's name, path or partition key.")],
    book: BookOption = None,
    home: HomeOption = None,
) -> None:
    """Take a file back. The next run rebuilds what it touched."""
    from loanrisk.resources import deliveries
    from loanrisk.resources.home import Home

    delivery = deliveries.withdraw(Home.find(home).existing(), file, book)
    done = f"Withdrew {delivery.name} from {delivery.book or delivery.feed}."
    terminal.out.print(terminal.printable(f"{done} Run `loanrisk run` to rebuild without it."))
