"""The job file of a calibration by pressure reciprocity."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tracecal.lab.jobs import Job
from tracecal.lab.plausible import HUMIDITY, PRESSURE, TEMPERATURE
from tracecal.lab.sections import Positive, Section, Text

NEAR_NOMINAL = 0.2
"""S_ref holds for the nominal apparatus. A value off by more than this fraction is in another unit, or mistyped."""


def require_near_nominal(key: str, value: float, nominal: float) -> None:
    if abs(value / nominal - 1) > NEAR_NOMINAL:
        raise ValueError(f"{key} is {value:g}, too far from its nominal value of {nominal:g}. Check the unit of both")


class Ambient(Section):
    """`[ambient]`: the conditions in the coupler, with their standard uncertainties."""

    pressure_kpa: Annotated[float, AfterValidator(PRESSURE.check)]
    """The static pressure."""
    pressure_u_kpa: Positive
    """Its standard uncertainty."""
    temperature_c: Annotated[float, AfterValidator(TEMPERATURE.check)]
    """The temperature."""
    temperature_u_c: Positive
    """Its standard uncertainty."""
    humidity_percent: Annotated[float, AfterValidator(HUMIDITY.check)]
    """The relative humidity."""
    humidity_u_percent: Positive
    """Its standard uncertainty, in percentage points."""


class ApparatusSection(Section):
    """`[apparatus]`: the electrical side."""

    capacitance_nf: Positive
    """The reference capacitor in the transmitter unit."""
    capacitance_u_percent: Positive
    """Its relative standard uncertainty."""
    polarization_u_percent: Positive
    """The relative standard uncertainty of the polarization voltage."""


class NominalSection(Section):
    """`[nominal]`: the values for which the maker worked out S_ref."""

    capacitance_nf: Positive
    """Of the reference capacitor."""
    front_volume_mm3: Positive
    """Of a microphone's front cavity."""
    equivalent_volume_mm3: Positive
    """Of a microphone's diaphragm."""
    front_cavity_mm: Positive
    """The depth of a microphone's front cavity."""


class CouplerSection(Section):
    """`[[couplers]]`: one for each coupler."""

    name: Text
    """What the table of ratios calls it."""
    volume_mm3: Positive
    """This coupler's own volume."""
    volume_u_mm3: Positive
    """Its standard uncertainty."""
    nominal_volume_mm3: Positive
    """The volume for which the maker worked out S_ref."""
    table: Text
    """The maker's table of S_ref and its four coefficients, by frequency."""

    @model_validator(mode="after")
    def _near_nominal(self) -> Self:
        require_near_nominal("volume_mm3", self.volume_mm3, self.nominal_volume_mm3)
        return self


class Extra(Section):
    """`[[extra]]`: a further component of uncertainty, common to all couplers."""

    name: Text
    """Its name in the budget."""
    u_db: Positive | None = None
    """Its standard uncertainty at every frequency."""
    table: Text | None = None
    """In place of u_db: a table with frequency_hz and u_db."""

    @model_validator(mode="after")
    def _one_of_the_two(self) -> Self:
        if (self.u_db is None) == (self.table is None):
            raise ValueError("give either u_db or table")
        return self


class ReciprocityJob(Job):
    """Three microphones, measured in pairs in one or more couplers."""

    procedure: Literal["reciprocity"]
    microphones: Annotated[list[Text], Field(min_length=3, max_length=3)]
    """The ids of the three microphones."""
    ratios: Text
    """A table with the columns coupler, first, second, run, frequency_hz and ratio_db."""
    ambient: Ambient
    apparatus: ApparatusSection
    nominal: NominalSection
    couplers: Annotated[list[CouplerSection], Field(min_length=1)]
    extra: list[Extra] = Field(default_factory=list)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require_distinct("microphone", self.microphones)
        _require_distinct("coupler", [coupler.name for coupler in self.couplers])
        _require_distinct("extra component", [extra.name for extra in self.extra])
        require_near_nominal(
            "the apparatus's capacitance_nf", self.apparatus.capacitance_nf, self.nominal.capacitance_nf
        )
        return self


def _require_distinct(what: str, names: Sequence[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f'the {what} "{name}" is listed twice')
