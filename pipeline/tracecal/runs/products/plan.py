"""Which parts of which products are out of date, and a product's record once they are done.

The ledger has a note for each part, saved together with that part's files, so that a killed run loses nothing.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

from tracecal.errors import InputError
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import job_folder
from tracecal.procedures.inbox.tables import SCANS, SPECTRA, SPECTRA_STRUCTURE
from tracecal.procedures.products.rows import TABLES
from tracecal.procedures.signals.tables import FACTORS_STRUCTURE
from tracecal.runs.products.definitions import Definition, file_of, note_of, part_of_group
from tracecal.runs.products.part_work import Part, PartWork
from tracecal.runs.tables import INPUTS
from tracecal.runs.work import Done, Site
from tracecal.store.changes import Move, cause_of, change_of
from tracecal.store.layout import digest, history_name
from tracecal.store.ledger import Ledger
from tracecal.store.parquet import with_revision
from tracecal.store.records import AGAIN, Record
from tracecal.store.transaction import Staged

PARTS_AT_A_TIME = 8
Action = Literal["do", "redo", "remove", "fail"]


def has_products(folder: Folder, ledger: Ledger) -> bool:
    return bool(folder.entries("products") or ledger.products())


def pending_products(folder: Folder, ledger: Ledger, touched: Collection[str]) -> Iterator[tuple[str, Action, str]]:
    """What a run would do to which product, and why. `touched` are the items that it would work on before them."""
    instruments = {item.split("/")[1] for item in touched if item.startswith("inbox/")}
    for plan in _plans(folder, ledger):
        definition, old = plan.definition, plan.old
        if definition is None:
            yield plan.item, "remove", "it was removed from the lab"
        elif isinstance(definition, InputError):
            if not plan.is_current:
                yield plan.item, "fail", str(definition).removeprefix(f"{plan.item}: ")
        elif old is None or old.revision is None:
            yield plan.item, "do", "it is new" if old is None else "it has no results yet"
        elif own := {path: sha256 for path, (_, sha256) in definition.files.items() if old.inputs.get(path) != sha256}:
            yield plan.item, "redo", cause_of(plan.item, old, old.inputs | own)
        elif not instruments.isdisjoint(definition.product.instruments.values()) or (not plan.is_current and plan.due):
            yield plan.item, "redo", "its measurements change"


def plan_products(folder: Folder, ledger: Ledger) -> Iterator["ProductPlan"]:
    """Of those products that may need work."""
    return (plan for plan in _plans(folder, ledger) if not plan.is_current)


def _plans(folder: Folder, ledger: Ledger) -> Iterator["ProductPlan"]:
    listed, records = {*folder.toml_files("products").values(), *folder.disguised_toml("products")}, ledger.products()
    return (
        ProductPlan(folder, ledger, item, records.get(item), item in listed) for item in sorted(listed | records.keys())
    )


class ProductPlan:
    def __init__(self, folder: Folder, ledger: Ledger, item: str, old: Record | None, is_listed: bool) -> None:
        self.item, self.old, self._ledger = item, old, ledger
        self.definition: Definition | InputError | None = None
        """Or what is wrong with its file. None: it has left the lab."""
        try:
            if is_listed and not item.lower().endswith(".toml"):
                raise InputError(item, "a product needs a plain name that ends in .toml. Rename it.")
            self.definition = Definition.read(folder, item) if is_listed else None
        except InputError as error:
            self.definition = error

    @property
    def is_current(self) -> bool:
        if self.old is None or self.definition is None:
            return False
        if isinstance(self.definition, InputError):
            return self.old.attempt == digest(self.definition)
        return (
            self.old.is_current and self.old.attempt != AGAIN and self._ledger.note(note_of(self.item)) == self._stamp()
        )

    @cached_property
    def due(self) -> list[Part]:
        """With those parts that have lost all their members."""
        if not isinstance(self.definition, Definition):
            return []
        parts, noted = self._parts(self.definition), self._noted()
        parts += [
            Part(name, "", dict.fromkeys(self.definition.product.instruments, ()))
            for name in noted.keys() - {part.name for part in parts}
        ]
        stored = self._own_files()

        def is_whole(name: str) -> bool:
            paths = [f"{spec.name}/{file_of(self.item, name)}" in stored for spec in TABLES]
            return all(paths) if noted[name]["groups"] else not any(paths)

        return [
            part for part in parts if noted.get(part.name, {}).get("stamp") != part.stamp or not is_whole(part.name)
        ]

    def works(self, site: Site) -> Iterator[PartWork]:
        ledger, of_jobs = self._ledger, self._ledger.files(FACTORS_STRUCTURE.name) if self.due else {}
        calibrations = {name: record.file for name, record in ledger.jobs().items()}
        for start in range(0, len(self.due), PARTS_AT_A_TIME):
            assert isinstance(self.definition, Definition)
            parts = self.due[start : start + PARTS_AT_A_TIME]
            files = {file for part in parts for own in part.files.values() for file in own}
            paths = [f"{spec.name}/{file}" for spec in (SCANS, SPECTRA, SPECTRA_STRUCTURE) for file in files]
            paths += [f"{spec.name}/{file_of(self.item, part.name)}" for spec in TABLES for part in parts]
            checksums = {path: file.checksum for path, file in (of_jobs | ledger.files_at(paths)).items()}
            yield PartWork(
                replace(site, checksums=checksums), self.definition, parts, frozenset(self._failed), calibrations
            )

    def finish(self, site: Site, moves: Sequence[Move]) -> Done:
        """Once the parts' work is saved."""
        done, old, item = Done(Staged(site.layout)), self.old, self.item
        noted, inputs_path = self._noted(), f"{INPUTS.name}/{file_of(item, 'inputs')}"
        new: Record | None = None
        if self.definition is None:
            done.notes = dict.fromkeys([note_of(item), *(note_of(item, name) for name in noted)])
            for path in (*self._own_files(), *self._ledger.files_at([inputs_path])):
                done.staged.copy(path, history_name(path.partition("/")[0], site.run, path.partition("/")[2]))
                done.staged.deletions.append(path)
        elif problem := self._problem(noted):
            attempt = digest(self.definition) if isinstance(self.definition, InputError) else AGAIN
            new = (old or Record("product", AGAIN, "failed")).after_failure(attempt, problem)
        else:
            assert isinstance(self.definition, Definition)
            new, roles = self._record(self.definition, noted)
            done.notes = {note_of(item): self._stamp()} | {
                note_of(item, n): None for n, own in noted.items() if not own["stamp"]
            }
            if old == new and self._ledger.files_at([inputs_path]):
                return done
            if old and old.revision not in (None, new.revision) and self._ledger.files_at([inputs_path]):
                done.staged.copy(inputs_path, history_name(INPUTS.name, site.run, f"{old.revision}.parquet"))
            rows = INPUTS.rows(item=item, path=list(new.inputs), role=roles, sha256=list(new.inputs.values()))
            done.staged.write(inputs_path, INPUTS, with_revision(INPUTS, rows, str(new.revision)))
        by_table = {move.table: move for move in sorted(moves, key=lambda move: move.against_u or 0.0)}
        done.records[item] = new
        done.changes.append(change_of(item, old, new, tuple(by_table.values())))
        return done

    def _problem(self, noted: dict[str, Any]) -> str | None:
        if isinstance(self.definition, InputError):
            return str(self.definition)
        return next((own["problem"] for own in noted.values() if "problem" in own), None)

    def _record(self, definition: Definition, noted: dict[str, Any]) -> tuple[Record, list[str]]:
        """And the role of each of its inputs."""
        parts, jobs = [noted[name] for name in sorted(noted) if noted[name]["groups"]], self._ledger.jobs()
        inputs = dict(definition.files)
        inputs["inbox"] = "measurements", digest(*(part["revision"] for part in parts))
        for job in sorted({job for part in parts for job in part["jobs"]}):
            inputs[job_folder(job)] = "calibration", str(jobs[job].revision)
        found: dict[str, list[list[Any]]] = defaultdict(list)
        for code, own in (pair for part in parts for pair in part["warnings"].items()):
            found[code].append(own)
        warnings = []
        for _, each in sorted(found.items()):
            (group, text, _), more = min(each), sum(count for *_, count in each) - 1
            warnings.append(f"the group {group}{f' and {more} more' if more else ''}: {text}")
        if failed := sorted(self._failed):
            which = (
                f"{len(failed)} measurements have failed and are"
                if len(failed) > 1
                else "1 measurement has failed and is"
            )
            warnings.append(f"{which} left out, such as {failed[0]}")
        instrument = next(iter(definition.product.instruments.values()))
        if not parts:
            matching = " whose names match by" if definition.product.by else ""
            warnings.append(f"it has no groups: {instrument} has no measurements{matching}")
        hashes = {path: sha256 for path, (_, sha256) in inputs.items()}
        revision = digest(definition.method, *hashes.values())
        record = Record("product", revision, "ok", instrument=instrument, revision=revision, inputs=hashes)
        record = record._replace(
            file=file_of(self.item, "inputs"), tables=[INPUTS.name, *(spec.name for spec in TABLES)]
        )
        return record.with_warnings(warnings), [role for role, _ in inputs.values()]

    def _parts(self, definition: Definition) -> list[Part]:
        """A part's stamp comes from the files of `scans` that may hold its members, so that none is opened."""
        found: dict[str, dict[str, set[str]]] = defaultdict(
            lambda: {role: set() for role in definition.product.instruments}
        )
        for role, instrument in definition.product.instruments.items():
            if definition.product.every:
                for file, first_day, last_day in self._ledger.days_in_files(instrument):
                    for part in definition.parts_between(first_day, last_day):
                        found[part][role].add(file)
            else:
                for item, file in self._ledger.files_of_measurements(instrument):
                    if name := definition.group_of(item):
                        found[part_of_group(name)][role].add(file)
        stale, parts = defaultdict(list), []
        for item, file in sorted(self._failed.items()):
            stale[file].append(item)
        for name, by_role in sorted(found.items()):
            files = {role: sorted(own & self._scans.keys()) for role, own in by_role.items()}
            members = [(self._scans[file], stale[file]) for own in files.values() for file in own]
            parts.append(Part(name, digest(definition.method, definition.files, members), files))
        return parts

    @cached_property
    def _scans(self) -> dict[str, str | None]:
        """The checksum of each file of `scans`."""
        return {path.partition("/")[2]: file.checksum for path, file in self._ledger.files(SCANS.name).items()}

    @cached_property
    def _failed(self) -> dict[str, str]:
        """The file of each of its instruments' failed measurements."""
        assert isinstance(self.definition, Definition)
        items = [item for name in self.definition.product.instruments.values() for item in self._ledger.unsettled(name)]
        return {item: record.file for item, record in self._ledger.records(items).items()}

    def _stamp(self) -> str:
        assert isinstance(self.definition, Definition)
        own = self.definition.method, self.definition.files
        return digest(*own, self._scans, sorted(self._failed), sorted(self._own_files()))

    def _noted(self) -> dict[str, Any]:
        return {name.rpartition("/")[2]: own for name, own in self._ledger.notes_below(note_of(self.item)).items()}

    def _own_files(self) -> set[str]:
        start = file_of(self.item, "").removesuffix(".parquet")
        return {
            path
            for spec in TABLES
            for path in self._ledger.files(spec.name)
            if path.partition("/")[2].startswith(start)
        }
