"""`jobs/<job>/job.toml` of a spectroradiometer's calibration (CEM OP-003)."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    WrapValidator,
    field_serializer,
    field_validator,
    model_validator,
)
from pydantic_core.core_schema import SerializerFunctionWrapHandler, ValidatorFunctionWrapHandler

from tracecal.lab.jobs import Job
from tracecal.lab.sections import NonNegative, Paths, Positive, Section, Span, Text, as_list, suggestion
from tracecal.lab.spectroradiometers import Names, Quantity, Setup, require_whole_filter
from tracecal.spectral.catalogue import LINES_NM, look_like_angstrom

COMPONENTS = (
    *("certificate", "panel", "drift", "current", "distance", "orientation", "repeatability", "dark", "resolution"),
    *("wavelength", "stray_light", "exposures", "bandpass", "stray_light_matrix", "interpolation", "noise"),
)
"""The names that the budget gives its own components."""


def _number_or_files(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("it should be a number or a list of files") from None


def _sections(value: object) -> object:
    return [] if value is None else as_list(value)


class Ambient(Section):
    """`[ambient]`: the conditions in the laboratory."""

    temperature_c: float | None = None
    """The procedure asks for 21 to 25 C."""
    temperature_u_c: NonNegative = 0.5
    """Its standard uncertainty as the sensor's temperature, for the temperature correction."""
    humidity_percent: Annotated[float, Field(ge=0, le=100)] | None = None
    """Relative humidity."""
    pressure_kpa: Positive | None = None
    """Static pressure."""


class Scans(Section):
    scans: Paths
    """Files or patterns. Every sample spectrum in them is one repeat."""
    dark: Annotated[float | Paths, WrapValidator(_number_or_files)] | None = None
    """A number, or files, which are averaged. Leave it out if the instrument subtracts it or the export holds it."""
    integration_time_s: Positive | None = None
    """For files that do not state theirs."""


class LineScans(Scans):
    """`[wavelength]`: scans of spectral lines. Give one section for each line lamp that was scanned separately."""

    lines_nm: Annotated[list[Positive], BeforeValidator(as_list)] = Field(default_factory=list)
    """The lines' true wavelengths, in air."""
    lamps: Names = Field(default_factory=list)
    """In place of `lines_nm`, elements from the built-in list: Hg, Ar, Kr, Ne, Xe, Cd."""

    @field_validator("lamps")
    @classmethod
    def _listed(cls, lamps: list[str]) -> list[str]:
        for lamp in lamps:
            if lamp.capitalize() not in LINES_NM:
                raise ValueError(f'"{lamp}" is not in the list of lines. {suggestion(lamp, LINES_NM)}')
        return list(dict.fromkeys(lamp.capitalize() for lamp in lamps))

    @model_validator(mode="after")
    def _names_lines(self) -> Self:
        if not self.lines_nm and not self.lamps:
            raise ValueError('say which lines to look for, with lines_nm = [...] or lamps = ["Hg"]')
        if look_like_angstrom(self.lines_nm):
            raise ValueError(f"lines_nm look like angstrom. Give them in nm, such as {self.lines_nm[0] / 10:g}")
        return self


class Extra(Section):
    """`[[irradiance.extra]]`: a further component of the budget."""

    name: Text
    """Its name in the budget."""
    u_percent: NonNegative
    """Its relative standard uncertainty."""
    correlation: Literal["common", "independent"] = "common"
    """Whether one error moves all wavelengths, or each has its own."""


class LampScans(Scans):
    """`[irradiance]`: readings of a certified lamp."""

    standard: Text
    """The name of the standard's folder."""
    blind_nm: Span | None = None
    """A range in which the source is dark. Its mean is subtracted as stray light."""
    filter: Names = Field(default_factory=list)
    """Readings of the lamp through a long-pass filter, which measure the stray light."""
    filter_cutoff_nm: Positive | None = None
    """The filter lets nothing through below this."""
    relative: bool = False
    """Whether the lamp gives a shape only, which is scaled to the other lamps where they overlap."""
    burn_hours: NonNegative | None = None
    """How long the source has burnt since it was certified. Default: from its burning log."""
    warm_up_minutes: NonNegative | None = None
    """How long the source was on before the readings. The procedure asks for 10."""
    distance_mm: Positive | None = None
    """From the lamp to the diffuser or panel. Default: the certificate's."""
    distance_u_mm: NonNegative | None = None
    """The standard uncertainty of the distance."""
    current_a: Positive | None = None
    """The current during the readings."""
    current_u_ma: NonNegative | None = None
    """The standard uncertainty of the current."""
    voltage_v: Positive | None = None
    """The voltage during the readings."""
    orientation_u_percent: NonNegative | None = None
    """The standard uncertainty from the alignment."""
    extra: Annotated[list[Extra], BeforeValidator(as_list)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        names = [extra.name for extra in self.extra]
        if taken := [name for name in names if name in COMPONENTS or names.count(name) > 1]:
            raise ValueError(f'the budget already has a component "{taken[0]}". Give the extra one another name')
        require_whole_filter(self.filter, self.filter_cutoff_nm, self.blind_nm)
        return self


class RadianceScans(LampScans):
    """`[radiance]`: readings of a radiance source, or of a panel lit by a lamp."""

    panel: Text | None = None
    """The name of the panel's folder, if `standard` is a lamp."""
    out_of_field_percent: NonNegative | None = None
    """The measured response to light from outside the field of view."""


class Method(Section):
    """`[method]`: choices that the procedure leaves open."""

    shape: Literal["triangle", "gaussian", "auto"] | None = None
    """The slit function. Default: triangle for a scanning instrument, and auto, the better fit, for an array."""
    resolution: Literal["half-digit", "full-digit"] = "half-digit"
    """A digit d gives u = d/sqrt(12), or with "full-digit" d/sqrt(3), as in the procedure's worked example."""
    interpolation_degree: Literal[2, 3] | None = None
    """The degree of the curve. Default: the one with the smaller residual standard deviation."""
    monte_carlo: bool = False
    """Checks the budget by Monte Carlo (JCGM 101)."""


class SpectralJob(Job):
    """The calibration or check of a spectroradiometer, with spectral lines, a standard lamp or both."""

    procedure: Literal["spectroradiometer"]
    instrument: Text
    """The instrument's id: the name of its file, without .toml."""
    purpose: Literal["calibration", "check"] = "calibration"
    """A check is never in force. It compares lines with the accuracy, and a lamp with the calibration in force."""
    as_found: Text | None = None
    """The job that calibrated the instrument before its adjustment. One certificate then states both."""
    warm_up_minutes: NonNegative | None = None
    """How long the instrument was on before the readings. The procedure asks for 30."""
    setup: Setup = Setup()
    ambient: Ambient = Ambient()
    wavelength: Annotated[list[LineScans], BeforeValidator(as_list)] = Field(default_factory=list)
    irradiance: Annotated[list[LampScans], BeforeValidator(_sections)] = Field(default_factory=list)
    radiance: Annotated[list[RadianceScans], BeforeValidator(_sections)] = Field(default_factory=list)
    method: Method = Method()

    @field_serializer("irradiance", "radiance", mode="wrap")
    def _as_written(self, sections: list[LampScans], serialize: SerializerFunctionWrapHandler) -> object:
        """The table `jobs` holds a lone section as an object, and none as null."""
        listed = serialize(sections)
        return listed if len(listed) > 1 else next(iter(listed), None)

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.irradiance and self.radiance:
            raise ValueError("a job has [irradiance] or [radiance], not both. Make one job for each")
        if not self.wavelength and not self.lamps:
            raise ValueError("there is nothing to do. Add a [wavelength], [irradiance] or [radiance] section")
        if self.purpose == "check" and self.as_found:
            raise ValueError('a check has no "as_found". Remove that key, or purpose = "check"')
        if self.lamps and all(section.relative for section in self.lamps):
            raise ValueError(
                "a lamp with relative = true gives only the shape of the spectrum. Add a lamp that gives the "
                "absolute level"
            )
        return self

    @property
    def lamps(self) -> list[LampScans]:
        return [*self.irradiance, *self.radiance]

    @property
    def quantity(self) -> Quantity:
        return "radiance" if self.radiance else "irradiance"
