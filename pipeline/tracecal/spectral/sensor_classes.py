"""Standard uncertainties for a field radiometer that has no characterisation of its own.

The figures are FRM4SOC's (Tartu Observatory), for TriOS RAMSES and Sea-Bird HyperOCR sensors, averaged over 50 nm or
so. A radiance sensor may look at the sky or at the water, and gets the larger figure of the two.
"""

from dataclasses import dataclass

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.detector import Coefficient

COSINE_U, LOW_SUN_COSINE_U, NONLINEARITY_U, STABILITY_U = 0.03, 0.10, 0.02, 0.01
_THERMAL_NM = np.arange(325.0, 926.0, 50.0)
_STRAY_NM = (350, 370, 390, 420, 460, 560, 700, 780, 830, 870, 900)
_STRAY_PERCENT = {
    "irradiance": (3.0, 2.2, 1.4, 1.2, 1.1, 0.8, 0.8, 0.8, 0.9, 1.0, 1.3),
    "radiance": (6.6, 3.0, 2.4, 1.4, 1.0, 1.0, 1.0, 1.3, 2.0, 4.0, 6.0),
}
_POLARISATION_NM = (443, 490, 560, 665)


@dataclass(frozen=True)
class SensorClass:
    name: str
    thermal: dict[str, tuple[tuple[int, ...], tuple[int, ...]]]
    """By quantity, the responsivity's change per degree and its U (k = 2), in parts in 100,000."""
    polarisation: tuple[float, ...]

    def uncertainties(self, quantity: str, wavelength_nm: Array) -> dict[str, Array]:
        """Relative, by the effect's name."""
        found = {"nonlinearity": np.array([NONLINEARITY_U]), "stability": np.array([STABILITY_U])}
        found["stray_light"] = np.interp(wavelength_nm, _STRAY_NM, _STRAY_PERCENT[quantity]) / 100
        if quantity == "irradiance":
            return found | {"cosine": np.array([COSINE_U])}
        return found | {"polarisation": np.interp(wavelength_nm, _POLARISATION_NM, self.polarisation)}

    def thermal_coefficient(self, quantity: str, wavelength_nm: Array) -> Coefficient:
        value, expanded_u = (np.interp(wavelength_nm, _THERMAL_NM, row) * 1e-5 for row in self.thermal[quantity])
        return Coefficient(wavelength_nm, value, expanded_u / 2, self.name)


RAMSES = SensorClass(
    "TriOS RAMSES",
    {
        "irradiance": (
            (-24, 52, 45, 68, 106, 133, 157, 197, 222, 309, 377, 446, 409),
            (800, 154, 107, 99, 98, 94, 99, 91, 96, 97, 92, 98, 126),
        ),
        "radiance": (
            (-7, 19, 8, 31, 67, 93, 119, 155, 181, 270, 338, 408, 358),
            (348, 101, 72, 61, 57, 51, 49, 41, 49, 44, 35, 39, 34),
        ),
    },
    (0.002, 0.004, 0.004, 0.008),
)
HYPEROCR = SensorClass(
    "Sea-Bird HyperOCR",
    {
        "irradiance": (
            (137, 96, 91, 116, 158, 188, 211, 254, 289, 377, 451, 521, 467),
            (264, 58, 47, 44, 44, 42, 47, 52, 42, 47, 59, 55, 195),
        ),
        "radiance": (
            (-113, -59, -63, -38, -2, 29, 52, 96, 118, 217, 289, 366, 358),
            (409, 42, 17, 17, 16, 20, 53, 24, 23, 20, 16, 15, 108),
        ),
    },
    (0.006, 0.012, 0.012, 0.024),
)
