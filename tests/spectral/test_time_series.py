"""The uncertainty of sampling in time, against simulated sources whose integral is known."""

import numpy as np
import pytest
from scipy import stats

from tracecal.spectral.time_series import sampling_u

FINE = 10


@pytest.mark.parametrize("scans", [24, 100])
@pytest.mark.parametrize(
    ("walk", "flicker", "arc"), [(0.01, 0, 0), (0, 0.02, 0), (0.01, 0.02, 0), (0, 0.02, 1), (0.01, 0, 1)]
)
def test_the_interval_of_sampling_holds_the_true_integral(scans, walk, flicker, arc):
    random, seconds = np.random.default_rng(scans), np.arange(scans, dtype=float)
    shape = (1000, FINE * (scans - 1) + 1)
    source = random.normal(0, walk, shape).cumsum(axis=1) + arc * np.sin(np.linspace(0, np.pi, shape[1]))
    seen = source[:, ::FINE] + random.normal(0, flicker, (len(source), scans))
    error = np.trapezoid(seen, axis=1) - np.trapezoid(source, dx=1 / FINE, axis=1)
    u, dof = np.array([sampling_u(seconds, level, np.zeros(0, int)) for level in seen]).T
    assert np.mean(np.abs(error) <= u * stats.t.ppf(0.97725, dof)) >= 0.93
    # With u estimated from the scans, error over u follows Student's t, whose spread is over 1.
    assert 0.7 < np.sqrt(np.mean((error / u) ** 2 * (dof - 2) / dof)) < 1.15
