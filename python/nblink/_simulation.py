"""BLER curves and coverage searches."""

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from . import _dask, _native, _scenario
from ._arguments import whole
from ._estimation import Estimator, Stage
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
    estimator: Stage | None
    warn: Callable[[list[str]], None]


def run(
    scenario: _scenario.Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool | Callable[[Progress], object] = False,
    client: _dask.Client | None = None,
    estimator: Estimator | None = None,
    estimator_name: str | None = None,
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
        estimator: A channel estimator of your own, from `(received, pilots)` to `(channel, noise_variance)`;
            see `Estimator`. It is called on this thread, with a batch at a time, and an exception from it
            stops the run. It replaces `receiver.estimator`, or joins a list of them as one more curve.
        estimator_name: What the results call it; by default its `name` or `__name__`. `out` is resumed only
            under the same name, so change the name when you change the estimator.

    Raises:
        ValueError: The scenario is refused, or `out` holds other results or is in use.
        OSError: A file cannot be read or written.
    """
    stage = _stage(estimator, estimator_name)
    return _simulate(False, scenario, overrides, threads, out, force, progress, client, stage)


def coverage(
    scenario: _scenario.Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool | Callable[[Progress], object] = False,
    client: _dask.Client | None = None,
    estimator: Estimator | None = None,
    estimator_name: str | None = None,
) -> Results:
    """Find the SNR and coupling loss at which each curve reaches its target. The arguments are `run`'s."""
    stage = _stage(estimator, estimator_name)
    return _simulate(True, scenario, overrides, threads, out, force, progress, client, stage)


def _stage(estimator: Estimator | None, name: str | None) -> Stage | None:
    if estimator is None and name is not None:
        raise ValueError(f"estimator_name = {name!r} names nothing, since there is no estimator")
    return None if estimator is None else Stage(estimator, name)


def _simulate(
    search: bool,
    source: _scenario.Source,
    overrides: Mapping[str, Any] | None,
    threads: int | None,
    out: str | os.PathLike[str] | None,
    force: bool,
    progress: bool | Callable[[Progress], object],
    client: _dask.Client | None,
    estimator: Stage | None,
) -> Results:
    scenario = _scenario.load(source, overrides)
    threads = None if threads is None else whole("threads", threads, 1, MAX_THREADS)
    said: list[str] = []

    def warn(messages: list[str]) -> None:
        for message in messages:
            if message not in said:
                said.append(message)
                warnings.warn(message, ScenarioWarning, stacklevel=4)

    show = progress if callable(progress) else Log() if progress else None
    request = Request(
        coverage=search,
        threads=threads,
        out=None if out is None else os.fspath(out),
        force=bool(force),
        progress=None if show is None else lambda *fields: show(Progress(*fields)),
        executor=None if client is None else _dask.Executor(client, threads),
        estimator=estimator,
        warn=warn,
    )
    results = Results(_native.simulate(scenario, request))
    warn(results.warnings)
    return results
