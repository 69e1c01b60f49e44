"""Dates and times as instruments and people write them. An ambiguous one is never guessed."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from tracecal.formats.dialect import DateOrder, how_to_set
from tracecal.formats.source import quoted

# The beginnings of the names in English, German, French, Spanish, Italian, Portuguese, Dutch and Romanian.
_MONTHS = (
    "jan ene gen ian",
    "feb fev",
    "mar mrz maer mrt maart",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu iun",
    "jul juil lug iul",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov noi",
    "dec dez dic",
)
_MONTH = re.compile(r"\b(?:" + "|".join(f"({names.replace(' ', '|')})" for names in _MONTHS) + ")")
_CLOCK = re.compile(
    r"(?<![0-9])([0-9]{1,2})[:h]([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]+))?)?(?:\s*([ap])\.? ?m\b\.?)?"
    r"(?:\s*(?:[a-z]{3})?([-+](?:[0-9]{2}|(?<=[tc].)[0-9]))(?::?([0-9]{2}))?(?![0-9./-])|(z)\b)?"
)
# Hours ahead of UTC. EST, CST, PST, AST and IST each name several zones, and so give no offset.
_ZONES = {
    **dict.fromkeys(("utc", "gmt", "wet"), 0.0),
    **dict.fromkeys(("cet", "mez", "west", "bst", "wat"), 1.0),
    **dict.fromkeys(("cest", "mesz", "eet", "sast"), 2.0),
    **dict.fromkeys(("eest", "msk", "eat"), 3.0),
    **dict.fromkeys(("hkt", "sgt", "awst"), 8.0),
    **{"jst": 9.0, "kst": 9.0, "acst": 9.5, "aest": 10.0, "acdt": 10.5, "aedt": 11.0, "nzst": 12.0, "nzdt": 13.0},
    **{"brt": -3.0, "art": -3.0, "adt": -3.0, "edt": -4.0, "cdt": -5.0, "mdt": -6.0, "mst": -7.0, "pdt": -7.0},
    **{"akdt": -8.0, "akst": -9.0, "hst": -10.0},
}
_ZONE = re.compile(rf"(?<![a-z])(?:{'|'.join(_ZONES)})(?![a-z])")
_DAY_ZERO = datetime(1899, 12, 30)
_COMPACT = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})(?:[t_ -]?([0-9]{2})([0-9]{2})([0-9]{2})?(z)?)?")
_DOTTED = re.compile(r"[0-9]\. ?[0-9]{1,2}\. ?[0-9]")


@dataclass(frozen=True)
class Moment:
    """A time, or the sentence that says why a stated one cannot be used."""

    time: datetime | None = None
    problem: str | None = None
    utc_offset_h: float | None = None
    """How far the clock was ahead of UTC, where the text names its zone."""


NO_MOMENT = Moment()


def read_moment(text: str | None, order: DateOrder | None) -> Moment:
    """The wall-clock time, with its zone beside it. A date alone stands for its midnight."""
    if not text:
        return NO_MOMENT
    plain = text[:100].lower()
    if not plain.isascii():
        plain = _in_ascii(plain)
    if compact := _COMPACT.fullmatch(plain):
        plain = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + (compact[7] or "")
    clock = _CLOCK.search(plain)
    days = _days(plain.replace(clock[0], " ") if clock else plain, order)
    time_of_day = _time_of_day(clock) if clock else time()
    if not days or time_of_day is None:
        return Moment(problem=f"The date {quoted(text)} cannot be read. Write it as 2026-04-01T10:00:00.")
    if len(days) > 1:
        readings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
        remedy = how_to_set("date_order", *days.values())
        return Moment(problem=f"The date {quoted(text)} is ambiguous: it may be {readings}. {remedy}")
    return Moment(datetime.combine(next(iter(days)), time_of_day), utc_offset_h=_offset_h(clock, plain))


def serial_moment(days: float) -> Moment:
    """A spreadsheet's date, in days since 30 December 1899, to the second. Only 1970 to 2173 are believed."""
    return Moment(_DAY_ZERO + timedelta(seconds=round(days * 86400))) if 25_569 < days < 1e5 else NO_MOMENT


def _offset_h(clock: re.Match[str] | None, text: str) -> float | None:
    if clock is None:
        return None
    if clock[6]:
        hours = abs(int(clock[6])) + int(clock[7] or 0) / 60
        return None if hours > 14 else -hours if clock[6][0] == "-" else hours
    named = _ZONE.search(text)
    return 0.0 if clock[8] else _ZONES[named[0]] if named else None


def _in_ascii(text: str) -> str:
    """Without accents, with a space for any other sign, and with the afternoon of East Asian clocks as "pm"."""
    half = " pm" if re.search("下午|午後|오후", text) else " am" if re.search("上午|午前|오전", text) else ""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return "".join(letter if letter.isascii() else " " for letter in letters) + half


def _time_of_day(clock: re.Match[str]) -> time | None:
    hour, minute, second = (int(part) for part in clock.groups("0")[:3])
    if clock[5] and hour <= 12:
        hour = hour % 12 + (12 if clock[5] == "p" else 0)
    if hour > 23 or minute > 59 or second > 59:
        return None
    return time(hour, minute, second, int((clock[4] or "")[:6].ljust(6, "0")))


def _days(text: str, order: DateOrder | None) -> dict[date, str]:
    """Every day that the text can mean, with the order that gives it."""
    numbers = re.findall(r"[0-9]+", text)
    # The last name is the month, since "mar" before it is a Tuesday in French, Spanish and Italian.
    months = [found.lastindex for found in _MONTH.finditer(text)]
    if months and len(numbers) == 2:
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) < 4)
        year, day = numbers if year_first else reversed(numbers)
        return dict.fromkeys(_valid(year, str(months[-1]), day), "")
    if len(numbers) != 3:
        return {}
    first, second, third = numbers
    readings = {
        "dmy": _valid(third, second, first) if len(first) < 3 else [],
        "mdy": _valid(third, first, second) if len(first) < 3 else [],
        "ymd": _valid(first, second, third) if len(first) == 4 or len(third) == 2 else [],
    }
    # Where dates are written with points, the day comes first.
    preferred = order or ("dmy" if _DOTTED.search(text) else "")
    days: dict[date, str] = {}
    for name in [preferred] if readings.get(preferred) else readings:
        days |= {day: name for day in readings[name] if day not in days}
    return days


def _valid(year: str, month: str, day: str) -> list[date]:
    if len(year) == 2:  # The century as POSIX strptime chooses it.
        year = ("19" if year >= "69" else "20") + year
    try:
        return [date(int(year), int(month), int(day))] if len(year) == 4 else []
    except (ValueError, OverflowError):
        return []
