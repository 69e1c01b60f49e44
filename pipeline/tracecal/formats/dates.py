"""Dates and times as instruments and people write them. An ambiguous one is never guessed."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, time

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
    r"(?:\s*(?:[a-z]{3})?[-+][0-9]{2}(?::?[0-9]{2})?(?![0-9./-])|z\b)?"
)
_COMPACT = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})(?:[t_ -]?([0-9]{2})([0-9]{2})([0-9]{2})?z?)?")
_DOTTED = re.compile(r"[0-9]\. ?[0-9]{1,2}\. ?[0-9]")


@dataclass(frozen=True)
class Moment:
    """A time, or the sentence that says why a stated one cannot be used."""

    time: datetime | None = None
    problem: str | None = None


NO_MOMENT = Moment()


def read_moment(text: str | None, order: DateOrder | None) -> Moment:
    """The wall-clock time: a zone is dropped, and a date alone stands for its midnight."""
    if not text:
        return NO_MOMENT
    plain = text[:100].lower()
    if not plain.isascii():
        plain = _in_ascii(plain)
    if compact := _COMPACT.fullmatch(plain):
        plain = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    clock = _CLOCK.search(plain)
    days = _days(plain.replace(clock[0], " ") if clock else plain, order)
    time_of_day = _time_of_day(clock) if clock else time()
    if not days or time_of_day is None:
        return Moment(problem=f"The date {quoted(text)} cannot be read. Write it as 2026-04-01T10:00:00.")
    if len(days) > 1:
        readings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
        remedy = how_to_set("date_order", "dmy", "mdy")
        return Moment(problem=f"The date {quoted(text)} is ambiguous: it may be {readings}. {remedy}")
    return Moment(datetime.combine(days[0], time_of_day))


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


def _days(text: str, order: DateOrder | None) -> list[date]:
    """Every day that the text can mean."""
    numbers = re.findall(r"[0-9]+", text)
    # The last name is the month, since "mar" before it is a Tuesday in French, Spanish and Italian.
    months = [found.lastindex for found in _MONTH.finditer(text)]
    if months and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        return _valid(year, str(months[-1]), day)
    if len(numbers) != 3:
        return []
    first, second, third = numbers
    if len(first) == 4:
        return _valid(first, second, third)
    readings = {"dmy": _valid(third, second, first), "mdy": _valid(third, first, second)}
    # Where dates are written with points, the day comes first.
    if preferred := readings.get(order or ("dmy" if _DOTTED.search(text) else "")):
        return preferred
    year_first = _valid(first, second, third) if len(third) == 2 and "-" in text else []
    return list(dict.fromkeys(readings["dmy"] + readings["mdy"] + year_first))


def _valid(year: str, month: str, day: str) -> list[date]:
    if len(year) == 2:  # The century as POSIX strptime chooses it.
        year = ("19" if year >= "69" else "20") + year
    try:
        return [date(int(year), int(month), int(day))] if len(year) == 4 else []
    except (ValueError, OverflowError):
        return []
