"""Compiling the kernels on a spare core, while the first run after installing reads its files."""

import logging
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

import loanrisk_core
from loanrisk.pipelines.orchestration.processes import start_as_child
from loanrisk_core._base.compute import Threads, cores


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The block does not rely on it: a stage compiles whatever is not ready."""
    if cores() == 1 or (done := _mark()).exists() or not _writable(done.parent):
        yield
        return
    with tempfile.TemporaryDirectory() as scratch:
        child = get_context("spawn").Process(target=_compile, args=(Path(scratch), done))
        child.start()
        try:
            yield
        finally:
            child.kill()
            child.join()


def use_each_kernel(scratch: Path) -> None:
    """Take a small book through the models, in the order in which a run needs them."""
    from loanrisk_core import CreditModel, CreditOptions, pool, rollrate, synthetic

    history = synthetic.Book("consumer", loans=600).history(scratch)
    options = CreditOptions(
        model=rollrate.ModelOptions(folds=3, penalties=2), pool=pool.PoolOptions(paths=1024)
    )
    model, loans = CreditModel.fit(history, None, options, compute=Threads(1)), history.live_loans()
    model.loss_distribution(loans[:8], horizons_months=[1], check=True, compute=Threads(1))
    model.reserves(loans[:8], compute=Threads(1))


def _compile(scratch: Path, done: Path) -> None:
    start_as_child()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable()
    use_each_kernel(scratch)
    done.parent.mkdir(parents=True, exist_ok=True)
    done.touch()


def _mark() -> Path:
    """A file in Numba's cache, which goes when the compiled code does."""
    beside = Path(loanrisk_core.__file__).with_name("__pycache__")
    name = f"kernels-{version('loanrisk')}-{version('numba')}.{sys.implementation.cache_tag}"
    return Path(os.environ.get("NUMBA_CACHE_DIR") or beside, name)


def _writable(folder: Path) -> bool:
    return os.access(next(each for each in (folder, *folder.parents) if each.exists()), os.W_OK)
