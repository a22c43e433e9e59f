"""Training data: a link's transmissions with the truth about each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native, _scenario
from ._arguments import whole
from ._pilots import Pilots

MAX_TRIALS = 1 << 60
# More is taken for a mistake: the system would grant it, and end the process once it is filled.
MAX_BYTES = 8 << 30


class _Arrays(NamedTuple):
    received: NDArray[np.complex64]
    channel: NDArray[np.complex64]
    noise_variance: NDArray[np.float32]
    payloads: NDArray[np.uint8]


class Trials:
    """What `trials` returns. Its arrays are drawn together, when one of them is first asked for."""

    def __init__(self, native: _native.Trials, pilots: Pilots, numbers: range) -> None:
        self._native = native
        self._numbers = numbers
        self.pilots = pilots
        """The pilots and the timing, which all trials share."""

    @property
    def received(self) -> NDArray[np.complex64]:
        """(trials, antennas, symbols, subcarriers)."""
        return self._arrays.received

    @property
    def channel(self) -> NDArray[np.complex64]:
        """(trials, antennas, ports, symbols, subcarriers): the fading, with offsets and phase noise."""
        return self._arrays.channel

    @property
    def noise_variance(self) -> NDArray[np.float32]:
        """(trials,): of one element, with the mean power of any interferer and of any distortion."""
        return self._arrays.noise_variance

    @property
    def payloads(self) -> NDArray[np.uint8]:
        """(trials, blocks, bits), without the CRC."""
        return self._arrays.payloads

    def batches(self, size: int) -> Iterator[Trials]:
        """The same trials, `size` at a time. Only the batches that you keep take memory."""
        size = whole("size", size, 1, MAX_TRIALS)
        parts = (self._numbers[first : first + size] for first in range(0, len(self), size))
        return (Trials(self._native, self.pilots, numbers) for numbers in parts)

    def __len__(self) -> int:
        return len(self._numbers)

    def __repr__(self) -> str:
        return f"<{len(self)} Trials with {self.pilots}>"

    @cached_property
    def _arrays(self) -> _Arrays:
        (antennas, blocks, bits), (ports, symbols, subcarriers) = self._native.sizes(), self.pilots.shape
        needed = len(self) * (8 * antennas * (1 + ports) * symbols * subcarriers + blocks * bits)
        if needed > MAX_BYTES:
            raise MemoryError(
                f"{len(self)} trials take {needed / 2**30:.1f} GiB, and the most at once is "
                f"{MAX_BYTES >> 30} GiB; take them with batches(size)"
            )
        arrays = _Arrays(
            np.empty((len(self), antennas, symbols, subcarriers), np.complex64),
            np.empty((len(self), antennas, ports, symbols, subcarriers), np.complex64),
            np.empty(len(self), np.float32),
            np.empty((len(self), blocks, bits), np.uint8),
        )
        self._native.draw(self._numbers.start, *arrays)
        return arrays


def trials(
    scenario: _scenario.Source, snr_db: float, count: int, overrides: Mapping[str, Any] | None = None
) -> Trials:
    """First transmissions of a link as an estimator gets them in a run, with the truth about each.

    They depend on `run.seed` and their number, and are none of those that a run counts.

    Args:
        scenario: As for `run`, with one curve. `receiver.estimator` and `run.snr_db` play no part.
        snr_db: Per resource element and receive antenna.
        count: How many. Asking for more leaves the first ones as they are.
        overrides: As for `run`.

    Raises:
        ValueError: The scenario has several curves, a `[cycle]`, or a link without pilots.
    """
    numbers = range(whole("count", count, 0, MAX_TRIALS))
    if not isinstance(snr_db, int | float | np.integer | np.floating):
        raise ValueError(f"snr_db = {snr_db!r}: must be one number")
    native = _native.Trials(_scenario.load(scenario, overrides), float(snr_db))
    return Trials(native, Pilots(native.pilots()), numbers)
