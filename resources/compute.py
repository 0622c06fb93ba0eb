"""Threads by default; a Dask cluster where the settings name one."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from loanrisk_core import Compute, Threads

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")

CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Cluster:
    """A `Compute` on Dask. What a lost worker held is recomputed from its inputs."""

    client: "Client"

    def map(self, work: Callable[..., Result], items: Iterable[Any], *shared: Any) -> list[Result]:
        return list(self.client.gather(self.keep(work, items, *shared)))

    def keep(self, work: Callable[..., Any], items: Iterable[Any], *shared: Any) -> list[Any]:
        from distributed import Future

        # Boxed, because Dask would look inside tuples, lists and dataclasses for tasks.
        call = _Box((work, shared))
        return [
            self.client.submit(
                _call, call, item if isinstance(item, Future) else _Box(item), pure=False
            )
            for item in items
        ]


class _Box:
    def __init__(self, content: Any) -> None:
        self.content = content


def _call(call: _Box, item: Any) -> Any:
    work, shared = call.content
    return work(item.content if isinstance(item, _Box) else item, *shared)


@contextmanager
def open_compute(scheduler: str | None) -> Iterator[Compute]:
    if scheduler is None:
        yield Threads()
        return
    way_out = "or remove operations.dask_scheduler from loanrisk.toml to use threads."
    try:
        from distributed import Client
    except ImportError:
        raise ConnectionError(f"Dask is not installed. Install the dask extra, {way_out}") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise ConnectionError(
            f"No Dask scheduler answers at {scheduler}. Start it, {way_out}"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
        except TimeoutError:
            raise ConnectionError(
                f"The Dask scheduler at {scheduler} has no workers. Start one, {way_out}"
            ) from None
        yield Cluster(client)
