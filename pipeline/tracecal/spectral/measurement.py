"""The model of a later measurement: factor times signal, for many scans at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracecal.array_types import Array, Mask
from tracecal.spectral import bridging, shifts
from tracecal.spectral.chain.signal import Error, Flag, Flags, Signal
from tracecal.uncertainty import Uncertain, common, coverage_factor, exact, independent
from tracecal.uncertainty.sums import WeightedSums


@dataclass(frozen=True, eq=False)
class Split:
    """A factor's errors, apart from those that the signal has too."""

    rest: Uncertain
    shared: Mapping[str, Array]
    """By key, how far each of those moves the factor, relatively."""

    @cached_property
    def variance(self) -> Array:
        """Relative."""
        return (self.rest.u / self.rest.value) ** 2

    @cached_property
    def doubt(self) -> Array:
        """Its term in the formula of Welch and Satterthwaite."""
        return np.nan_to_num(self.variance**2 / self.rest.dof)


class Factors:
    """The factors for the scans on one set of wavelengths. What those scans share is worked out once."""

    def __init__(
        self, wavelength_nm: Array, factor: Uncertain, scale_u_nm: Mapping[str, float], is_array: bool, gap: Flag
    ) -> None:
        """`scale_u_nm` has the scale's uncertainty by the key of its source. `gap` flags a point without a factor."""
        self.wavelength_nm, self.factor, self.scale_u_nm = wavelength_nm, factor, scale_u_nm
        self.is_array, self.gap = is_array, gap
        self._splits: dict[tuple[str, ...], Split] = {}
        self._sums: dict[tuple[Split, int, int], WeightedSums] = {}

    def split(self, errors: Sequence[Error]) -> Split:
        names = {error.key: error.name for error in errors if error.owner == "instrument"}
        if (keys := tuple(names)) not in self._splits:
            rest, shared = self.factor, {}
            for key, name in names.items():
                unit = common(0.0, 1.0, name, key=key)
                size = np.nan_to_num(self.factor.covariance(unit))
                rest, shared[key] = rest - unit * size, size / self.factor.value
            self._splits[keys] = Split(rest, shared)
        return self._splits[keys]

    def sums(self, split: Split, part: slice) -> WeightedSums:
        if (key := (split, part.start, part.stop)) not in self._sums:
            self._sums[key] = WeightedSums(split.rest[part])
        return self._sums[key]

    def calibrate(self, signal: Signal, inside: slice) -> "Spectra":
        """`inside` are those points of the signal that the factors are for."""
        values, flags = signal.values[:, inside], signal.flags[:, inside]
        spectra = values * self.factor.value
        if (unexplained := np.isnan(spectra) & (flags == Flag.NONE)).any():
            flags = np.where(unexplained, np.where(np.isnan(values), Flag.CORRECTION, self.gap), flags)
        errors = [error.resized(error.size[:, inside]) if error.size.shape[1] > 1 else error for error in signal.errors]
        errors += self._scale_errors(spectra, values, errors)
        # They are stored with this many digits, and must give the same u when they are loaded.
        errors = [error.resized(error.size.astype(np.float32)) for error in errors]
        return Spectra(self, spectra, flags.astype(np.int8, copy=False), values, tuple(errors))

    def _scale_errors(self, spectra: Array, signal: Array, of_signal: Sequence[Error]) -> list[Error]:
        """An error d of the scale adds d E'. The factor has the same source, and takes away d E L'/L for the lamp."""
        u_nm, x = {key: u for key, u in self.scale_u_nm.items() if u}, self.wavelength_nm
        if not u_nm or len(x) < 2:
            return []
        total_nm = sum(u_nm.values())
        in_steps = total_nm / np.median(np.diff(x))
        # A scanning instrument's factor has the slope of the lamp's signal, not that of the lamp.
        values, scale = (spectra, self.factor.value) if self.is_array else (signal, 1.0)
        slope, errors = shifts.slope_per_nm(values, x, shifts.reach_for(in_steps)), []
        if self.is_array and in_steps > shifts.CURVED_FROM_STEPS:
            noise = scale * np.sqrt(sum(error.size**2 for error in of_signal if not error.common))
            slope = shifts.sharpened(slope, values, x, noise)
            # At a line's top there is no slope. The rms of d^2/2, for a rectangular d, is 0.67 u^2.
            size = 0.67 * total_nm**2 * shifts.curvature_per_nm2(values, x, noise) / scale
            errors.append(Error("wavelength", size, owner="instrument", key=f"{'+'.join(u_nm)}/squared"))
        return [Error("wavelength", slope / scale * u, owner="instrument", key=key) for key, u in u_nm.items()] + errors


@dataclass(frozen=True, eq=False)
class Spectra:
    """Calibrated scans, one to a row, with NaN where there is a flag. No row depends on those beside it."""

    factors: Factors
    values: Array
    flags: Flags
    signal: Array
    errors: tuple[Error, ...]
    """Those of the signal."""

    @property
    def wavelength_nm(self) -> Array:
        return self.factors.wavelength_nm

    def uncertainties(self) -> tuple[Array, Array]:
        """The standard and the expanded uncertainty of each value."""
        split, squares = self.factors.split(self.errors), self.signal**2
        variance, flat = squares * split.variance, np.zeros((len(squares), 1))
        doubt = squares**2 * split.doubt if split.doubt.any() else None
        for error in self.errors:
            square = np.square(self._size(error, split, slice(None)), dtype=float)
            if square.shape[1] == 1:
                flat += square
            else:
                variance += square
            if np.isfinite(error.dof):
                doubt = square**2 / error.dof + (0.0 if doubt is None else doubt)
        variance += flat
        u = np.sqrt(variance) * self.factors.factor.value
        if doubt is None:
            return u, 2 * u
        with np.errstate(all="ignore"):
            return u, u * coverage_factor(np.fmin(variance**2 / doubt, np.inf).clip(1))

    def _size(self, error: Error, split: Split, part: slice) -> Array:
        """In the signal's unit, together with what the same error does to the factor."""
        size = error.size[:, part] if error.size.shape[1] > 1 else error.size
        if error.owner == "instrument":
            return size + self.signal[:, part] * split.shared[error.key][part]
        return size

    @cached_property
    def bridges(self) -> bridging.Bridges:
        return bridging.Bridges.across(is_bridged(self.flags, self.factors.is_array), self.values, self.wavelength_nm)

    @cached_property
    def bridged(self) -> Array:
        """The values with bad pixels bridged, which is how sums take them."""
        return self.bridges.filled(self.values)

    def worst_flags(self, used: Mask) -> Flags:
        """For each scan, why a sum over the `used` points has no value."""
        return np.where(np.isnan(self.bridged) & used, self.flags, Flag.NONE).max(axis=1, initial=Flag.NONE)

    def sums(self, weights: Array) -> Uncertain:
        """Each scan's `weights @ bridged`, with the budget. `weights` is one vector, or one for each scan.

        A flagged point counts as zero: see `worst_flags`. The scans' errors are not related to each other.
        """
        scans, split = len(self.values), self.factors.split(self.errors)
        weights = np.atleast_2d(weights)
        used = np.flatnonzero(weights.any(axis=0))
        # A bridge at a limit of the band reaches two points beyond it.
        part = slice(max(0, used[0] - 2), used[-1] + 3) if used.size else slice(0, 1)
        weights, bridged_u = self.bridges.moved(weights, scans)
        on_signal = _known(weights[:, part] * self.factors.factor.value[part])
        total = self.factors.sums(split, part)(_known(weights[:, part] * self.signal[:, part]))
        for error in self.errors:
            size = self._size(error, split, part)
            terms = _known(on_signal * size) if size.shape[1] > 1 else on_signal
            if error.common:
                u = np.abs(terms.sum(axis=1))
            else:
                u = np.sqrt(np.square(_smoothed(terms, error.kernel)).sum(axis=1))
            u = u if size.shape[1] > 1 else u * np.abs(size[:, 0])
            total = total + independent(np.zeros(scans), np.broadcast_to(u, scans), error.name, dof=error.dof)
        return total + independent(np.zeros(scans), bridged_u, bridging.COMPONENT)


def spectrum_of(values: Array, factor: Uncertain, errors: Sequence[Error], owners: Mapping[str, str]) -> Uncertain:
    """The values of one scan, with the sources of the factor and of the signal."""
    signal = sum((error.uncertain(len(values), owners) for error in errors), exact(values / factor.value))
    return (factor * signal).with_value(values)


def is_bridged(flags: Flags, is_array: bool) -> Mask:
    """A pixel that had no factor was bad at the calibration. One that light has saturated is a peak."""
    return (flags == Flag.BAD_PIXEL) | (is_array & (flags == Flag.NO_FACTOR))


def _known(terms: Array) -> Array:
    gaps = np.isnan(terms)
    return np.where(gaps, 0.0, terms) if gaps.any() else terms


def _smoothed(terms: Array, kernel: tuple[float, ...]) -> Array:
    if len(kernel) == 1:
        return terms
    total = np.zeros((len(terms), terms.shape[1] + len(kernel) - 1))
    for shift, weight in enumerate(kernel):
        total[:, shift : shift + terms.shape[1]] += weight * terms
    return total


def between(earlier: Uncertain, later: Uncertain, weight: float, key: str) -> Uncertain:
    """The factor at the fraction `weight` of the time between two calibrations.

    When the instrument changed is unknown, so the factor lies anywhere between the two: a rectangular distribution.
    """
    change = later.value - earlier.value
    drift = common(0.0, 1 / np.sqrt(12), "instrument_drift", distribution="rectangular", key=key) * change
    return earlier * (1 - weight) + later * weight + drift
