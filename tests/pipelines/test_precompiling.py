import subprocess
import sys
from multiprocessing import active_children

import pytest

from loanrisk.pipelines.orchestration import precompiling

AHEAD_AND_THEN_FOR_REAL = """
import sys
from pathlib import Path

from loanrisk.pipelines.orchestration.precompiling import use_each_kernel
from loanrisk_core import CreditModel, synthetic
from loanrisk_core._markov import chain
from loanrisk_core.pool import _simulation
from loanrisk_core.regulatory import _shortfalls

slow = chain._roll, _simulation._draw, _shortfalls._roll
use_each_kernel(Path(sys.argv[1]))
print(*(len(kernel.signatures) for kernel in slow))
book = synthetic.Book("mortgage", loans=600)
history = book.history()
model, loans = CreditModel.fit(history, book.economy), history.live_loans()[:20]
model.loss_distribution(loans, horizons_months=[3], check=True), model.reserves(loans)
print(*(len(kernel.signatures) for kernel in slow))
"""


@pytest.mark.slow
def test_what_is_compiled_ahead_is_what_another_kind_of_book_needs(tmp_path):
    command = [sys.executable, "-c", AHEAD_AND_THEN_FOR_REAL, tmp_path]
    said = subprocess.run(command, capture_output=True, text=True, check=True)
    assert said.stdout.splitlines() == ["1 1 1", "1 1 1"]


def test_a_command_that_ends_early_neither_waits_nor_marks_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setattr(precompiling, "cores", lambda: 2)
    before = set(active_children())
    with precompiling.compiling_ahead():
        (child,) = set(active_children()) - before
    assert not child.is_alive()
    assert not precompiling._mark().exists()

    precompiling._mark().parent.mkdir(exist_ok=True)
    precompiling._mark().touch()
    with precompiling.compiling_ahead():
        assert set(active_children()) <= before


def test_the_mark_is_left_where_no_bytecode_has_made_its_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "not" / "there"))
    for name in ("start_as_child", "use_each_kernel", "signal.signal", "logging.disable"):
        monkeypatch.setattr(f"{precompiling.__name__}.{name}", lambda *_: None)
    precompiling._compile(tmp_path, precompiling._mark())
    assert precompiling._mark().exists()
