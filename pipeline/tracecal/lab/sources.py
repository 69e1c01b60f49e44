"""The certificates of lamps, radiance sources and reflectance panels."""

from typing import Literal, Self

from pydantic import model_validator

from tracecal.lab.sections import FileOptions, NonNegative, Positive, Section, Text
from tracecal.lab.standards import Certificate


class SpectralCertificate(Certificate):
    table: Text
    """The file of wavelength, value and uncertainty."""
    unit: Text | None = None
    """The unit of the values, such as mW/m2/nm, unless the table's header gives it."""
    coverage_factor: Positive | None = None
    """The k of the table's uncertainty, unless its header gives it."""
    uncertainty: Literal["percent", "absolute"] | None = None
    """How the table states its uncertainty, unless its header says."""
    uncertainty_table: Text | None = None
    """A file of wavelength and uncertainty, if the table has none. In percent, unless `uncertainty` says otherwise."""
    expanded_u_percent: Positive | None = None
    """One expanded uncertainty for all wavelengths, if the table has none. k is 2 unless coverage_factor is given."""
    covariance: Text | None = None
    """A file with the covariance matrix of the table's values, in their unit squared."""
    correlation_length_nm: Positive | None = None
    """The errors at two wavelengths have the correlation exp(-distance / length). Default: one common error."""
    apply_drift: bool = False
    """Corrects the jobs between the previous certificate and this one for their share of the change."""
    traceable_to: Text | None = None
    """For a standard that you calibrated yourself: the number of the certificate that it was compared with."""
    files: FileOptions = FileOptions()

    @model_validator(mode="after")
    def _one_correlation(self) -> Self:
        if self.covariance and self.correlation_length_nm:
            raise ValueError("give covariance or correlation_length_nm, not both")
        if self.uncertainty_table and self.expanded_u_percent:
            raise ValueError("give uncertainty_table or expanded_u_percent, not both")
        return self


class Ageing(Section):
    """How a source behaves in use. A certificate states it, and so does the transfer that makes a working lamp."""

    spectrum: Literal["incandescent", "other"] | None = None
    """Whether to interpolate along a Planck curve. Default: decided from the values."""
    current_percent_per_ma: NonNegative = 0.02
    """How much the output at 650 nm moves with the current."""
    drift_percent_per_hour: float = 0.0
    """The change of output per hour of burning. It is corrected for."""
    drift_u_percent_per_hour: NonNegative | None = None
    """The standard uncertainty of that drift. State it: the default is very small."""
    max_burn_hours: Positive = 100.0
    """How long it may burn before it needs a new calibration."""
    burn_hours_before: NonNegative | None = None
    """How long it burnt between its previous calibration and this one. Default: from the burning log."""


class LightSource(Ageing, SpectralCertificate):
    current_a: Positive | None = None
    """The current at which it was certified."""
    voltage_v: Positive | None = None
    """The voltage across it when it was certified."""


class Lamp(LightSource):
    """A lamp that is certified for spectral irradiance."""

    kind: Literal["irradiance-lamp"]
    distance_mm: Positive | None = None
    """The distance at which it was certified."""


class RadianceSource(LightSource):
    """A source that is certified for spectral radiance, such as a sphere."""

    kind: Literal["radiance-source"]


class Panel(SpectralCertificate):
    """A diffuse reflectance panel."""

    kind: Literal["reflectance-panel"]
