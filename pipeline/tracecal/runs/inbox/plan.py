"""Which measurements are out of date, at a cost that follows what has changed.

Beside its own file, a measurement depends on its instrument's *context* (the settings and the jobs) and on the
inbox's companions, such as darks. While those are as the last whole run left them, only new, changed and failed files
are looked at. A file whose status is as it was is never read.
"""

import datetime
import itertools
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from tracecal.errors import InputError
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import JobEntry
from tracecal.procedures import spectroradiometer, supplied
from tracecal.procedures.inbox import VERSION
from tracecal.procedures.inbox.choice import Candidate, State
from tracecal.procedures.inbox.planning import Inbox, Recipe
from tracecal.procedures.inbox.settings import Settings
from tracecal.procedures.registry import PROCEDURES
from tracecal.runs.inbox.files import ChangingError, Listing, look_into, read_steadily, read_with, size_in
from tracecal.store.changes import cause_of
from tracecal.store.layout import digest, revision_of
from tracecal.store.ledger import Ledger
from tracecal.store.records import Record, Seen
from tracecal.version import VERSION as RELEASE

STRAY_FILE = "it is not in an instrument's folder. Move it to inbox/<instrument>/."
INBOX_MISSING = (
    "its folder in the inbox is missing or empty, as when a drive is not mounted. "
    "Bring it back, or have these measurements removed with `tracecal run --prune`."
)
MOST_REMOVED_UNASKED = 20
AT_A_TIME = 2000
_CONDITIONS_REACH = datetime.timedelta(days=2)
"""A row holds for a day at most, and its clock may be in another zone."""


class Due(NamedTuple):
    """A measurement that is out of date."""

    item: str
    action: Literal["do", "redo", "remove", "fail"]
    cause: str
    file: str = ""
    """The one that holds its rows."""
    size: int = 0
    joined: tuple[str, ...] = ()
    """Its exports, if it is not one file."""


@dataclass
class Verdicts:
    """On some of an instrument's files."""

    due: list[Due] = field(default_factory=list)
    amended: dict[str, Record] = field(default_factory=dict)
    """Measurements whose rows stand, but whose state or warnings differ."""
    seen: dict[str, Seen | None] = field(default_factory=dict)
    """What is newly known of the files. None: it is gone."""


@dataclass(frozen=True)
class LabState:
    folder: Folder
    entries: Mapping[str, JobEntry]
    jobs: Mapping[str, Record]
    """As they are once the jobs have been done."""
    ledger: Ledger
    incomplete: Mapping[str, Record] = field(default_factory=dict)
    """Records that replace the ledger's, for a caller who may not change that."""


def plan_inbox(lab: LabState, listing: Listing, *, prune: bool = False) -> Iterator["InstrumentPlan"]:
    counts = lab.ledger.measurement_counts()
    is_all_gone = not any(listing.files.values()) and sum(counts.values()) > MOST_REMOVED_UNASKED
    for name in sorted(counts.keys() | {name for name, files in listing.files.items() if files}):
        plan = InstrumentPlan(lab, name, listing.files.get(name, {}))
        is_gone = is_all_gone or bool({"inbox", plan.note} & listing.lost) or plan.has_lost_all(counts.get(name, 0))
        plan.is_missing = is_gone and not prune
        if not (is_gone or prune):
            plan.hold_lost_folders(listing.lost)
        yield plan


class InstrumentPlan:
    def __init__(self, lab: LabState, name: str, files: Mapping[str, str]) -> None:
        self.name, self.is_missing = name, False
        self.notices: list[str] = []
        self.context: Any = None
        """To be noted under `note` once all that is due has been done. Known from the first verdicts on."""
        self.note = f"inbox/{name}"
        self._lab, self._files = lab, files
        self._changed, self._gone = dict(files), dict[str, str | None]()
        self._lost: set[str] = set()
        for path, signature in lab.ledger.signatures(self.note) if name else ():
            if path not in files:
                self._gone[path] = signature
            elif signature == files[path]:
                del self._changed[path]
        self._companions: dict[str, Seen | None] = {}
        self._changed_companions: list[tuple[str, Any]] = []

    def has_lost_all(self, count: int) -> bool:
        """An instrument may have written a few files into the bare mount point. Renamed files are as many as before."""
        if not self.name or count <= MOST_REMOVED_UNASKED or 2 * len(self._files) >= count:
            return False
        return not self._lab.ledger.count_of(list(self._files))

    def hold_lost_folders(self, unreachable: set[str]) -> None:
        """Keeps what is known of the files in folders that cannot be read, or that lost many files at once."""
        if not self._gone:
            return
        filled = {above for folder in {path.rpartition("/")[0] for path in self._files} for above in _folders(folder)}
        emptied: defaultdict[str, list[str]] = defaultdict(list)
        for path in self._gone:
            if not unreachable.isdisjoint(_folders(path)):
                self._lost.add(path)
            elif top := next((own for own in _folders(path)[2:-1] if own not in filled), None):
                emptied[top].append(path)
        arrived = {mark for path, signature in self._changed.items() for mark in _marks(path, signature)}
        for paths in emptied.values():
            moved = sum(not arrived.isdisjoint(_marks(path, self._gone[path])) for path in paths)
            if 2 * moved < len(paths) and self._lab.ledger.count_of(paths) > MOST_REMOVED_UNASKED:
                self._lost.update(paths)

    def verdicts(self) -> Iterator[Verdicts]:
        """The first come before any file is judged, and may hold nothing."""
        ledger = self._lab.ledger
        if self.is_missing:
            yield Verdicts()
            yield from map(self._held, _in_parts(ledger.measurements(self.name)))
            return
        paths = {*self._changed, *self._gone, *ledger.unsettled(self.name)}
        paths |= {item for item, record in self._lab.incomplete.items() if self._is_own(record)}
        noted = [*(ledger.note(self.note) or ()), None, None, None][:3]
        self.context = [self._settings_and_jobs(), [], self._conditions(noted[2])]
        if not paths and noted == self.context:
            return
        inbox = self.inbox
        self.context[1] = self.notices = sorted(inbox.unreadable.values()) if isinstance(inbox, Inbox) else []
        spans = _changed_spans(noted[2], self.context[2])
        if noted[:2] != self.context[:2] or spans is None:
            paths |= {*self._files, *ledger.measurements(self.name)}
        paths.update(item for span in spans or () for item in ledger.measurements(self.name, span))
        if isinstance(inbox, Inbox) and self._changed_companions:
            first, last = inbox.days_affected(self._changed_companions)
            paths.update(ledger.measurements(self.name, (first.isoformat(), last.isoformat())))
        if isinstance(inbox, Inbox) and inbox.settings.instrument.inbox.join:
            paths |= {inbox.settings.item_of(path) for path in (*self._changed, *self._gone)} | {
                item for item, files in self._joined.items() if not paths.isdisjoint(files)
            }
        yield Verdicts(seen=self._companions)
        yield from map(self._held, _in_parts(sorted(held := self._lost_items())))
        yield from map(self._judge, _in_parts(sorted(paths - self._lost - held)))

    def _lost_items(self) -> set[str]:
        return set(map(self.inbox.settings.item_of, self._lost)) if isinstance(self.inbox, Inbox) else self._lost

    @property
    def is_context_new(self) -> bool:
        return bool(self._changed_companions) or self._lab.ledger.note(self.note) != self.context

    @cached_property
    def inbox(self) -> Inbox | InputError:
        """Or what is wrong with the instrument's file."""
        if isinstance(settings := self._settings, InputError):
            return settings
        inbox = Inbox(settings, candidates_of(self.name, self._lab), orphans_of(self._lab))
        companions = sorted(path for path in (*self._files, *self._gone) if settings.kind_of(path) != "export")
        for paths in _in_parts(companions):
            known = self._lab.ledger.seen(paths)
            for path in paths:
                self._add_companion(inbox, path, known.get(path))
        return inbox

    @cached_property
    def _settings(self) -> Settings | InputError:
        try:
            return Settings.read(self._lab.folder, self.name) if self.name else InputError("inbox", STRAY_FILE)
        except InputError as error:
            return error

    def _conditions(self, noted: Any) -> Any:
        """The hash of the table of conditions, and those of its days. A table that is as it was is not read."""
        if isinstance(self._settings, InputError) or not (file := self._settings.conditions_file):
            return None
        whole = digest(RELEASE, file.sha256, self._settings.file.sha256)
        return noted if noted and noted[0] == whole else [whole, self._settings.conditions_by_day()]

    def _settings_and_jobs(self) -> str:
        if isinstance(self._settings, InputError):
            return digest(self._settings)
        orphans = [(entry.name, entry.date) for entry in orphans_of(self._lab)]
        return digest(RELEASE, VERSION, self._settings.context, candidates_of(self.name, self._lab), orphans)

    def _add_companion(self, inbox: Inbox, path: str, old: Seen | None) -> None:
        seen = old if path in self._lost else None
        try:
            if path in self._files:
                seen = self._still_seen(path, old, inbox.settings)
                seen = seen or look_into(*read_steadily(self._lab.folder.root, path), inbox.settings)[0]
        except ChangingError:
            inbox.unreadable[path] = f"{path}: it is still being written."
        except InputError as error:
            inbox.unreadable[path] = str(error)
        if seen and seen.problem:
            inbox.unreadable[path] = seen.problem
        elif seen:
            inbox.add(inbox.settings.kind_of(path), path, seen.sha256, seen.headers)
        if seen is not old:
            self._companions[path] = seen
            if (seen and seen.sha256) != (old and old.sha256):
                self._changed_companions += [(path, one.headers) for one in (old, seen) if one]

    @cached_property
    def _joined(self) -> dict[str, list[str]]:
        """The exports of each measurement."""
        assert isinstance(self.inbox, Inbox)
        settings, joined = self.inbox.settings, dict[str, list[str]]()
        for path in sorted(path for path in self._files if settings.kind_of(path) == "export"):
            joined.setdefault(settings.item_of(path), []).append(path)
        return joined

    def _exports_of(self, item: str, record: Record | None, is_known: bool) -> list[str]:
        """None, if this path is no measurement."""
        if isinstance(self.inbox, InputError):
            # While the instrument's file is broken, what was a measurement before is one now, and no more.
            if record and item not in self._files:
                return [path for path in record.inputs if path.startswith(item) and path in self._files]
            return [item] if item in self._files and (record or not is_known) else []
        if self.inbox.settings.instrument.inbox.join:
            return self._joined.get(item, [])
        return [item] if item in self._files and self.inbox.settings.kind_of(item) == "export" else []

    def _judge(self, paths: list[str]) -> Verdicts:
        ledger, verdicts = self._lab.ledger, Verdicts()
        records, known = ledger.records(paths), ledger.seen(paths)
        for path in paths:
            record = self._lab.incomplete.get(path) or records.get(path)
            if exports := self._exports_of(path, record, path in known):
                joined = () if exports == [path] else tuple(exports)
                if due := self._due(path, exports, record, ledger.seen(joined) if joined else known, verdicts):
                    file, size = record.file if record else "", sum(size_in(self._files[own]) for own in exports)
                    verdicts.due.append(Due(path, due[0], sys.intern(due[1]), sys.intern(file), size, joined))
            elif record:
                verdicts.due.append(Due(path, "remove", "it was removed from the lab", sys.intern(record.file)))
            elif path not in self._files:
                verdicts.seen[path] = None
        return verdicts

    def _due(
        self, item: str, exports: list[str], record: Record | None, known: Mapping[str, Seen], verdicts: Verdicts
    ) -> tuple[Literal["do", "redo", "fail"], str] | None:
        inbox, files = self.inbox, {}
        if isinstance(inbox, InputError):
            return _failing(item, str(inbox), record)
        if record is None:
            return "do", "it is new"
        for path in exports:
            old = known.get(path)
            seen = (
                self._still_seen(path, old, inbox.settings) if old else self._seen_again(path, record, inbox.settings)
            )
            if seen is None:
                inputs = record.inputs | inbox.settings.inputs
                is_other_method = old and old.signature == self._files[path]
                return _doing(
                    item, record, inputs if is_other_method or inputs != record.inputs else inputs | {path: ""}
                )
            if seen is not old:
                verdicts.seen[path] = seen
            files[path] = seen
        if problem := problem_in(files):
            return _failing(item, problem, record)
        try:
            recipe, revision = recipe_for(inbox, item, files, record)
        except InputError as error:
            return _failing(item, str(error), record)
        if record.attempt != revision:
            return _doing(item, record, recipe.inputs)
        if (amended := as_planned(record, recipe)) != record:
            verdicts.amended[item] = amended
        return None

    def _still_seen(self, path: str, seen: Seen | None, settings: Settings) -> Seen | None:
        if seen is None or seen.read_with != read_with(settings):
            return None
        if seen.signature == self._files[path]:
            return seen
        try:
            file, signature = read_steadily(self._lab.folder.root, path)
        except (InputError, ChangingError):
            return None
        return seen._replace(signature=signature) if file.sha256 == seen.sha256 else None

    def _seen_again(self, path: str, record: Record, settings: Settings) -> Seen | None:
        """A ledger that was rebuilt from the tables has its records, and knows nothing of the files."""
        try:
            return look_into(*read_steadily(self._lab.folder.root, path), settings)[0] if record.is_current else None
        except Exception:  # The batch meets it again, and says what it is.
            return None

    def _held(self, items: list[str]) -> Verdicts:
        """They keep their attempt, so that nothing is redone when the inbox is back."""
        records = {i: self._lab.incomplete.get(i, record) for i, record in self._lab.ledger.records(items).items()}
        current = {item: record for item, record in records.items() if record.is_current}
        return Verdicts(amended={i: r.after_failure(r.attempt, INBOX_MISSING) for i, r in current.items()})

    def _is_own(self, record: Record) -> bool:
        return record.kind == "measurement" and (record.instrument or "") == self.name


def problem_in(files: Mapping[str, Seen]) -> str | None:
    return next((seen.problem for seen in files.values() if seen.problem), None)


def recipe_for(inbox: Inbox, item: str, files: Mapping[str, Seen], old: Record | None) -> tuple[Recipe, str]:
    """What goes into a measurement with these exports, and the revision that it would have."""
    if old and inbox.unreadable and (bad := inbox.unreadable.keys() & old.inputs.keys()):
        raise InputError(item, f"its {inbox.settings.kind_of(min(bad))} cannot be read. {inbox.unreadable[min(bad)]}")
    recipe = inbox.recipe(item, [(path, seen.sha256, seen.headers) for path, seen in files.items()])
    return recipe, revision_of("inbox", VERSION, recipe.inputs)


def as_planned(record: Record, recipe: Recipe) -> Record:
    """The record of a measurement whose last attempt was with this recipe, with the warnings that hold now."""
    return record.with_warnings(recipe.warnings) if record.is_current or record.message == INBOX_MISSING else record


def _doing(path: str, record: Record, inputs: dict[str, str]) -> tuple[Literal["do", "redo"], str]:
    return ("redo", cause_of(path, record, inputs)) if record.revision else ("do", "it has no results yet")


def _failing(path: str, problem: str, record: Record | None) -> tuple[Literal["fail"], str] | None:
    return None if record and record.attempt == digest(problem) else ("fail", problem.removeprefix(f"{path}: "))


def _changed_spans(before: Any, after: Any) -> list[tuple[str, str]] | None:
    """The first and last days of the measurements that may get other conditions. None: any may."""
    if not (before and after) or before[1][""] != after[1][""]:
        return [] if before == after else None
    spans: list[tuple[str, str]] = []
    for day in sorted({key[:10] for key, _ in before[1].items() ^ after[1].items()}):
        first, last = (str(datetime.date.fromisoformat(day) + sign * _CONDITIONS_REACH) for sign in (-1, 1))
        spans.append((spans.pop()[0] if spans and first <= spans[-1][1] else first, last))
    return spans


def _folders(path: str) -> list[str]:
    """From "inbox" down to the path itself."""
    return list(itertools.accumulate(path.split("/"), lambda above, name: f"{above}/{name}"))


def _marks(path: str, signature: str | None) -> set[tuple[str, str]]:
    """A file that is moved keeps its size, and its name or its time."""
    size, modified, _ = (signature or "  ").split(" ")
    return {(size, path.rpartition("/")[2]), (size, modified)}


def _in_parts(paths: list[str]) -> Iterator[list[str]]:
    return (paths[start : start + AT_A_TIME] for start in range(0, len(paths), AT_A_TIME))


def candidates_of(instrument: str, lab: LabState) -> list[Candidate]:
    candidates = []
    for name, entry in lab.entries.items():
        record = lab.jobs[name]
        state: State = "unreadable" if not record.is_current else "failed" if record.state == "failed" else "good"
        # A broken job may be broken just in its instrument's name.
        if instrument in (entry.instrument, record.instrument):
            candidates.append(Candidate.of(entry, state, record.revision or "", record.quantity, record.findings))
    return candidates


def orphans_of(lab: LabState) -> list[JobEntry]:
    instruments = lab.folder.toml_files("instruments")
    of_other_kinds = PROCEDURES.keys() - {spectroradiometer.PROCEDURE.name, supplied.PROCEDURE.name}
    return [
        entry
        for name, entry in lab.entries.items()
        if not lab.jobs[name].is_current and entry.procedure not in of_other_kinds
        if entry.instrument not in instruments and lab.jobs[name].instrument not in instruments
    ]
