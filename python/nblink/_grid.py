"""The resource grid of one transmission: the way there from bits and symbols, and the way back."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import Bits, Scalar, as_bits, dense, numeric, whole
from ._batches import Axes, Complex, checked, finite, flat, output, outputs, real, shaped, spread
from ._coding import CRC_BITS
from ._copying import Rebuilt
from ._modulation import BITS_PER_SYMBOL
from ._pilots import Pilots
from ._scenario import section
from ._scrambling import Scrambler
from ._simulation import ScenarioWarning


@dataclass(frozen=True)
class Unit:
    """A subframe, or a slot at 3.75 kHz: when it is sent, and what the link's rules put in it."""

    sample: int
    """Its first sample at 1.92 Msps, counted from the link's `frame` and `subframe`.

    The first unit may begin later than that, and `Pilots.times_s` counts from there.
    """
    frame: int
    subframe: int
    narrowband: int
    block: int
    """Which transport block of the grant it carries."""
    rv: int
    bits: slice
    """What it carries of the interleaved codeword of `rv`. Empty if it has only pilots."""
    c_init: int
    scrambling_position: int
    symbol_counter: int
    """The count of its first symbol, for a `PhaseRotation`."""

    def scrambler(self) -> Scrambler:
        """The scrambling sequence at its first bit."""
        return Scrambler(self.c_init, self.scrambling_position)


class ResourceGrid(Rebuilt):
    """Where one transmission has its data and pilots, and when it is sent (TS 36.211 5.3, 6.3, 10.1, 10.2).

    The arguments are the keys of a scenario's `[link]`. Arrays are (..., port, symbol, subcarrier), where
    `symbol` runs through the units as they are sent. In-band, LTE's control region is left empty, and so
    are symbols 0 to 2 of NPBCH even standalone. A grid is pickled as its keys.

    >>> grid = ResourceGrid(type="npdsch", tbs=56, subframes=2, repetitions=4)
    >>> grid.map(np.ones((100, grid.data_symbols))).shape
    (100, 1, 112, 12)
    """

    shape: tuple[int, int, int]
    """Ports, symbols and subcarriers."""
    units: list[Unit]
    repeats: list[list[int]]
    """The sets of units that carry the same symbols, so that a `Combiner` can add them up."""
    pilots: Pilots
    """What an estimator goes by."""
    unit_symbols: int
    """14, or 7 at 3.75 kHz."""
    data_elements: NDArray[np.intp]
    """(N, 2): the symbol and subcarrier within a unit of each element with data, as they are filled."""
    data_symbols: int
    """The modulation symbols that all units take together."""
    modulation: str
    """As `modulate` takes it."""
    blocks: int
    """The transport blocks of the grant."""
    code: str | None
    """Either "tbcc" or "turbo". An ACK has none; its one bit is repeated."""
    crc: str | None
    """As `crc_attach` takes it. An ACK has none."""
    crc_mask: int
    """The RNTI on NPDCCH, the mask of the ports on NPBCH, and otherwise 0."""
    payload_bits: int
    block_bits: int
    """K: the payload and its CRC."""
    codeword_bits: int
    """E: the length of a rate-matched codeword."""

    def __init__(self, **link: object) -> None:
        self._keys = section(link)
        self._build()
        warn_of(self._native.warnings())

    def _build(self) -> None:
        self._native = native = _native.ResourceGrid(self._keys)
        self.shape, self.repeats, self.pilots = native.shape(), native.repeats(), Pilots(native.pilots())
        self.unit_symbols, self.data_symbols, width, self.payload_bits, self.codeword_bits = native.sizes()
        self.blocks, self.code, self.crc, self.crc_mask = native.coding()
        self.block_bits = self.payload_bits + (CRC_BITS[self.crc] if self.crc else 0)
        self.modulation = next(name for name, bits in BITS_PER_SYMBOL.items() if bits == width)
        self.units = [Unit(*unit[:6], slice(unit[6], unit[7]), *unit[8:]) for unit in native.units()]
        self.data_elements = np.array(native.data_elements(), np.intp)

    def map(self, symbols: ArrayLike, *, out: Complex | None = None) -> Complex:
        """The grid with its pilots and `symbols`: (..., data_symbols) to (..., port, symbol, subcarrier).

        They fill one unit after another, precoded as the link has it: the DFT of SC-FDMA, transmit diversity,
        quarter turns and power ratios. Only a `PhaseRotation` is left to do.
        """
        given = checked("symbols", symbols, {"data symbol": self.data_symbols})
        sent = output(out, given.shape[:-1] + self.shape, np.complex64, given)
        self._native.map(flat(given, 1), flat(sent, 3))
        return sent

    def __getstate__(self) -> dict[str, Any]:
        return {"_keys": self._keys}

    def __repr__(self) -> str:
        return "<ResourceGrid of {} port(s), {} symbols and {} subcarriers>".format(*self.shape)


def warn_of(messages: Iterable[str]) -> None:
    """Warnings that point at whoever called a stage's constructor."""
    for message in messages:
        warnings.warn(message, ScenarioWarning, stacklevel=3)


def native_grid(grid: ResourceGrid) -> _native.ResourceGrid:
    if not isinstance(grid, ResourceGrid):
        raise ValueError(f"grid must be a ResourceGrid, not {type(grid).__name__}")
    return grid._native


def plane_axes(grid: ResourceGrid) -> Axes:
    """The last two axes of every grid and channel."""
    return {"symbol": grid.shape[1], "subcarrier": grid.shape[2]}


class Interleaver:
    """The uplink's channel interleaver (TS 36.212 5.2.2.8), between rate matching and scrambling.

    On one tone and in the downlink it changes nothing.

    >>> interleaver = Interleaver(ResourceGrid(type="npusch", tones=12, tbs=16, resource_units=1))
    >>> interleaver.deinterleave(np.arange(288))[:4].tolist()
    [0.0, 1.0, 24.0, 25.0]
    """

    span: int
    """The bits that are interleaved together. A codeword is a whole number of such spans."""

    def __init__(self, grid: ResourceGrid) -> None:
        self._places = np.array(native_grid(grid).interleaved_places(), np.intp)
        self._sources, self.span = np.argsort(self._places), self._places.size

    def interleave(self, bits: ArrayLike, *, out: Bits | None = None) -> Bits:
        """`bits` in the order in which they are sent: (..., E) to (..., E)."""
        return self._reorder("bits", as_bits("bits", bits), self._sources, out, np.uint8)

    def deinterleave(self, llrs: ArrayLike, *, out: NDArray[np.float32] | None = None) -> NDArray[np.float32]:
        """`llrs` in the order of the codeword: (..., E) to (..., E)."""
        return self._reorder("llrs", numeric("llrs", llrs), self._places, out, np.float32)

    def _reorder(
        self,
        name: str,
        values: NDArray[Any],
        order: NDArray[np.intp],
        out: NDArray[Scalar] | None,
        dtype: type[Scalar],
    ) -> NDArray[Scalar]:
        if values.shape[-1] == 0 or values.shape[-1] % self.span:
            raise ValueError(f"{name} has {values.shape[-1]} entries; it must have a multiple of {self.span}")
        result = output(out, values.shape, dtype, values)
        dense(values, dtype).reshape(-1, self.span).take(order, axis=1, out=result.reshape(-1, self.span))
        return result


class Combined(NamedTuple):
    """`symbols = gains * sent + noise`, with noise of variance 1: what `demodulate` takes."""

    symbols: Complex
    gains: NDArray[np.float32]
    """The square root of each symbol's SNR; 0 if it is punctured, or lost to retuning."""


class Combiner(Rebuilt):
    """The inverse of `ResourceGrid.map`: maximum-ratio combining of antennas and repetitions, and then the
    unbiased MMSE solution of transmit diversity or of SC-FDMA (TS 36.211 6.3.4.3, 5.3.3).

    >>> grid = ResourceGrid(type="npdsch", tbs=16, subframes=1, repetitions=4)
    >>> received, channel = grid.map(np.ones(4 * 160)), np.ones((1, *grid.shape))
    >>> float(Combiner(grid).combine(received, channel, 1.0, grid.repeats[0]).gains[0])
    2.0
    """

    def __init__(self, grid: ResourceGrid) -> None:
        self._grid = grid
        self._build()

    def _build(self) -> None:
        self._native = _native.Combiner(native_grid(self._grid))

    def combine(
        self,
        received: ArrayLike,
        channel: ArrayLike,
        noise_variance: ArrayLike,
        units: Iterable[int],
        *,
        out: Combined | None = None,
    ) -> Combined:
        """The data symbols (..., N) of one unit, from all `units` that carry them.

        Args:
            received: (..., antenna, symbol, subcarrier), with any phase rotation undone.
            channel: (..., antenna, port, symbol, subcarrier), true or estimated.
            noise_variance: That of one element: a number, or (...).
            units: Rising indices: one unit, or one of the grid's `repeats`.
        """
        plane = plane_axes(self._grid)
        values = shaped("received", received, {"antenna": None, **plane})
        links = {"antenna": values.shape[-3], "port": self._grid.shape[0]}
        gains, batch = shaped("channel", channel, {**links, **plane}), values.shape[:-3]
        variance = real("noise_variance", noise_variance).astype(np.float32)
        inputs = (
            flat(values, 3),
            spread("channel", gains, 4, batch, "received"),
            spread("noise_variance", variance, 0, batch, "received"),
        )
        chosen = [whole("each of units", unit, 0, len(self._grid.units) - 1) for unit in _listed(units)]
        shape = (*batch, len(self._grid.data_elements))
        for_matched, for_snr = outputs(out)
        matched = output(for_matched, shape, np.complex64, values, gains)
        snr = output(for_snr, shape, np.float32, values, gains, matched)
        try:
            self._native.combine(inputs, chosen, flat(matched, 1), flat(snr, 1))
        except ValueError:
            # The library sees one entry of the batch at a time, and so cannot tell the whole index.
            finite("received", values)
            finite("channel", gains)
            raise
        np.sqrt(snr, out=snr)
        np.divide(matched, snr, out=matched, where=snr > 0)
        return Combined(matched, snr)


def _listed(units: Iterable[int]) -> list[int]:
    if not isinstance(units, Iterable):
        raise ValueError(f"units = {units!r}: must be a list of indices, such as [0]")
    return list(units)
