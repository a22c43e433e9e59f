"""Prints the speed of decoding through Python as a share of the speed in Rust.

The native module clocks the Rust decoder within each call, so both speeds are of the same blocks at
the same moment, and other load on the machine hits both alike. `nblink bench` is shown as a check.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import nblink
from nblink import _native

SIZES = (40, 704, 2560)
CALLS = 31
BITS_PER_CALL = 1_000_000
# The kernel's name in `nblink bench`, and the SNR that it uses there.
CODES = {
    ("viterbi", 1.0): (nblink.tbcc_encode, nblink.tbcc_rate_match, nblink.tbcc_decode),
    ("turbo", -1.0): (nblink.turbo_encode, nblink.turbo_rate_match, nblink.turbo_decode),
}


def bench(*arguments: str) -> list[dict]:
    command = [sys.executable, "-m", "nblink", "bench", "--json", *arguments]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def keep_returns(name: str, kept: list[float]) -> None:
    """Make a native function also append what it returns, its seconds in the Rust decoder, to `kept`."""
    function = getattr(_native, name)
    setattr(_native, name, lambda *arguments: kept.append(function(*arguments)))


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def python_calls(k: int, blocks: int) -> dict[tuple[str, str], Callable[[], object]]:
    """A call for each kernel and form of input."""
    rng, calls = np.random.default_rng(1), {}
    for (kernel, snr_db), (encode, rate_match, decode) in CODES.items():
        streams = encode(rng.integers(0, 2, (blocks, k)))
        soft, matched = (
            1.0 - 2 * bits + rng.normal(0, 10 ** (-snr_db / 20), bits.shape)
            for bits in (streams, rate_match(streams, streams[0].size))
        )
        calls[kernel, "int8"] = partial(decode, (32 * soft).round().clip(-127, 127).astype(np.int8))
        calls[kernel, "float32, rate-matched"] = partial(decode, matched.astype(np.float32), k)
        calls[kernel, "float32"] = partial(decode, soft.astype(np.float32))
        calls[kernel, "float64"] = partial(decode, soft)
    return calls


def main() -> None:
    in_rust: list[float] = []
    keep_returns("decode_bytes", in_rust)
    keep_returns("decode_floats", in_rust)
    print("Speeds are in Mbit/s on one thread, for the call with the median ratio.")
    print("kernel       k blocks  input                  Python   Rust  ratio  bench")
    for k in SIZES:
        blocks = 64 * -(-BITS_PER_CALL // (64 * k))
        rows = bench("--k", str(k))
        for (kernel, form), call in python_calls(k, blocks).items():
            times = sorted(((seconds(call), in_rust.pop()) for _ in range(CALLS)), key=lambda t: t[1] / t[0])
            python, rust = (k * blocks / spent / 1e6 for spent in times[CALLS // 2])
            line = f"{kernel:8} {k:5} {blocks:6}  {form:22} {python:6.0f} {rust:6.0f} {python / rust:6.2f}"
            best = max(row["mbit_per_s"] for row in rows if row["kernel"] == kernel)
            print(f"{line} {best:6.0f}" if form == "int8" else line)


if __name__ == "__main__":
    main()
