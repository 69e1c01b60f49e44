"""The certificate of a spectroradiometer: what was done, and the wavelength scale (CEM OP-003, 6.2)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

from tracecal.errors import ItemError
from tracecal.lab.certifying import Capability
from tracecal.lab.spectral_jobs import LampScans, RadianceScans, SpectralJob
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.reports.certificates.claims import Floor, hundredths, judge, result_column
from tracecal.reports.certificates.document import (
    AMPERE,
    DEGREE,
    HOUR,
    MILLIMETRE,
    MINUTE,
    NANOMETRE,
    PERCENT,
    VOLT,
    Column,
    Fact,
    Findings,
    Item,
    Table,
)
from tracecal.reports.certificates.factors import factor_tables
from tracecal.reports.certificates.facts import CONDITIONS, stated_facts
from tracecal.reports.certificates.phrases import Phrases, as_stated
from tracecal.reports.rounding import round_at
from tracecal.runs.reader import JobResults

SCOPE_NM = (250, 1000)
"""The range that the procedure covers (its section 2)."""
NO_UNCERTAINTY_NM = 1e-6
"""An uncertainty below this is the fit's numerical noise."""


def findings(results: JobResults, stated: Sequence[Capability], say: Phrases) -> Findings:
    job = SpectralJob.model_validate(results.job)
    instrument = Spectroradiometer.model_validate(results.instruments[job.instrument])
    parts, tables = [], []
    if job.wavelength:
        parts.append("wavelength")
        tables.append(_scale_table(results, job, instrument, stated, say))
    if job.lamps:
        parts.append(job.quantity)
        tables += factor_tables(results, job, instrument, stated, say)
    method = [say(f"method.{'panel' if part == 'radiance' and _has_panel(job) else part}") for part in parts]
    if len(job.lamps) > 1:
        method.append(say("method.lamps", standards=say.listing([lamp.standard for lamp in job.lamps])))
        method += [say("method.relative", standard=lamp.standard) for lamp in job.lamps if lamp.relative]
    return Findings(
        job=job,
        subject=say(f"subject.{'_and_'.join(parts)}"),
        items=[Item(job.instrument, say(f"item.{instrument.kind}"), instrument)],
        procedure=say("procedure.spectroradiometer"),
        method=method,
        setup=list(_setup(job, say)),
        conditions=stated_facts(
            say, **{key: (getattr(job.ambient, key), unit) for key, (unit, _) in CONDITIONS.items()}
        ),
        tables=tables,
        remarks=[*_beyond_scope(tables, say), *_assumed_distances(results, job, say)],
    )


def _has_panel(job: SpectralJob) -> bool:
    return any(section.panel for section in job.radiance)


def _setup(job: SpectralJob, say: Phrases) -> Iterator[Fact]:
    setup = job.setup
    yield from stated_facts(say, bandwidth=(setup.bandwidth_nm, NANOMETRE), field=(setup.field_of_view_deg, DEGREE))
    for key, value in (setup.model_extra or {}).items():
        name = key[:1].upper() + key[1:].replace("_", " ")
        if isinstance(value, bool):
            yield Fact(name, say("fact.yes" if value else "fact.no"))
        else:
            yield Fact(name, value if isinstance(value, str) else say.number(float(value)))
    yield from stated_facts(say, instrument_warm_up=(job.warm_up_minutes, MINUTE))
    for lamp in job.lamps:
        yield from lamp_facts(say, lamp, is_named=len(job.lamps) > 1)


def lamp_facts(say: Phrases, lamp: LampScans, *, is_named: bool) -> list[Fact]:
    """Only what the job has recorded."""
    facts = stated_facts(
        say,
        distance=(lamp.distance_mm, MILLIMETRE),
        current=(lamp.current_a, AMPERE),
        voltage=(lamp.voltage_v, VOLT),
        burnt=(lamp.burn_hours, HOUR),
        warm_up=(lamp.warm_up_minutes, MINUTE),
        out_of_field=(lamp.out_of_field_percent if isinstance(lamp, RadianceScans) else None, PERCENT),
    )
    return [replace(fact, name=f"{fact.name} ({lamp.standard})") for fact in facts] if is_named else facts


def _assumed_distances(results: JobResults, job: SpectralJob, say: Phrases) -> Iterator[str]:
    for lamp in job.lamps:
        certified = next(keys for keys in results.certificates if keys["standard"] == lamp.standard)
        if lamp.distance_mm is None and certified.get("distance_mm"):
            yield say("departure.distance_unrecorded", standard=lamp.standard, certified=certified["distance_mm"])


def _scale_table(
    results: JobResults, job: SpectralJob, instrument: Spectroradiometer, stated: Sequence[Capability], say: Phrases
) -> Table:
    every_line = results.tables["wavelength"]
    rows = every_line.filter(every_line["flag"].is_null()).to_pydict()
    lines = Column("line", "λ₀", NANOMETRE, [as_stated(nm) for nm in rows["line_nm"]])
    floor = Floor.at(lines, stated, "wavelength")
    if min(map(max, rows["expanded_u"], floor.expanded_u)) < NO_UNCERTAINTY_NM:
        raise ItemError(
            f"{results.name} gets no certificate, because a line's deviation has no uncertainty. "
            f"State wavelength_resolution_nm in instruments/{job.instrument}.toml."
        )
    deviation = result_column("deviation", "Δλ", NANOMETRE, rows["deviation_nm"], rows["expanded_u"], floor.expanded_u)
    measured: list[Decimal] = [*map(round_at, rows["measured_nm"], deviation.values)]
    accuracy_nm, tolerance = instrument.wavelength_accuracy_nm, job.tolerance
    outcome = "uncorrected" if not rows["applied"][0] else "corrected" if job.lamps else "to_correct"
    notes = [say(f"scale.{outcome}", accuracy=accuracy_nm), *floor.notes(say, rows["expanded_u"])]
    if missing := [f"{say.number(row['line_nm'])} nm" for row in every_line.to_pylist() if row["flag"]]:
        notes.append(say("scale.missing", lines=say.listing(missing)))
    return Table(
        title=say("scale.title"),
        introduction=[say("scale.introduction")],
        columns=[
            lines,
            Column("indicated", "λᵢ", NANOMETRE, measured),
            Column("fwhm", "w", NANOMETRE, hundredths(rows["fwhm_nm"])),
            deviation,
        ],
        k=hundredths(rows["k"]),
        notes=notes,
        conformity=judge(deviation, tolerance.wavelength_limit_nm, tolerance.decision_rule)
        if tolerance and tolerance.wavelength_limit_nm
        else None,
    )


def _beyond_scope(tables: Sequence[Table], say: Phrases) -> Iterator[str]:
    points = sorted({point for table in tables if not table.is_annex for point in table.columns[0].values})
    low, high = SCOPE_NM
    if any(beyond := [not low <= point <= high for point in points]):
        yield say("departure.beyond", low=low, high=high, where=say.places(points, beyond, "nm"))
