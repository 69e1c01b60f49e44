"""The CIE's tables, from the package colour-science.

Importing that package takes seconds, so what it gave is kept in the user's cache folder, under its version.
"""

import contextlib
import os
import warnings
import zipfile
from functools import cache
from typing import Any

import numpy as np

from tracecal.array_types import Array

WAVELENGTH_NM = np.arange(360.0, 831.0)
"""Every table is given at these wavelengths, a function to a row."""
_EDITION = 1
"""Raise it when `from_package` changes."""


def table(name: str, wavelength_nm: Array) -> Array:
    """The functions of one of the tables in `from_package`, on straight lines between whole nanometres."""
    return np.array([np.interp(wavelength_nm, WAVELENGTH_NM, row) for row in _tables()[name]])


@cache
def _tables() -> dict[str, Array]:
    from importlib.metadata import version

    from platformdirs import user_cache_path

    path = user_cache_path("tracecal", appauthor=False) / f"colour-{version('colour-science')}-{_EDITION}.npz"
    # The archive's checksums show any damage.
    unreadable = (OSError, ValueError, EOFError, zipfile.BadZipFile)
    with contextlib.suppress(*unreadable), path.open("rb") as file, np.load(file) as kept:
        return dict(kept)
    tables: dict[str, Any] = from_package()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(draft := path.with_suffix(f".{os.getpid()}.npz"), **tables)
        draft.replace(path)
    return tables


def from_package() -> dict[str, Array]:
    # The import warns about optional packages, and changes how NumPy prints for the whole process.
    with warnings.catch_warnings(action="ignore"), np.printoptions():
        import colour
        from colour.colorimetry import SDS_BASIS_FUNCTIONS_CIE_ILLUMINANT_D_SERIES as DAYLIGHT
        from colour.quality import SDS_TCS
        from colour.quality.cfi2017 import load_TCS_CIE2017

        def rows(*distributions: Any, beyond: float | None = None) -> Array:
            columns = [(one.wavelengths, y) for one in distributions for y in np.atleast_2d(one.values.T)]
            return np.array([np.interp(WAVELENGTH_NM, x, y, beyond, beyond) for x, y in columns])

        return {
            "photopic": rows(colour.SDS_LEFS["CIE 1924 Photopic Standard Observer"], beyond=0),
            "scotopic": rows(colour.SDS_LEFS["CIE 1951 Scotopic Standard Observer"], beyond=0),
            "observer_2": rows(colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]),
            "observer_10": rows(colour.MSDS_CMFS["CIE 1964 10 Degree Standard Observer"]),
            "cones_10": rows(colour.MSDS_CMFS["Stockman & Sharpe 10 Degree Cone Fundamentals"], beyond=0),
            "d65": rows(colour.SDS_ILLUMINANTS["D65"]),
            "daylight": rows(*(DAYLIGHT[name] for name in ("S0", "S1", "S2"))),
            "cri_samples": rows(*(SDS_TCS["CIE 1995"][f"TCS{number:02}"] for number in range(1, 10))),
            "tm30_samples": rows(load_TCS_CIE2017(colour.SpectralShape(380, 780, 1))),
        }
