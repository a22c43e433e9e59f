"""The tail-biting and turbo decoders."""

from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import MAX_K, Bits, block_bits, choice, dense, rows, whole
from ._coding import CRC_BITS
from ._llrs import as_llrs

Checked = tuple[Bits, NDArray[np.bool_]]


class Settings(NamedTuple):
    """What the native module builds a decoder from."""

    turbo: bool
    k: int
    effort: int
    exact: bool
    crc: str | None
    mask: int
    e: int | None


@overload
def tbcc_decode(llrs: ArrayLike, k: int | None = None, *, crc: None = None, exact: bool = False) -> Bits: ...
@overload
def tbcc_decode(
    llrs: ArrayLike, k: int | None = None, *, crc: str, mask: int = 0, list_size: int = 1, exact: bool = False
) -> Checked: ...
def tbcc_decode(
    llrs: ArrayLike,
    k: int | None = None,
    *,
    crc: str | None = None,
    mask: int = 0,
    list_size: int = 1,
    exact: bool = False,
) -> Bits | Checked:
    """Decode the tail-biting code: LLRs (..., 3, K) to bits (..., K).

    LLRs may have any scale. Positive means bit 0; zero and NaN mean not received.

    Args:
        k: Says that `llrs` is (..., E), in the order of `tbcc_rate_match`, for blocks of `k` bits.
        crc: The CRC that ends each block. The result is then `(payloads, crc_ok)`.
        mask: What the CRC was XORed with.
        list_size: How many of the likeliest codewords to try against the CRC, up to 64.
        exact: Decode every block by maximum likelihood.
    """
    return _decode(llrs, False, k, whole("list_size", list_size, 1, 64), exact, crc, mask)


@overload
def turbo_decode(
    llrs: ArrayLike, k: int | None = None, *, crc: None = None, iterations: int = 8, exact: bool = False
) -> Bits: ...
@overload
def turbo_decode(
    llrs: ArrayLike,
    k: int | None = None,
    *,
    crc: str,
    mask: int = 0,
    iterations: int = 8,
    exact: bool = False,
) -> Checked: ...
def turbo_decode(
    llrs: ArrayLike,
    k: int | None = None,
    *,
    crc: str | None = None,
    mask: int = 0,
    iterations: int = 8,
    exact: bool = False,
) -> Bits | Checked:
    """Decode the turbo code: LLRs (..., 3, K + 4) to bits (..., K).

    LLRs may have any scale. Positive means bit 0; zero and NaN mean not received.

    Args:
        k: Says that `llrs` is (..., E), in the order of `turbo_rate_match` with `rv=0` and no filler
            bits, for blocks of `k` bits.
        crc: The CRC that ends each block, which then stops early. The result is `(payloads, crc_ok)`.
        mask: What the CRC was XORed with.
        iterations: The most full iterations, up to 64.
        exact: Use floating-point log-MAP.
    """
    return _decode(llrs, True, k, whole("iterations", iterations, 1, 64), exact, crc, mask)


def _decode(
    values: ArrayLike, turbo: bool, k: int | None, effort: int, exact: bool, crc: str | None, mask: int
) -> Bits | Checked:
    llrs = as_llrs(values)
    if k is None:
        k, e, axes = block_bits("without k, llrs", llrs, turbo), None, 2
    else:
        k, e, axes = whole("k", k, 0, MAX_K), whole("the length of llrs", llrs.shape[-1], 1, 1 << 30), 1
    crc, crc_bits = (None, 0) if crc is None else choice("crc", crc, CRC_BITS)
    settings = Settings(turbo, k, effort, bool(exact), crc, whole("mask", mask, 0, (1 << crc_bits) - 1), e)
    bits = np.empty((*llrs.shape[:-axes], max(k - crc_bits, 0)), np.uint8)
    if llrs.dtype == np.int8 and not (e or crc or exact) and (turbo or effort == 1):
        _native.decode_bytes(settings, rows(dense(llrs, np.int8), axes), rows(bits))
        return bits
    floats = (
        rows(dense(llrs, np.float32), axes)
        if np.can_cast(llrs.dtype, np.float32)
        else rows(dense(llrs, np.float64), axes)
    )
    crc_ok = np.zeros(bits.shape[:-1], np.bool_)
    _native.decode_floats(settings, floats, rows(bits), crc_ok.reshape(-1))
    return (bits, crc_ok) if crc else bits
