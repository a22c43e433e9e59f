"""The check on arrays that should hold LLRs."""

import warnings
from typing import Any

from numpy.typing import ArrayLike, NDArray

from ._arguments import numeric


class HardBitsWarning(UserWarning):
    """Zeros and ones were given where LLRs belong."""


def as_llrs(values: ArrayLike) -> NDArray[Any]:
    """`values` as an array. A warning points at the caller of the public function, two calls up."""
    llrs = numeric("llrs", values)
    # Real LLRs give themselves away within a few values, so the whole array is seldom read.
    if _is_binary(llrs.flat[:32]) and _is_binary(llrs) and llrs.any():
        warnings.warn(
            "llrs holds only 0 and 1, like hard bits; as LLRs these mean unknown and bit 0. "
            "Pass 1.0 - 2.0 * bits",
            HardBitsWarning,
            stacklevel=4,
        )
    return llrs


def _is_binary(values: NDArray[Any]) -> bool:
    return bool(((values == 0) | (values == 1)).all())
