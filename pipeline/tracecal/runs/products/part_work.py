"""Doing some parts of a product: find their groups, redo those whose members have changed, and stage the files."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracecal.lab.folder import Folder
from tracecal.procedures.inbox.structure import Place
from tracecal.procedures.inbox.tables import SCANS
from tracecal.procedures.products.interface import Group, Members
from tracecal.procedures.products.rows import PRODUCT_GROUPS, TABLES, Budgets, budgets_of, rows_of
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.tables import FACTORS_STRUCTURE
from tracecal.runs.products.definitions import Definition, file_of, note_of, part_of_group
from tracecal.runs.reader import Reader
from tracecal.runs.stored_scans import StoredScans
from tracecal.runs.work import Done, Site, explain, minding_damage
from tracecal.store.changes import moves_in
from tracecal.store.layout import digest, history_name
from tracecal.store.parquet import stored_schema
from tracecal.store.retiring import is_small
from tracecal.store.transaction import Staged
from tracecal.table_spec import TableSpec


class Part(NamedTuple):
    name: str
    stamp: str
    """It changes whenever a member of one of its groups may have."""
    files: Mapping[str, Sequence[str]]
    """By role, the files of `scans` that may hold its members."""


class _Scan(NamedTuple):
    """Sorts by time, and then in a way that does not depend on where it is stored."""

    time: datetime.datetime
    item: str
    row: int
    file: str
    revision: str
    job: str | None
    next_job: str | None


@dataclass(frozen=True)
class PartWork:
    site: Site
    definition: Definition
    parts: Sequence[Part]
    failed: frozenset[str]
    """The measurements whose rows are stale."""
    calibrations: Mapping[str, str]
    """The name of each job's result files."""

    @property
    def title(self) -> str:
        return f"Product {self.definition.name}"

    @property
    def items(self) -> list[str]:
        return [self.definition.item]

    def __call__(self) -> Done:
        return minding_damage(self.site, self._do)

    def _do(self) -> Done:
        done, item = Done(Staged(self.site.layout)), self.definition.item
        with StoredScans(self.site.file, self._calibration) as stored:
            for part in self.parts:
                try:
                    done.notes[note_of(item, part.name)] = {"stamp": part.stamp} | self._redo(part, stored, done)
                except OSError:
                    raise
                except Exception as error:
                    done.notes[note_of(item, part.name)] = {"problem": explain(error, item, done)[0]}
        return done

    def _redo(self, part: Part, stored: StoredScans, done: Done) -> dict[str, Any]:
        """Returns what the ledger is to know of the part."""
        definition, file = self.definition, file_of(self.definition.item, part.name)
        facts = dict(self._groups(part))
        revisions = {own["revision"] for own in facts.values()}
        present = [spec for spec in TABLES if f"{spec.name}/{file}" in self.site.checksums]
        old = {spec: self.site.file(spec, file).read() for spec in present}
        kept = revisions.intersection(old[PRODUCT_GROUPS]["revision"].to_pylist()) if len(old) == len(TABLES) else set()
        new: dict[TableSpec, list[pa.Table]] = {spec: [stored_schema(spec).empty_table()] for spec in TABLES}
        due = [group for group, own in facts.items() if own["revision"] not in kept]
        for result in definition.kind.evaluate(definition.product, due, stored.load):
            for spec, rows in rows_of(definition.name, result, definition.product.step_nm, definition.bands, facts):
                new[spec].append(rows)
        tables = {}
        for spec in TABLES:
            before, fresh = old.get(spec, new[spec][0]), pa.concat_tables(new[spec])
            tables[spec] = pa.concat_tables([before.filter(_has_revision(before, kept)), fresh])
            self._retire(spec, before.filter(pc.invert(_has_revision(before, revisions))), fresh, part, done)
            if not facts:
                done.staged.deletions.append(f"{spec.name}/{file}")
            elif due or len(tables[spec]) != len(before):
                done.staged.write(f"{spec.name}/{file}", spec, tables[spec])
        return _summary(tables[PRODUCT_GROUPS])

    def _retire(self, spec: TableSpec, gone: pa.Table, fresh: pa.Table, part: Part, done: Done) -> None:
        if not len(gone):
            return
        if is_small(spec, 32 * len(gone)):
            done.retired.append((spec.name, gone))
        else:
            name = f"{digest(self.definition.item, part.name, part.stamp)}.parquet"
            done.staged.write(history_name(spec.name, self.site.run, name), spec, gone)
        if spec.value:
            plain = [rows.select([*spec.keys, spec.value, "expanded_u"]) for rows in (gone, fresh)]
            before, after = (rows.set_column(0, "group", rows["group"].cast(pa.string())) for rows in plain)
            after = after.filter(pc.is_in(after["group"], before["group"].unique()))
            done.moves.setdefault(self.definition.item, []).extend(moves_in(spec, before, after))

    def _groups(self, part: Part) -> Iterator[tuple[Group, dict[str, Any]]]:
        """Each with its revision, and its other columns of `product_groups`."""
        definition, by_role = self.definition, {role: self._scans(part, files) for role, files in part.files.items()}
        for key in sorted(next(iter(by_role.values()))):
            every = [scan for groups in by_role.values() for scan in groups.get(key, ())]
            scans = {
                role: sorted(s for s in groups.get(key, ()) if s.item not in self.failed)
                for role, groups in by_role.items()
            }
            if not (leading := next(iter(scans.values()))):
                continue
            members = {
                role: Members([Place(s.file, s.row) for s in own], np.array([s.time for s in own], "datetime64[us]"))
                for role, own in scans.items()
            }
            start, end = (
                (definition.start_of(key + n) for n in (0, 1))
                if isinstance(key, int)
                else (leading[0].time, leading[-1].time)
            )
            conditions = definition.kind.conditions_of(definition.product, definition.surroundings, members)
            group = Group(key if isinstance(key, str) else start.isoformat(), start, end, members, conditions)
            used = [scan for own in scans.values() for scan in own]
            stamps = (f"{scan.item}\0{scan.revision}" for scan in used)
            facts = {
                "revision": digest(definition.method, group.name, conditions, len(every), *stamps),
                "failed_members": len(every) - len(used),
                "items": "\n".join(dict.fromkeys(scan.item for scan in used)),
                "jobs": "\n".join(sorted({job for scan in used for job in (scan.job, scan.next_job) if job})),
            }
            yield group, facts

    def _scans(self, part: Part, files: Sequence[str]) -> dict[Any, list[_Scan]]:
        """By their window's number, or their group's name."""
        definition, groups = self.definition, dict[Any, list[_Scan]]()
        for file in files:
            table = self.site.file(SCANS, file).read(
                ["measured_at", "item", "revision", "job", "next_job", "scan_revision"]
            )
            # A log's own revision changes whenever it grows.
            revisions = pc.coalesce(table["scan_revision"], table["revision"])
            table = table.set_column(2, "revision", revisions).drop_columns("scan_revision")
            if definition.product.every:
                windows = definition.windows_at(table["measured_at"].to_numpy())
                rows = np.flatnonzero(definition.parts_of_windows(windows) == int(part.name))
                keys = windows[rows].tolist()
            else:
                names = {item: definition.group_of(item) for item in table["item"].unique().to_pylist()}
                own = {item: name for item, name in names.items() if name and part_of_group(name) == part.name}
                rows = np.flatnonzero(pc.is_in(table["item"], pa.array(list(own), pa.string())).to_numpy())
                keys = [own[item] for item in table["item"].take(rows).to_pylist()]
            times, items, *rest = (column.take(rows) for column in table.columns)
            columns = (
                times.to_numpy().tolist(),
                items.to_pylist(),
                rows.tolist(),
                [file] * len(rows),
                *(c.to_pylist() for c in rest),
            )
            for key, scan in zip(keys, map(_Scan, *columns), strict=True):
                groups.setdefault(key, []).append(scan)
        return groups

    def _calibration(self, job: str) -> Calibration:
        return Calibration.from_row(self.site.file(FACTORS_STRUCTURE, self.calibrations[job]).read().to_pylist()[0])


def budgets_of_group(folder: Folder, reader: Reader, item: str, name: str, file: str) -> Budgets | None:
    """Budgets are not stored, so the group in this `file` is evaluated again. None: it has no spectrum now."""
    definition, ledger = Definition.read(folder, item), reader.ledger
    (row,) = (row for row in reader.read(PRODUCT_GROUPS.name, file).to_pylist() if row["group"] == name)
    records, instruments = ledger.records(row["items"].splitlines()).values(), definition.product.instruments
    files = {role: sorted({r.file for r in records if r.instrument == own}) for role, own in instruments.items()}
    part = Part(file.removesuffix(".parquet").rpartition("_")[2], "", files)
    failed = frozenset(item for own in instruments.values() for item in ledger.unsettled(own))
    calibrations = {job: record.file for job, record in ledger.jobs().items()}
    work = PartWork(Site(folder.root, reader.layout, 0), definition, [part], failed, calibrations)
    groups = [group for group, _ in work._groups(part) if group.name == name]
    with StoredScans(work.site.file, work._calibration) as stored:
        for result in definition.kind.evaluate(definition.product, groups, stored.load):
            if result.spectra:
                return budgets_of(result, definition.product.step_nm, definition.bands)
    return None


def _has_revision(rows: pa.Table, revisions: set[str]) -> pa.ChunkedArray:
    return pc.is_in(rows["revision"], pa.array(list(revisions), pa.string()))


def _summary(groups: pa.Table) -> dict[str, Any]:
    """`warnings` has, by their codes, the first group that has one, its text, and how many groups have it."""
    rows = sorted(
        groups.select(["group", "revision", "jobs", "codes", "message"]).to_pylist(), key=lambda r: r["group"]
    )
    warnings: dict[str, list[Any]] = {}
    for row in (row for row in rows if row["codes"]):
        for code, text in zip(row["codes"].split("\n"), row["message"].split("\n"), strict=True):
            warnings.setdefault(code, [row["group"], text, 0])[2] += 1
    jobs = sorted({job for row in rows for job in row["jobs"].splitlines()})
    return {
        "revision": digest(*(row["revision"] for row in rows)),
        "groups": len(rows),
        "jobs": jobs,
        "warnings": warnings,
    }
