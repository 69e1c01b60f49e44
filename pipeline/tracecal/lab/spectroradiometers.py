"""`instruments/<id>.toml` of a spectroradiometer."""

import difflib
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from tracecal.lab.instruments import Instrument
from tracecal.lab.sections import FileOptions, NonNegative, Positive, Section, Span, Text, as_list, suggestion
from tracecal.spectral.integrals import BANDS

Quantity = Literal["irradiance", "radiance"]
Names = Annotated[list[Text], BeforeValidator(as_list)]


class Setup(Section):
    """`[setup]`: the configuration for which a result holds. Add keys of your own, such as `diffuser = "D7"`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Any] = Field(init=False)

    bandwidth_nm: Positive | None = None
    """The nominal bandwidth (FWHM)."""
    field_of_view_deg: Positive | None = None
    """The field of view."""

    @model_validator(mode="after")
    def _no_misspelling(self) -> Self:
        for key, value in self.__pydantic_extra__.items():
            if difflib.get_close_matches(key.lower(), ["bandwidth_nm"], cutoff=0.75):
                raise ValueError(f'"{key}" is an unknown key. Did you mean "bandwidth_nm"?')
            if not isinstance(value, str | float | int):
                raise ValueError(f'"{key}" should be a number, a text, true or false')
        return self

    def stated(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)


class OwnBand(Section):
    """`[inbox.bands.<name>]`: a band of your own, from limits or from a table of weights."""

    range_nm: Span | None = None
    """The limits, between which the weight is 1."""
    weights: Text | None = None
    """A table of wavelength and weight."""
    unit: Text | None = None
    """The unit of the weighted integral of an irradiance, if it is not W/m2."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.range_nm is None) == (self.weights is None):
            raise ValueError("give either range_nm or weights")
        return self


class InboxOptions(Section):
    """`[inbox]`: how the instrument's everyday exports are calibrated."""

    dark: Names = Field(default_factory=list)
    """Patterns for the names of dark files, such as "*dark*". Without them, exports count as corrected."""
    blind_nm: Span | None = None
    """A range in which there is no light. Its mean is subtracted, and its scatter is the noise."""
    integration_time_s: Positive | None = None
    """For exports that do not state theirs."""
    setup: Setup = Setup()
    quantity: Quantity | None = None
    """Which calibrations to use, if the instrument has both kinds."""
    between: Literal["latest", "interpolate"] = "latest"
    """What a measurement between two calibrations gets: the earlier one, or factors interpolated in time."""
    integrals: Names = Field(default_factory=list)
    """The built-in bands to integrate: total, uvb, uva, par, erythemal, illuminance."""
    bands: dict[str, OwnBand] = Field(default_factory=dict)
    source: Literal["sun"] | None = None
    """With "sun", light below 290 nm counts as zero in the integrals."""

    @model_validator(mode="after")
    def _known_bands(self) -> Self:
        for name in self.integrals:
            if name not in BANDS and name not in self.bands:
                raise ValueError(f'"{name}" is an unknown band. {suggestion(name, [*BANDS, *self.bands])}')
        if taken := [name for name in self.bands if name in BANDS]:
            raise ValueError(f'"{taken[0]}" is a built-in band. Give yours another name')
        return self


class Corrections(Section):
    """`[corrections]`: applied to the calibration's scans and to later measurements alike."""

    stray_light: Text | None = None
    """A file of line-spread functions, one per pixel: FRM4SOC STRAY, or a plain square matrix."""
    bandpass: bool = False
    """Corrects for a triangular slit that is sampled at its own bandwidth."""


class Spectroradiometer(Instrument):
    """`instruments/<id>.toml` of a spectroradiometer."""

    kind: Literal["scanning", "array"]
    range_nm: Span | None = None
    """The range in which it is used. The lines should be spread over it. It never limits the factors."""
    reading_unit: Text | None = None
    """The unit of its readings. "counts" are divided by the integration time."""
    reading_resolution: NonNegative | None = None
    """One digit of a reading."""
    reading_noise: NonNegative | None = None
    """The standard deviation of one net reading, used where there are neither repeats nor a blind range."""
    wavelength_resolution_nm: NonNegative | None = None
    """One digit of the wavelength."""
    wavelength_accuracy_nm: NonNegative | None = None
    """The limit of the scale's error. A larger mean deviation is corrected."""
    saturation: Positive | None = None
    """A raw reading at or above this is saturated."""
    nonlinearity: list[float] = Field(default_factory=list)
    """Coefficients in ascending powers: linear = net / polynomial(net)."""
    out_of_field_limit_percent: NonNegative | None = None
    """The largest allowed response to light from outside the field of view."""
    corrections: Corrections = Corrections()
    inbox: InboxOptions = InboxOptions()
    files: FileOptions = FileOptions()
