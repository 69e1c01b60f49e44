"""`[tolerance]` in a job: what its certificate judges the results against."""

from typing import Literal, Self

from pydantic import model_validator

from tracecal.lab.sections import Positive, Section

DecisionRule = Literal["guard-band", "simple"]


class Tolerance(Section):
    """`[tolerance]`: the limits agreed with the customer. A result beyond them does not fail the job."""

    decision_rule: DecisionRule = "guard-band"
    """With U as the guard band and four outcomes, or simple acceptance with two (ILAC G8)."""
    wavelength_limit_nm: Positive | None = None
    """The largest allowed deviation of a line."""
    reading_limit_percent: Positive | None = None
    """The largest allowed error of an instrument that reads in units of irradiance or radiance."""
    nominal_level_db: float | None = None
    """A microphone's nominal sensitivity level, re 1 V/Pa."""
    level_limit_db: Positive | None = None
    """The largest allowed difference from that level."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if (self.nominal_level_db is None) != (self.level_limit_db is None):
            raise ValueError("give both nominal_level_db and level_limit_db")
        if not self.limits:
            raise ValueError("give wavelength_limit_nm, reading_limit_percent or level_limit_db")
        return self

    @property
    def limits(self) -> list[str]:
        """The keys of the limits that it states."""
        return [key for key in type(self).model_fields if "_limit_" in key and getattr(self, key)]
