"""A fading channel and noise, on grids and on samples."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import whole
from ._batches import Complex, checked, copied, flat, output, real, seeds, spread
from ._copying import Rebuilt
from ._grid import ResourceGrid, native_grid, plane_axes, warn_of
from ._ofdm import Ofdm
from ._scenario import section


class Channel(Rebuilt):
    """The way from each port to each antenna: fading (TS 36.101 B.2), and offsets of frequency and timing.

    The arguments after `grid` are the keys of a scenario's `[channel]`. `draw` picks a batch of realisations,
    which then hold for grids, samples and `response` alike. As in a run, a realisation includes:

    - A random sign for each offset and drift, whatever sign its key has. `tuning` tells what was drawn.
    - A random phase for each pair of port and antenna, and a new one after each hop or gap correction. So
      even with no keys, which is AWGN, the gains have the magnitude 1 but are not 1.

    >>> grid = ResourceGrid(type="npdsch", tbs=16, subframes=1)
    >>> channel = Channel(grid, model="etu", doppler_hz=70, rx_antennas=2)
    >>> channel.draw(np.random.default_rng(1), 100)
    >>> channel.apply(np.ones(grid.shape)).shape, channel.response().shape
    ((100, 2, 14, 12), (100, 2, 1, 14, 12))
    """

    antennas: int

    def __init__(self, grid: ResourceGrid, **keys: object) -> None:
        self._grid, self._keys = grid, section(keys)
        self._build()
        warn_of(self._native.warnings())
        self.antennas, self._samples = self._native.antennas(), Ofdm(grid).samples
        self._seeds: NDArray[np.uint64] | None = None

    def _build(self) -> None:
        self._native = _native.Channel(native_grid(self._grid), self._keys)

    def draw(self, rng: np.random.Generator, batch: int | tuple[int, ...] = ()) -> None:
        """Draws an independent realisation for each entry of a batch of the shape `batch`."""
        lengths = batch if isinstance(batch, tuple | list) else (batch,)
        self._seeds = seeds(rng, tuple(whole("batch", length, 0, 1 << 32) for length in lengths))

    def response(self, *, out: Complex | None = None) -> Complex:
        """The gain on every element: (..., antenna, port, symbol, subcarrier).

        It is 0 in the symbols that the grid leaves empty at the start of each unit.
        """
        drawn = self._drawn()
        gains = output(out, (*drawn.shape, self.antennas, *self._grid.shape), np.complex64)
        self._native.response(drawn.reshape(-1), flat(gains, 4))
        return gains

    def tuning(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The `delay_s` and `offset_hz` that perfect knowledge gives to `Ofdm.tune`, each (...).

        They are the profile's mean delay plus the timing offset, and the frequency offset, with the signs of
        each realisation. A drift counts as a steady offset.
        """
        drawn = self._drawn()
        tunings = np.empty((*drawn.shape, 2))
        self._native.tuning(drawn.reshape(-1), flat(tunings, 1))
        return tunings[..., 0], tunings[..., 1]

    def apply(self, sent: ArrayLike, *, out: Complex | None = None) -> Complex:
        """Element by element: (..., port, symbol, subcarrier) to (..., antenna, symbol, subcarrier)."""
        drawn = self._drawn()
        given = checked("sent", sent, {"port": self._grid.shape[0], **plane_axes(self._grid)})
        batch = spread("sent", given, 3, drawn.shape, "the last draw")
        received = output(out, (*drawn.shape, self.antennas, *self._grid.shape[1:]), np.complex64, given)
        self._native.apply(drawn.reshape(-1), batch, flat(received, 3))
        return received

    def apply_to_samples(self, samples: ArrayLike, *, out: Complex | None = None) -> Complex:
        """Through a tapped delay line: (..., port, sample) to (..., antenna, sample), as `Ofdm` has them.

        Only the grid's units are passed on; the time between them is silent at the antennas.
        """
        drawn = self._drawn()
        given = checked("samples", samples, {"port": self._grid.shape[0], "sample": self._samples})
        batch = spread("samples", given, 2, drawn.shape, "the last draw")
        received = output(out, (*drawn.shape, self.antennas, self._samples), np.complex64, given)
        self._native.apply_to_samples(drawn.reshape(-1), batch, flat(received, 2))
        return received

    def _drawn(self) -> NDArray[np.uint64]:
        if self._seeds is None:
            raise ValueError("the channel has no realisation yet; call draw first")
        return self._seeds


@overload
def add_noise(
    values: ArrayLike, snr_db: float, rng: np.random.Generator, *, out: Complex | None = None
) -> tuple[Complex, float]: ...
@overload
def add_noise(
    values: ArrayLike, snr_db: ArrayLike, rng: np.random.Generator, *, out: Complex | None = None
) -> tuple[Complex, NDArray[np.float32]]: ...
def add_noise(
    values: ArrayLike, snr_db: ArrayLike, rng: np.random.Generator, *, out: Complex | None = None
) -> tuple[Complex, NDArray[np.float32] | float]:
    """A grid or samples with white Gaussian noise, and its variance 10^(-snr_db / 10). `out` may be `values`.

    The SNR is that of an element of energy 1 at one antenna, as in a scenario; `values` is not measured.
    `snr_db` is a number, or an array with the shape of the first axes of `values`: one for each entry of the
    batch. The variance has its shape.

    >>> noisy, variance = add_noise(np.zeros(8), 0, np.random.default_rng(1))
    >>> noisy.shape, variance
    ((8,), 1.0)
    """
    given, snrs = checked("values", values, {"value": None}), real("snr_db", snr_db)
    if snrs.shape != given.shape[: snrs.ndim]:
        raise ValueError(
            f"snr_db has the shape {snrs.shape}; it must be a number, "
            f"or have the shape of the first axes of values, which is {given.shape}"
        )
    seed, noisy = int(seeds(rng, ())), copied(out, given)
    variances = _native.add_noise(noisy.reshape(-1), snrs.reshape(-1).tolist(), seed)
    return noisy, np.array(variances, np.float32).reshape(snrs.shape) if snrs.ndim else variances[0]
