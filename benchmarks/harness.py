"""What every benchmark reports, and how it measures."""

import multiprocessing
import os
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")

DATA = Path(os.environ.get("LOANRISK_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
CACHE = Path(tempfile.gettempdir(), "loanrisk-benchmarks")
"""Generated tapes are kept here between runs."""


class Figure(NamedTuple):
    """One row of the table."""

    what: str
    target: str
    result: str
    peer: str = ""
    ratio: str = ""
    met: bool | None = None
    """None where there is no target."""


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The shortest wall time in seconds over `repeats` calls, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def in_own_process(work: Callable[[], Result]) -> tuple[float, float, Result]:
    """Seconds, peak resident gigabytes (Linux) and result of `work` in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measured, work).result()


def _measured(work: Callable[[], Result]) -> tuple[float, float, Result]:
    seconds, result = timed(work)
    # Not getrusage, whose peak a child inherits from its parent.
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return seconds, int(kilobytes) * 1024 / 1e9, result
