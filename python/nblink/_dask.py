"""The library's jobs as Dask tasks. Dask places them, and runs a dead worker's tasks again."""

from __future__ import annotations

import threading
from concurrent.futures import CancelledError
from typing import Any, Protocol

from . import _native

# With one job waiting behind each running one, no worker idles during a round trip.
JOBS_PER_THREAD = 2
# For a cluster whose workers have yet to start.
JOBS_WITHOUT_WORKERS = 16


class Client(Protocol):
    """The part of `distributed.Client` that is used."""

    def nthreads(self) -> Any: ...
    def submit(self, func: Any, /, *args: Any, pure: bool) -> Any: ...
    def cancel(self, futures: Any, /) -> Any: ...


def nblink_trials(job: str) -> str:
    """What a worker runs. Dask names the tasks after it."""
    return _native.run_job(job)


class Executor:
    """Is called from `capacity` threads at once, each of which waits for one task."""

    def __init__(self, client: Client, capacity: int | None) -> None:
        if not hasattr(client, "nthreads") or getattr(client, "asynchronous", False):
            raise ValueError(f"client must be a blocking distributed.Client, not {client!r}")
        self.capacity: int = (
            capacity or JOBS_PER_THREAD * sum(client.nthreads().values()) or JOBS_WITHOUT_WORKERS
        )
        self._client = client
        self._lock = threading.Lock()
        self._pending: set[Any] = set()
        self._stopped = False

    def execute(self, job: str) -> str:
        """Run `job` on a worker, and wait for its answer."""
        with self._lock:
            if self._stopped:
                raise CancelledError
            # Not pure, or cancelling one run would cancel the equal tasks of another.
            future = self._client.submit(nblink_trials, job, pure=False)
            self._pending.add(future)
        try:
            return str(future.result())
        finally:
            with self._lock:
                self._pending.discard(future)

    def stop(self) -> None:
        """End every wait, and refuse further jobs."""
        with self._lock:
            self._stopped = True
            pending, self._pending = self._pending, set()
        if pending:
            self._client.cancel(list(pending))
