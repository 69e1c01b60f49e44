"""The tables of a calibration with factors, whether it is the laboratory's own or was supplied."""

import numpy as np
import pyarrow as pa

from tracecal.procedures.tables import (
    BYTES,
    DATE,
    DOF,
    EXPANDED_U,
    FLAG,
    INSTRUMENT,
    JOB,
    NUMBER,
    TEXT,
    Column,
    K,
    TableSpec,
    U,
)
from tracecal.spectral.chain.signal import FLAG_TEXT, Flag, Flags

WIDE_GAP = "in a wide gap of flagged points"

INDICATED_NM = Column("indicated_nm", NUMBER, "The wavelength as the instrument gives it")
WAVELENGTH_NM = Column("wavelength_nm", NUMBER, "The wavelength, corrected if the job's correction is applied")
FACTOR = Column("factor", NUMBER, "What a signal is multiplied by: reference / signal")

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
        Column(
            "settings",
            TEXT,
            "JSON: the scale's correction, the curve's degree, the signal's units and the detector's noise",
        ),
        Column("structure", BYTES, "The factors with each source of error, for tracecal.uncertainty.loads"),
    ),
)

CORRECTIONS = TableSpec(
    "corrections",
    "One row per correction and measured wavelength of a job",
    (
        *(JOB, WAVELENGTH_NM),
        Column("correction", TEXT, "The correction, by its name in the budget"),
        Column("percent", NUMBER, "How much it changed the lamp's signal"),
    ),
)


def repeated(column: pa.Array, times: int) -> pa.Array:
    """Each entry so many times in a row. A text is held only once."""
    if column.type != TEXT:
        return pa.array(np.repeat(column.to_numpy(zero_copy_only=False), times), column.type)
    coded = column.dictionary_encode()
    indices = (
        coded.indices.take(np.repeat(np.arange(len(column)), times))
        if coded.null_count
        else np.repeat(coded.indices.to_numpy(), times)
    )
    return pa.DictionaryArray.from_arrays(indices, coded.dictionary, safe=False)


def flag_column(flags: Flags) -> pa.DictionaryArray:
    texts = pa.array([FLAG_TEXT[flag] for flag in Flag if flag])
    return pa.DictionaryArray.from_arrays(pa.array(np.maximum(flags - 1, 0), mask=flags == 0), texts)
