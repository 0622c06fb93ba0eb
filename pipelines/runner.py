"""Bringing a home up to date through Dagster, one partition a run."""

import logging
import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial

from loanrisk.assets import execution
from loanrisk.assets.graph import Graph, Node
from loanrisk.pipelines.planning import Request, next_runs
from loanrisk.pipelines.stages import STAGES
from loanrisk.resources.catalog import refresh_catalog
from loanrisk.resources.home import Home

logger = logging.getLogger("loanrisk")


@dataclass
class Outcome:
    built: list[Node] = field(default_factory=list)
    failures: dict[Node, str] = field(default_factory=dict)


def refresh(
    home: Home, request: Request, jobs: int = 1, done: Callable[[list[Node]], None] = lambda _: None
) -> Outcome:
    """Build what is missing or stale. What fails holds up only what depends on it."""
    outcome = Outcome()
    execution.drop_orphans(Graph(home, STAGES))
    with ExitStack() as stack:
        stack.callback(refresh_catalog, home.root)
        processes = None
        if jobs > 1:
            context = multiprocessing.get_context("spawn")
            processes = stack.enter_context(ProcessPoolExecutor(jobs, context))
        while runs := next_runs(Graph(home, STAGES), request, outcome.failures):
            for run, failures in zip(runs, _execute(home, runs, processes), strict=True):
                outcome.failures |= {run[index]: text for index, text in failures.items()}
                if not failures:
                    outcome.built += run
                    done(run)
    return outcome


def _execute(
    home: Home, runs: list[list[Node]], processes: Executor | None
) -> Iterator[dict[int, str]]:
    places = [[(STAGES.index(node.stage), node.book, node.key) for node in run] for run in runs]
    mapper = processes.map if processes and len(runs) > 1 else map
    return mapper(partial(_materialize, home), places)


def _materialize(home: Home, places: list[tuple[int, str, str]]) -> dict[int, str]:
    """Run one partition of some stages, and return the failures by their place in the run."""
    # Imported here so that a home with nothing to do answers without loading Dagster.
    import dagster as dg

    from loanrisk.assets.factory import HomeResource, asset_key, define_asset, sync_partitions
    from loanrisk.pipelines.instance import open_instance

    nodes = [Node(STAGES[index], book, key) for index, book, key in places]
    graph = Graph(home, STAGES)
    with open_instance(home) as instance:
        sync_partitions(graph, instance)
        result = dg.materialize(
            [define_asset(graph, node.stage, node.book) for node in nodes],
            partition_key=nodes[0].key or None,
            instance=instance,
            resources={"home": HomeResource(root=str(home.root))},
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            raise_on_error=False,
        )
    steps = [asset_key(node.stage, node.book).to_python_identifier() for node in nodes]
    failures = {}
    for event in result.get_step_failure_events():
        index, error = steps.index(str(event.step_key)), event.step_failure_data.error
        assert error is not None
        logger.debug(error.to_string())
        state, reason = Graph(home, STAGES).status(nodes[index])
        failures[index] = reason if state == "failed" else (error.cause or error).message.strip()
    return failures
