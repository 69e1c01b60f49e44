"""Spectra by pixel number, which take their wavelengths from their calibration."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracecal.errors import InputError
from tracecal.formats import Dialect
from tracecal.formats.tables.pixels import pixel_nm
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.scans import Scan

_STAND_IN = (1000.0, 1.0)


def awaits_scale(instrument: Spectroradiometer, dialect: Dialect) -> bool:
    return instrument.rough_range_nm is not None and not dialect.wavelength_coefficients


def before_scale(instrument: Spectroradiometer, dialect: Dialect) -> Dialect:
    """Lets such a file be read before its scale is known. Its scans must then go through `on_scale_of`."""
    return replace(dialect, wavelength_coefficients=_STAND_IN) if awaits_scale(instrument, dialect) else dialect


def on_scale_of(scan: Scan, calibration: Calibration | None, stated: Dialect) -> Scan:
    """The scan and its darks at the wavelengths that their pixels had in the calibration, or else as stated."""
    if scan.pixel is None:
        return scan
    if coefficients := (calibration and calibration.properties.pixel_coefficients) or stated.wavelength_coefficients:
        return scan if coefficients == stated.wavelength_coefficients else _on_scale(scan, coefficients)
    cause = "it has pixel numbers, and no calibration of it has wavelength coefficients for them."
    raise InputError(scan.path, f"{cause} State wavelength_coefficients under [files] in the instrument's file.")


def _on_scale(scan: Scan, coefficients: Sequence[float]) -> Scan:
    if scan.pixel is None:
        return scan
    nm = pixel_nm(scan.path, scan.pixel, coefficients)
    order = np.argsort(nm)
    arrays = {name: part[order] for name, part in vars(scan.spectrum).items() if isinstance(part, np.ndarray)}
    darks = tuple(_on_scale(dark, coefficients) for dark in scan.darks)
    spectrum = replace(scan.spectrum, **arrays)  # type: ignore[arg-type]
    return replace(scan, indicated_nm=nm[order], pixel=scan.pixel[order], spectrum=spectrum, darks=darks)
