"""From the files of one calibration, in any order, to that calibration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from tracecal.errors import InputError
from tracecal.formats.calibrations import exported, ocean, radcal, seabird, table, trios
from tracecal.formats.calibrations.kinds import NAMES, Kind, kind_of
from tracecal.formats.calibrations.supplied import CalibrationFormat, Supplied
from tracecal.formats.dialect import UNSTATED, Dialect
from tracecal.formats.logs import is_log
from tracecal.formats.plugins import registered
from tracecal.formats.registry import FORMATS
from tracecal.formats.source import SourceText, open_source

_TRIOS: dict[Kind, str] = {"trios-device": "SAM_*.ini", "trios-cal": "Cal_*.dat", "trios-back": "Back_*.dat"}
CORRECTIONS: dict[Kind, str] = {"thermal": "temperature", "angular": "cosine", "stray-light": "stray_light"}
"""The key under `[corrections]` of each kind of file that is no calibration by itself."""


@dataclass(frozen=True)
class Stated:
    """What the job says that a file may leave open."""

    unit: str | None = None
    reading_unit: str | None = None
    integration_time_s: float | None = None
    coverage_factor: float | None = None
    uncertainty: Literal["percent", "absolute"] | None = None
    collection_area_cm2: float | None = None


def read_supplied(files: Mapping[str, bytes], stated: Stated, dialect: Dialect = UNSTATED) -> Supplied:
    """`files` go by their names, which are for messages alone."""
    unknown = [data for data in files.values() if kind_of(data) is None]
    for format in registered("tracecal.calibrations", (CalibrationFormat,)).values() if unknown else ():
        if isinstance(format, CalibrationFormat) and any(map(format.recognises, unknown)):
            return format.read(files)
    if unknown and (found := exported.read(files, stated.unit, dialect)):
        return found
    by_kind: dict[Kind | None, list[SourceText]] = {}
    for name, data in files.items():
        kind = kind_of(data)
        if kind in CORRECTIONS:
            raise InputError(name, f'it is {NAMES[kind]}. Name it as "{CORRECTIONS[kind]}" under [corrections].')
        if is_log(data):
            raise InputError(name, "it is a log of measurements, where a calibration is needed.")
        by_kind.setdefault(kind, []).append(open_source(data, name, dialect))
    if by_kind.keys() & _TRIOS.keys():
        return trios.read(*_one_of_each(by_kind))
    sources = [source for own in by_kind.values() for source in own]
    if "seabird" in by_kind:
        return seabird.read(*_light_and_dark(by_kind))
    if len(sources) > 1 and (twin := _with_wavelengths(by_kind, stated)):
        return twin
    if len(sources) > 1:
        raise sources[1].error(f"this file and {sources[0].name} are not parts of one calibration. Give one of them.")
    (source,) = sources
    if "radcal" in by_kind:
        return radcal.read(source)
    if "ocean" in by_kind or ("jaz" in source.head and ocean.holds_coefficients(source)):
        return ocean.read(source, stated.collection_area_cm2)
    if maker := next((family for family, format in FORMATS.items() if format.recognises(source)), None):
        raise source.error(f"it is a measurement ({maker}) that holds no calibration, or is cut off before it.")
    return table.read(
        source,
        unit=stated.unit,
        reading_unit=stated.reading_unit,
        seconds=stated.integration_time_s,
        coverage_factor=stated.coverage_factor,
        uncertainty=stated.uncertainty,
    )


def _one_of_each(by_kind: Mapping[Kind | None, list[SourceText]]) -> list[SourceText]:
    known = next(by_kind[kind][0] for kind in _TRIOS if kind in by_kind)
    _refuse_others(by_kind, list(_TRIOS), known)
    for kind, pattern in _TRIOS.items():
        if kind not in by_kind:
            raise known.error(f"a TriOS calibration has three files, and its {pattern} ({NAMES[kind]}) is missing.")
        if len(by_kind[kind]) > 1:
            first, second = by_kind[kind][:2]
            raise second.error(f"it is {NAMES[kind]}, and so is {first.name}. Give one of them.")
    return [by_kind[kind][0] for kind in _TRIOS]


def _light_and_dark(by_kind: Mapping[Kind | None, list[SourceText]]) -> list[SourceText]:
    sources = by_kind["seabird"]
    _refuse_others(by_kind, ["seabird"], sources[0])
    darks = [source for source in sources if seabird.is_for_darks(source)]
    lights = [source for source in sources if source not in darks]
    for own, frames, example in ((lights, "light", "HSE or HSL"), (darks, "dark", "HED or HLD")):
        if len(own) > 1:
            raise own[1].error(f"it is for {frames} frames, and so is {own[0].name}. Give one of them.")
        if not own:
            raise sources[0].error(f"the sensor's .cal for {frames} frames ({example}) is missing. Give both.")
    return [*lights, *darks]


def _refuse_others(by_kind: Mapping[Kind | None, list[SourceText]], wanted: list[Kind], known: SourceText) -> None:
    for kind, (source, *_) in by_kind.items():
        if kind not in wanted:
            what = NAMES[kind] if kind else "of no known kind, or is cut off"
            raise source.error(f"it is {what}, and does not belong to the calibration in {known.name}. Leave it out.")


def _with_wavelengths(by_kind: Mapping[Kind | None, list[SourceText]], stated: Stated) -> Supplied | None:
    """Ocean Optics ships one calibration twice: as `.IrradCal`, and without wavelengths as `.cal`."""
    if list(by_kind) != ["ocean"] or len(by_kind["ocean"]) != 2:
        return None
    both = sorted(
        (ocean.read(source, stated.collection_area_cm2) for source in by_kind["ocean"]), key=lambda s: s.goes_by
    )
    whole, bare = both
    if whole.wavelength_nm is None or bare.wavelength_nm is not None or len(whole.factor) != len(bare.factor):
        return None
    same = abs(whole.factor * ocean.pixel_widths_nm(whole.wavelength_nm) - bare.factor) <= 1e-4 * bare.factor
    return whole if same.all() else None
