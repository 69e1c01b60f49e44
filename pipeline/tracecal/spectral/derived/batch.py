"""Derived quantities of many calibrated scans at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array, Mask
from tracecal.spectral.chain.signal import FLAG_TEXT, Flag
from tracecal.spectral.derived import unknown_correlation
from tracecal.spectral.derived.light import Estimate, Light, UndefinedError
from tracecal.spectral.derived.propagation import TOO_DARK, is_too_dark
from tracecal.spectral.derived.quantities import PAIRS, Model, Quantity
from tracecal.spectral.integrals import Band
from tracecal.spectral.measurement import Spectra
from tracecal.uncertainty import Uncertain, independent
from tracecal.uncertainty.shapes import common_shapes


@dataclass(frozen=True)
class Derived:
    """One quantity of each scan. The numbers are NaN where there is a flag."""

    quantity: Quantity
    value: Array
    u: Array
    expanded_u: Array
    assumed_u: Array
    """The part of u that rests on an assumed correlation."""
    correlation: Array
    """With the other coordinate of its diagram, if that was asked for too."""
    flags: NDArray[np.object_]


def derive_all(
    spectra: Spectra, wanted: Sequence[Quantity], quantity: str, dark_below_nm: float | None
) -> list[Derived]:
    """`quantity` is "irradiance" or "radiance"."""
    with np.errstate(all="ignore"):
        return list(_Scans(spectra, quantity, dark_below_nm).derived(wanted))


class _Scans:
    """Works out only once what the quantities share."""

    def __init__(self, spectra: Spectra, quantity: str, dark_below_nm: float | None) -> None:
        self._spectra, self._count = spectra, len(spectra.values)
        self._light = Light(
            spectra.wavelength_nm, spectra.bridged, lambda weights: spectra.sums(weights).u, quantity, dark_below_nm
        )
        factor = spectra.factors.factor
        self._certified = [
            np.nan_to_num(shape / factor.value) * np.nan_to_num(spectra.values)
            for shape in common_shapes(factor, unknown_correlation.CERTIFIED).values()
        ]
        self._has_gaps = np.isnan(spectra.bridged).any()
        self._estimates: dict[Model, list[Estimate]] = {}
        self._is_too_dark = cache(self._lacks_light)

    def derived(self, wanted: Sequence[Quantity]) -> Iterator[Derived]:
        found: dict[str, tuple[Estimate, Uncertain, Array]] = {}
        flags, unknown = {}, np.full(self._count, np.nan)
        for each in wanted:
            try:
                if each.model not in self._estimates:
                    self._estimates[each.model] = each.model(self._light)
            except UndefinedError as error:
                flags[each.name] = np.full(self._count, str(error), object)
                continue
            estimate = self._estimates[each.model][each.place]
            flags[each.name] = self._flags(estimate)
            found[each.name] = estimate, *self._errors(estimate)

        correlations: dict[str, Array] = {}
        for pair in (pair for pair in PAIRS if set(pair) <= set(found)):
            correlations |= dict.fromkeys(pair, self._correlation(*(found[name] for name in pair)))
        for each in wanted:
            numbers = [unknown] * 5
            if each.name in found:
                estimate, stated, loadings = found[each.name]
                assumed_u = np.linalg.norm(loadings, axis=1)
                total = stated + independent(0.0, assumed_u, unknown_correlation.COMPONENT)
                numbers = [estimate.value, total.u, total.expanded_u, assumed_u, correlations.get(each.name, unknown)]
            value, u, expanded_u, assumed_u, correlation = np.where(flags[each.name].astype(bool), np.nan, numbers)
            yield Derived(each, value, u, expanded_u, assumed_u, correlation, flags[each.name])

    def _lacks_light(self, divisor: Band) -> Mask:
        return is_too_dark(self._spectra.sums(self._light.weights(divisor)[0]))

    def _flags(self, estimate: Estimate) -> NDArray[np.object_]:
        """Of several reasons, the first is given."""
        worst = self._spectra.worst_flags(estimate.needs) if self._has_gaps else np.zeros(self._count, np.int8)
        faults = [(worst == flag, f"in its range: {FLAG_TEXT[Flag(flag)]}") for flag in np.unique(worst) if flag]
        faults += [(self._is_too_dark(estimate.divisor), TOO_DARK)] if estimate.divisor else []
        flags = np.full(self._count, None, object)
        for where, text in reversed([*faults, *estimate.reasons]):
            flags[where] = text
        return flags

    def _errors(self, estimate: Estimate) -> tuple[Uncertain, Array]:
        """From the stated sources, and the loadings of the assumed ones."""
        loadings = [unknown_correlation.loadings(estimate, u, self._light.wavelength_nm) for u in self._certified]
        return self._spectra.sums(estimate.slopes), np.hstack([np.zeros((self._count, 0)), *loadings])

    def _correlation(self, *pair: tuple[Estimate, Uncertain, Array]) -> Array:
        (first, a, a_loadings), (second, b, b_loadings) = pair
        covariance = (self._spectra.sums(first.slopes + second.slopes).u ** 2 - a.u**2 - b.u**2) / 2
        covariance += (a_loadings * b_loadings).sum(axis=1)
        variances = [stated.u**2 + (loadings**2).sum(axis=1) for _, stated, loadings in pair]
        return (covariance / np.sqrt(variances[0] * variances[1])).clip(-1, 1)
