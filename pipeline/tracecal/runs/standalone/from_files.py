"""An instrument and its calibration from the maker's files alone."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

from tracecal.errors import InputError, TracecalError
from tracecal.formats.calibrations.kinds import NAMES, kind_of
from tracecal.formats.calibrations.registry import CORRECTIONS
from tracecal.lab.folder import File, read_file
from tracecal.lab.instruments import validate_kind
from tracecal.lab.sections import validate
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.lab.supplied_jobs import SUPPLIED, SuppliedJob
from tracecal.procedures import supplied
from tracecal.procedures.application import instrument_keys
from tracecal.procedures.inbox.choice import Candidate, Choice
from tracecal.procedures.inbox.planning import Inbox
from tracecal.procedures.inbox.settings import Settings
from tracecal.procedures.signals.calibration import Calibration
from tracecal.runs.standalone.request import Calibrations, Request

NO_FILE = File("the instrument's file (--instrument)", b"", "")


def from_files(request: Request) -> Calibrations:
    """As if the files were a supplied calibration in a lab, in force at all times."""
    files = {path: read_file(path, path, may_be_log=True) for path in request.calibration}
    corrections = _corrections(files)
    own = [file for path, file in files.items() if path not in corrections.values()]
    if not own:
        first = next(iter(files.values()))
        raise InputError(first.path, "it holds a correction, and no calibration. Name that after --with too.")
    file = read_file(request.instrument, request.instrument) if request.instrument else NO_FILE
    content: dict[str, Any] = file.toml() if request.instrument else {"kind": "array"}
    stated = content.get("corrections", {})
    if isinstance(stated, dict):
        if twice := sorted(stated.keys() & corrections.keys()):
            raise InputError(corrections[twice[0]], f"{file.path} names a file for {twice[0]} already. Give one.")
        content["corrections"] = stated | corrections
    if "cosine" in corrections and not request.instrument:
        raise InputError(
            corrections["cosine"],
            "the cosine correction needs the sun's place. Name an instrument's file that has [inbox.site] and "
            "[inbox] conditions after --instrument.",
        )

    def read(name: str) -> File:
        return files.get(name) or read_file(path := str(Path(file.path).parent / name), path)

    name = Path(file.path).stem if request.instrument else "instrument"
    settings = Settings.gather(name, validate_kind([Spectroradiometer], content, file.path), file, read)
    inputs = supplied.Inputs(name, _job(request, name, own), settings.equipment, own)
    found = supplied.read(inputs)
    if not request.instrument:
        counts = found.signal_unit == "counts/s"
        guessed = {"reading_unit": "counts"} if counts else {"kind": "scanning"}
        keys = instrument_keys(found.application) if found.application else {}
        keys["corrections"] = keys.get("corrections", {}) | content["corrections"]
        instrument = validate_kind([Spectroradiometer], content | guessed | keys, found.origin)
        settings = Settings.gather(found.sensor.serial or name, instrument, file, read)
    inputs = replace(inputs, name=Path(found.origin).name, equipment=settings.equipment)
    calibration = supplied.calibration_of(inputs, found)
    revision = f"{calibration.key} {request.expanded_u_percent} {request.unit} {request.calibration_c}"
    job = Candidate(inputs.name, "good", revision, None, True, False, found.quantity, {})
    return Calibrations(Inbox(settings, [job], always=Choice(job, None, 0.0, ())), lambda _: calibration)


def without_calibration(request: Request) -> Calibrations:
    """For a ratio to a reference, and for files that are calibrated already."""
    file = read_file(request.instrument, request.instrument) if request.instrument else NO_FILE
    content: dict[str, Any] = file.toml() if request.instrument else {"kind": "array"}
    content |= {"reading_unit": request.unit} if request.unit else {}
    instrument = validate_kind([Spectroradiometer], content, file.path)
    name = Path(file.path).stem if request.instrument else "instrument"
    settings = Settings.gather(
        name, instrument, file, lambda own: read_file(path := str(Path(file.path).parent / own), path)
    )
    if panel := instrument.inbox.panel:
        raise InputError(file.path, f"the panel {panel} is a standard of a lab. Name that lab after --with.")
    _require_positive(request.expanded_u_percent)
    is_ratio = bool(request.measures or instrument.inbox.measures)
    stated_u = request.expanded_u_percent and request.expanded_u_percent / 100 / 2
    return Calibrations(
        Inbox(replace(settings, takes_as_is=not is_ratio, stated_u=stated_u), []), dict[str, Calibration]().__getitem__
    )


def _require_positive(expanded_u_percent: float | None) -> None:
    if expanded_u_percent is not None and not 0 < expanded_u_percent < float("inf"):
        raise TracecalError(f"the expanded uncertainty must be above zero, not {expanded_u_percent:g} %.")


def _corrections(files: dict[str, File]) -> dict[str, str]:
    """By their keys under `[corrections]`. Beside a maker's calibration, a RADCAL file gives the non-linearity."""
    kinds = {path: kind_of(file.data) for path, file in files.items()}
    has_makers = any(kind not in (*CORRECTIONS, "radcal") for kind in kinds.values())
    keys = CORRECTIONS | ({"radcal": "nonlinearity"} if has_makers else {})
    found: dict[str, str] = {}
    for path, kind in kinds.items():
        if kind and kind in keys:
            if keys[kind] in found:
                raise InputError(path, f"it is {NAMES[kind]}, and so is {found[keys[kind]]}. Give one of them.")
            found[keys[kind]] = path
    return found


def _job(request: Request, instrument: str, files: list[File]) -> SuppliedJob:
    _require_positive(request.expanded_u_percent)
    content = {
        "procedure": SUPPLIED,
        "instrument": instrument,
        "date": datetime.date.min,
        "calibration": [file.path for file in files],
        "expanded_u_percent": request.expanded_u_percent and float(request.expanded_u_percent),
        "unit": request.unit,
        "ambient": {"temperature_c": request.calibration_c},
    }
    return validate(SuppliedJob, content, "the call")
