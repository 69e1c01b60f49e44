"""The certificate of a working lamp."""

from collections.abc import Sequence
from dataclasses import replace

from tracecal.lab.certifying import Capability
from tracecal.lab.instruments import Instrument
from tracecal.lab.transfers import TransferJob
from tracecal.reports.certificates.claims import Floor, hundredths
from tracecal.reports.certificates.document import Findings, Item, Table, Unit
from tracecal.reports.certificates.factors import values_with_relative_u, wavelength_column
from tracecal.reports.certificates.facts import CONDITIONS, stated_facts
from tracecal.reports.certificates.phrases import Phrases
from tracecal.reports.certificates.spectroradiometers import lamp_facts
from tracecal.runs.reader import JobResults

IRRADIANCE = Unit("W m⁻² nm⁻¹", r"\watt\metre\tothe{-2}\nano\metre\tothe{-1}")


def findings(results: JobResults, stated: Sequence[Capability], say: Phrases) -> Findings:
    job = TransferJob.model_validate(results.job)
    rows = results.tables["lamp_values"].to_pydict()
    points = wavelength_column("wavelength", "λ", rows["wavelength_nm"])
    floor = Floor.at(points, stated, "irradiance")
    value, relative_u = values_with_relative_u(rows | {"factor": rows["value"]}, IRRADIANCE, floor)
    distance_mm = job.certificate(results.name).distance_mm
    table = Table(
        title=say("factors.irradiance"),
        introduction=[say("lamp.at_distance", distance=distance_mm) if distance_mm else say("lamp.introduction")],
        columns=[points, replace(value, key="irradiance", symbol="E"), replace(relative_u, symbol="U/E")],
        k=hundredths(rows["k"]),
        notes=floor.notes(say, [100 * u / e for u, e in zip(rows["expanded_u"], rows["value"], strict=True)]),
    )
    lamp = Instrument(
        kind="lamp", maker=job.lamp.maker, model=job.lamp.model, serial=job.lamp.serial or job.lamp.standard
    )
    return Findings(
        job=job,
        subject=say("subject.irradiance"),
        items=[Item(job.lamp.standard, say("item.lamp"), lamp)],
        procedure=say("procedure.transfer"),
        method=[say("method.transfer", standard=job.reference.standard)],
        setup=[fact for section in (job.lamp, job.reference) for fact in lamp_facts(say, section, is_named=True)],
        conditions=stated_facts(
            say, **{key: (getattr(job.ambient, key), unit) for key, (unit, _) in CONDITIONS.items()}
        ),
        tables=[table],
    )
