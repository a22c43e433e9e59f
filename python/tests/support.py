"""Known answers, and helpers that several tests share."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
VECTORS = ROOT / "tests" / "data" / "vectors"

SMALL = {
    "link": {"type": "npdsch", "tbs": 56, "repetitions": [1, 2]},
    "channel": {"model": "epa"},
    "run": {"snr_db": [-4, 0], "min_errors": 30},
}
ENDLESS = {"link": {"type": "tbcc", "k": 40}, "run": {"snr_db": 20, "max_blocks": 10**15}}


def vectors(name):
    return [json.loads(line) for line in (VECTORS / f"{name}.jsonl").read_text().splitlines()]


def bits(text):
    return np.array([int(character) for character in text], np.uint8)


def reference_counts(name, k, snr_db):
    with open(VECTORS / f"{name}.csv") as file:
        rows = csv.DictReader(file)
        (row,) = (row for row in rows if (int(row["k"]), float(row["esn0_db"])) == (k, snr_db))
    return int(row["errors"]), int(row["blocks"])


def assert_same_rate(counts, reference):
    """Two (errors, blocks) agree within four standard deviations of their difference."""
    rate = reference[0] / reference[1]
    deviation = np.sqrt(rate * (1 - rate) * (1 / counts[1] + 1 / reference[1]))
    assert abs(counts[0] / counts[1] - rate) < 4 * deviation


def command(*arguments, status=0):
    """Runs the `nblink` that pip installed."""
    program = Path(sys.executable).with_name("nblink")
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done
