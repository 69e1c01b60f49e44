"""The tables of the inbox's measurements."""

from tracecal.procedures.signals.tables import WAVELENGTH_NM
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
    Column("job", TEXT, "The calibration in force; null for a ratio to a reference"),
)
UNIT = Column("unit", TEXT, "The value's unit")
_U = (
    U,
    Column("u_random", NUMBER, "The part of u that the scan shares with no other, and that shrinks in a mean"),
    EXPANDED_U,
)

SPECTRA = TableSpec(
    "spectra",
    "One row per wavelength of a measurement",
    (*_SCAN, WAVELENGTH_NM, Column("value", NUMBER, "Spectral irradiance or radiance, or a ratio"), UNIT, *_U, FLAG),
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
        Column("value", NUMBER, "The weighted integral or mean over the band"),
        *(UNIT, *_U, FLAG),
    ),
    keys=("scan", "band"),
    value="value",
)

DERIVED = TableSpec(
    "derived",
    "One row per colour or light quantity of a measurement",
    (
        *_SCAN,
        Column("name", TEXT, "The quantity's name, as [inbox] derived gives it"),
        Column("value", NUMBER, "The quantity"),
        *(UNIT, *_U),
        Column("assumed_u", NUMBER, "The part of u that is assumed, because a certificate states no correlation"),
        Column("correlation", NUMBER, "Between x and y, or u_prime and v_prime, where both are asked for"),
        FLAG,
    ),
    keys=("scan", "name"),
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
        Column("noise_u", NUMBER, "The noise of a point without light, in the signal's unit; null if unknown"),
        Column("noise_dof", NUMBER, "The degrees of freedom of the noise"),
        Column("blind_mean_u", NUMBER, "The noise of the blind level that was subtracted"),
        Column("resolution_u", NUMBER, "The standard uncertainty from the reading's resolution"),
        Column("stray_light_u", NUMBER, "The largest standard uncertainty of the stray light that was subtracted"),
        Column("signal", BYTES, "Only in results of format 1, where [corrections] mix the points: the signal"),
        Column("filter", TEXT, "The reading through a filter that measured the stray light"),
        Column("temperature_c", NUMBER, "The sensor's temperature, where it is known and used"),
        Column("solar_zenith_deg", NUMBER, "The sun's zenith angle, where the cosine error depends on it"),
        Column("direct_fraction", NUMBER, "The sun's share of the irradiance, where the table of conditions gives it"),
        Column("left_out", TEXT, "The errors of its own that the uncertainty lacks, one to a line"),
        Column("quantity", TEXT, "irradiance, radiance, reflectance, transmittance or absorbance"),
        Column("reference", TEXT, "The reference file, or the earlier of two, if one from the inbox was used"),
        Column("shift_nm", NUMBER, "In sunlight: how much too long the wavelengths are, by the sun's own lines"),
        Column("shift_u_nm", NUMBER, "The standard uncertainty of that shift"),
        Column("splice_step", NUMBER, "The largest relative step where two detectors meet, before any matching"),
        Column("scan_revision", TEXT, "In a log: a hash of this scan's own inputs, which stays as the log grows"),
    ),
)

SPECTRA_STRUCTURE = TableSpec(
    "spectra_structure",
    "One row per spectrum of a measurement: what the Python API needs to load it with each source of error",
    (
        *_SCAN[:2],
        Column("dark", TEXT, "Only in results of format 2: a hash of its dark"),
        Column("layout", TEXT, "JSON: the signal's errors and corrections, in the order in which sizes holds them"),
        Column("sizes", BYTES, "Their sizes, as little-endian floats of four bytes, sorted by byte since format 3"),
        Column("owners", TEXT, "The labels of its dark, reference and so on. Spectra with one label share that error"),
        Column("flags", BYTES, "The code of each point's flag"),
        Column("setup", TEXT, "JSON: its wavelengths and quantity, and the lab's own bands"),
    ),
    packed=True,
)

TABLES = (SPECTRA, INTEGRALS, DERIVED, SCANS, SPECTRA_STRUCTURE)
"""Each has the column `item`. `diff` pairs the rows of `spectra` by `scan` and `wavelength_nm`."""
