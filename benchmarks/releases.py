"""The `loanrisk` command of two releases, run under a sampling profiler."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

from benchmarks.harness import CACHE, timed

ROOT = Path(__file__).parents[1]
TOOLS = Path(sys.executable).parent
EARLIER = "aec8b3b"
"""Release 0.2."""

_SAMPLES_A_SECOND = 10

# A sample goes to the first phase that has a frame anywhere in its stack.
_PHASES = {
    "compiling": r"_compile_for_args",
    "start-up": r"_find_and_load",
    "reporting": r"/pipelines/report/|/matplotlib/",
    "writing": r"write_table \([^)]*resources/|/resources/files\.py",
    "reading": r"loanrisk_core/(quality|tapes|_io)/|/assets/tapes\.py",
    "fitting": r"/assets/rollrate\.py",
    "simulating": r"/assets/(pool|portfolio|projection|regulatory|reserve|deals|market|desk)",
    "orchestration": r"",
}


class Timing(NamedTuple):
    seconds: float
    gigabytes: float
    """The peak of the largest process."""
    phases: Counter[str]
    """Samples of each process's main thread, working or waiting for its own threads."""

    def split(self) -> str:
        total = self.phases.total()
        shares = ((name, round(100 * count / total)) for name, count in self.phases.most_common())
        return ", ".join(f"{name} {share}%" for name, share in shares if share)


class Release(NamedTuple):
    command: Path

    @classmethod
    def today(cls) -> Self:
        return cls(TOOLS / "loanrisk")

    @classmethod
    def earlier(cls) -> Self:
        """Installed from the repository's history, with the libraries that it pinned."""
        folder = CACHE / EARLIER
        if not (command := folder / ".venv" / "bin" / "loanrisk").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            archive = subprocess.check_output(["git", "archive", EARLIER], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
            install = "pip install --python .venv --compile-bytecode -c constraints.txt -e ."
            for arguments in (["venv", "--python", sys.executable], install.split()):
                subprocess.run([TOOLS / "uv", "--quiet", *arguments], cwd=folder, check=True)
        return cls(command)

    def run(self, home: Path, *arguments: object, kernels: Path | None = None) -> Timing:
        """One command, from start to exit. `kernels` replaces the cache of compiled code."""
        places = {"LOANRISK_HOME": home} | ({"NUMBA_CACHE_DIR": kernels} if kernels else {})
        command = [self.command, *map(str, arguments)]
        # Both releases keep their bytecode, as an installed one does.
        settings = os.environ | places | {"PYTHONDONTWRITEBYTECODE": ""}
        # A child's peak starts from its parent's, so that is reset.
        Path("/proc/self/clear_refs").write_text("5")
        with tempfile.TemporaryFile() as said, tempfile.NamedTemporaryFile("r") as samples:
            process = subprocess.Popen(command, env=settings, stdout=said, stderr=said)
            with _sample(process.pid, samples.name):
                seconds, (_, status, usage) = timed(lambda: os.wait4(process.pid, 0))
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode:
                said.seek(0)
                raise RuntimeError(said.read().decode())
            return Timing(seconds, usage.ru_maxrss * 1024 / 1e9, _phases(samples))

    def help_seconds(self) -> float:
        command = [self.command, "--help"]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True), 5)[0]


def _sample(process: int, output: str) -> subprocess.Popen[bytes]:
    options = ["--subprocesses", "--threads", "--idle", "--nonblocking", "--full-filenames"]
    target = ["--rate", str(_SAMPLES_A_SECOND), "--pid", str(process), "--output", output]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(
        [TOOLS / "py-spy", "record", *options, "--format", "raw", *target],
        stdout=quiet,
        stderr=quiet,
    )


def _phases(lines: Iterator[str]) -> Counter[str]:
    phases: Counter[str] = Counter()
    for line in lines:
        stack, count = line.rsplit(" ", 1)
        waits = re.search(r"(_process_worker|refresh) [^;]*;(get|wait) ", stack)
        if re.search(r"/bin/loanrisk:|spawn_main", stack.rpartition("thread (")[2]) and not waits:
            phase = next(name for name, frames in _PHASES.items() if re.search(frames, stack))
            phases[phase] += int(count)
    return phases
