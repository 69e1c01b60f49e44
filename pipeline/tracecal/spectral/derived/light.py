"""What a derived quantity is made from, and the form in which it is returned."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array, Mask
from tracecal.spectral.integrals import Band, band_weights

Numbers = NDArray[Any]
"""Real or complex: a model that takes these can be differentiated by `slopes`."""

STEP = 1e-30


class UndefinedError(ValueError):
    """No spectrum on these wavelengths has the quantity."""


@dataclass(frozen=True, eq=False)
class Light:
    """Spectra on one set of wavelengths, one to a row. NaN is a flagged point."""

    wavelength_nm: Array
    values: Array
    u_of: Callable[[Array], Array]
    """The standard uncertainty of each spectrum's sum with its own row of weights."""
    quantity: str = "irradiance"
    dark_below_nm: float | None = None
    stray: tuple[Array, ...] = ()
    """How far each error from stray light that was not subtracted moves each point."""

    @cached_property
    def known(self) -> Array:
        return np.nan_to_num(self.values)

    def weights(self, band: Band) -> Array:
        """A row for each of the band's integrals."""
        weights = _weights(band, self.wavelength_nm.tobytes(), self.dark_below_nm)
        if weights is None:
            low_nm, high_nm = self.wavelength_nm[[0, -1]]
            needed = "{:g} to {:g} nm".format(*band.limits_nm) if band.limits_nm else "a range"
            raise UndefinedError(
                f"the calibrated spectrum, {low_nm:g} to {high_nm:g} nm, does not cover {needed} or has a hole there"
            )
        return weights


@lru_cache(maxsize=32)
def _weights(band: Band, wavelength_nm: bytes, dark_below_nm: float | None) -> Array | None:
    weights = band_weights(band, np.frombuffer(wavelength_nm), dark_below_nm=dark_below_nm)
    return None if weights is None else np.atleast_2d(weights)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A quantity of each spectrum, and the straight line through it along which errors propagate."""

    value: Array
    gradient: Array
    """With respect to each point of the spectrum. It has one row if it is the same for all."""
    needs: Mask
    """The points that must have a value."""
    divisor: Band | Array | None = None
    """The integral, or its weights, in which the light's level cancels. None: the quantity grows with the light."""
    faults: tuple[tuple[Mask, str], ...] = ()
    """For which spectra it has no meaning, and why."""
    own_u: Array | None = None
    """From the tails of a band that lie where the spectrum has no values."""

    @property
    def may_lack_points(self) -> bool:
        """A band's mean is over the points that have values."""
        return self.own_u is not None

    @property
    def reasons(self) -> tuple[tuple[Mask, str], ...]:
        """`faults`, and then whatever else left it without a number."""
        is_finite = np.isfinite(self.value) & np.isfinite(self.gradient).all(axis=1)
        return *self.faults, (~is_finite, "the spectrum is not that of a real light")

    @cached_property
    def slopes(self) -> Array:
        """`gradient`, with zeros for a spectrum that has none."""
        return np.nan_to_num(self.gradient, posinf=0.0, neginf=0.0)

    def unless(self, *faults: tuple[Mask, str]) -> "Estimate":
        return replace(self, faults=(*self.faults, *faults))


def product(rows: Numbers, matrix: Array) -> Numbers:
    """`rows @ matrix`, in which a row gets the same bits whatever rows are beside it."""
    if np.iscomplexobj(rows):
        return product(rows.real, matrix) + 1j * product(rows.imag, matrix)
    return (np.ascontiguousarray(rows)[..., None, :] @ matrix)[..., 0, :]


def slopes(model: Callable[[Numbers], Numbers], x: Array) -> tuple[Array, Array]:
    """The model's value, and along a new first axis its derivative with respect to each entry of x's last axis.

    A complex step is exact to rounding (Squire and Trapp, SIAM Review 40, 110), and never crosses a branch of the
    model, which must choose by real parts.
    """
    steps = 1j * STEP * np.eye(x.shape[-1]).reshape(-1, *[1] * (x.ndim - 1), x.shape[-1])
    results = model(x + steps)
    return results[0].real, results.imag / STEP


def estimates(light: Light, weights: Array, divisor: Band, model: Callable[[Numbers], Numbers]) -> list[Estimate]:
    """The quantities that `model` gives, along its last axis, of the sums with these rows of weights."""
    values, derivatives = slopes(model, product(light.known, weights.T))
    return [
        Estimate(value, product(derivative, weights), np.asarray(weights.any(axis=0)), divisor)
        for value, derivative in zip(values.T, derivatives.T, strict=True)
    ]
