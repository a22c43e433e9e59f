"""Rate matching (TS 36.212 5.1.4) and its inverse."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import MAX_K, TURBO_TAIL_BITS, Bits, as_bits, block_bits, rows, whole
from ._llrs import as_llrs


def tbcc_rate_match(streams: ArrayLike, e: int) -> Bits:
    """Read `e` bits from the circular buffer, puncturing or repeating: (..., 3, K) to (..., e)."""
    return _match(streams, e, turbo=False)


def turbo_rate_match(streams: ArrayLike, e: int, *, rv: int = 0, filler_bits: int = 0) -> Bits:
    """Read `e` bits from redundancy version `rv` on: (..., 3, K + 4) to (..., e).

    The first `filler_bits` of d0 and d1 are never sent. The soft buffer is unlimited.
    """
    return _match(streams, e, turbo=True, rv=rv, filler_bits=filler_bits)


def tbcc_rate_recover(llrs: ArrayLike, k: int) -> NDArray[np.floating[Any]]:
    """Undo `tbcc_rate_match` on LLRs: (..., E) to (..., 3, k). Repeats add up.

    Bits not sent are 0, and NaN counts as 0.
    """
    return _recover(llrs, k, turbo=False)


def turbo_rate_recover(
    llrs: ArrayLike, k: int, *, rv: int = 0, filler_bits: int = 0
) -> NDArray[np.floating[Any]]:
    """Undo `turbo_rate_match` on LLRs: (..., E) to (..., 3, k + 4). Add results to combine transmissions.

    Repeats add up, bits not sent are 0, and NaN counts as 0. Filler bits, known to be zeros, are infinite.
    """
    return _recover(llrs, k, turbo=True, rv=rv, filler_bits=filler_bits)


@lru_cache(maxsize=32)
def _order(turbo: bool, k: int, filler_bits: int, rv: int) -> NDArray[np.intp]:
    """For each bit of one turn of the buffer, its place in the streams laid end to end."""
    return _native.rate_matching_order(turbo, k, filler_bits, rv).astype(np.intp)


def _match(streams: ArrayLike, e: int, turbo: bool, rv: int = 0, filler_bits: int = 0) -> Bits:
    bits = as_bits("streams", streams)
    k = block_bits("streams", bits, turbo)
    order = _order(turbo, k, whole("filler_bits", filler_bits, 0, k), whole("rv", rv, 0, 3))
    e = whole("e", e, 0, 1 << 30)
    turn = rows(bits, 2).take(order[:e], axis=1)
    return np.tile(turn, -(-e // order.size))[:, :e].reshape(*bits.shape[:-2], e)


def _recover(
    llrs: ArrayLike, k: int, turbo: bool, rv: int = 0, filler_bits: int = 0
) -> NDArray[np.floating[Any]]:
    received, k = as_llrs(llrs), whole("k", k, 0, MAX_K)
    filler_bits = whole("filler_bits", filler_bits, 0, k)
    order = _order(turbo, k, filler_bits, whole("rv", rv, 0, 3))
    *batch, e = received.shape
    # The extra last entry stands for every bit that the buffer lacks.
    buffer = np.zeros((*batch, order.size + 1), np.result_type(received.dtype, np.float32))
    for start in range(0, e, order.size):
        turn = received[..., start : start + order.size]
        buffer[..., : turn.shape[-1]] += np.where(np.isnan(turn), 0, turn)
    buffer[..., -1] = np.inf
    places = np.full((3, k + TURBO_TAIL_BITS if turbo else k), order.size)
    places.flat[order] = np.arange(order.size)
    return buffer.take(places, axis=-1)
