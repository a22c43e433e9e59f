"""A link-level simulator for NB-IoT and LTE-M.

`run` and `coverage` simulate a scenario. The other functions are its building blocks: they work along
the last axis of an array (the last two for a code's streams), and any axes before that are a batch.
A positive LLR means bit 0.
"""

from importlib.metadata import version as _version

from ._channel import Channel, add_noise
from ._coding import (
    crc_attach,
    crc_check,
    crc_parity,
    gold_sequence,
    tbcc_encode,
    turbo_encode,
)
from ._decoding import tbcc_decode, turbo_decode
from ._estimation import BuiltInEstimator, Estimator
from ._fading import Fading, fading
from ._grid import Combined, Combiner, Interleaver, ResourceGrid, Unit
from ._ldpc import ldpc_decode, ldpc_encode, ldpc_rate_match, ldpc_rate_recover
from ._llrs import HardBitsWarning
from ._modulation import demodulate, modulate
from ._ofdm import Ofdm, PhaseRotation
from ._pilots import Pilots
from ._plot import Plot
from ._progress import Progress
from ._rate_matching import tbcc_rate_match, tbcc_rate_recover, turbo_rate_match, turbo_rate_recover
from ._results import Results
from ._scrambling import Scrambler
from ._signalling import DciField, code_block_groups
from ._simulation import ScenarioWarning, coverage, run
from ._trials import Trials, trials

__version__: str = _version("nblink")

__all__ = [
    "BuiltInEstimator",
    "Channel",
    "Combined",
    "Combiner",
    "DciField",
    "Estimator",
    "Fading",
    "HardBitsWarning",
    "Interleaver",
    "Ofdm",
    "PhaseRotation",
    "Pilots",
    "Plot",
    "Progress",
    "ResourceGrid",
    "Results",
    "ScenarioWarning",
    "Scrambler",
    "Trials",
    "Unit",
    "add_noise",
    "code_block_groups",
    "coverage",
    "crc_attach",
    "crc_check",
    "crc_parity",
    "demodulate",
    "fading",
    "gold_sequence",
    "ldpc_decode",
    "ldpc_encode",
    "ldpc_rate_match",
    "ldpc_rate_recover",
    "modulate",
    "run",
    "tbcc_decode",
    "tbcc_encode",
    "tbcc_rate_match",
    "tbcc_rate_recover",
    "trials",
    "turbo_decode",
    "turbo_encode",
    "turbo_rate_match",
    "turbo_rate_recover",
]
