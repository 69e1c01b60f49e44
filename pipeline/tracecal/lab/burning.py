"""How long a lamp has burnt: by its log of times on and off, and by what the jobs state (CEM OP-003, 5.2 g)."""

import datetime
import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from tracecal.errors import InputError
from tracecal.formats import Dialect, Table, read_table
from tracecal.formats.dates import read_moment
from tracecal.lab.folder import File, Folder
from tracecal.lab.jobs import JobEntry
from tracecal.lab.sources import LightSource
from tracecal.lab.standards import InForce

LOG = "burning"
"""The name of the log in a standard's folder, with the ending of any table."""
_DAY = datetime.timedelta(days=1)
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")


@dataclass(frozen=True)
class Use:
    """A job that read a source."""

    job: str
    date: datetime.date
    stated_hours: float | None


@dataclass(frozen=True)
class Burning:
    """A source's use under one of its certificates."""

    in_force: InForce[LightSource]
    following: InForce[LightSource] | None
    uses: list[Use]
    """The earliest first."""
    log: File | None

    def logged_hours(self, until: datetime.date) -> float | None:
        """Up to the end of that day. A transfer's own day is the lamp's calibration, and does not count."""
        if self.log is None:
            return None
        first = self.in_force.since + (_DAY if self.in_force.transfer else datetime.timedelta())
        periods = read_log(self.log, self.in_force.certificate.files.dialect())
        return round(sum((off - on).total_seconds() for on, off in periods if first <= on.date() <= until) / 3600, 3)

    def hours(self, use: Use) -> float | None:
        """A log that has no hours up to a job does not record that job."""
        return (self.logged_hours(use.date) or None) if use.stated_hours is None else use.stated_hours

    def hours_until(self, date: datetime.date) -> float | None:
        """The most that is on record."""
        stated = (use.stated_hours for use in self.uses if use.date <= date)
        return max((hours for hours in (self.logged_hours(date), *stated) if hours is not None), default=None)

    def share(self, use: Use) -> tuple[float, bool]:
        """How much of the change up to the following certificate had happened, and whether that goes by hours."""
        assert self.following
        hours, total = self.hours(use), self.following.certificate.burn_hours_before
        if hours is not None and (total := total or self.hours_until(self.following.since - _DAY)):
            return min(hours / total, 1.0), True
        return (use.date - self.in_force.since) / (self.following.since - self.in_force.since), False

    def require_forward(self, use: Use, path: str) -> None:
        for earlier in self.uses if use.stated_hours is not None else ():
            if earlier.date < use.date and (earlier.stated_hours or 0.0) > (use.stated_hours or 0.0):
                raise InputError(
                    path,
                    f"burn_hours of {self.in_force.standard} go backwards: {use.stated_hours:g} h here, but "
                    f"{earlier.stated_hours:g} h in the job {earlier.job} of {earlier.date}. The hours are counted "
                    f"from the certificate {self.in_force.certificate.certificate}. Correct one of the two.",
                )


def burning_of(
    folder: Folder, in_force: InForce[LightSource], following: InForce[LightSource] | None, entries: Iterable[JobEntry]
) -> Burning:
    end = following.since if following else datetime.date.max
    uses = [
        Use(
            entry.name,
            entry.date,
            float(hours) if type(hours := section.get("burn_hours", "")) in (int, float) else None,
        )
        for entry in entries
        for section in entry.lamps
        if str(section.get("standard")) == in_force.standard and entry.date and in_force.since <= entry.date < end
    ]
    return Burning(in_force, following, sorted(uses, key=lambda use: use.date), _log_of(folder, in_force.standard))


def _log_of(folder: Folder, standard: str) -> File | None:
    if standard not in folder.subfolders("standards"):
        return None
    place = f"standards/{standard}"
    names = [e.name for e in folder.entries(place) if e.stem.lower() == LOG and e.suffix.lower() != ".toml"]
    if len(names) > 1:
        raise InputError(place, f"it has two burning logs, {names[0]} and {names[1]}. Keep one.")
    return folder.read(f"{place}/{names[0]}") if names else None


@functools.lru_cache(maxsize=64)
def read_log(file: File, dialect: Dialect) -> list[tuple[datetime.datetime, datetime.datetime]]:
    """The columns `on` and `off` hold a date with a time, or only a time if there is a column `date`."""
    table = read_table(file.data, file.path, dialect, expect=("date", "on", "off"))
    days = table.texts("date") if table.has("date") else [""] * len(table)
    periods = []
    for row, (day, on_text, off_text) in enumerate(zip(days, table.texts("on"), table.texts("off"), strict=True)):
        if not off_text and row == len(table) - 1:
            break  # The lamp is burning now.
        on = _moment(table, row, f"{day[:10] if day[10:11] in ('T', ' ') else day} {on_text}", dialect)
        if clock := _CLOCK.fullmatch(off_text):
            off = on.replace(hour=int(clock[1]), minute=int(clock[2]), second=int(clock[3] or 0))
            off += _DAY * (off < on)
        else:
            off = _moment(table, row, off_text, dialect)
        if off < on:
            raise table.error(row, "the lamp is switched off before it is switched on. Correct the times.")
        periods.append((on, off, row))
    periods.sort()
    for (_, earlier_off, earlier), (on, _, row) in pairwise(periods):
        if on < earlier_off:
            raise table.error(row, f"these times overlap those on line {table.lines[earlier]}. Correct one row.")
    return [(on, off) for on, off, _ in periods]


def _moment(table: Table, row: int, text: str, dialect: Dialect) -> datetime.datetime:
    moment = read_moment(text.strip(), dialect.date_order)
    if moment.time is None or not (":" in text or moment.time.hour):
        advice = "Write the date and the time, as in 2026-03-02 09:15."
        raise table.error(row, moment.problem or f'"{text.strip()}" is not a time. {advice}')
    return moment.time
