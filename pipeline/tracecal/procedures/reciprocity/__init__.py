"""`procedure = "reciprocity"`: three microphones by pressure reciprocity, measured in pairs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from tracecal import acoustics
from tracecal.errors import InputError
from tracecal.lab.columns import open_table, positive
from tracecal.lab.folder import File
from tracecal.lab.jobs import job_path
from tracecal.lab.microphone import Microphone
from tracecal.lab.reciprocity import CouplerSection, Extra, NominalSection, ReciprocityJob, require_near_nominal
from tracecal.procedures.interface import Check, JobContext, OtherJob, Outcome, Procedure
from tracecal.procedures.reciprocity.readings import Floats, Ratios, read_ratios
from tracecal.procedures.sensitivity import FREQUENCY, SENSITIVITY
from tracecal.procedures.tables import (
    BUDGET,
    INSTRUMENT,
    JOB,
    NUMBER,
    TEXT,
    Column,
    TableSpec,
    budget_rows,
    uncertainty_columns,
)
from tracecal.uncertainty import Uncertain, common, independent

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


@dataclass(frozen=True)
class Inputs:
    name: str
    job: ReciprocityJob
    microphones: list[tuple[Microphone, File]]
    ratios: File
    tables: Mapping[str, File]
    """Those of the couplers and of the extra components, by the job's name for them."""


def gather(context: JobContext[ReciprocityJob]) -> Inputs:
    job = context.job
    microphones = [context.instrument(name, Microphone) for name in job.microphones]
    tables = {coupler.table: context.file(coupler.table, "coupler") for coupler in job.couplers}
    tables |= {extra.table: context.file(extra.table, "uncertainty") for extra in job.extra if extra.table}
    return Inputs(context.name, job, microphones, context.file(job.ratios, "readings"), tables)


def evaluate(inputs: Inputs, _: Mapping[str, OtherJob]) -> Outcome:
    job = inputs.job
    ratios = read_ratios(inputs.ratios, job)
    results = acoustics.by_reciprocity(
        [_microphone(microphone, file, job.nominal) for microphone, file in inputs.microphones],
        [_coupler(inputs, coupler, ratios) for coupler in job.couplers],
        _apparatus(job),
        _ambient(job),
    )
    frequency_hz = results[0].frequency_hz
    extras = [_extra(inputs, extra, ratios, results[0]) for extra in job.extra]

    sensitivity, budget, terms, disagreements = [], [], [], []
    for instrument, result in zip(job.microphones, results, strict=True):
        level_db = sum(extras, result.level_db)
        sensitivity.append(_sensitivity_rows(inputs, instrument, frequency_hz, level_db))
        budget.append(
            budget_rows(level_db, frequency_hz, job=inputs.name, instrument=instrument, quantity="sensitivity")
        )
        terms += _term_rows(inputs, instrument, ratios, result)
        disagreements.append(_disagreement(instrument, result, level_db))

    agreed = "at no frequency do the couplers differ by more than U"
    tables = {SENSITIVITY.name: sensitivity, BUDGET.name: budget, TERMS.name: terms}
    return Outcome(
        tables={name: pa.concat_tables(parts) for name, parts in tables.items()},
        checks=[Check.of("couplers", agreed, warn=disagreements)],
        quantity="sensitivity",
    )


def _microphone(microphone: Microphone, file: File, nominal: NominalSection) -> acoustics.Microphone:
    def stated(key: str) -> float:
        if (value := getattr(microphone, key)) is None:
            raise InputError(file.path, f'the key "{key}" is missing, and a calibration by reciprocity needs it.')
        return value

    try:
        volume_mm3 = stated("front_volume_mm3") + stated("equivalent_volume_mm3")
        nominal_mm3 = nominal.front_volume_mm3 + nominal.equivalent_volume_mm3
        require_near_nominal("front_volume_mm3 plus equivalent_volume_mm3", volume_mm3, nominal_mm3)
        require_near_nominal("front_cavity_mm", stated("front_cavity_mm"), nominal.front_cavity_mm)
    except ValueError as error:
        raise InputError(file.path, f"{error}.") from None
    return acoustics.Microphone(
        front_volume_mm3=common(stated("front_volume_mm3"), stated("front_volume_u_mm3"), "front_volume"),
        equivalent_volume_mm3=stated("equivalent_volume_mm3"),
        front_cavity_mm=common(stated("front_cavity_mm"), stated("front_cavity_u_mm"), "cavity_length"),
    )


def _coupler(inputs: Inputs, coupler: CouplerSection, ratios: Ratios) -> acoustics.Coupler:
    columns = ("s_ref_db", "db_per_kpa", "db_per_c", "db_per_10_percent_rh", "db_per_tenth_mm")
    file = inputs.tables[coupler.table]
    table = open_table(file, inputs.job, ("frequency_hz", *columns))
    rows = ratios.rows_in(table, file, coupler.name)
    s_ref_db, per_kpa, per_c, per_10_percent_rh, per_tenth_mm = (table.numbers(column)[rows] for column in columns)
    return acoustics.Coupler(
        frequency_hz=ratios.frequencies(coupler.name),
        ratio_db=ratios.means(coupler.name),
        volume_mm3=common(coupler.volume_mm3, coupler.volume_u_mm3, "coupler_volume"),
        nominal_volume_mm3=coupler.nominal_volume_mm3,
        s_ref_db=s_ref_db,
        coefficients=acoustics.Coefficients(per_kpa, per_c, per_10_percent_rh / 10),
        db_per_tenth_mm=per_tenth_mm,
    )


def _apparatus(job: ReciprocityJob) -> acoustics.Apparatus:
    capacitance_nf = job.apparatus.capacitance_nf
    return acoustics.Apparatus(
        capacitance_nf=common(
            capacitance_nf, capacitance_nf * job.apparatus.capacitance_u_percent / 100, "capacitance"
        ),
        polarization=common(1.0, job.apparatus.polarization_u_percent / 100, "polarization"),
        nominal=acoustics.Nominal(**job.nominal.model_dump()),
    )


def _ambient(job: ReciprocityJob) -> acoustics.Conditions[Uncertain]:
    return acoustics.Conditions(
        common(job.ambient.pressure_kpa, job.ambient.pressure_u_kpa, "pressure"),
        common(job.ambient.temperature_c, job.ambient.temperature_u_c, "temperature"),
        common(job.ambient.humidity_percent, job.ambient.humidity_u_percent, "humidity"),
    )


def _extra(inputs: Inputs, extra: Extra, ratios: Ratios, result: acoustics.Reciprocity) -> Uncertain:
    if extra.name in result.level_db.budget():
        raise InputError(
            job_path(inputs.name), f'the budget already has "{extra.name}". Give that [[extra]] another name.'
        )
    if extra.table is None:
        return independent(0.0, np.full(len(result.frequency_hz), extra.u_db), extra.name)
    file = inputs.tables[extra.table]
    table = open_table(file, inputs.job, ("frequency_hz", "u_db"))
    return independent(0.0, positive(table, "u_db")[ratios.rows_in(table, file)], extra.name)


def _sensitivity_rows(inputs: Inputs, instrument: str, frequency_hz: Floats, level_db: Uncertain) -> pa.Table:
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


def _term_rows(inputs: Inputs, instrument: str, ratios: Ratios, result: acoustics.Reciprocity) -> list[pa.Table]:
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


def _disagreement(instrument: str, result: acoustics.Reciprocity, level_db: Uncertain) -> str | None:
    apart = result.spread_db > level_db.expanded_u
    if not apart.any():
        return None
    where = ", ".join(f"{hz:g}" for hz in result.frequency_hz[apart])
    most_db = result.spread_db[apart].max()
    return f"for {instrument} the couplers differ by more than U at {where} Hz, by up to {most_db:.3f} dB"


PROCEDURE = Procedure(
    name="reciprocity",
    title="Pressure calibration by the reciprocity technique (INM's model and budget in COOMET.A-K3)",
    version=1,
    job=ReciprocityJob,
    gather=gather,
    evaluate=evaluate,
    tables=(SENSITIVITY, BUDGET, TERMS),
    schemas={"instrument.microphone": Microphone},
)
