"""`procedure = "comparison"`: reference values and degrees of equivalence, point by point."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracecal.comparisons import Comparison, ComparisonError, Equivalence, Link, Method, compare, link
from tracecal.errors import InputError
from tracecal.formats import Table
from tracecal.lab.comparison import ComparisonJob
from tracecal.lab.folder import File
from tracecal.lab.jobs import job_path
from tracecal.lab.sections import suggestion
from tracecal.procedures.comparison import checks
from tracecal.procedures.comparison.own import OwnJob
from tracecal.procedures.comparison.readings import ComparisonReader, Degrees, Entries
from tracecal.procedures.comparison.rows import Rows
from tracecal.procedures.comparison.tables import ENTRIES, EQUIVALENCE, LINKS, PAIRS, REFERENCE_VALUES
from tracecal.procedures.interface import Check, JobContext, OtherJob, Outcome, Procedure


@dataclass(frozen=True)
class Inputs:
    name: str
    job: ComparisonJob
    table: File
    """The results, or the published degrees of equivalence."""
    parent: File | None


def gather(context: JobContext[ComparisonJob]) -> Inputs:
    job = context.job
    calibrations = [entry.name for entry in context.other_jobs if entry.procedure != job.procedure]
    for own in job.own:
        if own.job not in calibrations:
            hint = suggestion(own.job, calibrations)
            raise InputError(context.path, f'in [[own]], "{own.job}" is not a calibration job of this lab. {hint}')
        context.need(own.job)
    table = context.file(job.results, "results") if job.results else context.file(job.equivalence or "", "equivalence")
    return Inputs(context.name, job, table, context.file(job.link.equivalence, "parent") if job.link else None)


def evaluate(inputs: Inputs, own_jobs: Mapping[str, OtherJob]) -> Outcome:
    return _as_published(inputs) if inputs.job.method is None else _from_results(inputs, inputs.job.method, own_jobs)


def _as_published(inputs: Inputs) -> Outcome:
    reader = ComparisonReader(inputs.job)
    degrees = reader.degrees(inputs.table)
    equivalence = Equivalence(degrees.laboratory, degrees.deviation, degrees.expanded_u)
    rows = Rows(inputs.name, inputs.job.unit, degrees.point).published(equivalence)
    findings = [checks.consistency(rows, scattered=np.empty(0)), *checks.columns(reader.unused)]
    return Outcome({EQUIVALENCE.name: rows}, findings, inputs.job.quantity)


def _from_results(inputs: Inputs, method: Method, own_jobs: Mapping[str, OtherJob]) -> Outcome:
    job, reader = inputs.job, ComparisonReader(inputs.job)
    table, reported = reader.results(inputs.table)
    own, own_warnings = _own_entries(inputs, reader, reported, own_jobs)
    entries = Entries.joined([reported, *own])

    points = np.unique(entries.point)
    groups = [np.flatnonzero(_at(point, entries.point)) for point in points]
    comparisons = [_compare(inputs, method, table, entries, group) for group in groups]
    links = []
    if inputs.parent and job.link:
        parent = reader.degrees(inputs.parent, of_parent=True)
        links = [_link(parent, job.link.correlation, *each) for each in zip(points, comparisons, strict=True)]

    rows = Rows(inputs.name, job.unit, points)
    tables = {
        ENTRIES.name: rows.entries(entries, groups, comparisons),
        REFERENCE_VALUES.name: rows.reference_values(method, comparisons),
        EQUIVALENCE.name: rows.equivalence([each.equivalence for each in links or comparisons]),
        PAIRS.name: rows.pairs([comparison.pairs() for comparison in comparisons]),
    }
    scattered = points[[not comparison.reference.chi2.consistent for comparison in comparisons]]
    findings = [checks.consistency(tables[EQUIVALENCE.name], scattered), *checks.columns(reader.unused)]
    if links:
        tables[LINKS.name] = rows.links(links)
        findings.append(checks.link(disputed=points[[not each.chi2.consistent for each in links]]))
    if own:
        findings.append(Check.of("own", "this laboratory's results cover every point", warn=own_warnings))
    repeated = any(comparison.results.laboratories.sizes.max() > 1 for comparison in comparisons)
    left_out = ["same_laboratory_correlation"] if repeated and job.same_laboratory_correlation is None else []
    return Outcome(tables, findings, job.quantity, left_out)


def _own_entries(
    inputs: Inputs, reader: ComparisonReader, reported: Entries, jobs: Mapping[str, OtherJob]
) -> tuple[list[Entries], list[str]]:
    path = job_path(inputs.name)
    for own in inputs.job.own:
        if other := reader.other_spelling("laboratory", own.laboratory):
            raise InputError(path, f'the laboratory "{own.laboratory}" is also written "{other}". Use one spelling.')
    found = [OwnJob(own, jobs[own.job], path).entries(reported, inputs.job.unit) for own in inputs.job.own]
    return [entries for entries, _ in found], [warning for _, warnings in found for warning in warnings]


def _compare(inputs: Inputs, method: Method, table: Table, entries: Entries, group: NDArray[np.intp]) -> Comparison:
    try:
        return compare(
            entries.laboratory[group],
            entries.value[group],
            entries.u[group],
            method,
            artefact=entries.artefact[group],
            include=entries.include[group],
            same_laboratory_correlation=inputs.job.same_laboratory_correlation or 0.0,
        )
    except ComparisonError as error:
        entry = group[error.row or 0]
        cause = _located(entries.point[entry], error)
        if entries.own_job[entry]:
            raise InputError(job_path(inputs.name), f"with the job {entries.own_job[entry]} entered, {cause}") from None
        raise table.error(entries.row[entry], cause) from None


def _link(parent: Degrees, correlation: float, point: float, regional: Comparison) -> Link:
    (rows,) = np.nonzero(_at(point, parent.point))
    if not rows.size:
        wanted = 'without a "point", as the results have none' if np.isnan(point) else f"for the point {point:g}"
        raise InputError(parent.file, f"it has no row {wanted}, so there is no laboratory to link through.")
    reference_u = parent.reference_u[rows]
    if (differs := reference_u != reference_u[0]).any():
        raise parent.table.error(rows[differs.argmax()], "reference_u must be the same in all rows of one point.")
    try:
        degrees = parent.laboratory[rows], parent.deviation[rows], parent.expanded_u[rows]
        return link(regional, *degrees, correlation=correlation, reference_u=reference_u[0])
    except ComparisonError as error:
        raise parent.table.error(rows[error.row or 0], _located(point, error)) from None


def _at(point: float, points: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.isnan(points) if np.isnan(point) else points == point


def _located(point: float, error: ComparisonError) -> str:
    return str(error) if np.isnan(point) else f"at the point {point:g}, {error}"


PROCEDURE = Procedure(
    name="comparison",
    title="Comparison between laboratories",
    version=1,
    job=ComparisonJob,
    gather=gather,
    evaluate=evaluate,
    tables=(REFERENCE_VALUES, EQUIVALENCE, PAIRS, LINKS, ENTRIES),
)
