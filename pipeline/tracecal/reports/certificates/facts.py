"""The settings and conditions that a certificate lists."""

from collections.abc import Sequence
from decimal import Decimal

from tracecal.reports.certificates.document import CELSIUS, KILOPASCAL, PERCENT, Fact, Unit
from tracecal.reports.certificates.phrases import Phrases, as_stated
from tracecal.reports.rounding import round_at

CONDITIONS = {
    "temperature_c": (CELSIUS, Decimal("0.1")),
    "humidity_percent": (PERCENT, Decimal(1)),
    "pressure_kpa": (KILOPASCAL, Decimal("0.01")),
}


def stated_facts(say: Phrases, **settings: tuple[float | None, Unit]) -> list[Fact]:
    """Those of the settings that were stated."""
    return [
        Fact(say(f"fact.{key}"), as_stated(value), unit, key)
        for key, (value, unit) in settings.items()
        if value is not None
    ]


def measured_condition(say: Phrases, key: str, values: Sequence[float]) -> Fact:
    """A condition's value, or its range where it differed from one frequency to the next."""
    unit, place = CONDITIONS[key]
    low, high = round_at(min(values), place), round_at(max(values), place)
    return Fact(
        say(f"fact.{key}"), low if low == high else say("format.span", low=low, high=high, unit=unit.symbol), unit, key
    )
