"""Prints the speed of runs whose estimator averages pilots with NumPy, with one thread for the trials.

If libosmocore is installed, it takes turns with the runs, and their speed is also given for each Mbit/s of
that yardstick: its Viterbi decoder at K = 704, called as in benches/peers.rs.
"""

import ctypes
import ctypes.util
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

import nblink

# Each workload, with the blocks in a turn and the subframes in a block.
WORKLOADS = {
    "npdsch-1": (10_000, 5),
    "npdcch-64": (1500, 64),
    "npdsch-256": (64, 1280),
    "npusch-1tone-16": (300, 512),
    "npusch-12tone-128": (128, 512),
}
TURNS = 7
K, WRAP = 704, 40


@cache
def places(pilots: nblink.Pilots) -> tuple[np.ndarray, np.ndarray]:
    """For each port, where its pilots lie in a flattened grid, and their reciprocals."""
    values = pilots.values.reshape(len(pilots.values), -1)
    where = np.array([np.flatnonzero(port) for port in values])
    return where, 1 / np.take_along_axis(values, where, axis=1)


def average(received: np.ndarray, pilots: nblink.Pilots) -> tuple[np.ndarray, np.ndarray]:
    where, reciprocals = places(pilots)
    looks = received.reshape(*received.shape[:2], -1)[..., where] * reciprocals
    gains = looks.mean(axis=-1)[..., None, None]
    return np.broadcast_to(gains, received.shape[:2] + pilots.shape), looks.var(axis=-1).mean(axis=(1, 2))


def yardstick() -> Callable[[], float] | None:
    """A function that measures it in Mbit/s."""
    path = ctypes.util.find_library("osmocore")
    if path is None:
        return None
    decode = ctypes.CDLL(path).osmo_conv_decode
    outputs = [
        sum((r & taps).bit_count() % 2 << 2 - n for n, taps in enumerate((0x6D, 0x4F, 0x57)))
        for r in range(128)
    ]
    tables = [np.array(outputs, np.uint8), np.arange(128, dtype=np.uint8) % 64]
    llrs = np.random.default_rng(1).integers(-60, 60, 3 * (K + 2 * WRAP), np.int8)
    bits = np.empty(K + 2 * WRAP, np.uint8)

    def measure(calls: int = 1000) -> float:
        # struct osmo_conv_code: N, K, the length and truncation; two tables; and three null pointers.
        code = np.array([3, 7, bits.size, 1], np.intc).tobytes()
        code += np.array([table.ctypes.data for table in tables] + [0] * 3, np.uintp).tobytes()
        arguments = (code, ctypes.c_void_p(llrs.ctypes.data), ctypes.c_void_p(bits.ctypes.data))
        start = time.perf_counter()
        for _ in range(calls):
            decode(*arguments)
        return calls * K / (time.perf_counter() - start) / 1e6

    return measure


def main() -> None:
    measure = yardstick()
    print(f"{'workload':<20}{'subframes/s':>13}{'yardstick, Mbit/s':>20}{'for each Mbit/s':>18}")
    for name, (blocks, subframes) in WORKLOADS.items():
        path = Path(__file__).parents[2] / "benches" / "workloads" / f"{name}.toml"
        speed = mbit_per_s = 0.0
        for _ in range(TURNS):
            start = time.perf_counter()
            nblink.run(path, {"run.max_blocks": blocks}, estimator=average, threads=1)
            speed = max(speed, blocks * subframes / (time.perf_counter() - start))
            mbit_per_s = max(mbit_per_s, measure()) if measure else np.nan
        print(f"{name:<20}{speed:>13,.0f}{mbit_per_s:>20.1f}{speed / mbit_per_s:>18,.0f}")


if __name__ == "__main__":
    main()
