"""`products/<name>.toml`: a result that is made from each group of measurements."""

import datetime
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tracecal.lab.sections import NonNegative, Positive, Section, Text
from tracecal.lab.spectroradiometers import Site, require_grouping

MONTH = "1mo"
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400}


def duration(text: str) -> datetime.timedelta:
    if not (found := re.fullmatch(r"([1-9][0-9]{0,4}) ?(s|min|h|d)", text.strip())):
        raise ValueError('write a whole number and s, min, h or d, such as "10min" or "1d"')
    return datetime.timedelta(seconds=int(found[1]) * _SECONDS[found[2]])


def _checked(text: str) -> str:
    duration(text)
    return text


Duration = Annotated[Text, AfterValidator(_checked)]


class Product(Section):
    kind: Text
    every: Text | None = None
    """The length of time of each group, such as "10min", "1d" or "1mo"."""
    by: Text | None = None
    """Groups by "folder", or by the first group of a regular expression. With neither key, all are one group."""
    step_nm: Annotated[float, Field(ge=0.01, le=100)] | None = None
    """Puts the result on whole multiples of this. Default: the first instrument's wavelengths."""
    responses: Text | None = None
    """A table with a column for each band, plain or in SeaBASS format. Each band's weighted mean is given."""
    normalised_differences: dict[str, Annotated[list[Text], Field(min_length=2, max_length=2)]] = Field(
        default_factory=dict
    )
    """(a - b) / (a + b) of two of those bands, such as { ndvi = ["nir", "red"] }."""

    @model_validator(mode="after")
    def _one_grouping(self) -> Self:
        if self.every and self.by:
            raise ValueError("give every or by, but not both")
        if self.every not in (None, MONTH):
            try:
                duration(str(self.every))
            except ValueError as error:
                raise ValueError(f"for every, {error}") from None
        require_grouping("by", self.by)
        return self

    @property
    def instruments(self) -> dict[str, str]:
        """By their roles. A group is formed wherever the first has scans."""
        raise NotImplementedError


class OfOneInstrument(Product):
    instrument: Text
    """The name of the instrument's file, without .toml."""

    @property
    def instruments(self) -> dict[str, str]:
        return {"instrument": self.instrument}


class Mean(OfOneInstrument):
    """The mean spectrum of each group of measurements."""

    kind: Literal["mean"]


class Dose(OfOneInstrument):
    """A dose: the integral of the spectra over time."""

    kind: Literal["dose"]
    max_gap: Duration | None = None
    """A longer time between two scans is a gap, such as "30min". Default: three times the usual step."""


class WaterReflectance(Product):
    """The remote-sensing reflectance of water, from three sensors."""

    kind: Literal["water-reflectance"]
    es: Text
    """The sensor of the irradiance."""
    li: Text
    """The sensor of the sky's radiance."""
    lt: Text
    """The sensor of the radiance from the water."""
    rho: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share of the sky's radiance that the surface reflects. Default: from Mobley's table."""
    rho_u: NonNegative | None = None
    """Its standard uncertainty. Default: a tenth of it."""
    conditions: Text | None = None
    """A table of time, wind_m_s and relative_azimuth_deg, or a SeaBASS file. Default: that of the instruments."""
    wind_m_s: NonNegative | None = None
    """Where the conditions give none."""
    relative_azimuth_deg: Annotated[float, Field(ge=0, le=180)] | None = None
    """Between the sun and the direction of view, where the conditions give none."""
    view_zenith_deg: Annotated[float, Field(ge=30, le=50)] = 40.0
    """The angle of the sky's sensor from the zenith, and of the water's from the nadir."""
    site: Site | None = None
    darkest_percent: Annotated[Positive, Field(le=100)] | None = None
    """Keeps only this share of the water's scans, the darkest at 780 nm, to avoid sun glint."""
    subtract_nir: bool = False
    """Subtracts the lowest reflectance from 700 to 800 nm. It is for clear water only."""

    @property
    def instruments(self) -> dict[str, str]:
        return {"lt": self.lt, "li": self.li, "es": self.es}
