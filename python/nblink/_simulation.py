"""BLER curves and coverage searches."""

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from . import _dask, _native, _scenario
from ._arguments import whole
from ._progress import Log, Progress
from ._results import Results

MAX_THREADS = 4096


class ScenarioWarning(UserWarning):
    """A scenario has a doubtful setting, or its results need care."""


class Request(NamedTuple):
    """How the native module is to carry out a scenario."""

    coverage: bool
    threads: int | None
    out: str | os.PathLike[str] | None
    force: bool
    progress: Callable[..., object] | None
    executor: _dask.Executor | None


def run(
    scenario: _scenario.Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool | Callable[[Progress], object] = False,
    client: _dask.Client | None = None,
) -> Results:
    """Simulate BLER against SNR. Counts depend on the scenario alone, not on where it runs.

    Args:
        scenario: The path of a scenario or of a `results.json`, or a dict laid out like a scenario file.
        overrides: Settings to replace, such as `{"link.repetitions": [1, 16]}`.
        threads: How many to use; by default all cores. With `client`, how many tasks to keep under way.
        out: A folder to save to as the run goes. The same call resumes or extends what is there.
        force: Start afresh, whatever `out` holds.
        progress: True prints to standard error. A function is called with a `Progress` about ten times
            a second, and an exception from it stops the run.
        client: A `distributed.Client`, whose workers then run the trials.

    Raises:
        ValueError: The scenario is refused, or `out` holds other results or is in use.
        OSError: A file cannot be read or written.
    """
    return _simulate(False, scenario, overrides, threads, out, force, progress, client)


def coverage(
    scenario: _scenario.Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool | Callable[[Progress], object] = False,
    client: _dask.Client | None = None,
) -> Results:
    """Find the SNR and coupling loss at which each curve reaches its target. The arguments are `run`'s."""
    return _simulate(True, scenario, overrides, threads, out, force, progress, client)


def _simulate(
    search: bool,
    source: _scenario.Source,
    overrides: Mapping[str, Any] | None,
    threads: int | None,
    out: str | os.PathLike[str] | None,
    force: bool,
    progress: bool | Callable[[Progress], object],
    client: _dask.Client | None,
) -> Results:
    scenario = _scenario.load(source, overrides)
    threads = None if threads is None else whole("threads", threads, 1, MAX_THREADS)
    # What is known now is said before the wait.
    early = scenario.check()
    _warn(early)
    show = progress if callable(progress) else Log() if progress else None
    request = Request(
        coverage=search,
        threads=threads,
        out=None if out is None else os.fspath(out),
        force=bool(force),
        progress=None if show is None else lambda *fields: show(Progress(*fields)),
        executor=None if client is None else _dask.Executor(client, threads),
    )
    results = Results(_native.simulate(scenario, request))
    _warn([message for message in results.warnings if message not in early])
    return results


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, ScenarioWarning, stacklevel=4)
