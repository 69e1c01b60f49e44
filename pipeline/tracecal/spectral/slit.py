"""Fitting the slit function to the scan of one line (CEM OP-003, wavelength calibration)."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tracecal.array_types import Array

Shape = Literal["triangle", "gaussian"]

POINTS_FOR_A_FREE_FLANK = 8
"""With fewer on either flank the triangle is symmetric: on coarse real scans a free apex wanders by up to 0.7 nm."""
_FOUR_LN_2 = 4 * np.log(2)
_NAMES = ("background", "height", "centre", "fwhm", "skew")


@dataclass(frozen=True)
class SlitFit:
    """A fitted line, with the points that it was fitted to."""

    shape: Shape
    centre_nm: float
    centre_u_nm: float
    fwhm_nm: float
    fwhm_u_nm: float
    height: float
    dof: int
    indicated_nm: Array
    signal: Array
    fitted: Array
    is_skewed: bool = False
    """Whether each flank has a slope of its own."""

    @property
    def residual_sd(self) -> float:
        return float(np.sqrt(np.sum((self.signal - self.fitted) ** 2) / self.dof))


def _triangle(x: Array, centre: float, fwhm: float, skew: float = 0.0) -> tuple[Array, list[Array]]:
    """Two straight flanks of unit height, and their derivatives. A flank's foot is fwhm (1 +- skew) from the apex."""
    side = np.where(x < centre, -1.0, 1.0)
    base = fwhm * (1 + side * skew)
    descent = np.abs(x - centre) / base
    lit = descent < 1
    return lit * (1 - descent), [lit * side / base, lit * descent / fwhm, lit * descent * side * fwhm / base]


def _gaussian(x: Array, centre: float, fwhm: float) -> tuple[Array, list[Array]]:
    z = (x - centre) / fwhm
    profile = np.exp(-_FOUR_LN_2 * z**2)
    slope = 2 * _FOUR_LN_2 * z * profile / fwhm
    return profile, [slope, slope * z]


_PROFILES: dict[str, Callable[..., tuple[Array, list[Array]]]] = {"triangle": _triangle, "gaussian": _gaussian}


def half_height_points(x: Array, y: Array, top: int, background: float) -> tuple[float, float] | None:
    """Where the peak at index `top` falls to half its height on either side, if it does."""
    half = (y[top] + background) / 2
    left, right = np.flatnonzero(y[:top] < half), top + np.flatnonzero(y[top:] < half)
    if not (left.size and right.size):
        return None
    i, j = left[-1], right[0]
    return float(np.interp(half, y[[i, i + 1]], x[[i, i + 1]])), float(np.interp(half, y[[j, j - 1]], x[[j, j - 1]]))


def fit_slit(indicated_nm: Array, signal: Array, shape: Shape) -> SlitFit | None:
    """The line on a flat background that fits best. None if the points hold no peak or are too few."""
    top = int(np.argmax(signal))
    floor, span = signal.min(), np.ptp(signal)
    if len(signal) < 5 or (halves := half_height_points(indicated_nm, signal, top, floor)) is None:
        return None
    # In units of the peak's rough width and height, every parameter is of order one.
    origin_nm, unit_nm = (halves[0] + halves[1]) / 2, halves[1] - halves[0]
    x, y = (indicated_nm - origin_nm) / unit_nm, (signal - floor) / span

    # The offsets keep MINPACK's first step, which is in proportion to the start, from being nil.
    values, jacobian, fitted = _least_squares(x, y, shape, [1e-3, 1.0, 1e-3, 1.0])
    # A scan of the flanks alone fits any background equally well. With the dark subtracted, that is zero.
    sees_background = shape != "triangle" or bool(np.any(np.abs(x - values[2]) > 1.1 * values[3]))
    if not sees_background:
        start = [-floor / span, 1 + floor / span, 1e-3, 1 + floor / span]
        values, jacobian, fitted = _least_squares(x, y, shape, start, fit_background=False)
    from_apex = (x - values[2]) / values[3]
    on_flanks = np.sum((from_apex > -1) & (from_apex < 0)), np.sum((from_apex > 0) & (from_apex < 1))
    if shape == "triangle" and min(on_flanks) >= POINTS_FOR_A_FREE_FLANK:
        values, jacobian, fitted = _least_squares(x, y, shape, [*values, 1e-3], fit_background=sees_background)

    height, centre, fwhm = values[1:4]
    dof = len(x) - jacobian.shape[1]
    if not (height > 0 and fwhm > 0 and x[0] < centre < x[-1]) or np.linalg.matrix_rank(jacobian) < jacobian.shape[1]:
        return None
    # lmfit gives no standard errors for a noiseless scan. This is its own formula, which then gives zero.
    u = np.sqrt(np.sum(np.linalg.pinv(jacobian) ** 2, axis=1) * np.sum((y - fitted) ** 2) / dof)
    centre_u, fwhm_u = u[1 + sees_background :][:2]
    return SlitFit(
        shape=shape,
        centre_nm=float(origin_nm + centre * unit_nm),
        centre_u_nm=float(centre_u * unit_nm),
        fwhm_nm=float(fwhm * unit_nm),
        fwhm_u_nm=float(fwhm_u * unit_nm),
        height=float(height * span),
        dof=dof,
        indicated_nm=indicated_nm,
        signal=signal,
        fitted=floor + fitted * span,
        is_skewed=len(values) == len(_NAMES),
    )


def _least_squares(
    x: Array, y: Array, shape: Shape, start: list[float], *, fit_background: bool = True
) -> tuple[list[float], Array, Array]:
    """The parameters in the order of `_NAMES`, the Jacobian of the free ones and the fitted values."""
    import lmfit

    def model(parameters: Any) -> tuple[Array, Array]:
        return at(*(parameter.value for parameter in parameters.values()))

    @functools.cache  # The residuals and the Jacobian are asked for at the same points.
    def at(background: float, height: float, *form: float) -> tuple[Array, Array]:
        profile, derivatives = _PROFILES[shape](x, *form)
        columns = [np.ones_like(x), profile, *(height * derivative for derivative in derivatives[: len(form)])]
        return background + height * profile, np.column_stack(columns if fit_background else columns[1:])

    parameters = _parameters(len(start), threading.get_ident())
    for parameter, value in zip(parameters.values(), start, strict=True):
        parameter.value = value
    parameters["background"].vary = fit_background
    with np.errstate(all="ignore"):
        best = lmfit.minimize(
            lambda trial: model(trial)[0] - y,
            parameters,
            Dfun=lambda trial: model(trial)[1].copy(),
            nan_policy="propagate",
            max_nfev=200,
            xtol=1e-6,
            ftol=1e-6,
        ).params
        fitted, jacobian = model(best)
    return [parameter.value for parameter in best.values()], np.nan_to_num(jacobian), fitted


@functools.lru_cache(maxsize=16)
def _parameters(count: int, _thread: int) -> Any:
    """lmfit takes a third of a fit's time to create its parameters, so each thread reuses its own."""
    import lmfit

    return lmfit.create_params(**dict.fromkeys(_NAMES[:count], 0.0))
