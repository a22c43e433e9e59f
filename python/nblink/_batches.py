"""Arrays whose last axes have fixed meanings, with any batch axes before them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import Scalar, dense, numeric

Complex = NDArray[np.complex64]
Shape = tuple[int, ...]
# The name of each axis with its length, or with None if it may have any but 0.
Axes = Mapping[str, int | None]


def shaped(name: str, values: ArrayLike, axes: Axes) -> Complex:
    """`values` as a dense complex array that ends with `axes`."""
    array = numeric(name, values, allow_complex=True)
    own = array.shape[-len(axes) :]
    wanted = axes.values()
    if len(own) < len(axes) or any(n != (w or max(n, 1)) for n, w in zip(own, wanted, strict=True)):
        lengths = ", ".join("1 or more" if length is None else str(length) for length in wanted)
        raise ValueError(
            f"{name} has the shape {array.shape}; it must be (..., {', '.join(axes)}) = (..., {lengths})"
        )
    # What overflows becomes infinite, which is refused by name.
    with np.errstate(over="ignore"):
        return dense(array, np.complex64)


def finite(name: str, array: Complex) -> Complex:
    """`array`, unless it has NaN or infinity."""
    if not np.isfinite(array.reshape(-1).view(np.float32)).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name}{index} = {array[tuple(index)]}: must be finite in single precision")
    return array


def checked(name: str, values: ArrayLike, axes: Axes) -> Complex:
    """`shaped` and `finite`."""
    return finite(name, shaped(name, values, axes))


def flat(array: NDArray[Scalar], axes: int) -> NDArray[Scalar]:
    """With exactly one batch axis before the last `axes`: a view, if `array` is dense."""
    split = array.ndim - axes
    return array.reshape(math.prod(array.shape[:split]), *array.shape[split:])


def spread(name: str, array: NDArray[Scalar], axes: int, batch: Shape, whose: str) -> NDArray[Scalar]:
    """`array` broadcast to the batch `batch`, and then `flat`."""
    split = array.ndim - axes
    try:
        return flat(np.broadcast_to(array, batch + array.shape[split:]), axes)
    except ValueError:
        raise ValueError(f"{name} has the batch {array.shape[:split]}, but {whose} has {batch}") from None


def output(
    out: NDArray[Scalar] | None, shape: Shape, dtype: type[Scalar], *inputs: NDArray[Any]
) -> NDArray[Scalar]:
    """A new array, or the caller's if it fits and is none of `inputs`."""
    if out is None:
        return np.empty(shape, dtype)
    if not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == dtype and out.flags.carray):
        found = f"{out.dtype} {out.shape}" if isinstance(out, np.ndarray) else type(out).__name__
        raise ValueError(f"out is {found}; it must be a writeable {np.dtype(dtype)} array {shape} in C order")
    if any(np.may_share_memory(out, array) for array in inputs):
        raise ValueError("out must not overlap the input")
    return out


def outputs(out: tuple[Any, Any] | None) -> tuple[Any, Any]:
    """The `out` of a call that returns two arrays, as one for each."""
    if out is None:
        return None, None
    if not isinstance(out, tuple | list) or len(out) != 2:
        raise ValueError(f"out is {type(out).__name__}; it must be a pair of arrays, like the result")
    return out[0], out[1]


def real(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """A number or an array of them."""
    array = np.asarray(values)
    return dense(numeric(name, array[None]), np.float64).reshape(array.shape)


def copied(out: Complex | None, values: Complex) -> Complex:
    """`values` where they may be changed: in a new array, or in `out`, which may be `values` itself."""
    result = output(out, values.shape, np.complex64)
    result[...] = values
    return result


def seeds(rng: np.random.Generator, shape: Shape) -> NDArray[np.uint64]:
    """One seed of the native generators for each entry of `shape`."""
    if not isinstance(rng, np.random.Generator):
        raise ValueError(f"rng = {rng!r}: must be a generator, such as numpy.random.default_rng(1)")
    return rng.integers(0, 1 << 64, shape, np.uint64)
