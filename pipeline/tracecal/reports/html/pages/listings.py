"""The lists of jobs, certificates and findings that several pages show."""

from collections.abc import Collection, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from tracecal.reports.certificates import Issued
from tracecal.reports.html.blocks import Badge, Cell, Column, Download, Inline, Notice, Table, listing
from tracecal.reports.html.lab_state import OUT_OF_DATE, LabState
from tracecal.reports.job_instruments import instruments_in
from tracecal.reports.notation import counted, number, printable
from tracecal.reports.wording import LEFT_OUT
from tracecal.runs import standards

MOST_ITEMS, MOST_CONCERNS = 3, 60


@dataclass(frozen=True)
class Concern:
    """One thing that needs attention, and the items that it is about."""

    state: str
    items: Sequence[str]
    message: str


def identity(instrument: dict[str, Any]) -> list[tuple[str, Cell]]:
    model = " ".join(filter(None, (instrument["maker"], instrument["model"])))
    return [("Model", model), ("Serial", instrument["serial"] or "")]


def say_contents(jobs: Sized, measurements: Sized) -> str:
    return counted(len(jobs), "job") + (f" and {counted(len(measurements), 'measurement')}" if measurements else "")


def left_out_notice(left_out: Sequence[str]) -> list[Notice]:
    return [Notice(Badge("note"), f"{LEFT_OUT}:", list(dict.fromkeys(left_out)))] if left_out else []


def some_items(lab: LabState, items: Sequence[str]) -> list[Inline]:
    more = [f"and {len(items) - MOST_ITEMS} more"] if len(items) > MOST_ITEMS else []
    return [*map(lab.item_link, items[:MOST_ITEMS]), *more]


def concerns(lab: LabState) -> list[Concern]:
    """Failures first, then what is out of date, then warnings."""
    alike: dict[tuple[str, str], list[str]] = {}
    for pending in lab.status.pending:
        alike.setdefault((pending.action, pending.cause), []).append(pending.item)
    verbs = {"do": "process it", "redo": "redo it", "remove": "remove it", "fail": "fail on it"}
    found = [Concern(finding.state, finding.items, finding.message) for finding in lab.status.findings]
    found += [
        Concern(OUT_OF_DATE, items, f"A run would {verbs[action]}: {cause}") for (action, cause), items in alike.items()
    ]
    found += [Concern("note", (), notice) for notice in lab.status.notices]
    return sorted(found, key=lambda concern: ("failed", "stale", OUT_OF_DATE, "warn", "note").index(concern.state))


def concern_table(lab: LabState, found: Sequence[Concern], caption: str) -> Table:
    shown = found[:MOST_CONCERNS]
    columns = [
        Column("State", [Badge(concern.state) for concern in shown]),
        Column("Item", [some_items(lab, concern.items) for concern in shown]),
        Column("Finding", [list(concern.message.splitlines()) for concern in shown]),
    ]
    if len(found) > len(shown):
        caption += f" The table shows the first {len(shown)} of {len(found)}; the download has all."
    rows = [
        {"state": concern.state, "item": printable(item), "message": printable(concern.message)}
        for concern in found
        for item in concern.items or [""]
    ]
    return Table(caption, columns, [Download("attention", pa.Table.from_pylist(rows))])


def job_table(lab: LabState, names: Collection[str]) -> Table:
    records = [lab.jobs[name] for name in names]
    columns = [
        Column("Job", [lab.item_link(name) for name in names]),
        Column("Date", [record.date or "" for record in records]),
        Column("Instrument", [list(map(lab.instrument_link, instruments_in(record))) for record in records]),
        Column("Quantity", [record.quantity or "" for record in records]),
        Column("Certificate", [_standing(lab, name) for name in names]),
        Column("State", [Badge(lab.state_of(name)) for name in names]),
    ]
    return listing("jobs", "Jobs, the latest first.", columns)


def _standing(lab: LabState, job: str) -> list[Inline]:
    standing = (one for one in lab.certificates_of(job) if one.stands)
    return [Badge(f"{one.number} out of date") if one in lab.moved else one.number for one in standing]


def _state(lab: LabState, certificate: Issued) -> Cell:
    if certificate in lab.moved:
        return [Badge(OUT_OF_DATE), f"{lab.moved[certificate][0].upper()}{lab.moved[certificate][1:]}."]
    if certificate.withdrawn:
        return [Badge("withdrawn"), certificate.withdrawn]
    return Badge("replaced" if certificate.replaced_by else "valid")


def drift_table(lab: LabState, found: Sequence[standards.Concern]) -> Table:
    columns = [
        Column("Job", [lab.item_link(one.job) for one in found]),
        Column("Off by", [f"{number(one.off, '+.2f')} {one.unit}" for one in found], is_numeric=True),
        Column("U", [f"{one.expanded_u:.2f} {one.unit}" for one in found], is_numeric=True),
        Column("At", [f"{one.at:g} {one.point_unit}" for one in found], is_numeric=True),
        Column("Customer", [one.customer or "" for one in found]),
        Column("Certificate", [_standing(lab, one.job) for one in found]),
        Column("Standard", [lab.standard_link(one.standard) for one in found]),
        Column("Drift shown by", [one.certificate for one in found]),
    ]
    caption = (
        "Work that may be nonconforming (ISO/IEC 17025, 7.10): the drift of a standard changes its results by more "
        "than their U."
    )
    return listing("nonconforming", f"{caption} {found[0].remedy}", columns)


def certificate_table(lab: LabState, certificates: Sequence[Issued], caption: str) -> Table:
    columns = [
        Column("Certificate", [one.number for one in certificates]),
        Column("Issued", [str(one.issued_on) for one in certificates]),
        Column("Job", [lab.item_link(one.job) for one in certificates]),
        Column("Replaces", [one.replaces or "" for one in certificates]),
        Column("Replaced by", [one.replaced_by or "" for one in certificates]),
        Column("State", [_state(lab, one) for one in certificates]),
        Column("Signed by", [one.signed_by or "" for one in certificates]),
        Column("Document", [lab.file_link("PDF", one.pdf) for one in certificates]),
        Column("Digital certificate", [lab.file_link("XML", one.xml) for one in certificates]),
    ]
    return listing("certificates", caption, columns)
