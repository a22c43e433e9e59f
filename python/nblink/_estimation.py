"""Channel estimators: ours as functions, and a user's function as a stage of a run."""

import contextlib
import functools
import zlib
from collections import deque
from collections.abc import Callable
from math import prod
from types import CodeType
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import dense, numeric
from ._batches import output, outputs
from ._pilots import Pilots

Estimator = Callable[[NDArray[np.complex64], Pilots], tuple[ArrayLike, ArrayLike]]
"""From `received` (batch, antennas, symbols, subcarriers) and the pilots, to the channel
(batch, antennas, ports, symbols, subcarriers) and the noise variance of an element, (batch,) or one for all.
"""

# Recent pilots are kept, so that their arrays are not made for every batch: so many, with so many elements.
KEPT_PILOTS = 64
KEPT_ELEMENTS = 1 << 20
LONGEST_NAME = 80
# A name goes so far into values within values, which may hold themselves.
DEEPEST_VALUE = 4


class BuiltInEstimator:
    """One of the estimators that `receiver.estimator` names, as a function of a grid and its pilots.

    "basic" is without its coarse soft buffer, and "adaptive" is that receiver's pass on the pilots alone.
    That loses more blocks than the whole receiver, so its `name` in results is "adaptive-pilots".
    Only "practical" takes limits, which are the `[receiver]` keys of those names. It needs the first two.
    The offsets default to 20 Hz and 1 us. Its `name` lists the limits.
    """

    def __init__(
        self,
        name: Literal["basic", "practical", "adaptive"],
        *,
        max_doppler_hz: float | None = None,
        max_delay_spread_us: float | None = None,
        max_frequency_offset_hz: float | None = None,
        max_timing_offset_us: float | None = None,
        window_ms: float | None = None,
    ) -> None:
        self.name: str = "adaptive-pilots" if name == "adaptive" else name
        others = (max_frequency_offset_hz, max_timing_offset_us, window_ms)
        if name == "practical":
            if max_doppler_hz is None or max_delay_spread_us is None:
                raise ValueError("the practical estimator needs max_doppler_hz and max_delay_spread_us")
            self._native = _native.BuiltInEstimator.practical(max_doppler_hz, max_delay_spread_us, *others)
            limits = (max_doppler_hz, max_delay_spread_us, *others)
            listed = ", ".join("-" if limit is None else f"{limit:g}" for limit in limits)
            self.name = f"practical({listed.rstrip('-, ')})"
        elif name not in ("basic", "adaptive"):
            raise ValueError(f"name = {name!r}: must be basic, practical or adaptive")
        elif any(limit is not None for limit in (max_doppler_hz, max_delay_spread_us, *others)):
            raise ValueError(f"the {name} estimator takes no limits")
        else:
            self._native = getattr(_native.BuiltInEstimator, name)()

    def __call__(
        self,
        received: ArrayLike,
        pilots: Pilots,
        *,
        out: tuple[NDArray[np.complex64], NDArray[np.float32]] | None = None,
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """From (..., antennas, symbols, subcarriers) to the channel and the noise variance of an element.

        Their shapes are (..., antennas, ports, symbols, subcarriers) and (...).
        """
        grids = dense(numeric("received", received, allow_complex=True), np.complex64)
        if not isinstance(pilots, Pilots):
            raise ValueError(f"pilots must be an nblink.Pilots, not {type(pilots).__name__}")
        _, symbols, subcarriers = pilots.shape
        if grids.ndim < 3 or grids.shape[-2:] != (symbols, subcarriers) or grids.shape[-3] == 0:
            raise ValueError(
                f"received has the shape {grids.shape}; "
                f"these pilots need (..., antennas, {symbols}, {subcarriers})"
            )
        for_channel, for_noise = outputs(out)
        channel = output(for_channel, grids.shape[:-2] + pilots.shape, np.complex64, grids)
        noise = output(for_noise, grids.shape[:-3], np.float32, grids, channel)
        batch = grids.reshape(-1, *grids.shape[-3:])
        self._native.estimate(
            batch, pilots._native, channel.reshape(-1, *channel.shape[-4:]), noise.reshape(-1)
        )
        return channel, noise


class Stage:
    """A user's estimator as the native module calls it."""

    def __init__(self, function: Estimator, name: str | None) -> None:
        if not callable(function):
            raise ValueError(
                f"estimator = {function!r}: must be a function; "
                "a built-in one is chosen with overrides={'receiver.estimator': ...}"
            )
        if not isinstance(name, str | None):
            raise ValueError(f"estimator_name = {name!r}: must be text")
        self.name = _shortened(_name_of(function)) if name is None else name
        self._function = function
        self._recent: deque[Pilots] = deque(maxlen=KEPT_PILOTS)
        self._channels = np.empty(0, np.complex64)

    def __call__(
        self, received: NDArray[np.complex64], native: _native.Pilots
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        pilots = self._pilots(native)
        shape = received.shape[:2] + pilots.shape
        answer = self._function(received, pilots)
        place = f'estimator "{self.name}"'
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise ValueError(
                f"{place}: it returned {type(answer).__name__}; it must return (channel, noise_variance)"
            )
        channel, noise = np.asarray(answer[0]), np.asarray(answer[1])
        if channel.shape != shape:
            raise ValueError(
                f"{place}: its channel has the shape {channel.shape}; "
                f"it must be (batch, antennas, ports, symbols, subcarriers) = {shape}"
            )
        if noise.shape not in ((), shape[:1]):
            raise ValueError(
                f"{place}: its noise variance has the shape {noise.shape}; "
                f"it must be (batch,) = {shape[:1]}, or one number"
            )
        channel = numeric(f"{place}: its channel", channel, allow_complex=True)
        noise = numeric(f"{place}: its noise variance", np.broadcast_to(noise, shape[:1]))
        if self._channels.size < channel.size:
            self._channels = np.empty(channel.size, np.complex64)
        flat = self._channels[: channel.size]
        # What overflows single precision is refused as infinite.
        with np.errstate(over="ignore"):
            flat.reshape(shape)[...] = channel
            return flat, dense(noise, np.float32)

    def _pilots(self, native: _native.Pilots) -> Pilots:
        for known in self._recent:
            if known._native.is_same_as(native):
                return known
        self._recent.appendleft(Pilots(native))
        while len(self._recent) > 1 and sum(prod(known.shape) for known in self._recent) > KEPT_ELEMENTS:
            self._recent.pop()
        return self._recent[0]


def _name_of(function: object, depth: int = 0) -> str:
    """Names that tell apart what people vary most, so that a folder is not resumed with another estimator."""
    if isinstance(function, functools.partial):
        arguments = [_brief(value, depth) for value in function.args]
        arguments += [f"{key}={_brief(value, depth)}" for key, value in function.keywords.items()]
        return f"{_name_of(function.func, depth)}({', '.join(arguments)})"
    name = getattr(function, "name", None)
    if not isinstance(name, str):
        name = str(getattr(function, "__name__", type(function).__name__))
    code = getattr(function, "__code__", None)
    if name == "<lambda>" and code is not None:
        scope = getattr(function, "__globals__", {})
        used = [*_captured(function), *(scope[key] for key in _names_in(code) if key in scope)]
        return f"lambda-{_digest((_text_of(code), [_brief(value, depth) for value in used]))}"
    return name


def _names_in(code: CodeType) -> list[str]:
    inner = [name for own in code.co_consts if isinstance(own, CodeType) for name in _names_in(own)]
    return [*code.co_names, *inner]


def _text_of(code: CodeType) -> object:
    """What it does, without the file and line that it stands in."""
    constants = [_text_of(own) if isinstance(own, CodeType) else own for own in code.co_consts]
    return code.co_code, code.co_names, constants


def _captured(function: object) -> list[object]:
    """Its default arguments, and the variables of an enclosing function that it uses."""
    defaults = getattr(function, "__defaults__", None) or ()
    by_keyword = getattr(function, "__kwdefaults__", None) or {}
    enclosed = []
    for cell in getattr(function, "__closure__", None) or ():
        # A variable may not have been given its value yet.
        with contextlib.suppress(ValueError):
            enclosed.append(cell.cell_contents)
    return [*defaults, *by_keyword.values(), *enclosed]


def _brief(value: object, depth: int) -> str:
    if isinstance(value, int | float | complex | str | np.generic | None):
        return str(value)
    if isinstance(value, np.ndarray):
        return f"array-{_digest((value.shape, zlib.crc32(value.tobytes())))}"
    if depth < DEEPEST_VALUE:
        if isinstance(value, tuple | list | dict):
            items = value.items() if isinstance(value, dict) else value
            return f"({', '.join(_brief(item, depth + 1) for item in items)})"
        if callable(value):
            return _name_of(value, depth + 1)
    return type(value).__name__


def _shortened(name: str) -> str:
    ending = f"-{_digest(name)}"
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - len(ending)] + ending


def _digest(value: object) -> str:
    return f"{zlib.crc32(repr(value).encode()):08x}"
