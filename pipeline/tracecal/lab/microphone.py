"""The files of a microphone's calibration: the microphone, the calibrator, the voltmeter and the job."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tracecal.acoustics import Coefficients
from tracecal.lab.instruments import Instrument
from tracecal.lab.jobs import Job
from tracecal.lab.plausible import SOUND_LEVEL
from tracecal.lab.sections import NonNegative, Positive, Text
from tracecal.lab.standards import Certificate

CoverageFactor = Annotated[float, Field(ge=1)]


class Microphone(Instrument):
    """A condenser microphone. Only reciprocity needs its volumes and its front cavity."""

    kind: Literal["microphone"]
    polarization_v: NonNegative | None = None
    """The nominal polarization voltage; 0 for a prepolarised microphone."""
    db_per_kpa: float | None = None
    """The change of its sensitivity level with static pressure."""
    db_per_c: float | None = None
    """The change of its sensitivity level with temperature."""
    db_per_percent_rh: float | None = None
    """The change of its sensitivity level with relative humidity."""
    load_with_grid_db: float | None = None
    """What this model adds to the calibrator's level, with its grid. It overrides the calibrator's own figure."""
    load_without_grid_db: float | None = None
    """The same without the grid."""
    load_limit_db: NonNegative | None = None
    """The largest error of those two. It overrides the calibrator's own figure."""
    stability_limit_db: Positive | None = None
    """How far the level may move from one calibration to the next without a warning."""
    front_volume_mm3: Positive | None = None
    """The volume of the front cavity."""
    front_volume_u_mm3: Positive | None = None
    """Its standard uncertainty."""
    equivalent_volume_mm3: Positive | None = None
    """The equivalent volume of the diaphragm."""
    front_cavity_mm: Positive | None = None
    """The depth of the front cavity."""
    front_cavity_u_mm: Positive | None = None
    """Its standard uncertainty."""

    @property
    def coefficients(self) -> Coefficients | None:
        if self.db_per_kpa is None or self.db_per_c is None or self.db_per_percent_rh is None:
            return None
        return Coefficients(self.db_per_kpa, self.db_per_c, self.db_per_percent_rh)

    @model_validator(mode="after")
    def _all_coefficients_or_none(self) -> Self:
        if [self.db_per_kpa, self.db_per_c, self.db_per_percent_rh].count(None) not in (0, 3):
            raise ValueError("give all of db_per_kpa, db_per_c and db_per_percent_rh (0 if negligible), or none")
        return self


class SoundCalibrator(Certificate):
    """The certificate of a pistonphone or another sound calibrator."""

    kind: Literal["sound-calibrator"]
    level_db: Annotated[float, AfterValidator(SOUND_LEVEL.check)] | None = None
    """The sound pressure level re 20 uPa, at reference conditions."""
    expanded_u_db: Positive | None = None
    """Its expanded uncertainty."""
    frequency_hz: Positive | None = None
    """The frequency at which that level was certified."""
    table: Text | None = None
    """For several frequencies, in place of the three keys above: a table with those three columns."""
    coverage_factor: CoverageFactor
    """The k of the expanded uncertainty."""
    drift_limit_db: NonNegative | None = None
    """The largest drift between calibrations."""
    db_per_kpa: float
    """The change of its level with static pressure."""
    db_per_c: float
    """The change of its level with temperature."""
    db_per_percent_rh: float
    """The change of its level with relative humidity."""
    load_with_grid_db: float | None = None
    """What a microphone with its grid adds to the level."""
    load_without_grid_db: float | None = None
    """What a microphone without its grid adds to the level."""
    load_limit_db: NonNegative | None = None
    """The largest error of those two."""

    @model_validator(mode="after")
    def _one_level_or_a_table(self) -> Self:
        if self.table and (self.level_db or self.expanded_u_db or self.frequency_hz):
            raise ValueError("the table gives level_db, expanded_u_db and frequency_hz, so leave out those keys")
        if not self.table and not (self.level_db and self.expanded_u_db):
            raise ValueError("give level_db and expanded_u_db, or a table of them by frequency")
        return self


class VoltmeterCertificate(Certificate):
    """The certificate of the voltmeter that reads the insert voltage, for the range in use."""

    kind: Literal["voltmeter"]
    expanded_u_mv: Positive
    """The expanded uncertainty of a reading."""
    coverage_factor: CoverageFactor
    """The k of the expanded uncertainty."""
    resolution_mv: NonNegative | None = None
    """The step of the last digit."""
    drift_limit_mv: NonNegative | None = None
    """The largest drift between calibrations."""


class MicrophoneJob(Job):
    """A calibration with a sound calibrator, by insert voltage."""

    procedure: Literal["microphone"]
    instrument: Text
    """The microphone's id."""
    as_found: Text | None = None
    """The job that calibrated the microphone before its repair. One certificate then states both."""
    calibrator: Text
    """The sound calibrator's id, under standards/."""
    voltmeter: Text
    """The voltmeter's id, under standards/."""
    grid: bool
    """Whether the protection grid was on."""
    readings: Text
    """The table with one row per repeat. The manual's page on microphones lists its columns."""
    polarization_v: NonNegative | None = None
    """The polarization voltage, as measured."""
    background_db: float | None = None
    """The level of the noise that reached the microphone, re 20 uPa."""
    settling_hours: NonNegative | None = None
    """How long the microphone and the calibrator stood in the room beforehand."""
    pressure_rate_kpa_per_h: float | None = None
    """How fast the static pressure was changing at the start."""
