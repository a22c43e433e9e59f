"""Scenarios from files and dicts. A dict goes through TOML, so that both are read by the same rules."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import islice
from typing import Any

import numpy as np

from . import _native

Source = str | os.PathLike[str] | Mapping[str, Any]

# Above the library's limits on curves and points, yet it ends an endless iterator.
MAX_ITEMS = 100_000
MAX_DEPTH = 16


def load(source: Source, overrides: Mapping[str, Any] | None) -> _native.Scenario:
    """The scenario at a path or in a dict, with `overrides` applied."""
    if isinstance(source, Mapping):
        lines = (f"{_quote(key)} = {_toml(key, value)}\n" for key, value in _dotted(source))
        scenario = _native.Scenario.from_toml("".join(lines))
    elif isinstance(source, str | os.PathLike):
        scenario = _native.Scenario.from_file(source)
    else:
        raise ValueError(f"a scenario is a path or a dict, not {type(source).__name__}")
    if not isinstance(overrides, Mapping | None):
        raise ValueError(f"overrides must be a dict such as {{'link.tbs': 680}}, not {overrides!r}")
    for key, value in _dotted(overrides or {}):
        scenario.set(key, _toml(key, value))
    return scenario


def section(keys: Mapping[str, object]) -> str:
    """The keys of one section as TOML, without those that are None."""
    return "".join(f"{_quote(key)} = {_toml(key, value)}\n" for key, value in _dotted(keys))


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """The entries of nested dicts by dotted key, without those that are None."""
    for key, value in table.items():
        if isinstance(value, Mapping) and prefix.count(".") < MAX_DEPTH:
            yield from _dotted(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value


def _quote(text: str) -> str:
    # TOML's strings are JSON's, but for the delete character.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml(key: str, value: object, depth: int = 0) -> str:
    if depth > MAX_DEPTH:
        raise ValueError(f"{key} is nested too deeply")
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | float | np.integer | np.floating):
        # Unlike float(), this keeps a single-precision 0.1 as 0.1.
        return str(value)
    if isinstance(value, str | os.PathLike):
        return _quote(os.fsdecode(value))
    if isinstance(value, Mapping):
        entries = (f"{_quote(name)} = {_toml(name, item, depth + 1)}" for name, item in _dotted(value))
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, Iterable) and not isinstance(value, bytes | Set):
        items = list(islice(value, MAX_ITEMS + 1))
        if len(items) > MAX_ITEMS:
            raise ValueError(f"{key} has over {MAX_ITEMS} values")
        return f"[{', '.join(_toml(key, item, depth + 1) for item in items)}]"
    raise ValueError(f"{key} = {value!r}: must be a number, text, a path, True, False or a list of those")
