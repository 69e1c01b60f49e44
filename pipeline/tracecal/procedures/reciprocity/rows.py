"""A reciprocity job's results as rows."""

import pyarrow as pa

from tracecal import acoustics
from tracecal.procedures.reciprocity.inputs import Inputs
from tracecal.procedures.reciprocity.readings import Floats, Ratios
from tracecal.procedures.sensitivity import FREQUENCY, SENSITIVITY
from tracecal.procedures.tables import INSTRUMENT, JOB, NUMBER, TEXT, Column, TableSpec, uncertainty_columns
from tracecal.uncertainty import Uncertain

_TERMS = {
    "s_ref": "The maker's reference sensitivity",
    "cor_r": "Half of this microphone's two voltage ratios less the third",
    "cor_cv": "Correction for the coupler's volume",
    "cor_ps": "Correction for the static pressure in the coupler",
    "cor_fv": "Correction for the microphones' front and equivalent volumes",
    "cor_c": "Correction for the reference capacitor",
    "c_p": "The maker's correction of S_ref for pressure",
    "c_t": "The maker's correction of S_ref for temperature",
    "c_rh": "The maker's correction of S_ref for humidity",
    "c_l": "The maker's correction of S_ref for the depth of the front cavity",
}

TERMS = TableSpec(
    "reciprocity_terms",
    "One row per microphone, coupler and frequency: the terms that add up to its level there",
    (
        JOB,
        INSTRUMENT,
        Column("coupler", TEXT, "The coupler's name"),
        FREQUENCY,
        *(Column(f"{term}_db", NUMBER, meaning) for term, meaning in _TERMS.items()),
        Column("level_db", NUMBER, "Their sum, in dB re 1 V/Pa"),
    ),
    keys=("instrument", "coupler", "frequency_hz"),
)


def sensitivity_rows(inputs: Inputs, instrument: str, frequency_hz: Floats, level_db: Uncertain) -> pa.Table:
    return SENSITIVITY.rows(
        job=inputs.name,
        instrument=instrument,
        date=inputs.job.date,
        frequency_hz=frequency_hz,
        level_db=level_db.value,
        v_per_pa=10 ** (level_db.value / 20),
        rounding_db=0.0,
        **uncertainty_columns(level_db),
        **inputs.job.ambient.model_dump(include={"pressure_kpa", "temperature_c", "humidity_percent"}),
        **dict.fromkeys(("measured_level_db", "repeats", "distortion_percent", "flag")),
    )


def term_rows(inputs: Inputs, instrument: str, ratios: Ratios, result: acoustics.Reciprocity) -> list[pa.Table]:
    return [
        TERMS.rows(
            job=inputs.name,
            instrument=instrument,
            coupler=coupler.name,
            frequency_hz=ratios.frequencies(coupler.name),
            level_db=terms.level_db.value,
            **{f"{term}_db": getattr(terms, term).value for term in _TERMS},
        )
        for coupler, terms in zip(inputs.job.couplers, result.terms, strict=True)
    ]
