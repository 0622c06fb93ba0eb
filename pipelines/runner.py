"""Bringing a home up to date through Dagster, one partition a run."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context, parent_process
from multiprocessing.process import BaseProcess
from threading import Thread

from loanrisk.assets import execution
from loanrisk.assets.graph import Graph, Node
from loanrisk.pipelines.planning import Request, next_runs
from loanrisk.pipelines.stages import STAGES
from loanrisk.resources import deliveries
from loanrisk.resources.home import Home
from loanrisk.resources.upkeep import tidy

logger = logging.getLogger("loanrisk")


def refresh(
    home: Home, request: Request, jobs: int, done: Callable[[list[Node]], None]
) -> dict[Node, str]:
    """Build what is missing or stale, and return the failures.

    What fails holds up only what depends on it.
    """
    failures: dict[Node, str] = {}
    deliveries.forget_vanished(home)
    execution.drop_orphans(Graph(home, STAGES))
    with ExitStack() as stack:
        stack.callback(tidy, home)
        processes = None
        if jobs > 1:
            processes = ProcessPoolExecutor(jobs, get_context("spawn"), _end_with_parent)
            stack.callback(processes.shutdown, cancel_futures=True)
        while runs := next_runs(Graph(home, STAGES), request, failures):
            for run, failed in zip(runs, _execute(home, runs, processes), strict=True):
                failures |= {run[index]: message for index, message in failed.items()}
                if not failed:
                    done(run)
    return failures


def _end_with_parent() -> None:
    """Keep a worker from outliving a command that was killed."""

    def watch(parent: BaseProcess) -> None:
        parent.join()
        os._exit(1)

    Thread(target=watch, args=[parent_process()], daemon=True).start()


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
    from loanrisk.pipelines.instance import fail_dead_runs, open_instance

    nodes = [Node(STAGES[index], book, key) for index, book, key in places]
    graph = Graph(home, STAGES)
    with open_instance(home) as instance:
        fail_dead_runs(home, instance)
        sync_partitions(graph, instance)
        result = dg.materialize(
            [define_asset(graph, node.stage, node.book) for node in nodes],
            partition_key=nodes[0].key or None,
            instance=instance,
            resources={"home": HomeResource(root=str(home.root), tidy_after=False)},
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
