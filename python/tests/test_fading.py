"""Tap gains against TS 36.101 B.2 and Clarke's model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nblink

TRIALS = 4000
# A product of two unit complex Gaussian values has a deviation of 1.
TOLERANCE = 4 / TRIALS**0.5


def test_epa_has_its_delays_and_powers():
    gains, delays_s, powers = nblink.fading("EPA", 5, [0.1], trials=TRIALS)
    expected = 10 ** (np.array([0, -1, -2, -3, -8, -17.2, -20.8]) / 10)
    assert_allclose(delays_s * 1e9, [0, 30, 70, 90, 110, 190, 410])
    assert_allclose(powers, expected / expected.sum())
    assert_allclose(np.mean(abs(gains[:, 0]) ** 2, axis=0), powers, rtol=TOLERANCE)


def test_autocorrelation_is_a_bessel_function():
    times_s = np.linspace(0, 0.04, 21)
    gains = nblink.fading("rayleigh", 50, times_s, trials=TRIALS).gains[..., 0]
    angles = np.linspace(0, np.pi, 200, endpoint=False)
    j0 = np.cos(2 * np.pi * 50 * times_s[:, None] * np.sin(angles)).mean(axis=1)
    assert_allclose(np.mean(gains * gains[:, :1].conj(), axis=0), j0, atol=TOLERANCE)


def test_seed_fixes_each_trial():
    few, more, other = (
        nblink.fading("etu", 70, [0, 1], trials=trials, seed=seed).gains
        for trials, seed in [(2, 1), (5, 1), (2, 2)]
    )
    assert_array_equal(few, more[:2])
    assert (few != other).all()


def test_profile_file(tmp_path):
    profile = tmp_path / "own.toml"
    profile.write_text("normalised_delays = [0, 2]\npowers_db = [0, 0]\nline_of_sight = [0]")
    gains, delays_s, _ = nblink.fading(profile, 10, [0, 1], delay_spread_ns=300)
    assert_allclose(delays_s, [0, 600e-9])
    assert_allclose(abs(gains[..., 0]) ** 2, 0.5, rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("epaa", 5, [0]), "did you mean epa"),
        (("epa", -1, [0]), "doppler_hz"),
        (("epa", 5, [np.nan]), "times_s has NaN"),
        (("epa", 2000, [1e5]), "MiB"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        nblink.fading(*arguments)
