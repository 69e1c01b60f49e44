"""What a certificate claims: uncertainties no smaller than the stated capability, and conformity to a tolerance."""

import typing
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from tracecal.lab.certifying import Capability, Measurand
from tracecal.lab.tolerance import DecisionRule
from tracecal.reports.certificates.document import Column, Conformity, Unit, Verdict
from tracecal.reports.certificates.phrases import Phrases, as_stated
from tracecal.reports.rounding import round_at, round_to_u

HUNDREDTH = Decimal("0.01")


@dataclass(frozen=True)
class Floor:
    """The stated capability at each point of a table, in its own unit. It is zero where none is stated."""

    points: Column
    expanded_u: list[float]
    is_stated: bool
    """Whether the laboratory states any capability at all."""

    @classmethod
    def at(cls, points: Column, stated: Sequence[Capability], quantity: Measurand, procedure: str = "") -> "Floor":
        """Where ranges overlap, the larger uncertainty holds."""
        own = [one for one in stated if one.quantity == quantity and one.procedure in (None, procedure)]
        least = [max((one.expanded_u for one in own if one.covers(float(p))), default=0.0) for p in points.values]
        return cls(points, least, bool(stated))

    def notes(self, say: Phrases, computed_u: Sequence[float]) -> list[str]:
        marks = {
            "raised": [u < least for u, least in zip(computed_u, self.expanded_u, strict=True)],
            "uncovered": [self.is_stated and not least for least in self.expanded_u],
        }
        return [
            say(f"capability.{key}", where=say.places(self.points.values, chosen, self.points.unit.symbol))
            for key, chosen in marks.items()
            if any(chosen)
        ]


def result_column(
    key: str, symbol: str, unit: Unit, values: Sequence[float], expanded_u: Sequence[float], least: Sequence[float]
) -> Column:
    pairs = [round_to_u(*row) for row in zip(values, expanded_u, least, strict=True)]
    return Column(key, symbol, unit, [value for value, _ in pairs], [u for _, u in pairs])


def hundredths(values: Sequence[float]) -> list[Decimal]:
    return [round_at(value, HUNDREDTH) for value in values]


def verdict(error: Decimal, expanded_u: Decimal, limit: Decimal, rule: DecisionRule) -> Verdict:
    """ILAC G8: binary with simple acceptance, or non-binary with U as the guard band."""
    guard_band = expanded_u if rule == "guard-band" else 0
    if abs(error) <= limit - guard_band:
        return "pass"
    if abs(error) <= limit:
        return "conditionalPass"
    return "conditionalFail" if abs(error) <= limit + guard_band else "fail"


def judge(column: Column, limit: float, rule: DecisionRule, centre: float = 0.0) -> Conformity:
    """From the numbers as printed, so that a reader comes to the same verdict."""
    rows = zip(column.values, column.expanded_u or (), strict=True)
    verdicts = [verdict(value - as_stated(centre), u, as_stated(limit), rule) for value, u in rows]
    return Conformity(column, as_stated(centre), as_stated(limit), verdicts)


def say_conformity(say: Phrases, conformity: Conformity) -> str:
    unit, verdicts = conformity.column.unit.symbol, conformity.verdicts
    centre = f"{say.number(conformity.centre)}\N{NO-BREAK SPACE}{unit} ± " if conformity.centre else "±"
    counts = [
        say("conformity.count", verdict=say(f"verdict.{name}"), count=verdicts.count(name), total=len(verdicts))
        for name in typing.get_args(Verdict)
        if name in verdicts
    ]
    tolerance = f"{centre}{say.number(conformity.limit)}\N{NO-BREAK SPACE}{unit}"
    return say("conformity.summary", name=conformity.column.symbol, tolerance=tolerance, counts="; ".join(counts))
