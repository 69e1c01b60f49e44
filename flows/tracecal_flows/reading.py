"""`tracecal read`: an export as CSV or JSON."""

import csv
import json
import math
import sys

from tracecal.formats import Export
from tracecal.reports.spreadsheet import as_text


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None


def notes_of(export: Export) -> list[str]:
    return [note for note in (export.time_problem, export.integration_time_problem, *export.notes) if note]


def write_json(export: Export) -> None:
    facts = ("name", "role", "unit", "integration_time_s", "averaged", "boxcar", "gain", "utc_offset_h")
    corrections = ("dark_subtracted", "electrical_dark", "linearised", "stray_light_corrected")
    spectra = [
        {name: getattr(spectrum, name) for name in (*facts, *corrections)}
        | {"measured_at": spectrum.measured_at and spectrum.measured_at.isoformat()}
        | {"saturated": None if spectrum.saturated is None else spectrum.saturated.tolist()}
        | {"values": list(map(_number, spectrum.values.tolist()))}
        for spectrum in export.spectra
    ]
    content = {"format": export.format, "serial": export.serial, "wavelength_nm": export.wavelength_nm.tolist()}
    detector = None if export.detector is None else export.detector.tolist()
    print(json.dumps(content | {"detector": detector, "notes": notes_of(export), "spectra": spectra}))


def write_csv(export: Export) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["wavelength_nm", *(as_text(spectrum.name) for spectrum in export.spectra)])
    columns = (map(_number, spectrum.values.tolist()) for spectrum in export.spectra)
    writer.writerows(zip(export.wavelength_nm.tolist(), *columns, strict=True))
