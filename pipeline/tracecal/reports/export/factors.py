"""Factors for someone else to apply: as an Ocean Optics `.IrradCal`, or with the corrections that they need."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow as pa

from tracecal.errors import ItemError, TracecalError
from tracecal.formats.calibrations.ocean import pixel_widths_nm
from tracecal.formats.calibrations.supplied import Application
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.application import application_of
from tracecal.procedures.signals.calibration import Calibration
from tracecal.reports.export.selection import Selection
from tracecal.runs.reader import JobResults

FIBRE_UM = 3900
"""That of a CC-3 diffuser. The coefficients are worked out for the area that the file states, so it cancels."""
UW_CM2_PER_W_M2 = 100.0


def _of(job: JobResults) -> tuple[Calibration, Spectroradiometer, Application]:
    calibration = Calibration.from_row(job.tables["factors_structure"].to_pylist()[0])
    instrument = Spectroradiometer.model_validate(job.instruments[str(job.record.instrument)])
    return calibration, instrument, application_of(calibration, instrument)


def parts_to_export(selection: Selection, table: str) -> Iterator[pa.Table]:
    """Factors that hold only for corrected readings, or for one integration time, say so in a further column."""
    if table != "factors":
        yield from selection.parts(table)
        return
    parts = [(rows, _of(selection.reader.job(rows["job"][0].as_py()))[2]) for rows in selection.parts(table)]
    is_needed = any(each.nonlinearity or each.corrections or each.seconds or each.limits for _, each in parts)
    for rows, application in parts:
        cells = pa.array([json.dumps(asdict(application)), *[None] * (len(rows) - 1)], pa.string())
        yield rows.append_column("application", cells) if is_needed else rows


def write_irradcal(selection: Selection, path: Path) -> list[str]:
    """One coefficient for each pixel, in uJ per count. Returns what the file cannot hold."""
    jobs = [rows["job"][0].as_py() for rows in selection.parts("factors")]
    if len(jobs) != 1:
        raise TracecalError(
            f"an .IrradCal file holds one calibration, and {len(jobs)} are chosen. Name a job after --item."
        )
    job = selection.reader.job(jobs[0])
    if job.record.has_failed or job.job.get("purpose") == "check":
        raise ItemError(
            f"{job.name} is not a calibration in force, so its factors must not be loaded into an instrument."
        )
    calibration, instrument, application = _of(job)
    pixels_nm = np.array(calibration.properties.indicated_nm)
    if instrument.kind != "array" or not (
        pixels_nm.size and calibration.units.per_second and job.quantity == "irradiance"
    ):
        raise ItemError(
            f"{job.name} cannot be written as .IrradCal. That format is only for the irradiance of an array that "
            "reads counts."
        )
    factor = np.nan_to_num(calibration.curve.for_measurement(calibration.scale.corrected_nm(pixels_nm)).value)
    coefficients = factor * UW_CM2_PER_W_M2 * np.pi * (FIBRE_UM / 2e4) ** 2 * pixel_widths_nm(pixels_nm)
    header = {
        "Date": f"{job.date:%a %b %d} 00:00:00 UTC {job.date.year}",
        "Spectrometer": " ".join((instrument.serial or "").split()),
        "Lamp SN": " ".join(job.certificates[0]["standard"].split()) if job.certificates else "null",
        "Int. Time (usec)": 0,
        "Average": 0,
        "Boxcar": calibration.properties.boxcar or 0,
        "Fiber (micron)": FIBRE_UM,
    }
    lines = [*(f"{key}\t{value}" for key, value in header.items()), "", "[uJoule/count]"]
    lines += [f"{nm:.9g}\t{coefficient:.6e}" for nm, coefficient in zip(pixels_nm, coefficients, strict=True)]
    path.write_bytes("\r\n".join([*lines, ""]).encode("ascii", "replace"))

    lost = ["an .IrradCal file has no place for the uncertainty. The certificate's XML has it"]
    if calibration.scale.applied:
        most_nm = np.abs(calibration.scale.corrected_nm(pixels_nm) - pixels_nm).max()
        lost.append(
            f"the file does not correct the wavelengths, which are up to {most_nm:.2f} nm off. Enter the coefficients "
            "from `tracecal show` into the spectrometer"
        )
    if needed := [*(["nonlinearity"] if application.nonlinearity else []), *application.corrections]:
        lost.append(f"the factors hold only for readings with these corrections: {', '.join(needed)}")
    return lost
