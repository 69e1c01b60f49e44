"""The tables of a spectroradiometer's job."""

import numpy as np
import pyarrow as pa

from tracecal.procedures.tables import (
    BOOLEAN,
    BYTES,
    DATE,
    DOF,
    EXPANDED_U,
    FLAG,
    INSTRUMENT,
    INTEGER,
    JOB,
    NUMBER,
    TEXT,
    TIME,
    Column,
    K,
    TableSpec,
    U,
)
from tracecal.spectral.detector import FLAG_TEXT, Flag, Flags

LINE_NM = Column("line_nm", NUMBER, "The line's true wavelength in air")
INDICATED_NM = Column("indicated_nm", NUMBER, "The wavelength as the instrument gives it")
WAVELENGTH_NM = Column("wavelength_nm", NUMBER, "The wavelength, corrected if the job's correction is applied")
FACTOR = Column("factor", NUMBER, "What a signal is multiplied by: reference / signal")

WAVELENGTH = TableSpec(
    "wavelength",
    "One row per spectral line",
    (
        *(JOB, INSTRUMENT, LINE_NM),
        Column("measured_nm", NUMBER, "The mean fitted place of the line"),
        Column("deviation_nm", NUMBER, "measured_nm - line_nm"),
        *(U, DOF, K, EXPANDED_U),
        Column("fwhm_nm", NUMBER, "The mean fitted full width at half maximum"),
        Column("fwhm_u_nm", NUMBER, "The standard uncertainty of fwhm_nm"),
        Column("shape", TEXT, "The fitted slit function: triangle or gaussian"),
        Column("scans", INTEGER, "The number of scans in which the line was fitted"),
        Column("applied", BOOLEAN, "Whether the job corrects the wavelength scale"),
        Column("measured_at", TIME, "The time of the job's last line scan, if its file says"),
        FLAG,
    ),
    keys=("line_nm",),
    value="deviation_nm",
    shown=("line_nm", "deviation_nm", "expanded_u", "k", "fwhm_nm", "shape", "scans", "applied", "flag"),
)

LINE_FITS = TableSpec(
    "line_fits",
    "One row per point to which a line was fitted",
    (
        *(JOB, LINE_NM),
        Column("scan", INTEGER, "The repeat, counted from 1"),
        INDICATED_NM,
        Column("signal", NUMBER, "The reading less the dark"),
        Column("fitted", NUMBER, "The fitted slit function there"),
    ),
)

FACTORS = TableSpec(
    "factors",
    "One row per measured wavelength inside the certificate's span",
    (
        *(JOB, INSTRUMENT),
        Column("date", DATE, "The job's date"),
        Column("quantity", TEXT, "irradiance or radiance"),
        Column("certificate", TEXT, "The number of the source's certificate"),
        *(INDICATED_NM, WAVELENGTH_NM),
        Column("reference", NUMBER, "What the instrument saw, in W/m2/nm or W/m2/nm/sr"),
        Column("signal", NUMBER, "The mean net reading; for counts, per second"),
        FACTOR,
        Column("unit", TEXT, "The factor's unit"),
        *(U, DOF, K, EXPANDED_U, FLAG),
    ),
    keys=("indicated_nm",),
    value="factor",
    shown=("wavelength_nm", "reference", "signal", "factor", "expanded_u", "k", "unit", "flag"),
)

CURVE = TableSpec(
    "curve",
    "One row per whole nanometre of the calibrated range",
    (
        *(JOB, INSTRUMENT, WAVELENGTH_NM, FACTOR, U, DOF, K, EXPANDED_U),
        Column("model", TEXT, "polynomial or piecewise"),
        FLAG,
    ),
    keys=("wavelength_nm",),
    value="factor",
)

FACTORS_STRUCTURE = TableSpec(
    "factors_structure",
    "One row per job with factors: what the Python API needs to load them with their correlations",
    (
        JOB,
        Column("settings", TEXT, "JSON: the scale's correction, the curve's degree and the signal's basis"),
        Column("structure", BYTES, "The factors with each source of error, for tracecal.uncertainty.loads"),
    ),
)


def flag_column(flags: Flags) -> pa.DictionaryArray:
    texts = pa.array([FLAG_TEXT[flag] for flag in Flag if flag])
    return pa.DictionaryArray.from_arrays(pa.array(np.maximum(flags - 1, 0), mask=flags == 0), texts)
