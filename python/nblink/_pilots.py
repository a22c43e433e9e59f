"""What a receiver knows of a transmission before it arrives."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import Scalar


class Pilots:
    """The pilots of one transmission (TS 36.211 5.5.2.1, 6.10.1, 10.1.4, 10.2.6), and its timing.

    A grid has the symbols that are sent, in order: 14 for each subframe, or 7 for each slot at 3.75 kHz.
    Gaps take no symbols, and show in `times_s`. The arrays are read-only. Within a curve, the pilots of one
    attempt are equal to each other and to no others, so they can be the key of a cache.

    Frequencies are those of the channel that the pilots come with. On LTE-M's PDSCH a `ResourceGrid` skips
    the cell's subcarrier at DC, while runs and `trials` leave no gap. So a grid's `centres_hz` are 7.5 kHz
    further from the cell's centre, or at 1.4 MHz its `frequencies_hz` are.
    """

    def __init__(self, native: _native.Pilots) -> None:
        self._native = native

    @property
    def shape(self) -> tuple[int, int, int]:
        """(ports, symbols, subcarriers)."""
        return self._native.shape()

    @cached_property
    def values(self) -> NDArray[np.complex64]:
        """(ports, symbols, subcarriers): what each port sends as pilots, and zero elsewhere."""
        return _read_only(self._native.values())

    @cached_property
    def times_s(self) -> NDArray[np.float64]:
        """(symbols,): the middle of each symbol, from the start of the first unit."""
        return _read_only(self._native.times_s())

    @cached_property
    def frequencies_hz(self) -> NDArray[np.float64]:
        """(subcarriers,): from the centre of the carrier or the narrowband, or for sub-PRB of the PRB."""
        return _read_only(self._native.frequencies_hz())

    @cached_property
    def dwells(self) -> tuple[slice, ...]:
        """The runs of symbols through which the phase holds. A hop or `link.gap_correction` breaks it."""
        return tuple(slice(start, end) for start, end in self._native.dwells())

    @cached_property
    def centres_hz(self) -> NDArray[np.float64]:
        """(dwells,): the centre of each dwell's narrowband, or for sub-PRB its PRB, from that of the cell."""
        return _read_only(self._native.centres_hz())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pilots) and self._native.is_same_as(other._native)

    def __hash__(self) -> int:
        return hash(self.shape)

    def __repr__(self) -> str:
        return "<Pilots of {} port(s) on {} symbols by {} subcarriers>".format(*self.shape)


def _read_only(array: NDArray[Scalar]) -> NDArray[Scalar]:
    array.setflags(write=False)
    return array
