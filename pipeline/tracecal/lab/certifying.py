"""`[certificates]` in `lab.toml`: how the laboratory's certificates look, and what it can claim in them."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from tracecal.lab.sections import Positive, Section, Span, Text, as_list

Language = Literal["en", "es"]
Measurand = Literal["wavelength", "irradiance", "radiance", "sensitivity"]

_SERIAL = re.compile(r"\{serial(:0[1-9])?\}")
_KEYS: dict[Measurand, tuple[str, str]] = {
    "wavelength": ("expanded_u_nm", "range_nm"),
    "irradiance": ("expanded_u_percent", "range_nm"),
    "radiance": ("expanded_u_percent", "range_nm"),
    "sensitivity": ("expanded_u_db", "range_hz"),
}


class OwnWording(Section):
    """`[certificates.wording.en]` or `.es`: the laboratory's own words in that language."""

    title: Text | None = None
    """In place of "Calibration certificate"."""
    department: Text | None = None
    """A line under the laboratory's name."""
    accreditation: Text | None = None
    """A paragraph on the first page, such as the accreditation body and number."""
    traceability: Text | None = None
    """In place of the statement of traceability."""
    disclaimer: Text | None = None
    """In place of the statement on what the results relate to, and on reproduction."""


class Wordings(Section):
    """`[certificates.wording]`: one section for each language."""

    en: OwnWording = OwnWording()
    es: OwnWording = OwnWording()


class Capability(Section):
    """`[[certificates.capability]]`: the smallest expanded uncertainty that the laboratory claims (CMC, ILAC P14)."""

    quantity: Measurand
    """The results that it applies to."""
    procedure: Literal["microphone", "reciprocity"] | None = None
    """For sensitivity: the one procedure that it applies to. Default: both."""
    range_nm: Span | None = None
    """Where it applies, ends included. Default: everywhere."""
    range_hz: Span | None = None
    """The same for sensitivity."""
    expanded_u_nm: Positive | None = None
    """For wavelength."""
    expanded_u_percent: Positive | None = None
    """For irradiance and radiance."""
    expanded_u_db: Positive | None = None
    """For sensitivity."""

    @model_validator(mode="after")
    def _keys_suit_the_quantity(self) -> Self:
        size, span = _KEYS[self.quantity]
        allowed = {"quantity", size, span, *(["procedure"] if self.quantity == "sensitivity" else [])}
        if getattr(self, size) is None or not self.model_fields_set <= allowed:
            raise ValueError(f"for {self.quantity}, give {size}. To limit it to a range, add {span}")
        return self

    @property
    def expanded_u(self) -> float:
        """In nm, percent or dB, as suits the quantity."""
        return getattr(self, _KEYS[self.quantity][0])

    def covers(self, point: float) -> bool:
        span = self.range_nm or self.range_hz
        return span is None or span[0] <= point <= span[1]


class CertificateOptions(Section):
    """`[certificates]`: applies to those issued from now on. No result depends on it."""

    language: Language = "en"
    """English or Spanish."""
    logo: Text | None = None
    """A PNG, JPEG or SVG file in the lab."""
    number: Text = "{year}-{serial:04}"
    """The pattern of a number. {serial:04} counts with four digits, and restarts each year if there is a {year}."""
    first_serial: Annotated[int, Field(ge=1, lt=10**9)] = 1
    """Where the very first certificate starts counting, to carry on from earlier ones."""
    wording: Wordings = Wordings()
    capability: Annotated[list[Capability], BeforeValidator(as_list)] = Field(default_factory=list)

    @field_validator("number")
    @classmethod
    def _names_a_file(cls, pattern: str) -> str:
        example, serials = _SERIAL.subn("1", pattern.replace("{year}", "2026"))
        if serials != 1:
            raise ValueError('it needs {serial} once, as in "CAL-{year}-{serial:04}"')
        if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9 ./_-]{0,38}[A-Za-z0-9])?", example):
            raise ValueError("beside {year} and {serial}, use up to 30 letters and digits, with - _ . / between them")
        return pattern
