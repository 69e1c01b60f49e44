"""The inbox's darks, filtered readings and references, and which of them go with a reading."""

import bisect
import datetime
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from tracecal.procedures.inbox.contents import Header
from tracecal.procedures.signals.scans import same_time

UNDATED = datetime.datetime.min
ONE_OCCASION = datetime.timedelta(minutes=2)
"""Filtered readings that are so close in time were taken for one measurement."""


class Companion(NamedTuple):
    """One spectrum of such a file. Sorts by time."""

    measured_at: datetime.datetime
    """`UNDATED` if it states none, which makes it the last resort."""
    path: str
    sha256: str
    number: int
    header: Header

    def too_far(self, time: datetime.datetime | None, limit_hours: float) -> str | None:
        """How far it is from that time, if that is over the limit."""
        if time is None or self.measured_at == UNDATED:
            return None
        hours = abs(self.measured_at - time).total_seconds() / 3600
        return None if hours <= limit_hours else f"{hours / 24:.0f} days" if hours >= 48 else f"{hours:.3g} hours"


def companions_in(path: str, sha256: str, headers: Iterable[Sequence[object]] | None) -> list[Companion]:
    """`headers` may be as the ledger keeps them."""
    read = [Header(*header) for header in headers or ()]  # type: ignore[arg-type]
    times = (datetime.datetime.fromisoformat(h.measured_at) if h.measured_at else UNDATED for h in read)
    return [Companion(time, path, sha256, n, h) for n, (time, h) in enumerate(zip(times, read, strict=True))]


class Companions:
    """Those of one kind. None is added once one has been chosen."""

    def __init__(self) -> None:
        self.all: list[Companion] = []
        self._darks: dict[float | None, tuple[list[Companion], list[Companion]]] = {}

    @cached_property
    def by_time(self) -> list[Companion]:
        return sorted(self.all, key=lambda own: own[:4])

    def darks_for(self, seconds: float | None) -> tuple[list[Companion], list[Companion]]:
        """Those of that integration time, and of those the ones that hold no light, if there are such."""
        if seconds not in self._darks:
            alike = [dark for dark in self.by_time if same_time(dark.header.seconds, seconds)]
            lit = {dark.path for dark in alike if dark.header.holds_light}
            self._darks[seconds] = alike, [dark for dark in alike if dark.path not in lit] or alike
        return self._darks[seconds]

    def dark(self, time: datetime.datetime, seconds: float | None) -> tuple[Companion | None, list[str]]:
        """The nearest usable one, and any warnings."""
        alike, usable = self.darks_for(seconds)
        dark, passed_over = nearest(usable, time), nearest(alike, time)
        if dark is None or passed_over is None:
            return None, []
        first = place_of(usable, dark.measured_at)
        warnings = [
            f"the darks {dark.path} and {other.path} have the same time, and the first was used"
            for other in usable[first : first + 2]
            if other.measured_at == dark.measured_at and other.sha256 != dark.sha256
        ]
        if passed_over.path != dark.path:
            warnings.append(
                f"{passed_over.path} is named as a dark but holds light, so {dark.path} was used. If it is a "
                "measurement, rename it"
            )
        return dark, warnings

    def filtered(self, time: datetime.datetime, seconds: float | None, *, any_time: bool) -> Companion | None:
        """Of those of the nearest occasion: one with the same integration time, or else the longest."""
        if (closest := nearest(self.by_time, time)) is None:
            return None
        start = place_of(self.by_time, max(closest.measured_at, UNDATED + ONE_OCCASION) - ONE_OCCASION)
        occasion = (
            self.by_time
            if any_time
            else self.by_time[start : place_of(self.by_time, closest.measured_at + ONE_OCCASION)]
        )
        return min(
            occasion,
            key=lambda f: (
                not same_time(f.header.seconds, seconds),
                -(f.header.seconds or 0),
                abs(f.measured_at - time),
            ),
        )

    def around(self, time: datetime.datetime, limit_hours: float) -> list[Companion]:
        """The references just before and just after, if both are within the limit. Else the nearest."""
        after = place_of(self.by_time, time)
        pair = self.by_time[max(0, after - 1) : after + 1]
        is_between = len(pair) == 2 and UNDATED < pair[0].measured_at < time < pair[1].measured_at
        if is_between and not any(own.too_far(time, limit_hours) for own in pair):
            return pair
        return [closest] if (closest := nearest(self.by_time, time)) else []


def place_of(ordered: Sequence[Companion], time: datetime.datetime) -> int:
    return bisect.bisect_left(ordered, time, key=lambda own: own.measured_at)


def nearest(ordered: Sequence[Companion], time: datetime.datetime) -> Companion | None:
    after = place_of(ordered, time)
    return min(ordered[max(0, after - 1) : after + 1], key=lambda own: abs(own.measured_at - time), default=None)
