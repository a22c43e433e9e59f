"""Tap gains of the simulator's fading channels."""

import os
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import dense, numeric, whole


class Fading(NamedTuple):
    """A tapped delay line over time."""

    gains: NDArray[np.complex64]
    """(trials, times, taps)."""
    delays_s: NDArray[np.float64]
    """(taps,)."""
    powers: NDArray[np.float64]
    """(taps,): the mean of `abs(gains) ** 2`. They sum to 1."""


def fading(
    model: str | os.PathLike[str],
    doppler_hz: float,
    times_s: ArrayLike,
    *,
    trials: int = 1,
    seed: int = 1,
    delay_spread_ns: float | None = None,
) -> Fading:
    """Independent realisations of one link's tap gains, with the classical Doppler spectrum.

    Args:
        model: A profile's name, such as "epa", or the path of its file.
        doppler_hz: The largest Doppler shift.
        times_s: When to sample, from 0 on, in any order.
        trials: How many realisations. Asking for more leaves the first ones as they are.
        seed: With the last of `times_s`, it fixes the realisations.
        delay_spread_ns: Scales a profile with normalised delays, such as "tdl-a". The default is 100.
    """
    times = dense(numeric("times_s", np.atleast_1d(times_s)), np.float64)
    if times.ndim != 1:
        raise ValueError(f"times_s must have one axis, not the shape {times.shape}")
    taps = _native.TapGains(os.fspath(model), doppler_hz, delay_spread_ns, times)
    delays_s = np.array(taps.delays_s())
    gains = np.empty((whole("trials", trials, 0, 1 << 40), times.size, delays_s.size), np.complex64)
    taps.draw(whole("seed", seed, 0, (1 << 63) - 1), gains)
    return Fading(gains, delays_s, np.array(taps.powers()))
