"""Bringing a results folder up to date. Who does the work, and where, is the caller's affair."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from tracecal.errors import InputError, ItemError
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import JobEntry, list_jobs, not_jobs
from tracecal.lab.laboratory import read_laboratory
from tracecal.runs import bookkeeping, ownership
from tracecal.runs.inbox.batches import divided, works_for
from tracecal.runs.inbox.files import Listing, list_inbox
from tracecal.runs.inbox.plan import InstrumentPlan, LabState, plan_inbox
from tracecal.runs.jobs.plan import job_waves
from tracecal.runs.jobs.review import review
from tracecal.runs.jobs.work import CIRCULAR, JobWork
from tracecal.runs.products.plan import has_products, plan_products
from tracecal.runs.recovery import open_ledger, rebuild_ledger
from tracecal.runs.standards import drift_notices
from tracecal.runs.summary import Summary, summarise
from tracecal.runs.work import Done, Site, Work
from tracecal.store.changes import Change, Move, amendment_of
from tracecal.store.layout import HISTORY, Layout
from tracecal.store.ledger import Ledger
from tracecal.store.parquet import DamagedError
from tracecal.store.records import Record
from tracecal.store.transaction import Staged, commit, locked

COMMIT_EVERY_S = 10.0
BATCHES_PER_STAGE = 200
"""The old records of a stage's measurements are all in memory."""


@dataclass(frozen=True)
class Consent:
    """What a run may do only when it is told to."""

    prune: bool = False
    """Remove the measurements of an inbox that is missing or empty."""
    adopt: bool = False
    """Take over results that seem to be another lab's."""


@contextlib.contextmanager
def updating(
    lab: Path,
    results: Path,
    on_wait: Callable[[], None] = lambda: None,
    consent: Consent | None = None,
    *,
    jobs_only: bool = False,
) -> Iterator["Update"]:
    """The one update of these results. If another is under way, this calls `on_wait` and waits for it.

    `jobs_only` takes the inbox for empty, and so is for results that are thrown away.
    """
    folder, layout = Folder(lab), Layout.of(results)
    read_laboratory(folder)
    _require_own_folder(results.resolve(), folder.root, str(results))
    with locked(layout, on_wait), contextlib.closing(Update(folder, layout, consent or Consent(), jobs_only)) as update:
        yield update


def _require_own_folder(results: Path, lab: Path, name: str) -> None:
    inputs = [lab / folder for folder in ("standards", "instruments", "jobs", "inbox", "products")]
    if (results / "lab.toml").exists() or any(map(results.is_relative_to, inputs)):
        raise InputError(name, "results cannot be kept among a lab's inputs. Give them a folder of their own.")
    if results.is_file():
        raise InputError(name, "this is a file, and the results need a folder.")


class Update:
    """Ask for `next_stage`, do its work in any order and `accept` each result, until it is empty. Then `finish`."""

    def __init__(self, folder: Folder, layout: Layout, consent: Consent, jobs_only: bool = False) -> None:
        self.planned = 0
        """The number of items known so far to need work."""
        self._folder, self._layout, self._consent, self._jobs_only = folder, layout, consent, jobs_only
        self._done: dict[str, str] = {}
        self._amended: list[str] = []
        self._damaged: set[Path] = set()
        """Files found damaged since the plan was made. It must then be made again."""
        self._mended: set[Path] = set()
        self._begin(open_ledger(layout, writable=True))

    def next_stage(self) -> Sequence[Work]:
        while True:
            try:
                if self._damaged:
                    self._plan_again()
                return next(self._stages, [])
            except DamagedError as error:
                self._damaged.add(error.path)

    def accept(self, done: Done) -> None:
        try:
            self._enter(done)
            self._commit_if_due()
        except DamagedError as error:
            self._damaged.add(error.path)

    def finish(self) -> Summary:
        return self._summary

    def close(self) -> None:
        """Drops what has not been committed."""
        with contextlib.suppress(Exception):
            self._staged.wait()
        self._ledger.close()

    def _begin(self, ledger: Ledger) -> None:
        self._ledger, self._staged = ledger, Staged(self._layout)
        self._changes: list[Change] = []
        self._moves: dict[str, list[Move]] = {}
        self._retired: list[tuple[str, pa.Table]] = []
        self._notices: list[str] = []
        self._committed_at = time.monotonic()
        self._stages = self._plan()

    def _plan_again(self) -> None:
        """What was accepted since the last commit is dropped, and so is done again."""
        damaged, self._damaged = self._damaged, set()
        if again := damaged & self._mended:
            raise ItemError(f"{min(again)} is damaged again, just after it was redone. Check the disk.")
        self._mended |= damaged
        self.close()
        is_lost = self._layout.ledger in damaged
        self._begin(rebuild_ledger(self._layout) if is_lost else open_ledger(self._layout, writable=True))

    def _plan(self) -> Iterator[Sequence[Work]]:
        folder, ledger = self._folder, self._ledger
        if not self._consent.adopt:
            ownership.require_owner(folder, ledger)
        ownership.claim(folder, ledger)
        last_run, is_finished = ledger.note("run")
        self._site = Site(folder.root, self._layout, last_run + is_finished)
        self._put_in_order()

        entries = list_jobs(folder)
        self._notices += not_jobs(folder, entries)
        yield from self._job_stages(entries)
        if reviewed := review(ledger, entries, self._staged):
            self._amend(reviewed)
            self._commit()
        self._notices += drift_notices(folder, entries, ledger)
        listing = Listing() if self._jobs_only else list_inbox(folder.root)
        self._notices += listing.notices
        plans = list(plan_inbox(LabState(folder, entries, ledger.jobs(), ledger), listing, prune=self._consent.prune))
        yield from self._inbox_stages(plans)

        for plan in plans:
            ledger.put_note(plan.note, plan.context)
        yield from () if self._jobs_only else self._product_stages()
        self._commit(finished=True)
        self._summary = summarise(ledger, self._done, self._amended, self._notices, self._layout.root)

    def _put_in_order(self) -> None:
        """Deals with result files that are lost, damaged, unknown or of an earlier format."""
        layout, ledger, run = self._layout, self._ledger, self._site.run
        found = bookkeeping.inspect_all(ledger, [layout.name_of(path) for path in self._mended])
        bookkeeping.write_off(self._staged, ledger, found, run)
        bookkeeping.retire_strays(self._staged, ledger, run)
        if found.missing or self._staged.deletions or ledger.changed_pages:
            self._commit()
        ledger.stamp()
        for upgraded in itertools.chain(bookkeeping.stage_upgrades(ledger), bookkeeping.stage_history_upgrades(ledger)):
            self._staged.add(upgraded)
            self._commit_if_due()
        if self._staged.moves:
            self._commit()
        bookkeeping.leave_subfolders(self._staged, ledger)
        if self._staged.moves:
            self._commit()
        layout.suspects.unlink(missing_ok=True)

    def _job_stages(self, entries: Mapping[str, JobEntry]) -> Iterator[Sequence[Work]]:
        ledger, jobs = self._ledger, self._ledger.jobs()
        for wave in job_waves(self._folder, entries, jobs):
            self.planned += len(wave)
            stored = ledger.files_at([f"{table}/{job.file}" for job in jobs.values() for table in job.tables])
            site = replace(self._site, checksums={path: file.checksum for path, file in stored.items()})
            before = dict(jobs)
            yield [JobWork(site, due.item, entries, before, CIRCULAR in str(due.problem)) for due in wave]
            # Work reads the results of the stages before it.
            self._commit()
            jobs.clear()
            jobs.update(ledger.jobs())

    def _inbox_stages(self, plans: Sequence[InstrumentPlan]) -> Iterator[Sequence[Work]]:
        ledger, batches = self._ledger, []
        for plan in plans:
            due = []
            for verdicts in plan.verdicts():
                if plan.is_context_new:
                    # Should the run be cut short, the next one must look at every measurement.
                    ledger.put_note(plan.note, None)
                due += verdicts.due
                ledger.put_seen(verdicts.seen)
                self._amend(verdicts.amended)
                self._commit_if_due()
            self._notices += plan.notices
            self.planned += len(due)
            batches += [(plan, batch) for batch in divided(due)]
        for start in range(0, len(batches), BATCHES_PER_STAGE):
            if start:
                self._commit()
            by_plan = itertools.groupby(batches[start : start + BATCHES_PER_STAGE], key=lambda pair: pair[0])
            yield [
                work
                for plan, pairs in by_plan
                for work in works_for(self._site, ledger, plan.name, plan.inbox, [batch for _, batch in pairs])
            ]

    def _product_stages(self) -> Iterator[Sequence[Work]]:
        if not has_products(self._folder, self._ledger):
            return
        # Products read the rows of the stages before them.
        self._commit()
        plans = list(plan_products(self._folder, self._ledger))
        if works := [work for plan in plans for work in plan.works(self._site)]:
            self.planned += len(works)
            yield works
            self._commit()
        for plan in plans:
            self._enter(plan.finish(self._site, self._moves.pop(plan.item, [])))

    def _enter(self, done: Done) -> None:
        if done.damaged:
            self._damaged.add(done.damaged)
        before = self._ledger.records([change.item for change in done.changes if change.change == "failed"])
        # A failure that is only repeated changes nothing.
        repeated = {item for item, record in before.items() if record == done.records[item]}
        self._changes += [change for change in done.changes if change.item not in repeated]
        self._done |= {change.item: change.change for change in done.changes}
        self._ledger.put({item: record for item, record in done.records.items() if item not in repeated})
        self._ledger.put_seen(done.seen)
        self._amend(done.amended)
        for name, note in done.notes.items():
            self._ledger.put_note(name, note)
        for item, moves in done.moves.items():
            self._moves.setdefault(item, []).extend(moves)
        self._notices += [f"{path}: it is still being written, and waits." for path in done.waiting]
        self._retired += done.retired
        self._staged.add(done.staged)

    def _amend(self, records: Mapping[str, Record]) -> None:
        self._ledger.put(records)
        with_news = [item for item, record in records.items() if record.message]
        self._amended += with_news
        self._changes += [amendment_of(item, records[item]) for item in with_news]

    def _commit_if_due(self) -> None:
        if time.monotonic() - self._committed_at > COMMIT_EVERY_S and self._layout.ledger not in self._damaged:
            self._commit()

    def _commit(self, *, finished: bool = False) -> None:
        ledger, staged, run = self._ledger, self._staged, self._site.run
        bookkeeping.stage_history(staged, ledger, self._changes, self._retired, run)
        if any(path.startswith(f"{HISTORY}/") for path in staged.moves) or ledger.note("run")[0] == run:
            # If this run is cut short, the next one carries on under its number.
            ledger.put_note("run", [run, finished])
        bookkeeping.stage_items(staged, ledger)
        files = bookkeeping.note_files(staged, ledger)
        if ledger.has_changes or staged.moves or staged.deletions:
            commit(staged, ledger)
            bookkeeping.note_signatures(ledger, files)
        self._staged, self._changes, self._retired = Staged(self._layout), [], []
        self._committed_at = time.monotonic()
