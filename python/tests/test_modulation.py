"""Constellations against TS 36.211 7.1, and LLRs against their definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import bits

import nblink


@pytest.mark.parametrize(
    ("modulation", "labels", "points", "energy"),
    [
        ("BPSK", "0 1", [1 + 1j, -1 - 1j], 2),
        ("qpsk", "00 01 10", [1 + 1j, 1 - 1j, -1 + 1j], 2),
        ("16-QAM", "0000 0001 0110 1011", [1 + 1j, 1 + 3j, 3 - 1j, -3 + 3j], 10),
        ("64qam", "000000 000001 001110 111111", [3 + 3j, 3 + 1j, 7 + 5j, -7 - 7j], 42),
        ("256qam", "00000000 00000001 11111111", [5 + 5j, 5 + 7j, -15 - 15j], 170),
    ],
)
def test_points(modulation, labels, points, energy):
    assert_allclose(nblink.modulate(bits(labels.replace(" ", "")), modulation) * energy**0.5, points, 1e-6)


@pytest.mark.parametrize(("modulation", "width"), [("bpsk", 1), ("qpsk", 2), ("16qam", 4), ("256qam", 8)])
def test_llrs_are_differences_of_least_distances(modulation, width):
    rng = np.random.default_rng(1)
    received, gains = rng.normal(size=(2, 3, 1500, 2)) @ [1, 1j]
    variance = np.array([[0.1], [1], [4]])
    labels = np.arange(1 << width)[:, None] >> np.arange(width) & 1
    points = nblink.modulate(labels.ravel(), modulation)
    cost = abs(received[..., None] - gains[..., None] * points) ** 2 / variance[..., None]
    expected = np.stack([cost[..., bit == 1].min(-1) - cost[..., bit == 0].min(-1) for bit in labels.T], -1)
    llrs = nblink.demodulate(received, modulation, noise_variance=variance, gains=gains)
    assert_allclose(llrs, expected.reshape(3, -1), rtol=1e-4, atol=1e-3)


def test_bad_input():
    with pytest.raises(ValueError, match="3 bits do not fill"):
        nblink.modulate(np.zeros((2, 3)))
    with pytest.raises(ValueError, match="must be bpsk"):
        nblink.modulate([0, 0, 0], "8psk")
    with pytest.raises(ValueError, match="noise_variance = 0"):
        nblink.demodulate([1j], noise_variance=0)
