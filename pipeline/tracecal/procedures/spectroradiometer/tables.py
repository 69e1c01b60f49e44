"""The tables of a job's spectral lines and its wavelength scale."""

from tracecal.procedures.signals.tables import INDICATED_NM
from tracecal.procedures.tables import (
    BOOLEAN,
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

LINE_NM = Column("line_nm", NUMBER, "The line's true wavelength in air")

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
COEFFICIENTS = TableSpec(
    "coefficients",
    "One row per term of an array's corrected wavelength scale",
    (
        *(JOB, INSTRUMENT),
        Column("power", INTEGER, "The power of the pixel number: as in the file, or else counted from 0 at its start"),
        Column("coefficient", NUMBER, "Its coefficient, in nm"),
        Column("corrected_nm", TEXT, "The same to ten digits, for typing into the instrument"),
        Column("pixels", TEXT, "The first and last pixel number of the scans"),
        Column("within_nm", NUMBER, "How closely the polynomial follows the scale that the lines show"),
    ),
    keys=("power",),
    shown=("power", "corrected_nm", "pixels", "within_nm"),
)

CHECK_RESULTS = TableSpec(
    "check_results",
    "One row per band in which a check with a lamp is compared with the calibration in force",
    (
        *(JOB, INSTRUMENT),
        Column("calibration", TEXT, "The job that was in force"),
        Column("from_nm", NUMBER, "The band's first wavelength. The first row is the whole range"),
        Column("to_nm", NUMBER, "Its last wavelength"),
        Column(
            "deviation_percent", NUMBER, "The mean of the check's factors over the calibration's, less 1, in percent"
        ),
        *(U, EXPANDED_U),
        Column("en", NUMBER, "deviation_percent / expanded_u. The errors that both jobs share cancel"),
    ),
    keys=("from_nm", "to_nm"),
    value="deviation_percent",
    shown=("calibration", "from_nm", "to_nm", "deviation_percent", "expanded_u", "en"),
)
