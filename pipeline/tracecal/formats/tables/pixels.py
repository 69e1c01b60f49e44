"""Wavelengths for a spectrum that is given by pixel number."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from tracecal.errors import InputError
from tracecal.formats.tables.grid import Floats

NO_COEFFICIENTS = (
    "Export the spectrum against wavelength, or set wavelength_coefficients = [c0, c1, ...] under [files] in the "
    "instrument's TOML file (for `tracecal read`: --wavelength-coefficients)."
)


def pixel_nm(name: str, pixel: Floats, coefficients: Sequence[float]) -> Floats:
    """c0 + c1 p + c2 p^2 + ..., with p the pixel number as the file writes it."""
    with np.errstate(all="ignore"):
        nm = polynomial.polyval(pixel, coefficients).astype(np.float64)
        steps = np.diff(nm[np.argsort(pixel)])
    if not (((nm >= 10) & (nm <= 1e6)).all() and ((steps >= 0).all() or (steps <= 0).all())):
        span = f"from pixel {pixel.min():g} to {pixel.max():g}"
        cause = f"{span}, the wavelength_coefficients do not give optical wavelengths in order."
        raise InputError(name, f"{cause} List them in nm, from the constant term up.")
    return nm
