"""The drafted lab: which file goes where, its TOML, and what to tell the user."""

import datetime
import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from tracecal.procedures.signals.scans import same_time, say_time
from tracecal_flows.drafting.instruments import Instrument, Instruments, folder_name
from tracecal_flows.drafting.sorting import Found, sort_files
from tracecal_flows.drafting.supplied import Group, group_calibrations
from tracecal_flows.printing import counted, some_of

SAME_LAMP = 0.1
"""How far, relatively, the repeats of one lamp may lie apart."""


_REFERENCE = re.compile(
    r"(?<![a-z])(?:white(?:ref\w*)?|ref(?:erence)?s?|wr|spectralon|panel|blank|solvent)(?![a-z])", re.IGNORECASE
)


@dataclass(frozen=True)
class Ratios:
    """Of an instrument that divides each sample by a reference."""

    measures: str
    references: Sequence[Found]
    panels: Sequence[str]


@dataclass
class Draft:
    copies: dict[str, str] = field(default_factory=dict)
    """Each file's source, by its path in the lab."""
    texts: dict[str, str] = field(default_factory=dict)
    decided: list[str] = field(default_factory=list)
    unplaced: dict[str, str] = field(default_factory=dict)
    questions: list[str] = field(default_factory=list)
    """What only the user knows."""

    def copy(self, file: Found, folder: str) -> str:
        """Returns the name that it has there."""
        name, taken = PurePosixPath(file.path).name, {path.lower() for path in self.copies}
        while f"{folder}/{name}".lower() in taken or name.lower().endswith(".toml"):
            name = f"{name}.txt" if name.lower().endswith(".toml") else f"other-{name}"
        self.copies[f"{folder}/{name}"] = file.path
        return name

    def new_standard(self, file: Found) -> str:
        taken = [path.split("/")[1] for path in self.texts if path.startswith("standards/")]
        return f"standards/{folder_name(PurePosixPath(file.path).stem, taken)}"

    def new_job(self, name: str) -> str:
        return f"jobs/{folder_name(name, [path.split('/')[1] for path in self.texts if path.startswith('jobs/')])}"


def draft_lab(folder: Path) -> Draft:
    draft = Draft()
    found, draft.unplaced = sort_files(folder)
    groups = group_calibrations(found, draft.unplaced)
    standards = [_standard(draft, file) for file in found if file.role == "certificate"]
    panels = [_panel(draft, file) for file in found if file.role == "panel"]
    for instrument in Instruments(found, groups, draft.unplaced).all:
        draft.decided.append(f"instruments/{instrument.name}.toml: {instrument.serial or 'no serial number is stated'}")
        if ratios := _ratios(instrument, has_lamp=bool(standards), panels=panels):
            _inbox(draft, instrument, instrument.readings, [], ratios)
            continue
        for file in [file for file in instrument.readings if not file.is_raw]:
            instrument.readings.remove(file)
            draft.unplaced[file.path] = f"it is processed already, in {file.unit}. A calibration needs the raw counts."
        for group in instrument.calibrations:
            _supplied_job(draft, instrument, group)
        lamp = _lamp_scans(instrument.readings) if standards or not instrument.calibrations else []
        darks = _lamp_job(draft, instrument, lamp, standards) if lamp else []
        if not (lamp or instrument.calibrations):
            draft.questions.append(f"{instrument.name} has no calibration. Add a job, with the maker's file or a lamp.")
        _inbox(draft, instrument, [file for file in instrument.readings if file not in lamp], darks)
    return draft


def _quoted(text: object) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str, value: object, comment: str = "") -> str:
    """A key without a value is left for the user to fill in."""
    line = (
        f"# {name} =" if value is None else f"{name} = {value if isinstance(value, datetime.date) else _quoted(value)}"
    )
    return f"{line:<44} # {comment}\n" if comment else f"{line}\n"


def _supplied_job(draft: Draft, instrument: Instrument, group: Group) -> None:
    job = draft.new_job(f"{instrument.name}-{group.date or 'supplied'}")
    names, own = [draft.copy(file, job) for file in group.files], group.supplied
    is_embedded = group.files[0].role == "measurement"
    text = _key("procedure", "supplied-calibration") + _key("instrument", instrument.name)
    text += _key(
        "date", group.date, "that of its earliest measurement" if is_embedded else "the first day on which it applies"
    )
    text += _key("calibration", names)
    if group.date is None:
        draft.questions.append(f"{job}/job.toml needs the calibration's date.")
    if own is None:
        text += _key("unit", None, 'such as "W/m2/nm per count/s"')
        draft.questions.append(f"{job}/job.toml needs the unit of the factors.")
    if own is None or own.relative_u is None or not own.relative_u.any():
        text += _key("expanded_u_percent", None, "k = 2, from the calibration's certificate")
        draft.questions.append(f"{job}/job.toml: until you give expanded_u_percent, there is no uncertainty.")
    draft.texts[f"{job}/job.toml"] = text
    draft.decided.append(f"  {job}: its calibration of {group.date or 'unknown date'}, from {', '.join(names)}")


def _ratios(instrument: Instrument, *, has_lamp: bool, panels: Sequence[str]) -> Ratios | None:
    """An instrument without a calibration measures ratios if its files hold a reference, or some are named as one."""
    lit = [file for file in instrument.readings if file.role == "measurement"]
    kinds = Counter(file.measures for file in lit if file.measures)
    named = [file for file in lit if not file.measures and _REFERENCE.search(file.path)]
    named = [file for file in named if not (has_lamp and "lamp" in file.path.lower())] if len(named) < len(lit) else []
    if instrument.calibrations or not (kinds or named) or (has_lamp and not named and any(f.lamp_level for f in lit)):
        return None
    is_blank = any(re.search("blank|solvent", file.path, re.IGNORECASE) for file in named)
    return Ratios(kinds.most_common(1)[0][0] if kinds else "absorbance" if is_blank else "reflectance", named, panels)


def _panel(draft: Draft, file: Found) -> str:
    folder = draft.new_standard(file)
    draft.texts[f"{folder}/certificate.toml"] = (
        _key("kind", "reflectance-panel")
        + _key("table", draft.copy(file, folder))
        + _key("certificate", None, "its number, in quotes")
        + _key("valid_from", None, "as in 2026-01-15")
        + _key("unit", file.unit, '"1" or "%"')
        + _key("coverage_factor", None, "of the table's uncertainty")
    )
    draft.decided.append(f"{folder}: {file.path} is a panel's certified reflectance")
    draft.questions.append(
        f"{folder}/certificate.toml needs the certificate's number and date. Then set panel under [inbox] in the "
        "instrument's file. Until then the panel counts as 1."
    )
    return folder.removeprefix("standards/")


def _standard(draft: Draft, file: Found) -> str:
    folder = draft.new_standard(file)
    draft.texts[f"{folder}/certificate.toml"] = (
        _key("kind", "irradiance-lamp", 'or "radiance-source"')
        + _key("table", draft.copy(file, folder))
        + _key("certificate", None, "its number, in quotes")
        + _key("valid_from", None, "as in 2026-01-15")
        + _key("unit", file.unit, 'such as "W/m2/nm"')
        + _key("coverage_factor", None, "of the table's uncertainty")
        + _key("distance_mm", None, "at which the values hold")
        + _key("current_a", None)
    )
    draft.decided.append(f"{folder}: {file.path} is a lamp's certified spectrum")
    draft.questions.append(f"{folder}/certificate.toml needs what the certificate says: its number, date and so on.")
    return folder.removeprefix("standards/")


def _lamp_scans(readings: Sequence[Found]) -> list[Found]:
    """The largest set of one day's scans of one incandescent lamp."""
    lamps = [file for file in readings if file.lamp_level][:500]

    def with_repeats(first: Found) -> list[Found]:
        level = first.lamp_level or 0.0
        return [f for f in lamps if _day(f) == _day(first) and abs((f.lamp_level or 0.0) - level) <= SAME_LAMP * level]

    return max(map(with_repeats, lamps), key=len, default=[])


def _day(file: Found) -> datetime.date | None:
    return file.time.date() if file.time else None


def _lamp_job(draft: Draft, instrument: Instrument, lamp: Sequence[Found], standards: Sequence[str]) -> list[Found]:
    """Returns the darks that it takes."""
    job, day = draft.new_job(f"{instrument.name}-lamp"), _day(lamp[0])
    darks = [
        file
        for file in instrument.readings
        if file.role == "dark" and _day(file) == day
        if any(same_time(file.seconds, scan.seconds) and not scan.has_dark for scan in lamp)
    ]
    draft.texts[f"{job}/job.toml"] = (
        _key("procedure", "spectroradiometer")
        + _key("instrument", instrument.name)
        + _key("date", day)
        + "\n[irradiance]\n"
        + _key("standard", standards[0] if len(standards) == 1 else None, "the lamp's folder in standards/")
        + _key("scans", [draft.copy(file, job) for file in lamp])
        + _key("dark", [draft.copy(file, job) for file in darks] or None)
        + _key("distance_mm", None, "unless it was the certificate's")
        + _key("distance_u_mm", None, "its standard uncertainty")
    )
    draft.decided.append(f"  {job}: {some_of([file.path for file in lamp], 3)}, as scans of an incandescent lamp")
    needs = ", ".join([*(["standard"] if len(standards) != 1 else []), *([] if day else ["date"]), "distance"])
    draft.questions.append(f"{job}/job.toml: check that these are the standard lamp's scans, and give its {needs}.")
    return darks


def _inbox(
    draft: Draft, instrument: Instrument, files: Sequence[Found], of_lamp: Sequence[Found], ratios: Ratios | None = None
) -> None:
    inbox, toml = f"inbox/{instrument.name}", f"instruments/{instrument.name}.toml"
    references = ratios.references if ratios else []
    measurements = [file for file in files if file.role != "dark" and file not in references]
    raw = [file for file in (*measurements, *references) if not file.has_dark]
    darks = [file for file in files if file.role == "dark" and (raw or file not in of_lamp)]
    for file in measurements:
        # The folders' names may hold the dates.
        below = f"from-{file.path}" if file.path.lower().startswith(("darks/", "references/")) else file.path
        draft.copies[f"{inbox}/{below}"] = file.path
    draft.copies |= {f"{inbox}/darks/{file.path}": file.path for file in darks}
    draft.copies |= {f"{inbox}/references/{file.path}": file.path for file in references}
    if ratios:
        against = some_of([file.path for file in references], 3) or "the reference in each file"
        draft.decided.append(f"  it measures {ratios.measures}, against {against}")
    draft.decided.append(f"  {inbox}: {counted(len(measurements), 'measurement')} and {counted(len(darks), 'dark')}")
    for remark in dict.fromkeys(file.remark for file in files if file.remark):
        draft.decided.append(f"  {some_of([file.path for file in files if file.remark == remark])}: {remark}")
    draft.questions += _lacking(instrument, measurements, darks, toml)

    text = _key("kind", "array") + _key("serial", instrument.serial, "a file with another serial number is refused")
    if all(file.is_raw for file in files):
        text += _key("reading_unit", "counts/s" if any(file.unit == "counts/s" for file in files) else "counts")
    text += _key("saturation", None, "the raw reading at which the detector saturates")
    text += _key("wavelength_accuracy_nm", None, "the limit of the scale's error")
    if instrument.corrections:
        text += "\n# To make a correction, remove its #. The manual says what else it needs.\n[corrections]\n"
        for key, file in instrument.corrections:
            name = draft.copy(file, f"instruments/{instrument.name}")
            text += f"# {key} = {_quoted(f'{instrument.name}/{name}')}\n"
        keys = ", ".join(dict.fromkeys(key for key, _ in instrument.corrections))
        draft.decided.append(f"  files for {keys} were found. To use them, switch them on in {toml}")
    text += "\n[inbox]\n" + _key("dark", "darks/*" if darks else None, "the names of dark files")
    draft.texts[toml] = text + (
        _ratio_keys(ratios, files) if ratios else '# integrals = ["uva", "par", "illuminance"]\n'
    )


def _ratio_keys(ratios: Ratios, files: Sequence[Found]) -> str:
    text = _key("measures", ratios.measures, "reflectance, transmittance or absorbance")
    text += _key("reference", "references/*" if ratios.references else None, "the names of reference files")
    if ratios.measures == "reflectance":
        text += "# " + _key("panel", next(iter(ratios.panels), "my-panel"), "its folder in standards/")
    if any(file.has_detectors for file in files):
        text += "# " + _key("splices", "match", "removes the steps between the detectors")
    return text


def _lacking(instrument: Instrument, files: Sequence[Found], darks: Sequence[Found], toml: str) -> list[str]:
    times = {dark.seconds for dark in darks}
    first = min((group.date for group in instrument.calibrations if group.date), default=datetime.date.min)
    exports = [file for file in files if file.role != "log"]
    without_dark = [f for f in exports if not f.has_dark and not any(same_time(f.seconds, own) for own in times)]
    missing = ", ".join(sorted({say_time(file.seconds) for file in without_dark})[:4])
    lacks = {
        "no date is stated. Put one such as 2026-04-01 in the name of the file or its folder.": [
            file for file in files if not file.time
        ],
        f"no integration time is stated. Give integration_time_s under [inbox] in {toml}.": [
            file for file in exports if not file.seconds and file.unit != "counts/s" and not file.measures
        ],
        f"no dark has that integration time ({missing}). Add one to inbox/{instrument.name}/darks.": without_dark,
        f"measured before the first calibration, of {first}. If it is valid for them, give its job an earlier date.": [
            file for file in files if file.time and file.time.date() < first
        ],
    }
    return [f"{some_of([file.path for file in own])}: {text}" for text, own in lacks.items() if own]
