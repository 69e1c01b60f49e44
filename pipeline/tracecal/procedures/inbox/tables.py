"""The tables of the inbox's measurements."""

from tracecal.procedures.spectroradiometer.tables import WAVELENGTH_NM
from tracecal.procedures.tables import (
    BYTES,
    EXPANDED_U,
    FLAG,
    INSTRUMENT,
    ITEM,
    NUMBER,
    TEXT,
    TIME,
    Column,
    TableSpec,
    U,
)

_SCAN = (
    ITEM,
    Column("scan", TEXT, "The spectrum's name in the export"),
    INSTRUMENT,
    Column("measured_at", TIME, "The instrument's wall clock, with no zone"),
    Column("job", TEXT, "The calibration in force"),
)
_UNIT = Column("unit", TEXT, "The value's unit")

SPECTRA = TableSpec(
    "spectra",
    "One row per wavelength of a measurement",
    (*_SCAN, WAVELENGTH_NM, Column("value", NUMBER, "Spectral irradiance or radiance"), _UNIT, U, EXPANDED_U, FLAG),
    keys=("scan", "wavelength_nm"),
    value="value",
    packed=True,
)

INTEGRALS = TableSpec(
    "integrals",
    "One row per band of a measurement",
    (
        *_SCAN,
        Column("band", TEXT, "The band's name"),
        Column("value", NUMBER, "The weighted integral over the band"),
        *(_UNIT, U, EXPANDED_U, FLAG),
    ),
    keys=("scan", "band"),
    value="value",
)

SCANS = TableSpec(
    "scans",
    "One row per spectrum of a measurement: how it was calibrated, and the errors of its own net signal",
    (
        *_SCAN,
        Column("next_job", TEXT, "The following calibration, where the factors are interpolated in time"),
        Column("weight", NUMBER, "The weight of next_job"),
        Column("dark", TEXT, "The dark file, if one from the inbox was used"),
        Column("integration_time_s", NUMBER, "The integration time, if the export gives it"),
        Column("noise_u", NUMBER, "The noise of each point, in the signal's unit; null if unknown and left out"),
        Column("noise_dof", NUMBER, "The degrees of freedom of the noise"),
        Column("blind_mean_u", NUMBER, "The noise of the blind level that was subtracted"),
        Column("resolution_u", NUMBER, "The standard uncertainty from the reading's resolution"),
        Column("stray_light_u", NUMBER, "The standard uncertainty of the blind level as a measure of stray light"),
        Column("signal", BYTES, "Where [corrections] mix the points: the signal, for tracecal.uncertainty.loads"),
    ),
)
