"""The first page: what needs attention, and the way to every other page."""

from collections import Counter

from tracecal.reports.html.blocks import (
    Badge,
    Block,
    Cell,
    Column,
    Download,
    Inline,
    Note,
    Notice,
    Page,
    Section,
    Table,
    listing,
)
from tracecal.reports.html.lab_state import OUT_OF_DATE, LabState
from tracecal.reports.html.pages.listings import (
    certificate_table,
    concern_table,
    concerns,
    drift_table,
    job_table,
    say_contents,
    some_items,
)
from tracecal.reports.html.pages.standard import standards_table
from tracecal.reports.notation import counted
from tracecal.reports.wording import say_move, say_table
from tracecal.store.history import Diff, Group, changes_since, diff, last_reprocessing

MOST_GROUPS = 60


def overview_page(lab: LabState) -> Page:
    run = last_reprocessing(lab.reader.layout)
    changes = diff(lab.reader.layout, run, run) if run else None
    sections = [
        Section("Needs attention", _attention(lab)),
        Section("Falls due", _deadlines(lab)),
        Section("Last reprocessing", _reprocessing(lab, changes)),
        Section("Jobs", [job_table(lab, lab.jobs)] if lab.jobs else []),
        Section("Instruments", [_instruments(lab)] if lab.instruments else []),
        Section("Products", [_products(lab)] if lab.products else []),
        Section("Standards", [standards_table(lab)] if lab.standards.certificates else []),
    ]
    contents = say_contents(lab.jobs, lab.measurements)
    return Page("Calibration report", "Overview", f"{contents}, as of {lab.today}", _headlines(lab, changes), sections)


def _headlines(lab: LabState, changes: Diff | None) -> list[Notice]:
    states = Counter(finding.state for finding in lab.status.findings for _ in finding.items)
    urgencies = Counter(deadline.urgency(lab.today) for deadline in lab.status.deadlines)
    beyond_u = sum(len(group.beyond_u) for group in changes.groups) if changes else 0
    counts = [
        ("failed", states["failed"], "item", "failed"),
        ("stale", states["stale"], "item", "that could not be redone. Do not use the earlier results"),
        (OUT_OF_DATE, len(lab.pending), "item", "whose inputs have changed since the last run"),
        (OUT_OF_DATE, len(lab.moved), "certificate", "out of date"),
        ("drift", len(lab.status.concerns), "job", "that may be nonconforming, because a standard drifted"),
        ("soon", sum(hours.is_near_limit for hours in lab.status.lamp_hours), "lamp", "near or past its burning limit"),
        ("overdue", urgencies["overdue"], "due date", "passed"),
        ("soon", urgencies["soon"], "due date", "coming up"),
        ("warn", states["warn"], "item", "with warnings"),
        ("note", beyond_u, "item", "moved by more than the stated U in the last reprocessing"),
        ("note", len(lab.status.notices), "note", "to look at"),
    ]
    headlines = [Notice(Badge(word), f"{counted(count, noun)} {what}.") for word, count, noun, what in counts if count]
    return headlines or [Notice(Badge("ok"), "Everything is up to date, and nothing needs attention.")]


def _attention(lab: LabState) -> list[Block]:
    blocks: list[Block] = []
    if found := concerns(lab):
        blocks.append(concern_table(lab, found, "Failures, items that are out of date, and warnings."))
    if lab.status.concerns:
        blocks.append(drift_table(lab, lab.status.concerns))
    if lab.moved:
        blocks.append(certificate_table(lab, list(lab.moved), "Certificates that would now print something else."))
    return blocks


def _deadlines(lab: LabState) -> list[Block]:
    if not (deadlines := lab.status.deadlines):
        return []
    urgencies = [deadline.urgency(lab.today) for deadline in deadlines]
    kinds = {"calibration": "calibration of instrument", "certificate": "certificate of standard"}
    columns = [
        Column("Due", [str(deadline.due) for deadline in deadlines]),
        Column("What", [kinds[deadline.kind] for deadline in deadlines]),
        Column(
            "Name",
            [lab.instrument_link(d.name) if d.kind == "calibration" else lab.standard_link(d.name) for d in deadlines],
        ),
        Column("Latest", [lab.item_link(d.source) if d.kind == "calibration" else d.source for d in deadlines]),
        Column("Note", ["that calibration failed" if d.has_failed else "" for d in deadlines]),
        Column("Urgency", ["" if urgency == "later" else Badge(urgency) for urgency in urgencies]),
    ]
    return [listing("due", "When calibrations and the standards' certificates expire.", columns)]


def _reprocessing(lab: LabState, changes: Diff | None) -> list[Block]:
    if changes is None:
        return [Note("No result has been replaced so far.")]
    ((run, time),) = changes.runs.items()
    groups = sorted((g for g in changes.groups if g.change != "new"), key=lambda g: (not g.beyond_u, g.kind))
    shown = groups[:MOST_GROUPS]
    columns = [
        Column("Item", [some_items(lab, group.items) for group in shown]),
        Column("Cause", [group.cause for group in shown]),
        Column("Largest change", [_moves(group) for group in shown]),
        Column("Against U", [_against_u(group) for group in shown]),
    ]
    caption = (
        f"What run {run} replaced, on {time:%Y-%m-%d at %H:%M}. U is the expanded uncertainty that was stated before."
    )
    if len(groups) > len(shown):
        caption += f" The table shows the first {len(shown)} of {len(groups)}; the download has all."
    return [Table(caption, columns, [Download("changes", changes_since(lab.reader.layout, run, run))])]


def _moves(group: Group) -> Cell:
    if group.change != "changed":
        return group.change
    moves: list[Inline] = []
    for row in group.largest:
        whose = f" of {row['item']}" if len(group.items) > 1 else ""
        moves.append(f"{say_table(row['table']).capitalize()}{whose}: {say_move(row).replace(' -> ', ' → ')}")
    return moves or "no value moved"


def _against_u(group: Group) -> Cell:
    if not group.beyond_u:
        return ""
    return Badge("beyond U" if len(group.items) == 1 else f"{len(group.beyond_u)} beyond U")


def _products(lab: LabState) -> Table:
    columns = [
        Column("Product", [lab.item_link(item) for item in lab.products]),
        Column("Instrument", [lab.instrument_link(record.instrument or "") for record in lab.products.values()]),
        Column("State", [Badge(lab.state_of(item)) for item in lab.products]),
    ]
    return listing("products", "Means, doses and other results that are made from many measurements.", columns)


def _instruments(lab: LabState) -> Table:
    names = lab.instruments
    measured = [lab.measurements_of(name).values() for name in names]
    deadlines = [lab.deadline_of(name) for name in names]
    columns = [
        Column("Instrument", [lab.instrument_link(name) for name in names]),
        Column("Jobs", [str(len(lab.jobs_of(name))) for name in names], is_numeric=True),
        Column("Measurements", [str(len(records)) for records in measured], is_numeric=True),
        Column("Last measurement", [max((r.date or "" for r in records), default="") for records in measured]),
        Column("Calibration due", [str(deadline.due) if deadline else "" for deadline in deadlines]),
    ]
    return listing("instruments", "Instruments. Each one's page shows its drift and its measurements.", columns)
