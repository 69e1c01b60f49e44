"""What is worth an alert: failures, silent instruments, what falls due, and certificates that have moved."""

import contextlib
import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import numpy as np

from tracecal.lab.alerts import Alerts, duration_of
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import list_jobs
from tracecal.runs.recovery import open_ledger
from tracecal.runs.standards import Standards
from tracecal.runs.status import deadlines
from tracecal.runs.summary import Summary
from tracecal.runs.tables import TABLES
from tracecal.store.layout import Layout, digest
from tracecal.store.ledger import Ledger
from tracecal.store.parquet import TableFile
from tracecal_flows.printing import some_of

SHORTEST_SILENCE = datetime.timedelta(days=1)
"""By default. It allows for the night, and for an instrument's clock in another zone."""
FEWEST_SCANS = 10
"""With fewer, an instrument has no usual pause."""
RECENT = datetime.timedelta(days=14)


@dataclass(frozen=True)
class Trouble:
    text: str
    end: str
    """What to say when it is over."""
    level: int = 1
    """It is told again when this rises."""


class Activity(TypedDict):
    """Of an instrument."""

    size: list[int]
    """Its measurements and their rows, by which new scans are noticed."""
    last: str
    """When the latest scan came, or else when it was taken."""
    longest_pause_s: float | None


def of_lab(
    lab: Path, results: Path, summary: Summary, settings: Alerts, activity: dict[str, Activity]
) -> dict[str, dict[str, Trouble]]:
    """By topic and key. Brings `activity` up to date."""
    with contextlib.closing(open_ledger(Layout.of(results))) as ledger:
        return {
            "failures": _failures(summary),
            "silence": dict(_silent(ledger, settings, activity)),
            "due": dict(_due(Folder(lab), ledger)),
            "certificates": dict(_moved(lab, results)),
        }


def _failures(summary: Summary) -> dict[str, Trouble]:
    """An instrument's measurements with one cause are one trouble, although their dates or line numbers differ."""
    items: dict[tuple[str, str], list[str]] = {}
    messages = {}
    for finding in (finding for finding in summary.findings if finding.state != "warn"):
        for item in finding.items:
            owner = "/".join(item.split("/")[:2])
            key = owner, re.sub(r'[0-9]+|"[^"]*"', "", finding.message.replace(item, ""))
            items.setdefault(key, []).append(item)
            messages[key] = finding.message
    return {
        digest(*key): Trouble(
            f"Failed: {some_of(own, 5)}. {messages[key]}", f"{some_of(own)}: no longer failed.", len(own)
        )
        for key, own in items.items()
    }


def _silent(ledger: Ledger, settings: Alerts, activity: dict[str, Activity]) -> Iterator[tuple[str, Trouble]]:
    now = datetime.datetime.now()
    for name, count in ledger.measurement_counts().items():
        size, known = [count, sum(shard.rows for shard in ledger.shards(name))], activity.get(name)
        if known is None or known["size"] != size:
            times = _recent_times(ledger, name)
            if not times:
                continue
            has_grown = known and any(new > old for new, old in zip(size, known["size"], strict=True))
            last = now.isoformat() if has_grown else known["last"] if known else min(times[-1], now).isoformat()
            pause = max(np.diff(np.array(times))).total_seconds() if len(times) >= FEWEST_SCANS else None
            known = activity[name] = Activity(size=size, last=last, longest_pause_s=pause)
        stated, pause_s = settings.silent_after_for.get(name, settings.silent_after), known["longest_pause_s"]
        usual = None if pause_s is None else max(SHORTEST_SILENCE, datetime.timedelta(seconds=3 * pause_s))
        since, limit = datetime.datetime.fromisoformat(known["last"]), duration_of(stated) if stated else usual
        if limit and now - since > limit:
            yield (
                name,
                Trouble(
                    f"Silent: {name} has given no scan since {since:%Y-%m-%d %H:%M}.", f"{name} is no longer silent."
                ),
            )


def _recent_times(ledger: Ledger, instrument: str) -> list[datetime.datetime]:
    """Of its scans in the two weeks up to its last one, in order."""
    if (last_day := ledger.last_day(instrument)) is None:
        return []
    days = str(datetime.date.fromisoformat(last_day) - RECENT), last_day
    paths = [f"scans/{file}" for file in ledger.files_measured(instrument, days) if file]
    files = (TableFile(ledger.layout.root / path, TABLES["scans"]) for path in ledger.files_at(paths))
    times = {time for file in files for time in file.read(["measured_at"])["measured_at"].to_pylist()}
    return sorted(time for time in times if time and str(time) >= days[0])


def _due(folder: Folder, ledger: Ledger) -> Iterator[tuple[str, Trouble]]:
    today = datetime.date.today()
    for lamp in Standards(folder, list_jobs(folder), ledger).lamp_hours(today):
        if lamp.is_near_limit:
            text = f"Due: the lamp {lamp.standard} has burnt for {lamp.hours:g} of its {lamp.limit:g} hours."
            yield (
                f"hours {lamp.standard}",
                Trouble(text, f"the lamp {lamp.standard} is no longer due.", 1 + (lamp.hours > lamp.limit)),
            )
    for deadline in deadlines(folder, ledger.jobs(), today):
        if (urgency := deadline.urgency(today)) != "later" and not deadline.has_failed:
            what = f"the {deadline.kind} of {deadline.name} ({deadline.source})"
            text = f"Overdue: {what} expired on" if urgency == "overdue" else f"Due: {what} expires on"
            trouble = Trouble(f"{text} {deadline.due}.", f"{what} is no longer due.", 2 if urgency == "overdue" else 1)
            yield f"{deadline.kind} {deadline.name} {deadline.due}", trouble


def _moved(lab: Path, results: Path) -> Iterator[tuple[str, Trouble]]:
    if not (results / "certificates").is_dir():
        return
    from tracecal.reports.certificates import out_of_date

    for outdated in out_of_date(results, lab, remember=True):
        certificate = outdated.certificate
        what = f"certificate {certificate.number} ({certificate.job})"
        text = f"Moved: {what} no longer states its job's results: {outdated.why.rstrip('.')}."
        yield certificate.number, Trouble(text, f"{what} was replaced, or is valid again.")
