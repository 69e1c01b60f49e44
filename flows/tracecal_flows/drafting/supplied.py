"""Which calibration files belong together."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tracecal.errors import InputError
from tracecal.formats import Dialect
from tracecal.formats.calibrations import seabird, trios
from tracecal.formats.calibrations.registry import Stated, read_supplied
from tracecal.formats.calibrations.supplied import Supplied
from tracecal.formats.logs.seabird import serial_of
from tracecal.formats.source import open_source
from tracecal_flows.drafting.sorting import Found


@dataclass(frozen=True)
class Group:
    """The files of one calibration."""

    files: Sequence[Found]
    supplied: Supplied | None
    """None: a table of factors whose unit only the user knows."""

    @property
    def date(self) -> datetime.date | None:
        return self.supplied.dated.date() if self.supplied and self.supplied.dated else None

    @property
    def serial(self) -> str | None:
        return self.supplied.sensor.serial if self.supplied else None


def group_calibrations(found: Sequence[Found], unplaced: dict[str, str]) -> list[Group]:
    """Adds to `unplaced` why each other calibration file is of no use."""
    groups: list[Group] = []
    problems: dict[str, str] = {}
    for files in _candidates([file for file in found if file.data]):
        try:
            groups.append(Group(files, read_supplied({file.path: file.data for file in files}, Stated())))
        except InputError as error:
            if files[0].role == "factors":
                groups.append(Group(files, None))
            problems |= {file.path: error.cause if file.path == error.file else str(error) for file in files}
    kept: list[Group] = []
    for group in sorted(groups, key=_preference):
        if rival := next((other for other in kept if _is_same(other, group)), None):
            cause = f"{rival.files[0].path} gives the same sensor's calibration, and is used in its place."
            problems |= {file.path: cause for file in group.files}
        else:
            kept.append(group)
    used = {file.path for group in kept for file in group.files}
    unused = (file for file in found if file.role == "calibration" and file.path not in used)
    unplaced |= {file.path: problems.get(file.path, "the rest of its calibration is missing.") for file in unused}
    return kept


def serial_in(file: Found) -> str | None:
    """Of the sensor that a TriOS, Sea-Bird or FRM4SOC file is for."""
    with contextlib.suppress(InputError):
        source = open_source(file.data, file.path, Dialect())
        if file.kind == "seabird":
            return serial_of(seabird.frame_of(seabird.fields_of(source)))
        # A sensor with a tilt and pressure module is named last, after its housing.
        names = re.findall(r"(?im)^\s*(?:IDDevice\s*=|\[DEVICE\]\s*\n)\s*(\S+)\s*$", "\n".join(source.lines))
        return next((name for name in names if name.upper().startswith("SAM_")), names[0] if names else None)
    return None


def _candidates(files: Sequence[Found]) -> Iterator[Sequence[Found]]:
    """Every set that may be one calibration. One that lacks a part is tried too, for the sake of its message."""
    by_sensor: dict[str | None, dict[str, list[Found]]] = {}
    for file in files:
        if file.kind in (None, "ocean", "radcal"):
            yield [file]
        elif file.kind == "seabird" or file.kind.startswith("trios"):
            by_sensor.setdefault(serial_in(file), {}).setdefault(_part(file), []).append(file)
    for parts in by_sensor.values():
        for chosen in itertools.islice(itertools.product(*(parts[part] for part in sorted(parts))), 500):
            if len({_dated(file) for file in chosen if file.kind == "seabird"}) <= 1:
                yield sorted(chosen, key=lambda file: _part(file) not in ("trios-cal", "light"))


def _part(file: Found) -> str:
    with contextlib.suppress(InputError):
        if file.kind == "seabird":
            return "dark" if seabird.is_for_darks(open_source(file.data, file.path, Dialect())) else "light"
    return str(file.kind)


def _dated(file: Found) -> datetime.datetime | None:
    return seabird.dated(open_source(file.data, file.path, Dialect()))


def _preference(group: Group) -> tuple[object, ...]:
    """In air before in water, the maker's before a RADCAL, with wavelengths before without, and the earliest."""
    first, own = group.files[0], group.supplied
    in_water = first.kind == "trios-cal" and trios.is_for_water(open_source(first.data, first.path, Dialect()))
    lacks = own is None or own.wavelength_nm is None
    cautions = len(own.cautions) if own else 0
    date = group.date or datetime.date.max
    return in_water, cautions, first.kind == "radcal", first.role == "measurement", lacks, date


def _is_same(first: Group, second: Group) -> bool:
    """Two that tie in their date cannot both be in force, and each of a Jaz's files repeats its calibration."""
    if not (first.supplied and second.supplied and first.serial) or first.serial != second.serial:
        return False
    is_embedded = second.files[0].role == "measurement"
    same_numbers = is_embedded and np.array_equal(first.supplied.factor, second.supplied.factor)
    return (
        same_numbers
        or second.supplied.is_for_water
        or (first.date == second.date and first.supplied.quantity == second.supplied.quantity)
    )
