"""Doing a batch of an instrument's measurements: read, calibrate, and stage the files that hold them."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from tracecal.errors import InputError
from tracecal.lab.folder import File
from tracecal.procedures.inbox.companions import Companion
from tracecal.procedures.inbox.growth import Checkpoint, GrowingLog
from tracecal.procedures.inbox.measurements import Measurement, Preparer, scan_name
from tracecal.procedures.inbox.planning import Inbox, Recipe
from tracecal.procedures.inbox.rows import Findings, rows_of
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.tables import FACTORS_STRUCTURE
from tracecal.runs.inbox.files import ChangingError, look_into, read_steadily
from tracecal.runs.inbox.plan import as_planned, problem_in, recipe_for
from tracecal.runs.inbox.shards import place, rewrite
from tracecal.runs.tables import INPUTS
from tracecal.runs.work import Done, Site, explain, minding_damage
from tracecal.store.changes import Move, change_of
from tracecal.store.layout import digest
from tracecal.store.records import AGAIN, UNSEEN, Record, Shard
from tracecal.store.transaction import Staged


def checkpoint_name(item: str) -> str:
    return f"log/{item}"


class _CalibrationError(Exception):
    """Tells a fault in the arithmetic of some item from one in writing the rows."""


@dataclass(frozen=True)
class _Ready:
    """A measurement that can be calibrated."""

    record: Record
    recipe: Recipe
    measurement: Measurement
    checkpoint: Checkpoint | None = None
    """Of a log."""


@dataclass(frozen=True)
class BatchWork:
    site: Site
    instrument: str
    inbox: Inbox | InputError
    items: list[str]
    removed: set[str]
    old: Mapping[str, Record]
    calibrations: Mapping[str, str]
    """The name of each job's result files."""
    open_shards: Sequence[Shard]
    """The files to which this batch may add."""
    joined: Mapping[str, Sequence[str]]
    """The exports of those measurements that are not one file."""
    checkpoints: Mapping[str, Checkpoint | None]
    """Of the logs among them, by `checkpoint_name`."""

    @property
    def title(self) -> str:
        first = self.items[0].rpartition("/")[2]
        more = f" and {len(self.items) - 1} more" if len(self.items) > 1 else ""
        return f"Inbox {self.instrument}: {first}{more}"

    def __call__(self) -> Done:
        return minding_damage(self.site, self._do)

    def _do(self) -> Done:
        done = Done(Staged(self.site.layout), records=dict.fromkeys(self.removed))
        ready = self._read_all(done)
        homeless = {item: one.record for item, one in ready.items() if not one.record.file}
        files = place(homeless, self.open_shards, self.site.run)
        files |= {
            item: old.file for item, old in self.old.items() if old.file and (item in ready or item in self.removed)
        }
        by_file: dict[str, list[str]] = {}
        for item in self.items:
            if item in files:
                by_file.setdefault(files[item], []).append(item)

        moves: dict[str, tuple[Move, ...]] = {}
        for file, items in by_file.items():
            coming, leaving = {item: ready[item] for item in items if item in ready}, self.removed.intersection(items)
            try:
                moves |= self._rewrite(done, file, coming, leaving)
            except _CalibrationError:
                coming = {item: one for item, one in coming.items() if self._works_alone(done, item, one)}
                moves |= self._rewrite(done, file, coming, leaving)
        done.changes = [change_of(i, self.old.get(i), new, moves.get(i, ())) for i, new in done.records.items()]
        grown = {item for item, one in ready.items() if one.measurement.kept.scans and item not in moves}
        done.changes = [
            replace(own, change="new", cause="it has new scans")
            if own.item in grown and own.change == "changed"
            else own
            for own in done.changes
        ]
        done.notes |= {name: None for name in map(checkpoint_name, self.removed) if name in self.checkpoints}
        return done

    def _read_all(self, done: Done) -> dict[str, _Ready]:
        """Returns those that can be calibrated, and notes in `done` what became of the others."""
        paths = [path for path in self.items if path not in self.removed]
        if isinstance(self.inbox, InputError):
            done.records |= {path: self._failed(path, digest(self.inbox), str(self.inbox)) for path in paths}
            return {}
        preparer = Preparer(self.inbox.settings, functools.cache(self._calibration), self._companion)
        ready = {}
        for path in paths:
            revision, old = None, self.old.get(path)
            files, contents = {}, {}
            try:
                for own in self.joined.get(path, (path,)):
                    files[own], contents[own] = look_into(*read_steadily(self.site.lab, own), self.inbox.settings)
                done.seen |= files
                if problem := problem_in(files):
                    done.records[path] = self._failed(path, digest(problem), problem)
                    continue
                recipe, revision = recipe_for(self.inbox, path, files, old)
                if old and old.attempt == revision:
                    done.amended |= {path: new} if (new := as_planned(old, recipe)) != old else {}
                    continue
                measurement = preparer.prepare(
                    path, [(files[own].sha256, contents[own]) for own in files], recipe.steps
                )
                record, checkpoint = self._record(measurement, revision, recipe, old), None
                if measurement.log:
                    log = GrowingLog(self.inbox, measurement)
                    measurement = log.continued(self.checkpoints.get(checkpoint_name(path)), self._intact_revision(old))
                    checkpoint = log.checkpoint(revision)
                ready[path] = _Ready(record, recipe, measurement, checkpoint)
            except ChangingError:
                self._let_wait(done, path)
            except Exception as error:
                message, lasting = explain(error, path, done)
                done.records[path] = self._failed(path, (revision or digest(message)) if lasting else AGAIN, message)
        return ready

    def _intact_revision(self, old: Record | None) -> str | None:
        if old and old.attempt != AGAIN and all(f"{table}/{old.file}" in self.site.checksums for table in old.tables):
            return old.revision
        return None

    def _let_wait(self, done: Done, item: str) -> None:
        done.waiting.append(item)
        done.seen |= dict.fromkeys(self.joined.get(item, (item,)), UNSEEN)

    def _rewrite(
        self, done: Done, file: str, coming: Mapping[str, _Ready], leaving: set[str]
    ) -> Mapping[str, tuple[Move, ...]]:
        if not (coming or leaving):
            return {}
        revisions = {item: one.record.attempt for item, one in coming.items()}
        going = (item for item in (*coming, *sorted(leaving)) if item in self.old and self.old[item].file)
        replaced = {item: str(self.old[item].revision) for item in going}
        kept = {item: one.measurement.kept for item, one in coming.items() if one.measurement.kept.scans}
        findings, redone_scans = Findings(), {item: list(map(scan_name, own.redone)) for item, own in kept.items()}
        new = rewrite(self.site, file, replaced, revisions, self._rows(coming, findings), redone_scans)
        done.staged.add(new.staged)
        done.retired += new.retired
        for item, one in coming.items():
            found = "\n".join(findings.of(one.measurement)) or None
            tables = new.tables[item].union(self.old[item].tables if item in kept else ())
            record = one.record._replace(file=file, tables=sorted(tables), findings=found)
            if one.checkpoint:
                done.notes[checkpoint_name(item)] = {**one.checkpoint, "findings": findings.stored(item)}
            done.records[item] = record.with_warnings(one.recipe.warnings)
        return new.moves

    def _rows(self, ready: Mapping[str, _Ready], found: Findings) -> Iterator[tuple[str, pa.Table]]:
        """The rows of all together. With the last, `found` is filled in."""
        if not ready:
            return
        try:
            yield from rows_of([one.measurement for one in ready.values()], found)
        except Exception as error:
            raise _CalibrationError from error
        yield INPUTS.name, self._inputs(ready)

    def _works_alone(self, done: Done, item: str, ready: _Ready) -> bool:
        try:
            for _ in rows_of([ready.measurement], Findings()):
                pass
        except ChangingError:
            self._let_wait(done, item)
            return False
        except Exception as error:
            message, lasting = explain(error, item, done)
            done.records[item] = self._failed(item, ready.record.attempt if lasting else AGAIN, message)
            return False
        return True

    def _record(self, measurement: Measurement, revision: str, recipe: Recipe, old: Record | None) -> Record:
        times = [step.measured_at for step in recipe.steps if step.measured_at]
        return Record(
            kind="measurement",
            attempt=revision,
            state="ok",
            instrument=self.instrument,
            date=times[0].date().isoformat(),
            job=measurement.job,
            revision=revision,
            inputs=recipe.inputs,
            file=old.file if old else "",
            rows=measurement.rows,
            first_day=min(times).date().isoformat(),
            last_day=max(times).date().isoformat(),
        )

    def _failed(self, path: str, attempt: str, message: str) -> Record:
        old = self.old.get(path) or Record("measurement", AGAIN, "failed", instrument=self.instrument or None)
        return old.after_failure(attempt, message)

    def _inputs(self, ready: Mapping[str, _Ready]) -> pa.Table:
        assert isinstance(self.inbox, Inbox)
        rows = [
            (item, path, self.inbox.role_of(item, path), sha256)
            for item, one in ready.items()
            for path, sha256 in one.record.inputs.items()
        ]
        return INPUTS.rows(**dict(zip(("item", "path", "role", "sha256"), zip(*rows, strict=True), strict=True)))

    def _calibration(self, job: str) -> Calibration:
        return Calibration.from_row(self.site.file(FACTORS_STRUCTURE, self.calibrations[job]).read().to_pylist()[0])

    def _companion(self, companion: Companion) -> File:
        file, _ = read_steadily(self.site.lab, companion.path)
        if file.sha256 != companion.sha256:
            raise ChangingError
        return file
