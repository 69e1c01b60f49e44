"""Integrals and derived quantities with their uncertainty: of many scans for the tables, and of one in full."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tracecal.array_types import Array, Mask
from tracecal.spectral.chain.signal import FLAG_TEXT, Flag
from tracecal.spectral.chain.stray_light import LIMIT_KEY
from tracecal.spectral.derived import unknown_correlation
from tracecal.spectral.derived.light import Estimate, Light, UndefinedError, product
from tracecal.spectral.derived.quantities import PAIRS, Model, Quantity, quantity_named
from tracecal.spectral.integrals import BANDS, Band, grid_of
from tracecal.spectral.measurement import Spectra
from tracecal.uncertainty import Uncertain, common, independent
from tracecal.uncertainty.derivatives import DERIVATIVES
from tracecal.uncertainty.shared import Spread

LEAST_DIVISOR_IN_U = 4.0
TOO_DARK = "there is too little light to tell it from none"
TAILS = "band_tails"


@dataclass(frozen=True)
class Evaluated:
    """One quantity of each scan. The numbers have no meaning where there is a flag."""

    quantity: Quantity
    flags: NDArray[np.object_]
    value: Array
    spread: Spread
    assumed_u: Array
    """The part of u that rests on an assumed correlation."""
    correlation: Array | float = np.nan
    """With the other coordinate of its diagram, if that was asked for too."""


class Evaluation:
    """Works out only once what the quantities of these spectra share."""

    def __init__(self, spectra: Spectra) -> None:
        self.spectra, self._count = spectra, len(spectra.flags)
        self._estimates: dict[Model, list[Estimate]] = {}
        self._too_dark: dict[bytes, Mask] = {}

    @np.errstate(all="ignore")
    def all(self, wanted: Sequence[Quantity]) -> list[Evaluated]:
        found = {each.name: self._evaluated(each) for each in wanted}
        for first, second in ((found[a], found[b]) for a, b in PAIRS if a in found and b in found):
            if np.isfinite(first.value + second.value).any():
                a, b = self._estimate(first.quantity), self._estimate(second.quantity)
                both = self.spectra.spread_of_sums(a.slopes + b.slopes, a.needs).variance + self._assumed_variance(a, b)
                covariance = (both - first.spread.variance - second.spread.variance) / 2
                correlation = (covariance / (first.spread.u * second.spread.u)).clip(-1, 1)
                found |= {own.quantity.name: replace(own, correlation=correlation) for own in (first, second)}
        return list(found.values())

    @np.errstate(all="ignore")
    def uncertain(self, wanted: Quantity) -> Uncertain:
        """Of the only scan, with every source. Where an integral has no value it is NaN, and others raise."""
        try:
            estimate = self._estimate(wanted)
        except UndefinedError as error:
            raise ValueError(f"{wanted.name} has no value: {error}") from None
        (flag,) = self._flags(wanted, estimate)
        if flag and not wanted.band:
            gaps_nm = self.spectra.wavelength_nm[estimate.needs & np.isnan(self.spectra.bridged[0])]
            cause = (
                f"the spectrum has none at {gaps_nm[0]:g} nm" if gaps_nm.size and not estimate.may_lack_points else flag
            )
            raise ValueError(f"{wanted.name} has no value: {cause}")
        stated = (self.spectra.uncertain @ estimate.slopes[0]).with_value(np.nan if flag else estimate.value[0])
        if estimate.own_u is not None:
            stated = stated + common(0.0, np.nan_to_num(estimate.own_u[0]), TAILS, distribution="rectangular")
        return OfSpectrum(stated, estimate, self)

    def with_assumed(self, stated: Uncertain, estimate: Estimate) -> Uncertain:
        for key, (loadings,) in self._loadings(estimate):
            if loadings.size:
                low_nm, high_nm = self.spectra.wavelength_nm[unknown_correlation.span(estimate)][[0, -1]]
                own = f"{key}/{low_nm:.0f}-{high_nm:.0f}/{len(loadings)}"
                errors = independent(np.zeros(len(loadings)), 1.0, unknown_correlation.COMPONENT, key=own)
                stated = stated + errors @ loadings
        return stated

    @cached_property
    def _light(self) -> Light:
        spectra = self.spectra
        sizes = spectra.batch.common_sizes(["stray_light"], LIMIT_KEY)
        return Light(
            spectra.wavelength_nm,
            spectra.bridged,
            lambda weights: spectra.spread_of_sums(weights).u,
            spectra.quantity,
            spectra.dark_below_nm,
            tuple(sizes.values()),
        )

    def _estimate(self, wanted: Quantity) -> Estimate:
        if wanted.model not in self._estimates:
            self._estimates[wanted.model] = wanted.model(self._light)
        return self._estimates[wanted.model][wanted.place]

    def _evaluated(self, wanted: Quantity) -> Evaluated:
        try:
            estimate = self._estimate(wanted)
        except UndefinedError as error:
            unknown = np.full(self._count, np.nan)
            return Evaluated(wanted, np.full(self._count, str(error), object), unknown, Spread(unknown), unknown)
        assumed = self._assumed_variance(estimate)
        tails = 0.0 if estimate.own_u is None else estimate.own_u**2
        spread = self.spectra.spread_of_sums(estimate.slopes, estimate.needs) + Spread(assumed + tails)
        return Evaluated(wanted, self._flags(wanted, estimate), estimate.value, spread, np.sqrt(assumed))

    def _flags(self, wanted: Quantity, estimate: Estimate) -> NDArray[np.object_]:
        """Of several reasons, the first is given."""
        faults, where = [], "in the band" if wanted.band else "in its range"
        if self._has_gaps and not estimate.may_lack_points:
            worst = self.spectra.worst_flags(estimate.needs)
            faults += [(worst == flag, f"{where}: {FLAG_TEXT[Flag(flag)]}") for flag in np.unique(worst) if flag]
        faults += [] if estimate.divisor is None else [(self._is_too_dark(estimate.divisor), TOO_DARK)]
        flags = np.full(self._count, None, object)
        for scans, text in reversed([*faults, *estimate.reasons]):
            flags[scans] = text
        return flags

    @cached_property
    def _has_gaps(self) -> bool:
        return bool(np.isnan(self.spectra.bridged).any())

    def _is_too_dark(self, divisor: Band | Array) -> Mask:
        """A quotient by what may be zero has no standard deviation."""
        weights = self._light.weights(divisor)[:1] if isinstance(divisor, Band) else divisor
        if (key := weights.tobytes()) not in self._too_dark:
            value, u = product(self._light.known, weights.T)[:, 0], self.spectra.spread_of_sums(weights).u
            self._too_dark[key] = ~(value > LEAST_DIVISOR_IN_U * np.nan_to_num(u))
        return self._too_dark[key]

    @cached_property
    def _certified(self) -> dict[str, Array]:
        return self.spectra.batch.common_sizes(unknown_correlation.CERTIFIED)

    def _loadings(self, estimate: Estimate) -> Iterator[tuple[str, Array]]:
        for key, u in self._certified.items() if estimate.divisor is not None else ():
            yield key, unknown_correlation.loadings(estimate, u, self.spectra.wavelength_nm)

    def _assumed_variance(self, *summed: Estimate) -> Array:
        of_each = ([loadings for _, loadings in self._loadings(estimate)] for estimate in summed)
        squares = (np.square(sum(own)).sum(axis=1) for own in zip(*of_each, strict=True))
        return sum(squares, np.zeros(self._count))


def _operator(ufunc: np.ufunc, *, reflected: bool = False) -> Callable[["OfSpectrum", Any], Uncertain]:
    return lambda self, other: self._combined(ufunc, *((other, self) if reflected else (self, other)))


class OfSpectrum(Uncertain):
    """A number from one spectrum. It remembers how, so that a ratio taken by hand gets the assumed correlation too."""

    def __init__(self, stated: Uncertain, estimate: Estimate, evaluation: Evaluation) -> None:
        whole = evaluation.with_assumed(stated, estimate)
        super().__init__(whole._value, whole._layers)
        self._stated, self._estimate, self._evaluation = stated, estimate, evaluation

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)

    def _combined(self, ufunc: np.ufunc, *operands: Any) -> Uncertain:
        own = [isinstance(x, OfSpectrum) and x._evaluation is self._evaluation for x in operands]
        if not all(is_own or isinstance(x, int | float) for is_own, x in zip(own, operands, strict=True)):
            return ufunc(*operands)
        stated = ufunc(*(x._stated if is_own else x for is_own, x in zip(own, operands, strict=True)))
        values = [x.value if is_own else float(x) for is_own, x in zip(own, operands, strict=True)]
        gradient, needs = np.zeros(self._estimate.slopes.shape), np.zeros(self._estimate.needs.shape, bool)
        with np.errstate(all="ignore"):
            for is_own, x, derivative in zip(own, operands, DERIVATIVES[ufunc], strict=True):
                if is_own:
                    gradient = gradient + derivative(*values, stated.value) * x._estimate.slopes
                    needs = needs | x._estimate.needs
        # The assumption matters only where the level of the light cancels.
        effects = gradient * self._evaluation._light.known
        divisor = np.abs(gradient) if abs(effects.sum()) < 1e-9 * np.abs(effects).sum() else None
        return OfSpectrum(stated, Estimate(np.atleast_1d(stated.value), gradient, needs, divisor), self._evaluation)


def derive(
    spectrum: Uncertain,
    wavelength_nm: ArrayLike,
    name: str,
    *,
    quantity: str = "irradiance",
    bands: Mapping[str, Band] = BANDS,
    dark_below_nm: float | None = None,
) -> Uncertain:
    """A colour or light quantity of one spectrum, in the unit that `QUANTITIES[name]` gives.

    `spectrum` is in W/m2/nm, or in W/m2/nm/sr if `quantity` is "radiance", at the ascending `wavelength_nm`. `name` may
    also be the ratio of two of `bands`, such as "uvb/uva". Light below `dark_below_nm` counts as zero. Where the
    quantity has no meaning, a `ValueError` says why.

    >>> derive(spectrum, wavelength_nm, "cct").expanded_u
    """
    wanted, x = quantity_named(name, bands), grid_of(spectrum, wavelength_nm)
    if spectrum.ndim != 1:
        raise ValueError(f"give one spectrum at a time, not an array of the shape {spectrum.shape}")
    return Evaluation(Spectra.of(spectrum, x, quantity, dark_below_nm)).uncertain(wanted)
