"""`jobs/<job>/job.toml` of a spectroradiometer's calibration (CEM OP-003)."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, WrapValidator, field_validator, model_validator
from pydantic_core.core_schema import ValidatorFunctionWrapHandler

from tracecal.lab.jobs import Job
from tracecal.lab.sections import NonNegative, Paths, Positive, Section, Span, Text, as_list, suggestion
from tracecal.lab.spectroradiometers import Names, Quantity, Setup
from tracecal.spectral.catalogue import LINES_NM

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


class Ambient(Section):
    """`[ambient]`: the conditions in the laboratory."""

    temperature_c: float | None = None
    """The procedure asks for 21 to 25 C."""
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
    """`[wavelength]`, or one `[[wavelength]]` for each lamp that was scanned separately."""

    lines_nm: Annotated[list[Positive], BeforeValidator(as_list)] = Field(default_factory=list)
    """The lines' true wavelengths, in air."""
    lamps: Names = Field(default_factory=list)
    """In place of `lines_nm`, elements from the built-in list: Hg, Ar, Kr, Ne, Cd."""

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
    burn_hours: NonNegative | None = None
    """How long the source has burnt since it was certified."""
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
        return self


class RadianceScans(LampScans):
    """`[radiance]`: readings of a radiance source, or of a panel lit by a lamp. It takes all keys of `[irradiance]`."""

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
    """`jobs/<job>/job.toml` of a spectroradiometer."""

    procedure: Literal["spectroradiometer"]
    instrument: Text
    """The name of the instrument's file, without .toml."""
    purpose: Literal["calibration", "check"] = "calibration"
    """A check of the scale needs only one line, and fails when a deviation exceeds the accuracy."""
    setup: Setup = Setup()
    ambient: Ambient = Ambient()
    wavelength: Annotated[list[LineScans], BeforeValidator(as_list)] = Field(default_factory=list)
    irradiance: LampScans | None = None
    radiance: RadianceScans | None = None
    method: Method = Method()

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.irradiance and self.radiance:
            raise ValueError("a job has [irradiance] or [radiance], not both. Make a job of each")
        if not self.wavelength and not self.lamp:
            raise ValueError("there is nothing to do. Add a [wavelength], [irradiance] or [radiance] section")
        if self.purpose == "check" and self.lamp:
            raise ValueError(f'purpose = "check" is for the wavelength scale alone. Remove it, or [{self.quantity}]')
        return self

    @property
    def lamp(self) -> LampScans | None:
        return self.irradiance or self.radiance

    @property
    def quantity(self) -> Quantity:
        return "radiance" if self.radiance else "irradiance"
