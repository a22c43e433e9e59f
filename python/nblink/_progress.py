"""Where a run has got to, and a plain display of it."""

import sys
import time
from typing import NamedTuple

LOG_INTERVAL_S = 5.0


class Progress(NamedTuple):
    """The point in hand. It may be one that only looks for the waterfall, which the results leave out."""

    curve: int
    """Counted from 0."""
    curves: int
    label: str
    snr_db: float
    blocks: int
    errors: int

    def __str__(self) -> str:
        place = f"curve {self.curve + 1}/{self.curves} {self.label}".rstrip()
        return f"{place}: {self.snr_db:g} dB, {self.errors} errors in {self.blocks} blocks"


class Log:
    """Prints a line for each curve and then now and again, which suits terminals, notebooks and job logs."""

    def __init__(self) -> None:
        self._curve = -1
        self._due = 0.0

    def __call__(self, progress: Progress) -> None:
        if progress.curve != self._curve or time.monotonic() >= self._due:
            print(progress, file=sys.stderr, flush=True)
            self._curve, self._due = progress.curve, time.monotonic() + LOG_INTERVAL_S
