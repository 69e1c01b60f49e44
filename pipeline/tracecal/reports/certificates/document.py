"""A certificate's contents, worded and rounded once, so that the PDF and the XML cannot differ."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from tracecal.lab.instruments import Instrument
from tracecal.lab.jobs import Job
from tracecal.lab.laboratory import Laboratory
from tracecal.reports.certificates.phrases import Phrases

Verdict = Literal["pass", "conditionalPass", "conditionalFail", "fail"]
"""Spelt as in the DCC, from the best to the worst."""


@dataclass(frozen=True)
class Unit:
    symbol: str
    d_si: str
    """In the notation of the Digital System of Units."""


ONE = Unit("", r"\one")
PERCENT = Unit("%", r"\percent")
NANOMETRE = Unit("nm", r"\nano\metre")
MILLIMETRE = Unit("mm", r"\milli\metre")
DEGREE = Unit("°", r"\degree")
MINUTE = Unit("min", r"\minute")
HOUR = Unit("h", r"\hour")
HERTZ = Unit("Hz", r"\hertz")
AMPERE = Unit("A", r"\ampere")
VOLT = Unit("V", r"\volt")
CELSIUS = Unit("°C", r"\degreecelsius")
KILOPASCAL = Unit("kPa", r"\kilo\pascal")
DECIBEL = Unit("dB", r"\decibel")


@dataclass(frozen=True)
class Fact:
    """A setting or a condition: a text, or a number with its unit."""

    name: str
    value: str | Decimal
    unit: Unit = ONE
    key: str = ""
    """What it is, in any language."""


@dataclass(frozen=True)
class Column:
    key: str
    """What it holds, in any language."""
    symbol: str
    unit: Unit
    values: Sequence[Decimal]
    expanded_u: Sequence[Decimal] | None = None


@dataclass(frozen=True)
class Conformity:
    """A table's results against a tolerance."""

    column: Column
    centre: Decimal
    limit: Decimal
    verdicts: Sequence[Verdict]

    @property
    def limits(self) -> tuple[Decimal, Decimal]:
        return self.centre - self.limit, self.centre + self.limit


@dataclass(frozen=True)
class Table:
    title: str
    introduction: Sequence[str]
    columns: Sequence[Column]
    """The first says where, and the first with an uncertainty is the result."""
    k: Sequence[Decimal]
    notes: Sequence[str] = ()
    conformity: Conformity | None = None
    instrument: str | None = None
    """Whose results these are, where the certificate has several instruments."""
    is_annex: bool = False
    stage: Literal["as_found", "as_left"] | None = None
    """Before or after an adjustment."""
    application: Mapping[str, Any] | None = None
    """For factors: what a program needs to apply them, as `formats.calibrations.own` reads it."""

    @property
    def result(self) -> Column:
        return next(column for column in self.columns if column.expanded_u)


@dataclass(frozen=True)
class Item:
    """An instrument that was calibrated."""

    id: str
    name: str
    instrument: Instrument


@dataclass(frozen=True)
class Standard:
    name: str
    id: str
    certificate: str
    issued_by: str | None
    valid_until: datetime.date | None


@dataclass(frozen=True)
class Findings:
    """The part of a certificate that depends on the procedure."""

    job: Job
    subject: str
    items: Sequence[Item]
    procedure: str
    method: Sequence[str]
    setup: Sequence[Fact]
    conditions: Sequence[Fact]
    tables: Sequence[Table]
    remarks: Sequence[str] = ()
    began: datetime.date | None = None
    """The day of the measurements as found."""


@dataclass(frozen=True)
class Identity:
    number: str
    issued_on: datetime.date
    language: str
    revision: str
    replaces: str | None = None
    reason: str | None = None
    same_results_as: str | None = None
    """The certificate in the other language."""
    is_draft: bool = False


@dataclass(frozen=True)
class Document:
    identity: Identity
    laboratory: Laboratory
    phrases: Phrases
    findings: Findings
    standards: Sequence[Standard]
    notices: Sequence[str]
    """How it relates to other certificates."""
    uncertainty: Sequence[str]
    decision_rule: str | None
    remarks: Sequence[str]
