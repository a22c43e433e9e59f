"""The LDPC code of NR (TS 38.212 5.3.2, 5.4.2). `graph` is the base graph, 1 or 2, and K includes any CRC."""

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import MAX_K, Bits, as_bits, choice, dense, rows, whole
from ._batches import output, outputs
from ._coding import CRC_BITS
from ._decoding import Checked
from ._llrs import as_llrs
from ._modulation import BITS_PER_SYMBOL

MAX_E = 1 << 24
# As good as certain, and sums of it stay finite.
MAX_LLR = 1e9


def ldpc_encode(bits: ArrayLike, *, graph: int, out: Bits | None = None) -> Bits:
    """The circular buffer of each block, without filler bits: (..., K) to (..., N).

    >>> ldpc_encode(np.zeros(100), graph=2).shape
    (820,)
    """
    blocks = dense(as_bits("bits", bits), np.uint8)
    code = _code(graph, blocks.shape[-1])
    buffers = output(out, (*blocks.shape[:-1], code.buffer_len()), np.uint8, blocks)
    code.encode(rows(blocks), rows(buffers))
    return buffers


def ldpc_rate_match(
    buffers: ArrayLike,
    k: int,
    e: int,
    *,
    graph: int,
    rv: int = 0,
    modulation: str = "qpsk",
    out: Bits | None = None,
) -> Bits:
    """Read `e` bits from redundancy version `rv` on, interleaved for `modulation`: (..., N) to (..., e)."""
    code, given = _code(graph, k), dense(as_bits("buffers", buffers), np.uint8)
    _check_length("buffers", given, code)
    rv, width, e = _matching(code, rv, modulation, whole("e", e, 1, MAX_E))
    sent = output(out, (*given.shape[:-1], e), np.uint8, given)
    code.rate_match(rows(given), rv, width, rows(sent))
    return sent


def ldpc_rate_recover(
    llrs: ArrayLike,
    k: int,
    *,
    graph: int,
    rv: int = 0,
    modulation: str = "qpsk",
    out: NDArray[np.float32] | None = None,
) -> NDArray[np.float32]:
    """Undo `ldpc_rate_match` on LLRs: (..., E) to (..., N). Add results to combine transmissions.

    A bit that was not received has 0. NaN is an error.
    """
    code, given = _code(graph, k), _bounded(llrs)
    rv, width, _ = _matching(code, rv, modulation, whole("the length of llrs", given.shape[-1], 1, MAX_E))
    soft = output(out, (*given.shape[:-1], code.buffer_len()), np.float32)
    soft.fill(0)
    code.rate_recover(rows(given), rv, width, rows(soft))
    return soft


@overload
def ldpc_decode(
    llrs: ArrayLike,
    k: int,
    *,
    graph: int,
    crc: None = None,
    iterations: int = 25,
    exact: bool = False,
    out: Bits | None = None,
) -> Bits: ...
@overload
def ldpc_decode(
    llrs: ArrayLike,
    k: int,
    *,
    graph: int,
    crc: str,
    mask: int = 0,
    iterations: int = 25,
    exact: bool = False,
    out: Checked | None = None,
) -> Checked: ...
def ldpc_decode(
    llrs: ArrayLike,
    k: int,
    *,
    graph: int,
    crc: str | None = None,
    mask: int = 0,
    iterations: int = 25,
    exact: bool = False,
    out: Any = None,
) -> Bits | Checked:
    """Decode circular buffers: LLRs (..., N) to bits (..., k).

    Unlike the other decoders, it needs true LLRs: their scale matters. Zero means not received, and NaN is
    an error.

    Args:
        crc: The CRC that ends each block. The result is then `(payloads, crc_ok)`.
        mask: What the CRC was XORed with.
        iterations: The most iterations, up to 200.
        exact: Use floating-point sum-product.
        out: Arrays like the result, to write into.
    """
    code, soft = _code(graph, k), _bounded(llrs)
    _check_length("llrs", soft, code)
    crc, crc_bits = (None, 0) if crc is None else choice("crc", crc, CRC_BITS)
    mask = whole("mask", mask, 0, (1 << crc_bits) - 1)
    settings = (whole("iterations", iterations, 1, 200), bool(exact), crc, mask)
    for_bits, for_crc_ok = outputs(out) if crc else (out, None)
    bits = output(for_bits, (*soft.shape[:-1], max(int(k) - crc_bits, 0)), np.uint8)
    crc_ok = output(for_crc_ok, soft.shape[:-1], np.bool_, bits)
    code.decode(settings, rows(soft), rows(bits), crc_ok.reshape(-1))
    return (bits, crc_ok) if crc else bits


def _code(graph: int, k: int) -> _native.Ldpc:
    return _native.Ldpc(whole("graph", graph, 1, 2), whole("k", k, 0, MAX_K))


def _check_length(name: str, array: NDArray[Any], code: _native.Ldpc) -> None:
    if array.shape[-1] != code.buffer_len():
        raise ValueError(f"{name} has the shape {array.shape}; it must be (..., {code.buffer_len()})")


def _matching(code: _native.Ldpc, rv: int, modulation: str, e: int) -> tuple[int, int, int]:
    checked = whole("rv", rv, 0, 3), choice("modulation", modulation, BITS_PER_SYMBOL)[1], e
    code.check(*checked)
    return checked


def _bounded(values: ArrayLike) -> NDArray[np.float32]:
    llrs = as_llrs(values)
    floats = llrs.astype(np.result_type(llrs.dtype, np.float32), copy=False)
    if np.isnan(floats).any():
        index = np.argwhere(np.isnan(floats))[0].tolist()
        raise ValueError(f"llrs{index} = nan: must be a number; 0 means that a bit was not received")
    return dense(floats.clip(-MAX_LLR, MAX_LLR), np.float32)
