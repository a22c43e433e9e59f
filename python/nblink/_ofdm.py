"""From grids to samples and back."""

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import whole
from ._batches import Complex, checked, copied, flat, output, real, spread
from ._copying import Rebuilt
from ._grid import ResourceGrid, native_grid, plane_axes


class PhaseRotation(Rebuilt):
    """What makes pi/2-BPSK and pi/4-QPSK on one tone, or on two of three (TS 36.211 10.1.5, 5.6A.2).

    Every odd symbol turns by pi/2 or pi/4, and each by what keeps the tone's phase continuous. Both follow
    from `counter`, which counts pilots too, and runs on from call to call until it is set.

    >>> grid = ResourceGrid(type="npusch", tones=1, mcs=0, resource_units=1)
    >>> rotation = PhaseRotation(grid)
    >>> rotation.rotate(np.ones(grid.shape)).shape, rotation.counter
    ((1, 112, 1), 112)
    """

    counter: int
    """The count of the next symbol."""

    def __init__(self, grid: ResourceGrid, counter: int = 0) -> None:
        self._grid, self.counter = grid, counter
        self._build()

    def _build(self) -> None:
        self._native = _native.PhaseRotation(native_grid(self._grid))
        self._tones = self._grid.shape[2]

    def rotate(self, values: ArrayLike, *, out: Complex | None = None) -> Complex:
        """Turns a grid or any run of its symbols, (..., symbol, subcarrier). `out` may be `values`."""
        return self._turn(values, False, out)

    def derotate(self, values: ArrayLike, *, out: Complex | None = None) -> Complex:
        """The inverse of `rotate`. It too advances the counter."""
        return self._turn(values, True, out)

    def _turn(self, values: ArrayLike, back: bool, out: Complex | None) -> Complex:
        counter = whole("counter", self.counter, 0, 1 << 62)
        turned = copied(out, checked("values", values, {"symbol": None, "subcarrier": self._tones}))
        if turned.size:
            self._native.turn(counter, back, flat(turned, 2))
        self.counter = counter + turned.shape[-2]
        return turned


class Ofdm(Rebuilt):
    """OFDM and SC-FDMA at 1.92 Msps, both ways (TS 36.211 5.6, 6.12, 10.1.5, 10.2.8). Both are unitary.

    Samples run from the link's `frame` and `subframe` to the end of its last unit, with silence between the
    units. The DFT of SC-FDMA is part of `ResourceGrid.map`, and a `Combiner` undoes it.

    >>> grid = ResourceGrid(type="npusch", tones=3, tbs=16, resource_units=1)
    >>> Ofdm(grid).modulate(grid.map(np.ones(grid.data_symbols))).shape
    (1, 7680)
    """

    samples: int
    """The length of the axis of samples."""

    def __init__(self, grid: ResourceGrid) -> None:
        self._grid, self._tunings = grid, np.zeros(2)
        self._build()

    def _build(self) -> None:
        self._native = _native.Ofdm(native_grid(self._grid))
        self.samples = self._native.samples()

    def tune(self, delay_s: ArrayLike = 0.0, offset_hz: ArrayLike = 0.0) -> None:
        """Synchronises `demodulate` to a mean delay and a frequency offset. Elements keep their phases.

        Each is a number, or has one for each entry of the batch. A `Channel` draws the signs of its offsets,
        so its keys do not tell how to tune: call `ofdm.tune(*channel.tuning())` after each draw.
        """
        delays, offsets = real("delay_s", delay_s), real("offset_hz", offset_hz)
        try:
            tunings = np.stack(np.broadcast_arrays(delays, offsets), axis=-1)
        except ValueError:
            raise ValueError(
                f"delay_s has the batch {delays.shape}, but offset_hz has {offsets.shape}"
            ) from None
        # If the library takes both extremes, it takes them all.
        for extreme in (np.min, np.max):
            self._native.tune(extreme(delays, initial=0), extreme(offsets, initial=0))
        self._tunings = tunings

    def modulate(self, sent: ArrayLike, *, out: Complex | None = None) -> Complex:
        """(..., port, symbol, subcarrier) to (..., port, sample)."""
        given = checked("sent", sent, {"port": None, **plane_axes(self._grid)})
        samples = output(out, (*given.shape[:-2], self.samples), np.complex64, given)
        self._native.modulate(flat(given, 3), flat(samples, 2))
        return samples

    def demodulate(self, samples: ArrayLike, *, out: Complex | None = None) -> Complex:
        """(..., antenna, sample) to (..., antenna, symbol, subcarrier)."""
        given = checked("samples", samples, {"antenna": None, "sample": self.samples})
        received = output(out, given.shape[:-1] + self._grid.shape[1:], np.complex64, given)
        tunings = spread("the last tune", self._tunings, 1, given.shape[:-2], "samples")
        self._native.demodulate(tunings, flat(given, 2), flat(received, 3))
        return received
