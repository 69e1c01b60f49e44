"""`instruments/<id>.toml` of a spectroradiometer."""

import difflib
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from tracecal.lab.instruments import Instrument
from tracecal.lab.sections import FileOptions, NonNegative, Positive, Section, Span, Text, as_list, suggestion
from tracecal.spectral.derived.quantities import QUANTITIES, bands_of_ratio
from tracecal.spectral.integrals import BANDS

Quantity = Literal["irradiance", "radiance"]
OWN_EXPOSURES = "exposures"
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
    mean: bool = False
    """Gives the weighted mean in place of the integral. The bands of a reflectance are always means."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.range_nm is None) == (self.weights is None):
            raise ValueError("give either range_nm or weights")
        return self


class Site(Section):
    """`[inbox.site]`: where the instrument stands, for the sun's position."""

    latitude: Annotated[float, Field(ge=-90, le=90)]
    """In degrees north."""
    longitude: Annotated[float, Field(ge=-180, le=360)]
    """In degrees east."""
    utc_offset_hours: Annotated[float, Field(ge=-12, le=14)]
    """How far the instrument's clock is ahead of UTC."""


class InboxOptions(Section):
    """`[inbox]`: how the instrument's everyday exports are calibrated."""

    measures: Literal["reflectance", "transmittance", "absorbance"] | None = None
    """Each sample is divided by a reference, and needs no calibration. Default: irradiance or radiance."""
    reference: Names = Field(default_factory=list)
    """Patterns for the names of reference files, such as "*white*", for exports that hold no reference."""
    reference_max_age_hours: Positive = 8.0
    """A sample warns if its nearest reference is further from it in time."""
    panel: Text | None = None
    """The standard that the reference is a reading of. Without one, its reflectance counts as 1."""
    splices: Literal["keep", "match"] = "keep"
    """Whether to remove the steps where the instrument's detectors meet. They are in the uncertainty either way."""
    join: Text | None = None
    """Makes one spectrum from several exposures: "folder", or a regular expression whose first group names them."""
    dark: Names = Field(default_factory=list)
    """Patterns for the names of dark files, such as "*dark*". Without them, exports count as corrected."""
    dark_max_age_hours: Positive = 168.0
    """A measurement warns if its dark is further from it in time."""
    blind_nm: Span | None = None
    """A range in which there is no light. Its mean is subtracted as stray light."""
    filter: Names = Field(default_factory=list)
    """Patterns for the names of readings through a long-pass filter, which measure the stray light."""
    filter_cutoff_nm: Positive | None = None
    """The filter lets nothing through below this."""
    filter_max_age_hours: Positive = 24.0
    """A measurement warns if its filtered reading is further from it in time."""
    conditions: Text | None = None
    """A table of time, temperature_c and direct_fraction, for the corrections that need them."""
    temperature_u_c: NonNegative | None = None
    """The standard uncertainty of the sensor's temperature. Default: 0.5 for its own reading, and 1 for the table's."""
    direct_fraction_u: NonNegative = 0.1
    """The standard uncertainty of the table's direct_fraction."""
    site: Site | None = None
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
    responses: Text | None = None
    """A table with a column for each band, plain or in SeaBASS format. Each band's weighted mean is given."""
    normalised_differences: dict[str, Annotated[list[Text], Field(min_length=2, max_length=2)]] = Field(
        default_factory=dict
    )
    """(a - b) / (a + b) of two bands, such as { ndvi = ["nir", "red"] }."""
    derived: Names = Field(default_factory=list)
    """Colour and light quantities, such as "cct" and "melanopic_edi", or the ratio of two bands, such as "uvb/uva"."""
    source: Literal["sun"] | None = None
    """With "sun", the level below 290 nm is subtracted as stray light, and the sun's lines check the scale."""

    @model_validator(mode="after")
    def _known_bands(self) -> Self:
        for name in self.derived:
            if name not in QUANTITIES and not bands_of_ratio(name):
                raise ValueError(f'"{name}" is an unknown quantity. {suggestion(name, QUANTITIES)}')
        pairs = [*filter(None, map(bands_of_ratio, self.derived)), *self.normalised_differences.values()]
        # The bands of `responses` are known only once that file is read.
        for name in [*self.integrals, *(band for pair in pairs if not self.responses for band in pair)]:
            if name not in BANDS and name not in self.bands:
                raise ValueError(f'"{name}" is an unknown band. {suggestion(name, [*BANDS, *self.bands])}')
        if taken := [name for name in self.bands if name in BANDS]:
            raise ValueError(f'"{taken[0]}" is a built-in band. Give yours another name')
        return self

    @model_validator(mode="after")
    def _suits_its_quantity(self) -> Self:
        if not self.measures and (self.reference or self.panel):
            raise ValueError('reference and panel need measures = "reflectance", "transmittance" or "absorbance"')
        of_light = [name for name in (*self.integrals, *self.derived) if name in BANDS or name in QUANTITIES]
        if self.measures and of_light:
            raise ValueError(f'"{of_light[0]}" is a quantity of light. For a {self.measures}, give bands or responses')
        if self.measures and self.join:
            raise ValueError("join is for irradiance and radiance. A sample is divided by its reference as it is")
        require_grouping("join", self.join)
        return self

    @model_validator(mode="after")
    def _whole_filter(self) -> Self:
        require_whole_filter(self.filter, self.filter_cutoff_nm, self.blind_nm)
        return self


def require_grouping(key: str, pattern: str | None) -> None:
    try:
        groups = 1 if pattern in (None, "folder") else re.compile(str(pattern)).groups
    except re.error as error:
        raise ValueError(f"{key} is not a valid regular expression ({error})") from None
    if not groups:
        raise ValueError(f"{key} should be \"folder\", or a regular expression with a group, such as '(.+)-\\d+'")


def require_whole_filter(files: list[str], cutoff_nm: float | None, blind_nm: list[float] | None) -> None:
    if bool(files) != (cutoff_nm is not None):
        raise ValueError("give filter and filter_cutoff_nm together")
    if cutoff_nm and blind_nm and blind_nm[1] > cutoff_nm:
        raise ValueError("blind_nm must lie below filter_cutoff_nm")


class Tail(Section):
    """`[corrections.slit_tail]`: light that the slit function carries beyond its core, as a laser line shows it."""

    per_nm: Annotated[float, Field(gt=0, le=0.01)]
    """The share of a line's light in each nm of the tail, extrapolated to the line's own place."""
    length_nm: Positive
    """The distance over which the tail falls by a factor of e."""
    reach_nm: Positive | None = None
    """How far it is followed. Default: five lengths."""


class Corrections(Section):
    """`[corrections]`: applied to the calibration's scans and to later measurements alike."""

    stray_light: Text | None = None
    """A file of line-spread functions, one per pixel: FRM4SOC STRAY, or a plain square matrix."""
    bandpass: bool = False
    """Corrects for a triangular slit that is sampled at its own bandwidth."""
    slit_tail: Tail | None = None
    nonlinearity: Text | None = None
    """An FRM4SOC RADCAL file, a table of coefficients, or "exposures": from a job's scans at two integration times."""
    temperature: Text | None = None
    """An FRM4SOC THERMAL file, a Sea-Bird .cal file, or a table of the relative change per degree."""
    cosine: Text | None = None
    """An FRM4SOC ANGULAR file, or a table of the collector's error in percent."""

    @property
    def files(self) -> dict[str, str]:
        """The files that are named here, by their keys."""
        named = {key: getattr(self, key) for key in ("stray_light", "nonlinearity", "temperature", "cosine")}
        return {key: name for key, name in named.items() if name and (key, name) != ("nonlinearity", OWN_EXPOSURES)}


class Limits(Section):
    """`[limits]`: the largest error of each effect that is not corrected. 0 says that the instrument has none."""

    cosine_percent: NonNegative | None = None
    """The collector's departure from the cosine law."""
    nonlinearity_percent: NonNegative | None = None
    """The detector's departure from linearity."""
    temperature_percent: NonNegative | None = None
    """The change of the responsivity over the temperatures of use."""
    stability_percent: NonNegative | None = None
    """The change of the responsivity between two calibrations."""
    stray_light_percent: NonNegative | None = None
    """The stray light on a pixel, as a share of the mean signal. Default for an array: 1."""
    second_order_percent: NonNegative | None = None
    """Light of half the wavelength that the grating sends to a point."""
    etalon_percent: NonNegative | None = None
    """Fringes in the detector's response that move with its temperature."""
    polarisation_percent: NonNegative | None = None
    """The response to the light's polarisation."""


class Spectroradiometer(Instrument):
    """A spectrometer or spectroradiometer, with an array or with a scanning monochromator."""

    kind: Literal["scanning", "array"]
    """An array reads all wavelengths at once. A scanning instrument reads one after the other."""
    range_nm: Span | None = None
    """The range in which it is used. The lines should be spread over it. It never limits the factors."""
    rough_range_nm: Span | None = None
    """For spectra by pixel number: about where the array begins and ends. A job's lines then give the coefficients."""
    reading_unit: Text | None = None
    """The unit of its readings. "counts" are divided by the integration time."""
    reading_resolution: NonNegative | None = None
    """One digit of a reading."""
    reading_noise: NonNegative | None = None
    """The standard deviation of one net reading without light. Default: estimated from the calibration's repeats."""
    electrons_per_count: Positive | None = None
    """The detector's gain, which sets the shot noise. Default: estimated from the calibration's repeats."""
    dark_subtracted: bool = False
    """Whether the instrument subtracts the dark itself. If so, there is no warning about a missing dark."""
    bad_pixels: list[Annotated[int, Field(ge=0)]] = Field(default_factory=list)
    """Pixels that give no usable reading, counted from 0."""
    bad_pixels_nm: list[Positive] = Field(default_factory=list)
    """The same, by their indicated wavelengths."""
    max_change_percent: Positive = 12.0
    """A calibration warns if its factors are further than this, and their U, from those of the one before."""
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
    medium: Literal["air", "water"] | None = None
    """Where the sensor is used. In water, a supplied calibration's immersion factors apply."""
    corrections: Corrections = Corrections()
    limits: Limits = Limits()
    inbox: InboxOptions = InboxOptions()
    files: FileOptions = FileOptions()

    @model_validator(mode="after")
    def _corrections_agree(self) -> Self:
        if self.corrections.nonlinearity and any(self.nonlinearity):
            raise ValueError("give the polynomial nonlinearity, or nonlinearity under [corrections], but not both")
        if self.corrections.stray_light and self.inbox.filter:
            raise ValueError(
                "the stray_light matrix and the filter would both subtract the stray light. Keep one of them"
            )
        return self
