"""A derived quantity of one uncertain spectrum, with every source of error."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from tracecal.array_types import Array, Mask
from tracecal.spectral.derived import unknown_correlation
from tracecal.spectral.derived.light import Light, UndefinedError
from tracecal.spectral.derived.quantities import quantity_named
from tracecal.spectral.integrals import BANDS, Band, grid_of
from tracecal.uncertainty import Uncertain, independent
from tracecal.uncertainty.shapes import common_shapes

LEAST_DIVISOR_IN_U = 4.0
TOO_DARK = "there is too little light to tell it from none"


def is_too_dark(divisor: Uncertain) -> Mask:
    """A quotient by what may be zero has no standard deviation."""
    return ~(divisor.value > LEAST_DIVISOR_IN_U * np.nan_to_num(divisor.u))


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

    def u_of(weights: Array) -> Array:
        return np.nan_to_num(np.atleast_1d((spectrum @ weights[0]).u))

    light = Light(x, spectrum.value[None], u_of, quantity, dark_below_nm)
    try:
        with np.errstate(all="ignore"):
            estimate = wanted.model(light)[wanted.place]
    except UndefinedError as error:
        raise ValueError(f"{name} has no value: {error}") from None
    if (gaps := estimate.needs & np.isnan(spectrum.value)).any():
        raise ValueError(f"{name} has no value: the spectrum has none at {x[gaps][0]:g} nm")
    if estimate.divisor and is_too_dark(spectrum @ light.weights(estimate.divisor)[0]):
        raise ValueError(f"{name} has no value: {TOO_DARK}")
    if fault := next((text for where, text in estimate.reasons if where[0]), None):
        raise ValueError(f"{name} has no value: {fault}")

    result = (spectrum @ estimate.gradient[0]).with_value(estimate.value[0])
    for key, shape in common_shapes(spectrum, unknown_correlation.CERTIFIED).items():
        (loadings,) = unknown_correlation.loadings(estimate, np.nan_to_num(shape)[None], x)
        if loadings.size:
            low_nm, high_nm = x[unknown_correlation.span(estimate)][[0, -1]]
            key = f"{key}/{low_nm:.0f}-{high_nm:.0f}/{len(loadings)}"
            errors = independent(np.zeros(len(loadings)), 1.0, unknown_correlation.COMPONENT, key=key)
            result = result + errors @ loadings
    return result
