"""CRCs, the Gold sequence and the encoders."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import TURBO_TAIL_BITS, Bits, as_bits, choice, dense, rows, whole

CRC_BITS = {"24a": 24, "24b": 24, "16": 16}


def crc_parity(bits: ArrayLike, crc: str = "24a", *, mask: int = 0) -> Bits:
    """The parity bits of TS 36.212 5.1.1 for each message: (..., N) to (..., 24) or (..., 16).

    `crc` is "24a", "24b" or "16". `mask`, such as an RNTI, is XORed in, most significant bit first.
    """
    name, width = choice("crc", crc, CRC_BITS)
    mask = whole("mask", mask, 0, (1 << width) - 1)
    messages = dense(as_bits("bits", bits), np.uint8)
    parity = np.empty((*messages.shape[:-1], width), np.uint8)
    _native.crc_parity(rows(messages), name, rows(parity))
    parity ^= np.array([mask >> place & 1 for place in reversed(range(width))], np.uint8)
    return parity


def crc_attach(bits: ArrayLike, crc: str = "24a", *, mask: int = 0) -> Bits:
    """Each message followed by its `crc_parity`."""
    messages = as_bits("bits", bits)
    return np.concatenate([messages, crc_parity(messages, crc, mask=mask)], axis=-1)


def crc_check(bits: ArrayLike, crc: str = "24a", *, mask: int = 0) -> NDArray[np.bool_]:
    """Whether each block ends with its `crc_parity`: (..., K) to (...)."""
    blocks, (_, width) = as_bits("bits", bits), choice("crc", crc, CRC_BITS)
    if blocks.shape[-1] < width:
        raise ValueError(f"a block of {blocks.shape[-1]} bits cannot end with a CRC of {width}")
    return np.asarray((crc_parity(blocks[..., :-width], crc, mask=mask) == blocks[..., -width:]).all(axis=-1))


def gold_sequence(c_init: ArrayLike, length: int) -> Bits:
    """The first `length` bits of the sequence of TS 36.211 7.2, for each `c_init`: (...) to (..., length)."""
    given = np.asarray(c_init)
    seeds = [whole("c_init", seed, 0, (1 << 31) - 1) for seed in given.ravel().tolist()]
    sequences = np.empty((*given.shape, whole("length", length, 0, 1 << 30)), np.uint8)
    _native.gold_sequence(np.array(seeds, np.uint32), rows(sequences))
    return sequences


def tbcc_encode(bits: ArrayLike) -> Bits:
    """The streams d0, d1 and d2 of the tail-biting code (TS 36.212 5.1.3.1): (..., K) to (..., 3, K)."""
    return _encode(bits, turbo=False)


def turbo_encode(bits: ArrayLike) -> Bits:
    """The streams d0, d1 and d2 of the turbo code (TS 36.212 5.1.3.2): (..., K) to (..., 3, K + 4)."""
    return _encode(bits, turbo=True)


def _encode(bits: ArrayLike, turbo: bool) -> Bits:
    blocks = dense(as_bits("bits", bits), np.uint8)
    *batch, k = blocks.shape
    streams = np.empty((*batch, 3, k + TURBO_TAIL_BITS if turbo else k), np.uint8)
    _native.encode(turbo, rows(blocks), rows(streams, 2))
    return streams
