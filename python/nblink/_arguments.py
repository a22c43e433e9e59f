"""Checks of what callers pass, and its conversion to what the native module takes."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bits = NDArray[np.uint8]
Scalar = TypeVar("Scalar", bound=np.generic)

TURBO_TAIL_BITS = 4
# Far above any block, so that the library's own message names the legal sizes.
MAX_K = 1 << 20


def whole(name: str, value: object, least: int, most: int) -> int:
    """`value` as an int; as in a scenario, 8.0 is 8."""
    number = value.item() if isinstance(value, np.generic) else value
    if isinstance(number, int | float) and least <= number <= most and number == int(number):
        return int(number)
    raise ValueError(f"{name} = {number!r}: must be a whole number from {least} to {most}")


def choice(name: str, value: object, choices: Mapping[str, int]) -> tuple[str, int]:
    """The entry of `choices` that `value` names, in any letter case."""
    key = str(value).lower().replace("-", "")
    if key not in choices:
        *others, last = choices
        raise ValueError(f"{name} = {value!r}: must be {', '.join(others)} or {last}")
    return key, choices[key]


def numeric(name: str, values: ArrayLike, *, allow_complex: bool = False) -> NDArray[Any]:
    """An array of numbers with at least one axis."""
    array = np.asarray(values)
    if array.dtype.kind not in ("biufc" if allow_complex else "biuf"):
        raise ValueError(f"{name} must hold {'' if allow_complex else 'real '}numbers, not {array.dtype}")
    if array.ndim == 0:
        raise ValueError(f"{name} must be an array, not the single value {array}")
    return array


def as_bits(name: str, values: ArrayLike) -> Bits:
    """Zeros and ones of any type as bytes."""
    array = numeric(name, values)
    if array.dtype.kind in "if" or (array.dtype.kind == "u" and array.max(initial=0) > 1):
        wrong = array[(array != 0) & (array != 1)]
        if wrong.size:
            raise ValueError(f"{name} must hold only 0 and 1, but has {wrong[0]}")
    return array.astype(np.uint8, copy=False)


def block_bits(name: str, streams: NDArray[Any], turbo: bool) -> int:
    """K, from an array whose last two axes are a code's three streams."""
    tail = TURBO_TAIL_BITS if turbo else 0
    if streams.ndim < 2 or streams.shape[-2] != 3 or streams.shape[-1] < tail:
        raise ValueError(
            f"{name} must have the shape (..., 3, K{' + 4' if turbo else ''}), not {streams.shape}"
        )
    return whole("k", streams.shape[-1] - tail, 0, MAX_K)


def dense(array: NDArray[Any], dtype: type[Scalar]) -> NDArray[Scalar]:
    """Aligned, in C order and in the machine's byte order; a copy only if it has to be."""
    return np.require(array, dtype, ["C", "A"])


def rows(array: NDArray[Scalar], axes: int = 1) -> NDArray[Scalar]:
    """A matrix with the last `axes` axes in each row: a view, if `array` is dense."""
    return array.reshape(math.prod(array.shape[:-axes]), math.prod(array.shape[-axes:]))
