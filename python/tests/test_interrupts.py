"""Ctrl-C and the GIL. Each call here would go on for hours, or for minutes, if it were not stopped."""

import signal
import subprocess
import sys

import pytest
from support import ENDLESS

import nblink

# The main thread never gives up the GIL by itself, so the signal is sent only once native code has.
SCRIPT = """
import os, signal, sys, threading, traceback
import numpy as np
import nblink

def interrupt(main=threading.get_ident()):
    while "_native.{native}(" not in traceback.extract_stack(sys._current_frames()[main])[-1].line:
        threading.Event().wait(0.01)
    os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.setswitchinterval(1e3)
threading.Thread(target=interrupt, daemon=True).start()
{call}
"""
HANG_S = 120


def assert_interrupted(native, call):
    script = SCRIPT.format(native=native, call=call)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=HANG_S)
    assert done.returncode == -signal.SIGINT, done.stderr
    assert done.stderr.endswith("KeyboardInterrupt\n")


@pytest.mark.parametrize(
    ("native", "call"),
    [
        ("simulate", f"nblink.run({ENDLESS}, threads=1)"),
        ("simulate", f"nblink.coverage({ENDLESS}, {{'run.target_bler': 1e-9}}, threads=1)"),
        ("decode_floats", "nblink.turbo_decode(-np.ones((20000, 9)), 6144, exact=True, iterations=64)"),
    ],
    ids=["run", "coverage", "decode"],
)
def test_ctrl_c(native, call):
    assert_interrupted(native, call)


def test_ctrl_c_saves_the_counts(tmp_path):
    assert_interrupted("simulate", f"nblink.run({ENDLESS}, threads=1, out={str(tmp_path)!r})")
    (row,) = nblink.Results.load(tmp_path).to_rows()
    assert row["stop"] == "unfinished"
    assert row["blocks"] > 0
