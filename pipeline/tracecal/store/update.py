"""Bringing a results folder up to date. Who does the work, and where, is the caller's affair."""

import contextlib
import datetime
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import filelock

from tracecal.errors import InputError
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import job_path, list_jobs
from tracecal.lab.laboratory import read_laboratory
from tracecal.store.batches import batches
from tracecal.store.bookkeeping import (
    ITEMS_FILE,
    forget_missing,
    retire_strays,
    stage_changes,
    stage_empty_tables,
    stage_items,
)
from tracecal.store.changes import Change
from tracecal.store.inbox_plan import plan_inbox
from tracecal.store.job_plan import job_waves
from tracecal.store.job_work import CIRCULAR, JobWork
from tracecal.store.layout import Layout
from tracecal.store.ledger import Ledger
from tracecal.store.summary import Summary, summarise
from tracecal.store.transaction import Staged, clear_staging, commit, roll_forward
from tracecal.store.work import Done, Site, Work

COMMIT_EVERY_S = 10.0


@contextlib.contextmanager
def updating(lab: Path, results: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator["Update"]:
    """The one update of these results. If another is under way, this calls `on_wait` and waits for it."""
    folder, layout = Folder(lab), Layout(results.resolve())
    read_laboratory(folder)
    if layout.root == folder.root or any(layout.root.is_relative_to(folder.root / name) for name in ("inbox", "jobs")):
        raise InputError(
            str(results), "results cannot be kept among the lab's inputs. Give them a folder of their own."
        )
    if not layout.private.exists():
        Ledger.read(layout)
    layout.staging.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(layout.private / "lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        on_wait()
        lock.acquire()
    try:
        roll_forward(layout)
        update = Update(folder, layout)
        clear_staging(layout)
        try:
            yield update
        finally:
            clear_staging(layout)
    finally:
        lock.release()


class Update:
    """Ask for `next_stage`, do its work in any order and `accept` each result, until it is empty. Then `finish`."""

    def __init__(self, folder: Folder, layout: Layout) -> None:
        self._folder, self._layout, self._ledger = folder, layout, Ledger.read(layout)
        self._site = Site(folder.root, layout, self._ledger.run + self._ledger.finished)
        self._staged, self._unsaved = Staged(layout), not layout.ledger.exists()
        self._changes: list[Change] = []
        self._done: dict[str, str] = {}
        self._waiting: list[str] = []
        self._notices: list[str] = []
        self._committed_at = time.monotonic()
        self._stages = self._plan()

    def next_stage(self) -> Sequence[Work]:
        stage = next(self._stages, [])
        if stage and self._staged.moves:
            # Work reads the results of the stages before it.
            self._commit(finished=False)
        return stage

    def accept(self, done: Done) -> None:
        records = self._ledger.records
        # A failure that is only repeated changes nothing.
        self._changes += [
            c for c in done.changes if c.change != "failed" or records.get(c.item) != done.records[c.item]
        ]
        for item, record in done.records.items():
            if record is None:
                del records[item]
            else:
                records[item] = record
        self._done |= {change.item: change.change for change in done.changes}
        self._ledger.seen |= done.seen
        self._waiting += done.waiting
        self._staged.add(done.staged)
        self._unsaved = True
        if time.monotonic() - self._committed_at > COMMIT_EVERY_S:
            self._commit(finished=False)

    def finish(self) -> Summary:
        self._unsaved |= not self._ledger.finished
        self._commit(finished=True)
        notices = [*self._notices, *(f"{path}: it is still being written, and waits." for path in self._waiting)]
        return summarise(self._ledger.records, self._done, notices, self._layout.root)

    def _plan(self) -> Iterator[Sequence[Work]]:
        ledger, entries = self._ledger, list_jobs(self._folder)
        self._notices += [
            f"jobs/{name}: it is no job, for there is no {job_path(name)}."
            for name in self._folder.subfolders("jobs")
            if name not in entries
        ]
        files = forget_missing(self._layout, ledger)
        self._unsaved |= ITEMS_FILE not in files["items"] or not all(files.values())
        retire_strays(self._staged, ledger, files, self._site.run)
        if self._staged.moves:
            self._unsaved = True
            self._commit(finished=False)

        for wave in job_waves(self._folder, entries, ledger.records):
            jobs = {name: record for name, record in ledger.records.items() if record.kind == "job"}
            yield [JobWork(self._site, due.item, entries, jobs, CIRCULAR in str(due.problem)) for due in wave]

        plan = plan_inbox(self._folder, entries, ledger)
        self._notices += plan.notices
        self._unsaved |= bool(plan.amended) or plan.seen != ledger.seen
        ledger.seen = plan.seen
        ledger.records |= plan.amended
        if works := [work for part in plan.instruments for work in batches(self._site, part, ledger.records)]:
            yield works

    def _commit(self, *, finished: bool) -> None:
        if not self._unsaved:
            return
        ledger, staged = self._ledger, self._staged
        if self._changes or staged.moves:
            ledger.run, ledger.finished = self._site.run, False
            stage_changes(staged, self._changes, ledger.run, datetime.datetime.now())
        ledger.finished |= finished
        stage_items(staged, ledger)
        stage_empty_tables(staged, ledger)
        staged.write_bytes(self._layout.ledger.relative_to(self._layout.root).as_posix(), ledger.to_bytes())
        commit(staged)
        self._staged, self._changes, self._unsaved = Staged(self._layout), [], False
        self._committed_at = time.monotonic()
