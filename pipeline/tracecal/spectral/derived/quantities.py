"""The derived quantities by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

import numpy as np

from tracecal.spectral.derived import chromaticity, rendering, weighted
from tracecal.spectral.derived.light import Estimate, Light
from tracecal.spectral.derived.peak import peak
from tracecal.spectral.integrals import BANDS, Band, band_unit

Model = Callable[[Light], list[Estimate]]


@dataclass(frozen=True)
class Quantity:
    name: str
    meaning: str
    unit: str
    """For an irradiance."""
    model: Model
    place: int = 0
    """Among the model's results."""
    band: Band | None = None
    """Given, the quantity is this band's integral or mean."""

    @property
    def is_positive(self) -> bool:
        """Whether it is an amount of light. A lab's own weights may be negative."""
        if self.band is None:
            return self.name == "uv_index"
        return bool((self.band.weight(np.array(self.band.corners_nm or [555.0])) >= 0).all())

    def unit_for(self, quantity: str) -> str:
        if self.band:
            return band_unit(self.band, quantity)
        return band_unit("illuminance", quantity) if self.unit == "lx" else self.unit


def _family(model: Model, *members: tuple[str, str, str]) -> dict[str, Quantity]:
    return {member[0]: Quantity(*member, model, place) for place, member in enumerate(members)}


_RECEPTORS = ("L-cone-opic", "M-cone-opic", "S-cone-opic", "Rhodopic", "Melanopic")

QUANTITIES: Mapping[str, Quantity] = MappingProxyType(
    _family(chromaticity.cie_1931, ("x", "CIE 1931 x", "1"), ("y", "CIE 1931 y", "1"))
    | _family(chromaticity.cie_1976, ("u_prime", "CIE 1976 u'", "1"), ("v_prime", "CIE 1976 v'", "1"))
    | _family(
        chromaticity.temperature,
        ("cct", "Correlated colour temperature", "K"),
        ("duv", "Distance from the Planckian locus", "1"),
    )
    | _family(rendering.cri, ("cri_ra", "Colour rendering index Ra", "1"), ("cri_r9", "Colour rendering index R9", "1"))
    | _family(rendering.tm30, ("tm30_rf", "TM-30 fidelity index", "1"), ("tm30_rg", "TM-30 gamut index", "1"))
    | _family(weighted.alpha_opic, *((f"{r.lower().replace('-', '_')}_edi", f"{r} EDI", "lx") for r in _RECEPTORS))
    | _family(weighted.uv_index, ("uv_index", "UV index", "1"))
    | _family(weighted.red_far_red, ("red_far_red", "Red to far-red photon ratio", "1"))
    | _family(peak, ("peak_nm", "Peak wavelength", "nm"))
    | _family(weighted.centroid, ("centroid_nm", "Centroid wavelength", "nm"))
    | _family(chromaticity.dominant, ("dominant_nm", "Dominant wavelength", "nm"))
)

PAIRS = (("x", "y"), ("u_prime", "v_prime"))
"""The coordinates of a diagram, whose ellipse needs their correlation."""


def of_band(band: Band) -> Quantity:
    return Quantity(band.name, band.name, band.unit, partial(weighted.over_band, band), band=band)


def normalised_difference(name: str, first: Band, second: Band) -> Quantity:
    meaning = f"Normalised difference of {first.name} and {second.name}"
    return Quantity(name, meaning, "1", partial(weighted.normalised_difference, first, second))


def bands_of_ratio(name: str) -> tuple[str, str] | None:
    above, slash, below = name.partition("/")
    return (above.strip(), below.strip()) if slash else None


def quantity_named(name: str, bands: Mapping[str, Band] = BANDS) -> Quantity:
    """One of `QUANTITIES`, or the ratio of two of these bands, such as "uvb/uva"."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    if not (pair := bands_of_ratio(name)) or not set(pair) <= set(bands):
        raise ValueError(
            f'"{name}" is an unknown quantity; there are {", ".join(QUANTITIES)}, and a/b for two of {", ".join(bands)}'
        )
    above, below = (bands[band] for band in pair)
    unit = "1" if above.unit == below.unit else f"{above.unit} per {below.unit}"
    return Quantity(name, f"Ratio of {above.name} to {below.name}", unit, partial(weighted.ratio, above, below))
