"""Scrambling of bits and of LLRs (TS 36.211 7.2)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import Bits, as_bits, numeric, whole
from ._batches import output

# Far above any legal value, so that the library's own message names those.
MAX_NUMBER = (1 << 32) - 1


class Scrambler:
    """A place in a scrambling sequence. Each call goes on where the last one ended, alike for a whole batch.

    A channel restarts its scrambling with a new `c_init` from time to time; each constructor says when.
    `Unit.scrambler()` follows those rules for you.

    >>> scrambler = Scrambler(35)
    >>> scrambler.scramble([0, 0, 0, 0]).tolist(), scrambler.descramble([2.0, 2.0]).tolist()
    ([1, 0, 1, 1], [-2.0, 2.0])
    """

    def __init__(self, c_init: int, position: int = 0) -> None:
        self._native = _native.Scrambler(whole("c_init", c_init, 0, (1 << 31) - 1))
        self.position = position

    @classmethod
    def _of(cls, channel: str, **numbers: int) -> "Scrambler":
        values = [whole(name, value, 0, MAX_NUMBER) for name, value in numbers.items()]
        return cls(_native.Scrambler.c_init_of(channel, values))

    @classmethod
    def npdsch(cls, rnti: int, cell_id: int, frame: int, subframe: int) -> "Scrambler":
        """10.2.3.1. It restarts after every min(repetitions, 4) transmissions of the codeword."""
        return cls._of("npdsch", rnti=rnti, cell_id=cell_id, frame=frame, subframe=subframe)

    @classmethod
    def npdsch_bcch(cls, rnti: int, cell_id: int, frame: int) -> "Scrambler":
        """NPDSCH with system information, whose `rnti` is 65535. It restarts with each repetition."""
        return cls._of("npdsch_bcch", rnti=rnti, cell_id=cell_id, frame=frame)

    @classmethod
    def npdcch(cls, cell_id: int, subframe: int) -> "Scrambler":
        """10.2.5.2. It restarts in every fourth of its subframes."""
        return cls._of("npdcch", cell_id=cell_id, subframe=subframe)

    @classmethod
    def npbch(cls, cell_id: int) -> "Scrambler":
        """10.2.4.1. It restarts in every 64th frame."""
        return cls._of("npbch", cell_id=cell_id)

    @classmethod
    def npusch(cls, rnti: int, cell_id: int, frame: int, slot: int) -> "Scrambler":
        """10.1.3.1. It restarts with each redundancy version. A frame has 20 slots, or 5 at 3.75 kHz."""
        return cls._of("npusch", rnti=rnti, cell_id=cell_id, frame=frame, slot=slot)

    @classmethod
    def ltem(cls, rnti: int, cell_id: int, subframe: int) -> "Scrambler":
        """PDSCH and PUSCH (6.3.1, 5.3.1). It restarts with each codeword.

        In mode B `subframe` is 10 frame + subframe rounded down to a multiple of 4, modulo 10. Sub-PRB counts
        codewords instead, modulo 10.
        """
        return cls._of("ltem", rnti=rnti, cell_id=cell_id, subframe=subframe)

    @property
    def c_init(self) -> int:
        """The start value of the sequence."""
        return self._native.c_init()

    @property
    def position(self) -> int:
        """How many bits of the sequence have been used. Set it to 0 to start again."""
        return self._native.position()

    @position.setter
    def position(self, position: int) -> None:
        self._native.seek(whole("position", position, 0, 1 << 30))

    def scramble(self, bits: ArrayLike, *, out: Bits | None = None) -> Bits:
        """`bits` XORed with the next of the sequence: (..., N) to (..., N). `out` may be `bits`."""
        given = as_bits("bits", bits)
        result = output(out, given.shape, np.uint8)
        np.bitwise_xor(given, self._next(given.shape[-1]), out=result)
        return result

    def descramble(self, llrs: ArrayLike, *, out: NDArray[np.float32] | None = None) -> NDArray[np.float32]:
        """`llrs`, negated where the sequence has a 1: (..., N) to (..., N). `out` may be `llrs`."""
        given = numeric("llrs", llrs)
        result = output(out, given.shape, np.float32)
        np.multiply(given, np.where(self._next(given.shape[-1]), np.float32(-1), np.float32(1)), out=result)
        return result

    def __reduce__(self) -> tuple[type["Scrambler"], tuple[int, int]]:
        """A copy starts at the same position, and goes on by itself."""
        return type(self), (self.c_init, self.position)

    def _next(self, count: int) -> Bits:
        sequence = np.empty(count, np.uint8)
        self._native.take(sequence)
        return sequence
