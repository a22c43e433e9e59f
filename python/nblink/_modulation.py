"""The constellations of TS 36.211 7.1."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import as_bits, choice, dense, numeric

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def modulate(bits: ArrayLike, modulation: str = "qpsk") -> NDArray[np.complex64]:
    """Symbols of unit mean energy: (..., N Qm) to (..., N).

    `modulation` is "bpsk", "qpsk", "16qam", "64qam" or "256qam".
    """
    _, width = choice("modulation", modulation, BITS_PER_SYMBOL)
    sent = dense(as_bits("bits", bits), np.uint8)
    *batch, length = sent.shape
    if length % width:
        raise ValueError(f"{length} bits do not fill symbols of {width} bits")
    symbols = np.empty((*batch, length // width), np.complex64)
    _native.map(width, sent.reshape(-1), symbols.reshape(-1))
    return symbols


def demodulate(
    symbols: ArrayLike, modulation: str = "qpsk", *, noise_variance: ArrayLike = 1.0, gains: ArrayLike = 1.0
) -> NDArray[np.float32]:
    """Max-log LLRs of `symbols = gains * sent + noise`: (..., N) to (..., N Qm).

    `noise_variance` is that of the complex noise. It and `gains` are broadcast against `symbols`.
    Symbols and gains are not checked: where one is not finite, the LLRs are NaN or mean nothing.
    """
    _, width = choice("modulation", modulation, BITS_PER_SYMBOL)
    variance = numeric("noise_variance", np.atleast_1d(noise_variance))
    if not (variance > 0).all():
        raise ValueError(f"noise_variance = {variance.min()}: must be above 0")
    channel = numeric("gains", np.atleast_1d(gains), allow_complex=True)
    weights = channel.conj() / variance
    matched = dense(numeric("symbols", symbols, allow_complex=True) * weights, np.complex64)
    snr = dense(np.broadcast_to((channel * weights).real, matched.shape), np.float32)
    llrs = np.empty((*matched.shape[:-1], matched.shape[-1] * width), np.float32)
    _native.demap(width, matched.reshape(-1), snr.reshape(-1), llrs.reshape(-1))
    return llrs
