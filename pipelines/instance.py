"""The Dagster instance that lives in the home."""

import json
import os
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import FileLock

from loanrisk.resources.files import replacing
from loanrisk.resources.home import Home
from loanrisk_core import InputError
from loanrisk_core._compute import cores

_HEADER = "# Written by loanrisk from loanrisk.toml. Delete this line to take the file over.\n"


def dagster_home(home: Home) -> Path:
    """The folder to use as `DAGSTER_HOME`, with its `dagster.yaml` brought up to date."""
    path = home.root / "dagster" / "dagster.yaml"
    wanted = _HEADER + json.dumps(_configuration(home), indent=2) + "\n"
    present = path.read_text() if path.exists() else _HEADER
    if present != wanted and present.startswith(_HEADER):
        with replacing(path) as draft:
            draft.write_text(wanted)
    return path.parent


def open_instance(home: Home) -> dg.DagsterInstance:
    folder = dagster_home(home)
    # Two processes that create SQLite's tables at the same time trip over each other.
    with FileLock(folder / ".lock"):
        instance = dg.DagsterInstance.from_config(str(folder))
        instance.get_runs_count()
    return instance


def _configuration(home: Home) -> dict[str, Any]:
    configuration: dict[str, Any] = {
        "telemetry": {"enabled": False},
        "nux": {"enabled": False},
        "compute_logs": {
            "module": "dagster._core.storage.noop_compute_log_manager",
            "class": "NoOpComputeLogManager",
        },
        "concurrency": {"runs": {"max_concurrent_runs": max(2, cores())}},
        "run_monitoring": {"enabled": True, "free_slots_after_run_end_seconds": 60},
        "freshness": {"enabled": True},
    }
    if variable := home.settings().operations.postgres_url_variable:
        if variable not in os.environ:
            raise InputError(
                f"operations.postgres_url_variable names {variable}, which is not set. Export it, "
                "or remove the setting to use SQLite."
            )
        configuration["storage"] = {"postgres": {"postgres_url": {"env": variable}}}
    return configuration
