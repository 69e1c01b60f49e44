"""What a reciprocity job depends on, and its figures as named sources of uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tracecal import acoustics
from tracecal.errors import InputError
from tracecal.lab.columns import open_table, positive
from tracecal.lab.folder import File
from tracecal.lab.jobs import job_path
from tracecal.lab.microphone import Microphone
from tracecal.lab.reciprocity import CouplerSection, Extra, NominalSection, ReciprocityJob, require_near_nominal
from tracecal.procedures.interface import JobContext
from tracecal.procedures.reciprocity.readings import Ratios
from tracecal.uncertainty import Uncertain, common, independent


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


def microphone_of(microphone: Microphone, file: File, nominal: NominalSection) -> acoustics.Microphone:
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


def coupler_of(inputs: Inputs, coupler: CouplerSection, ratios: Ratios) -> acoustics.Coupler:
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


def apparatus_of(job: ReciprocityJob) -> acoustics.Apparatus:
    capacitance_nf = job.apparatus.capacitance_nf
    return acoustics.Apparatus(
        capacitance_nf=common(
            capacitance_nf, capacitance_nf * job.apparatus.capacitance_u_percent / 100, "capacitance"
        ),
        polarization=common(1.0, job.apparatus.polarization_u_percent / 100, "polarization"),
        nominal=acoustics.Nominal(**job.nominal.model_dump()),
    )


def ambient_of(job: ReciprocityJob) -> acoustics.Conditions[Uncertain]:
    return acoustics.Conditions(
        common(job.ambient.pressure_kpa, job.ambient.pressure_u_kpa, "pressure"),
        common(job.ambient.temperature_c, job.ambient.temperature_u_c, "temperature"),
        common(job.ambient.humidity_percent, job.ambient.humidity_u_percent, "humidity"),
    )


def extra_of(inputs: Inputs, extra: Extra, ratios: Ratios, result: acoustics.Reciprocity) -> Uncertain:
    if extra.name in result.level_db.budget():
        raise InputError(
            job_path(inputs.name), f'the budget already has "{extra.name}". Give that [[extra]] another name.'
        )
    if extra.table is None:
        return independent(0.0, np.full(len(result.frequency_hz), extra.u_db), extra.name)
    file = inputs.tables[extra.table]
    table = open_table(file, inputs.job, ("frequency_hz", "u_db"))
    return independent(0.0, positive(table, "u_db")[ratios.rows_in(table, file)], extra.name)
