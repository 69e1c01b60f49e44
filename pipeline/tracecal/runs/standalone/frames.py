"""`tracecal.calibrate`."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pyarrow as pa

from tracecal.errors import CalibrationWarning
from tracecal.paths import Place
from tracecal.runs.standalone.calibrating import Calibrating
from tracecal.runs.standalone.request import Request

if TYPE_CHECKING:
    import pandas as pd

Places = Place | Iterable[Place]


def calibrate(
    files: Places,
    calibration: Places = (),
    *,
    dark: Places = (),
    filtered: Places = (),
    expanded_u_percent: float | None = None,
    unit: str | None = None,
    calibration_c: float | None = None,
    instrument: Place | None = None,
    out: Place | None = None,
    derived: str | Iterable[str] = (),
    integrals: str | Iterable[str] = (),
    source: Literal["sun"] | None = None,
    join: bool = False,
    measures: Literal["reflectance", "transmittance", "absorbance"] | None = None,
    reference: Places = (),
    splices: Literal["keep", "match"] | None = None,
) -> "pd.DataFrame":
    """Calibrated spectra, in W/m2/nm or W/m2/nm/sr, with the columns of the table `spectra`. Nothing is written.

    `calibration` is the maker's file or files, or a lab, whose results may be in `out`. Each file gets the nearest
    `dark` that has its integration time, and the nearest reading that is `filtered` for stray light.
    `expanded_u_percent` (k = 2) is for a calibration that states no uncertainty, and `unit` for a table of factors.
    `calibration_c` is the sensor's temperature at the calibration, in degrees Celsius, for that correction.
    `instrument` is an instrument's TOML file, or its name in the lab. With `derived`, such as ["cct", "duv"], the
    frame has those quantities in place of the spectra, with the columns of the table `derived`.
    `integrals`, such as ["par"], does the same for bands. `source`, `measures`, `reference` and `splices` are the
    keys of `[inbox]`, and with `join` the files are exposures of one spectrum. With `measures`, and for files that
    are calibrated already, no `calibration` is needed.

    A warning is raised as a `CalibrationWarning`, and is listed in the frame's `attrs["warnings"]`. The effects that
    the uncertainty does not include are in `attrs["left_out"]`.

    >>> tracecal.calibrate("sky.txt", "FLMS00673.IrradCal", dark="dark.txt", expanded_u_percent=10)
    """
    request = Request(
        files=_paths(files),
        calibration=_paths(calibration),
        darks=_paths(dark),
        filtered=_paths(filtered),
        expanded_u_percent=expanded_u_percent,
        unit=unit,
        calibration_c=calibration_c,
        instrument=None if instrument is None else os.fspath(instrument),
        out=None if out is None else Path(out),
        derived=[derived] if isinstance(derived, str) else list(derived),
        integrals=[integrals] if isinstance(integrals, str) else list(integrals),
        source=source,
        join=join,
        measures=measures,
        references=_paths(reference),
        splices=splices,
    )
    calibrating = Calibrating(request)
    found: list[str] = []
    parts = [rows for paths in calibrating.measurements for rows in calibrating.rows(paths, found)]
    table = pa.concat_tables(parts)
    plain = [field.with_type(getattr(field.type, "value_type", field.type)) for field in table.schema]
    frame = table.cast(pa.schema(plain)).to_pandas()
    frame.attrs |= {"warnings": found, "left_out": list(calibrating.left_out)}
    for text in found:
        warnings.warn(text, CalibrationWarning, stacklevel=2)
    return frame


def _paths(places: Places | None) -> list[str]:
    several = [places] if isinstance(places, str | os.PathLike) else places or ()
    return list(dict.fromkeys(os.fspath(place) for place in several))
