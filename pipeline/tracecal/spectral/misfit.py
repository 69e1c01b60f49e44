"""How far a line's place may be off because the fitted shape is not the slit's. Repeats cannot show that."""

from collections.abc import Sequence

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.slit import SlitFit

WHOLE_FWHM = 1.1
"""A window that reaches this far either side holds the whole line."""
LOPSIDED = 1.65
"""The fit to a lopsided line lies between its centroid and its top, two or three times as far from the top."""
UNEVEN_FWHM = 0.004
"""How far pixels that differ by a few percent move a line. Larger residuals are a misfit, which the centroid judges."""
RESPONSE_SLOPE_U_PER_NM = 0.005
"""Relative. Blaze, detector and the fringes of its coating give an array's response about this slope anywhere."""


def tilt_u_nm(fwhm_nm: float) -> float:
    """A response that changes across a line moves it by the line's variance times that relative slope."""
    return fwhm_nm**2 / (8 * np.log(2)) * RESPONSE_SLOPE_U_PER_NM


def misfit_u_nm(lines: Sequence[Sequence[SlitFit]]) -> list[float]:
    """For each line, from its fit in each scan.

    The centroid needs no shape, so its distance from the fitted place shows the misfit. That distance changes with
    where a line falls on the pixels and may be small by chance, so every line has a share in the others'.
    """
    if not lines:
        return []
    fwhm_nm = np.array([np.mean([fit.fwhm_nm for fit in fits]) for fits in lines])
    apart, variance = np.array([_beyond_noise(fits) for fits in lines]).T
    apart, squares = apart / fwhm_nm, variance / fwhm_nm**2
    # One blended line says nothing of the others.
    usual = np.minimum(squares, 16 * np.median(squares)).mean()
    lopsided = min(np.median(apart) ** 2, usual)
    # Uneven pixels matter most where the line is bright, which doubles the variance that an unweighted fit gives.
    residual = np.array([_lasting_residual_u_nm(fits) for fits in lines]) / fwhm_nm
    uneven = np.minimum(2 * residual**2, UNEVEN_FWHM**2)
    # They move the centroid too, so these are estimates of one error, and do not add.
    scatter = np.maximum(np.maximum(squares, uneven), max(usual, np.median(uneven)))
    total = scatter + (LOPSIDED**2 - 1) * lopsided
    return (fwhm_nm * np.sqrt(total)).tolist()


def _beyond_noise(fits: Sequence[SlitFit]) -> tuple[float, float]:
    """The mean distance to the centroid, and its square less what noise explains."""
    apart_nm = np.array([_to_centroid_nm(fit) for fit in fits])
    # A centroid is noisier than a fit, and their difference has about twice the fit's variance.
    noise = apart_nm.var(ddof=1) / len(fits) if len(fits) > 1 else 2 * fits[0].centre_u_nm ** 2
    return apart_nm.mean(), max(0.0, apart_nm.mean() ** 2 - noise)


def _to_centroid_nm(fit: SlitFit) -> float:
    from_centre_nm, step_nm = fit.indicated_nm - fit.centre_nm, np.gradient(fit.indicated_nm)
    # In a window that is even about the centre, a wrong background pulls the centroid neither way.
    reach_nm = min(-from_centre_nm[0] + step_nm[0] / 2, from_centre_nm[-1] + step_nm[-1] / 2)
    weights = np.clip(reach_nm - np.abs(from_centre_nm) + step_nm / 2, 0, step_nm)

    def centroid_nm(y: Array) -> float:
        above = (y - fit.signal.min()) * weights
        return float(above @ from_centre_nm / above.sum()) if above.sum() > 0 else 0.0

    # Part of a line has no centroid of its own, and that of a triangle with a free flank is not its apex.
    is_whole = reach_nm >= WHOLE_FWHM * fit.fwhm_nm and not fit.is_skewed
    return centroid_nm(fit.signal) - (0.0 if is_whole else centroid_nm(fit.fitted))


def _lasting_residual_u_nm(fits: Sequence[SlitFit]) -> float:
    """The fit's own uncertainty, without the part that the scatter between scans holds already."""
    if len(fits) == 1:
        return 0.0
    own = float(np.mean([fit.centre_u_nm**2 for fit in fits]))
    return float(np.sqrt(max(0.0, own - float(np.var([fit.centre_nm for fit in fits], ddof=1)))))
