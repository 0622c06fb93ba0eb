"""Real processes for tests: the command, Dagster's UI, and waiting for either."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

LOANRISK = (sys.executable, "-P", "-m", "loanrisk.pipelines")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=300, pause=0.5):
    """The first true value of `condition`. The limit is generous: it is not a timing."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if value := condition():
                return value
        time.sleep(pause)
    raise TimeoutError(f"{condition} never held")


@contextmanager
def started(*command, **options):
    """A process in a group of its own, all of which is ended afterwards."""
    process = subprocess.Popen([*map(str, command)], start_new_session=True, **options)
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(30)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class Dagster:
    def __init__(self, process, port):
        self.process, self.url = process, f"http://127.0.0.1:{port}"

    def ask(self, query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = urllib.request.Request(
            f"{self.url}/graphql", body, {"Content-Type": "application/json"}
        )
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(request, timeout=60) as response:
            answer = json.load(response)
        assert "errors" not in answer, answer
        (value,) = answer["data"].values()
        return value

    def assets(self):
        nodes = self.ask("{assetNodes {assetKey {path} description partitionKeys}}")
        return {"/".join(node["assetKey"]["path"]): node for node in nodes}


@contextmanager
def dagster_ui(home, command=LOANRISK, **options):
    port = free_port()
    with started(*command, "ui", "--home", home, "--port", port, **options) as process:
        ui = Dagster(process, port)
        wait_for(lambda: process.poll() is not None or ui.assets())
        assert process.poll() is None, (home / "dagster" / "ui.log").read_text()
        yield ui
