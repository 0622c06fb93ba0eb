"""The page's server. It listens on this machine only, and answers only its own page."""

import asyncio
import json
import logging
import socket
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import uvicorn
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from loanrisk.assets._engine.execution import explain
from loanrisk.pipelines.desk.answers import QUESTIONS, Question
from loanrisk.pipelines.desk.live import LiveDesk
from loanrisk_core import InputError
from loanrisk_core.desk.internal import with_iso_dates

logger = logging.getLogger("loanrisk")

HOST = "127.0.0.1"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_PATIENCE, _GLANCE = 20, 0.02


@contextmanager
def serving(live: LiveDesk, listener: socket.socket) -> Iterator[None]:
    """Serve the page and watch for files, in threads that end with the block."""
    stop = threading.Event()
    config = uvicorn.Config(application(live, stop), log_level="error", lifespan="off", ws="none")
    server = uvicorn.Server(config)
    threads = [
        threading.Thread(target=server.run, args=([listener],)),
        threading.Thread(target=live.watch, args=(stop,)),
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        stop.set()
        for thread in threads:
            thread.join()


def application(live: LiveDesk, stop: threading.Event) -> Starlette:
    async def changes(request: Request) -> Response:
        """Answers when the desk is no longer as the page has seen it, or after a while."""
        for _ in range(int(_PATIENCE / _GLANCE)):
            if live.version != request.query_params.get("seen") or stop.is_set():
                break
            await asyncio.sleep(_GLANCE)
        return JSONResponse({"version": live.version})

    async def question(request: Request) -> Response:
        if (kind := QUESTIONS.get(request.path_params["name"])) is None:
            return PlainTextResponse("There is no such question.", 404)
        return await run_in_threadpool(_respond, live, kind, await request.body())

    routes = [
        Route("/api/changes", changes, methods=["POST"]),
        Route("/api/{name}", question, methods=["POST"]),
        Mount("/", StaticFiles(directory=Path(__file__).parent / "static", html=True)),
    ]
    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=_guard)])


async def _guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
    """Keep other sites out, whether they post here or have their own name resolve to here."""
    host = request.headers.get("host", "")
    local = host.partition(":")[0] in (HOST, "localhost")
    own = request.headers.get("origin", f"http://{host}") == f"http://{host}"
    # No other site's form can send JSON, and its scripts cannot without leave.
    typed = request.method != "POST" or request.headers.get("content-type") == "application/json"
    if not (local and own and typed):
        return PlainTextResponse(f"The desk answers only its own page, at {HOST}.", 403)
    response = await proceed(request)
    response.headers.update(_HEADERS)
    return response


def _respond(live: LiveDesk, kind: type[Question], body: bytes) -> Response:
    try:
        question = kind.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        return PlainTextResponse(f"{'.'.join(map(str, first['loc']))}: {first['msg']}.", 400)
    try:
        with live.lock:
            answer = question.answer(live)
    except (InputError, OSError) as error:
        return PlainTextResponse(explain(error), 400)
    except Exception as error:
        logger.exception("The desk could not answer %s", kind.__name__)
        return PlainTextResponse(f"{error!r}. This is a fault in loanrisk.", 500)
    if isinstance(answer, bytes):
        return Response(answer, media_type=_WORKBOOK)
    return Response(_json(answer), media_type="application/json")


def _json(value: object) -> str:
    """Frames are written by pandas, which is several times quicker on 10,000 rows."""
    if isinstance(value, pd.DataFrame):
        # The same text as from orient="split", in a third of the time.
        rows = with_iso_dates(value).to_json(orient="values", double_precision=8)
        return f'{{"columns":{json.dumps([*value.columns], separators=(",", ":"))},"data":{rows}}}'
    if isinstance(value, dict):
        return "{" + ",".join(f"{json.dumps(k)}:{_json(item)}" for k, item in value.items()) + "}"
    return json.dumps(value, default=str, allow_nan=False)
