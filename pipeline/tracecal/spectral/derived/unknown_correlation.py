"""What a certificate that states no correlation may do to the shape of a spectrum.

Its error is carried as one that is common to all wavelengths. That is the worst case for an integral, but it cancels
in a colour or a ratio. Kärhä and others (Metrologia 54, 524, 2017) let the error be u times a sum of a constant and N
sines of random phase over a range of wavelengths, with equal shares of the variance, and look for the worst N. Here a
third of the variance is given to that worst case, and a third to errors that are independent from one certified point
to the next. The common error stays whole.
"""

from functools import lru_cache

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.derived.light import Estimate, product

COMPONENT = "assumed_correlation"
CERTIFIED = ("certificate", "panel")
"""The sources that are common only for want of knowledge."""
CERTIFIED_STEP_NM = 10.0


def span(estimate: Estimate) -> slice:
    """The sines run over the quantity's own range, so that its u does not depend on what else was measured."""
    first, last = np.flatnonzero(estimate.needs)[[0, -1]].tolist()
    return slice(first, last + 1)


def loadings(estimate: Estimate, u: Array, wavelength_nm: Array) -> Array:
    """What the cosine and the sine of each order contribute to a quantity, a spectrum to a row.

    `u` is the certificate's part of the uncertainty of each point. A quantity that grows with the light gets nothing.
    """
    if estimate.divisor is None or estimate.needs.sum() < 2:
        return np.zeros((len(u), 0))
    used = span(estimate)
    effects, waves = estimate.slopes[:, used] * u[:, used], _waves(wavelength_nm[used].tobytes())
    amplitudes = product(effects, waves)
    orders = np.arange(1, waves.shape[1] // 2 + 1)
    power = (amplitudes**2).reshape(len(effects), -1, 2).sum(axis=2)
    worst = (power.cumsum(axis=1) / (orders + 1)).argmax(axis=1)[:, None] + 1
    shares = ((orders <= worst) / (worst + 1) + 1 / (len(orders) + 1)) / 3
    return amplitudes * np.sqrt(shares).repeat(2, axis=1)


@lru_cache(maxsize=8)
def _waves(grid: bytes) -> Array:
    """A column for the cosine and the sine of each order, up to the highest that certified points can show."""
    wavelength_nm = np.frombuffer(grid)
    span_nm = wavelength_nm[-1] - wavelength_nm[0]
    orders = np.arange(1, max(1, round(span_nm / (2 * CERTIFIED_STEP_NM))) + 1)
    phases = 2 * np.pi * np.outer((wavelength_nm - wavelength_nm[0]) / span_nm, orders)
    return np.stack([np.cos(phases), np.sin(phases)], axis=-1).reshape(len(wavelength_nm), -1)
