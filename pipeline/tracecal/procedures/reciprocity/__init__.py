"""`procedure = "reciprocity"`: three microphones by pressure reciprocity, measured in pairs."""

from collections.abc import Mapping

import pyarrow as pa

from tracecal import acoustics
from tracecal.lab.microphone import Microphone
from tracecal.lab.reciprocity import ReciprocityJob
from tracecal.procedures.interface import Check, Deviation, OtherJob, Outcome, Procedure
from tracecal.procedures.reciprocity.inputs import (
    Inputs,
    ambient_of,
    apparatus_of,
    coupler_of,
    extra_of,
    gather,
    microphone_of,
)
from tracecal.procedures.reciprocity.readings import read_ratios
from tracecal.procedures.reciprocity.rows import TERMS, sensitivity_rows, term_rows
from tracecal.procedures.sensitivity import SENSITIVITY, ambient_deviations
from tracecal.procedures.tables import BUDGET, DEVIATIONS, budget_rows
from tracecal.uncertainty import Uncertain


def evaluate(inputs: Inputs, _: Mapping[str, OtherJob]) -> Outcome:
    job = inputs.job
    ratios = read_ratios(inputs.ratios, job)
    results = acoustics.by_reciprocity(
        [microphone_of(microphone, file, job.nominal) for microphone, file in inputs.microphones],
        [coupler_of(inputs, coupler, ratios) for coupler in job.couplers],
        apparatus_of(job),
        ambient_of(job),
    )
    frequency_hz = results[0].frequency_hz
    extras = [extra_of(inputs, extra, ratios, results[0]) for extra in job.extra]

    sensitivity, budget, terms, disagreements = [], [], [], []
    for instrument, result in zip(job.microphones, results, strict=True):
        level_db = sum(extras, result.level_db)
        sensitivity.append(sensitivity_rows(inputs, instrument, frequency_hz, level_db))
        budget.append(
            budget_rows(level_db, frequency_hz, job=inputs.name, instrument=instrument, quantity="sensitivity")
        )
        terms += term_rows(inputs, instrument, ratios, result)
        disagreements.append(_disagreement(instrument, result, level_db))

    room = ambient_deviations([job.ambient.temperature_c], [job.ambient.humidity_percent])
    agreed = "the couplers agree within U at every frequency"
    tables = {SENSITIVITY.name: sensitivity, BUDGET.name: budget, TERMS.name: terms}
    return Outcome(
        tables={name: pa.concat_tables(parts) for name, parts in tables.items()},
        checks=[
            Check.of("couplers", agreed, warn=disagreements),
            Check.of("ambient", "the conditions were near the reference conditions", warn=room),
        ],
        quantity="sensitivity",
    )


def _disagreement(instrument: str, result: acoustics.Reciprocity, level_db: Uncertain) -> str | None:
    apart = result.spread_db > level_db.expanded_u
    if not apart.any():
        return None
    where = ", ".join(f"{hz:g}" for hz in result.frequency_hz[apart])
    most_db = result.spread_db[apart].max()
    text = f"for {instrument} the couplers differ by more than U at {where} Hz, by up to {most_db:.3f} dB"
    return Deviation(
        text,
        "couplers",
        "needs_acceptance",
        instrument=instrument,
        by=round(most_db, 3),
        frequencies=result.frequency_hz[apart].tolist(),
    )


PROCEDURE = Procedure(
    name="reciprocity",
    title="Pressure calibration by the reciprocity technique (INM's model and budget in COOMET.A-K3)",
    version=2,
    job=ReciprocityJob,
    gather=gather,
    evaluate=evaluate,
    tables=(SENSITIVITY, BUDGET, TERMS, DEVIATIONS),
    schemas={"instrument.microphone": Microphone},
)
