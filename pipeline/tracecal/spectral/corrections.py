"""Linear corrections of a signal for the instrument's bandpass and stray light, with their uncertainty."""

import hashlib
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tracecal.array_types import Array
from tracecal.uncertainty import Uncertain, common

__all__ = ["Bandpass", "Correction", "StrayLight"]


STEARNS_A = 0.083
STEP_TOLERANCE = 0.05
BANDPASS_RELATIVE_U = 0.3
"""The correction grows as the bandwidth squared, and the `bandwidth` check lets 20 % pass: 44 % / sqrt(3) = 0.25.
The rest allows for the fourth-order term that the formula leaves out."""

IN_BAND_PIXELS = 3
STRAY_LIGHT_RELATIVE_U = 0.1 / np.sqrt(3)
"""The method removes stray light by at least a factor of ten (Zong et al., 2006), taken as a rectangular limit."""
WIDEST_GAP_PIXELS = 2
LARGEST_GAIN = 100


class Correction(ABC):
    """A linear correction along the last axis of a signal."""

    name: ClassVar[str]
    """The component of the budget that holds the correction's own uncertainty."""
    key: str
    """That source's key. It is one error in a calibration and in later measurements, and so partly cancels."""
    size: int

    @property
    @abstractmethod
    def matrix(self) -> Any:
        """The operator, dense or sparse: `matrix @ signal` corrects a signal without missing points."""

    @abstractmethod
    def apply(self, signal: ArrayLike) -> Array:
        """The corrected values of a plain signal of shape (..., n)."""

    @abstractmethod
    def own_u(self, signal: ArrayLike) -> Array:
        """How far one standard uncertainty of the correction moves each corrected point of the measured `signal`."""

    @abstractmethod
    def _propagate(self, signal: Uncertain) -> Uncertain:
        """The signal's own sources, after the correction."""

    def correct(self, signal: Uncertain) -> Uncertain:
        """`apply`, carrying the signal's sources through and adding the correction's own."""
        own = self.own_u(signal.value) * common(0.0, 1.0, self.name, key=self.key)
        return (self._propagate(signal) + own).with_value(self.apply(signal.value))

    def _checked(self, signal: ArrayLike) -> Array:
        values = np.asarray(signal, float)
        if values.shape[-1:] != (self.size,):
            found = values.shape[-1] if values.ndim else 1
            raise ValueError(f"the {self.name} correction is for {self.size} points, but the signal has {found}")
        return values


class Bandpass(Correction):
    """For a triangular slit sampled at its own bandwidth (Stearns and Stearns, 1988).

    A missing point takes its two neighbours with it. The default `key` stands for the grid and the bandwidth: give
    one to tell apart two instruments that share them.
    """

    name = "bandpass"

    def __init__(self, wavelength_nm: ArrayLike, bandwidth_nm: float, *, key: str | None = None) -> None:
        grid_nm = np.asarray(wavelength_nm, float)
        if grid_nm.ndim != 1 or len(grid_nm) < 3:
            raise ValueError("the bandpass correction needs at least 3 wavelengths")
        steps_nm = np.diff(grid_nm)
        if (unsuited := ~(np.abs(steps_nm - bandwidth_nm) < STEP_TOLERANCE * bandwidth_nm)).any():
            raise ValueError(
                f"the bandpass correction needs readings one bandwidth ({bandwidth_nm:g} nm) apart, but the step after "
                f"{grid_nm[unsuited.argmax()]:g} nm is {steps_nm[unsuited][0]:g} nm; scan at that step, or leave it out"
            )
        self.size = len(grid_nm)
        self.key = key or _content_key(self.name, grid_nm, np.array(bandwidth_nm))

    @cached_property
    def matrix(self) -> Any:
        from scipy.sparse import diags_array

        diagonal, beside = np.full(self.size, 1 + 2 * STEARNS_A), np.full(self.size - 1, -STEARNS_A)
        diagonal[[0, -1]] = 1 + STEARNS_A
        return diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")

    def apply(self, signal: ArrayLike) -> Array:
        values = self._checked(signal)
        return values + self._change(values)

    def own_u(self, signal: ArrayLike) -> Array:
        share = np.full(self.size, BANDPASS_RELATIVE_U)
        # The one-sided formula takes a slope for a curvature, so at an end the whole change is in doubt.
        share[[0, -1]] = 1
        return share * self._change(self._checked(signal))

    def _propagate(self, signal: Uncertain) -> Uncertain:
        return signal @ self.matrix.T

    @staticmethod
    def _change(values: Array) -> Array:
        if np.isinf(values).any():
            values = np.where(np.isinf(values), np.nan, values)
        return -STEARNS_A * np.diff(values, 2, prepend=values[..., :1], append=values[..., -1:])


class StrayLight(Correction):
    """(I + D)^-1 from a line-spread function for each pixel (Zong et al., Applied Optics 45, 1111, 2006).

    Each column of `lsf` is the spectrum of one line, and `u` holds the standard uncertainties of its entries.

    Every pixel scatters light into the others. So a gap of one or two NaN is bridged to correct the rest, whose
    uncertainty grows by what the gap might hold, and stays NaN itself. A wider gap voids its whole spectrum. So does
    an infinite value, which is how to mark a saturated pixel: no neighbour says how much light fell on it.
    """

    name = "stray_light_matrix"

    def __init__(self, lsf: ArrayLike, u: ArrayLike | None = None, *, key: str | None = None) -> None:
        lsf = np.asarray(lsf, float)
        u = np.zeros(lsf.shape) if u is None else np.asarray(u, float)
        _require_line_spread(lsf, u)
        in_band = _in_band(lsf.T).T
        per_in_band_sum = ~in_band / np.sum(lsf.clip(0), axis=0, where=in_band, keepdims=True)
        scatter = lsf.clip(0) * per_in_band_sum
        self.size = len(lsf)
        self.key = key or _content_key(self.name, lsf, u)
        self._inverse = _inverse(np.eye(self.size) + scatter)
        self._scatter_u = np.hypot(u * per_in_band_sum, STRAY_LIGHT_RELATIVE_U * scatter)

    @property
    def matrix(self) -> Array:
        return self._inverse

    def apply(self, signal: ArrayLike) -> Array:
        values = self._checked(signal)
        return _voided(_bridged(values) @ self._inverse.T, values)

    def own_u(self, signal: ArrayLike) -> Array:
        values = self._checked(signal)
        bridged = _bridged(values)
        # All entries of D err together, and d(A s) = -A dD A s for A = (I + D)^-1.
        own = bridged @ self._inverse.T @ self._scatter_u.T @ self._inverse.T
        gaps = np.isnan(values)
        if (pixels := np.flatnonzero(gaps.reshape(-1, self.size).any(axis=0))).size:
            # Added linearly, or it would cancel against a calibration that had no gap.
            own += np.copysign(np.abs(bridged * gaps)[..., pixels] @ np.abs(self._inverse[:, pixels]).T, own)
        return _voided(own, values)

    def _propagate(self, signal: Uncertain) -> Uncertain:
        return _bridged(signal) @ self._inverse.T


def _require_line_spread(lsf: Array, u: Array) -> None:
    if lsf.ndim != 2 or lsf.shape[0] != lsf.shape[1] or not lsf.size:
        raise ValueError(f"a stray-light matrix is square, with a row for each pixel, but has the shape {lsf.shape}")
    if u.shape != lsf.shape:
        raise ValueError(f"the stray-light matrix has the shape {lsf.shape}, but its uncertainties have {u.shape}")
    if not (np.isfinite(lsf).all() and np.isfinite(u).all()):
        raise ValueError("the stray-light matrix or its uncertainties have an entry that is not a number")
    if (u < 0).any():
        raise ValueError(f"an uncertainty of the stray-light matrix is negative: {u.min():g}")
    if (dark := np.diag(lsf) <= 0).any():
        raise ValueError(f"column {dark.argmax() + 1} of the stray-light matrix has no signal at its own pixel")
    if np.median(np.abs(lsf.argmax(axis=0) - np.arange(len(lsf)))) > IN_BAND_PIXELS:
        raise ValueError("the line-spread functions do not peak on the stray-light matrix's diagonal")


def _in_band(lsf: Array) -> NDArray[np.bool_]:
    pixel = np.arange(len(lsf))
    # Where a detector is nearly blind, noise far from the line can exceed the line itself.
    peak = np.where(np.abs(pixel - pixel[:, None]) <= IN_BAND_PIXELS, lsf, 0).argmax(axis=1)
    return np.abs(pixel - peak[:, None]) <= IN_BAND_PIXELS


def _inverse(spread: Array) -> Array:
    try:
        inverse = np.asarray(np.linalg.inv(spread), float)
    except np.linalg.LinAlgError:
        inverse = np.full(spread.shape, np.inf)
    if np.linalg.norm(inverse, np.inf) > LARGEST_GAIN:
        raise ValueError("the stray-light matrix scatters so much that its inverse would mostly magnify noise")
    inverse.flags.writeable = False
    return inverse


def _bridged(signal: Any) -> Any:
    """A plain or uncertain signal with each point that is not finite replaced by a line between its neighbours."""
    known = np.isfinite(signal)
    if known.all():
        return signal
    size = known.shape[-1]
    pixel = np.arange(size)
    below = np.maximum.accumulate(np.where(known, pixel, -1), axis=-1)
    above = np.minimum.accumulate(np.where(known, pixel, size)[..., ::-1], axis=-1)[..., ::-1]
    below, above = np.where(below < 0, above, below) % size, np.where(above == size, below, above) % size
    share = (pixel - below) / np.maximum(above - below, 1) * (above > below)
    signal = np.where(known, signal, 0.0)
    return (1 - share) * np.take_along_axis(signal, below, -1) + share * np.take_along_axis(signal, above, -1)


def _voided(corrected: Array, measured: Array) -> Array:
    missing = ~np.isfinite(measured)
    if not missing.any():
        return corrected
    run = min(WIDEST_GAP_PIXELS + 1, measured.shape[-1])
    wide_gap = np.lib.stride_tricks.sliding_window_view(missing, run, axis=-1).all(axis=-1).any(axis=-1)
    void = wide_gap | np.isinf(measured).any(axis=-1)
    return np.where(missing | np.expand_dims(void, -1), np.nan, corrected)


def _content_key(name: str, *arrays: Array) -> str:
    digest = hashlib.sha256(b"".join(array.astype("<f8").tobytes() for array in arrays))
    return f"{name}:{digest.hexdigest()[:16]}"
