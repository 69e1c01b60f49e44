"""The record of what is up to date, read and written by the row.

SQLite keeps no checksums, so each row ends in one of its own.
"""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from tracecal.store.database import Database
from tracecal.store.layout import FORMAT, Layout
from tracecal.store.parquet import DamagedError
from tracecal.store.records import Record, Seen, Shard, Stored

FIRST_FORMAT = 2
"""The first with this ledger."""
ITEMS_PER_PAGE = 4096
"""An item stays on its page for good, and each page is one file of the table `items`."""

_MEASUREMENT = "kind = 'measurement'"
_UNSETTLED = "(attempt = '' OR state IN ('failed', 'stale'))"
_RECORD = ", ".join(f'"{name}"' for name in ("item", *Record._fields, "crc"))
_SCHEMA = (
    f"CREATE TABLE items (id INTEGER PRIMARY KEY, {_RECORD}, UNIQUE (item))",
    "CREATE INDEX jobs ON items (item) WHERE kind = 'job'",
    "CREATE INDEX by_file ON items (file)",
    f"CREATE INDEX by_day ON items (instrument, last_day, first_day, kind) WHERE {_MEASUREMENT}",
    f"CREATE INDEX unsettled ON items (instrument) WHERE {_UNSETTLED}",
    "CREATE INDEX messages ON items (item, state, message) WHERE message IS NOT NULL",
    f"CREATE TABLE seen (path PRIMARY KEY, {', '.join(Seen._fields)}, crc) WITHOUT ROWID",
    f"CREATE TABLE files (path PRIMARY KEY, {', '.join(Stored._fields)}, crc) WITHOUT ROWID",
    'CREATE TABLE shards (file PRIMARY KEY, month, exports, "rows", instrument) WITHOUT ROWID',
    "CREATE TABLE notes (name PRIMARY KEY, value, crc) WITHOUT ROWID",
    f"PRAGMA user_version = {FORMAT}",
)
_INPUTS, _TABLES = (Record._fields.index(name) for name in ("inputs", "tables"))
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Ledger:
    """Changes count once they are saved. Until then only this object sees them."""

    def __init__(self, layout: Layout, database: Database) -> None:
        self.layout, self._database = layout, database
        self.changed_pages: set[int] = set()

    @classmethod
    def open(cls, layout: Layout, *, writable: bool = False) -> Self:
        database = Database(layout.ledger, writable=writable)
        ((version,),) = database.run("PRAGMA user_version")
        layout.require_format(version)
        if version < FIRST_FORMAT:
            raise DamagedError(layout.ledger)
        return cls(layout, database)

    @classmethod
    def draft(cls, layout: Layout) -> Self:
        """An empty ledger that touches nothing in the results folder."""
        database = Database(layout.ledger, is_draft=True)
        for statement in _SCHEMA:
            database.run(statement)
        return cls(layout, database)

    @property
    def is_draft(self) -> bool:
        return self._database.is_draft

    @property
    def has_changes(self) -> bool:
        return self.is_draft or self._database.has_changes

    def stamp(self) -> None:
        """Marks it as of today's format, which earlier releases refuse."""
        if self._database.run("PRAGMA user_version") != [(FORMAT,)]:
            self.put_note("format", FORMAT)
            self._database.run(f"PRAGMA user_version = {FORMAT}")

    def save(self) -> None:
        self._database.commit()

    def save_as(self, path: Path) -> None:
        self._database.copy_to(path)

    def reopen(self) -> None:
        """Goes over from a draft to the file that it has become."""
        self.close()
        self._database = Database(self.layout.ledger, writable=True)

    def close(self) -> None:
        self._database.close()

    def verify(self) -> None:
        if self._database.run("PRAGMA integrity_check(1)") != [("ok",)]:
            raise DamagedError(self.layout.ledger)
        for columns, table in ((_RECORD, "items"), ("*", "seen"), ("*", "files"), ("*", "notes")):
            for row in self._database.rows(f"SELECT {columns} FROM {table}"):
                self._checked(row)

    # Items

    def record(self, item: str) -> Record | None:
        return self.records([item]).get(item)

    def records(self, items: Sequence[str]) -> dict[str, Record]:
        return self._records(self._database.rows_for(f"SELECT {_RECORD} FROM items WHERE item IN", items))

    def records_in(self, files: Sequence[str]) -> dict[str, Record]:
        return self._records(self._database.rows_for(f"SELECT {_RECORD} FROM items WHERE file IN", files))

    def all_records(self) -> dict[str, Record]:
        return self._records(self._database.rows(f"SELECT {_RECORD} FROM items"))

    def jobs(self) -> dict[str, Record]:
        return self._records(self._database.rows(f"SELECT {_RECORD} FROM items WHERE kind = 'job'"))

    def products(self) -> dict[str, Record]:
        query = f"SELECT {_RECORD} FROM items WHERE item > ? AND item < ?"
        return self._records(self._database.rows(query, *_below("products")))

    def page(self, number: int) -> dict[str, Record]:
        query = f"SELECT {_RECORD} FROM items WHERE id >= ? AND id < ?"
        return self._records(self._database.rows(query, number * ITEMS_PER_PAGE, (number + 1) * ITEMS_PER_PAGE))

    def sample(self, count: int) -> dict[str, Record]:
        """Up to `count` measurements, from all over the ledger."""
        last = self._database.run("SELECT max(id) FROM items")[0][0] or 0
        query = f"SELECT {_RECORD} FROM items WHERE id >= ? AND +{_MEASUREMENT} ORDER BY id LIMIT 1"
        starts = {1 + last * step // count for step in range(count)}
        return self._records(row for start in starts for row in self._database.run(query, start))

    def put(self, records: Mapping[str, Record | None]) -> None:
        """None removes an item, and what is known of its file."""
        database, fields = self._database, _RECORD.split(", ")
        where = f"SELECT id / {ITEMS_PER_PAGE}, file FROM items WHERE item IN"
        touched = set(database.rows_for(where, list(records)))
        database.run_each(
            f"INSERT INTO items ({_RECORD}) VALUES ({','.join('?' * len(fields))}) ON CONFLICT (item) DO UPDATE SET "
            + ", ".join(f"{name} = excluded.{name}" for name in fields[1:]),
            (_record_row(item, record) for item, record in records.items() if record),
        )
        removed = [item for item, record in records.items() if record is None]
        database.run_each("DELETE FROM items WHERE item = ?", ((item,) for item in removed))
        self.put_seen(dict.fromkeys(removed))
        touched.update(database.rows_for(where, list(records)))
        self.changed_pages |= {page for page, _ in touched}
        self._recount({file for _, file in touched if file})

    def count(self) -> int:
        return self._database.run("SELECT count(*) FROM items")[0][0]

    def count_of(self, items: Sequence[str]) -> int:
        """How many of these it has."""
        return sum(count for (count,) in self._database.rows_for("SELECT count(*) FROM items WHERE item IN", items))

    def messages(self) -> Iterator[tuple[str, str, str]]:
        """Each item that has a message, with its state and that message."""
        return self._database.rows("SELECT item, state, message FROM items WHERE message IS NOT NULL")

    def ending_in(self, end: str) -> list[str]:
        """The first two items whose names end so."""
        query = "SELECT item FROM items WHERE substr(item, ?) = ? ORDER BY item LIMIT 2"
        return [item for (item,) in self._database.run(query, -len(end), end)]

    # Measurements. A file outside any instrument's folder has the instrument "".

    def measurement_counts(self) -> dict[str, int]:
        query = f"SELECT instrument, count(*) FROM items WHERE {_MEASUREMENT} GROUP BY instrument"
        return {instrument or "": count for instrument, count in self._database.rows(query)}

    def measurements(self, instrument: str, days: tuple[str, str] | None = None) -> list[str]:
        """All of an instrument's, or those with a scan from the first of `days` to the second."""
        return self._measured("item", instrument, days)

    def files_measured(self, instrument: str, days: tuple[str, str] | None = None) -> list[str]:
        """The files that hold those."""
        return self._measured("DISTINCT file", instrument, days)

    def last_day(self, instrument: str) -> str | None:
        query = f"SELECT max(last_day) FROM items INDEXED BY by_day WHERE {_MEASUREMENT} AND instrument IS ?"
        return self._database.run(query, instrument or None)[0][0]

    def days_in_files(self, instrument: str) -> list[tuple[str, str, str]]:
        """Each file with the first and last day of some measurement in it."""
        query = f"SELECT DISTINCT file, first_day, last_day FROM items WHERE {_MEASUREMENT} AND instrument IS ?"
        return self._database.run(f"{query} AND file != '' AND first_day IS NOT NULL", instrument)

    def files_of_measurements(self, instrument: str) -> Iterator[tuple[str, str]]:
        query = f"SELECT item, file FROM items WHERE {_MEASUREMENT} AND instrument IS ? AND file != ''"
        return self._database.rows(query, instrument)

    def unsettled(self, instrument: str) -> list[str]:
        """The measurements that have failed, or are to be tried again."""
        query = f"SELECT item FROM items INDEXED BY unsettled WHERE {_UNSETTLED} AND instrument IS ? AND {_MEASUREMENT}"
        return [item for (item,) in self._database.rows(query, instrument or None)]

    def shards(self, instrument: str) -> list[Shard]:
        query = 'SELECT file, month, exports, "rows" FROM shards WHERE instrument = ? ORDER BY file'
        return [Shard(*row) for row in self._database.rows(query, instrument)]

    # The files of the inbox

    def signatures(self, folder: str) -> Iterator[tuple[str, str | None]]:
        return self._database.rows("SELECT path, signature FROM seen WHERE path > ? AND path < ?", *_below(folder))

    def seen(self, paths: Sequence[str]) -> dict[str, Seen]:
        rows = map(self._checked, self._database.rows_for("SELECT * FROM seen WHERE path IN", paths))
        return {row[0]: Seen(row[1], row[2], row[3], json.loads(row[4]), row[5]) for row in rows}

    def put_seen(self, files: Mapping[str, Seen | None]) -> None:
        rows = (_sealed(path, *s[:3], _to_json(s.headers), s.problem) for path, s in files.items() if s)
        self._database.run_each("REPLACE INTO seen VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        self._database.run_each("DELETE FROM seen WHERE path = ?", ((path,) for path in files if not files[path]))

    # The files of the tables, by their paths from the results folder

    def files(self, table: str) -> dict[str, Stored]:
        return self._files(self._database.rows("SELECT * FROM files WHERE path > ? AND path < ?", *_below(table)))

    def files_at(self, paths: Sequence[str]) -> dict[str, Stored]:
        return self._files(self._database.rows_for("SELECT * FROM files WHERE path IN", paths))

    def some_files(self, table: str) -> list[str]:
        """The first two."""
        query = "SELECT path FROM files WHERE path > ? AND path < ? LIMIT 2"
        return [path for (path,) in self._database.run(query, *_below(table))]

    def put_files(self, files: Mapping[str, Stored | None]) -> None:
        rows = (_sealed(path, *file[:3], _to_json(file.summary)) for path, file in files.items() if file)
        self._database.run_each("REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?)", rows)
        self._database.run_each("DELETE FROM files WHERE path = ?", ((path,) for path in files if not files[path]))

    # Single facts, as JSON values

    def note(self, name: str, default: Any = None) -> Any:
        rows = self._database.run("SELECT * FROM notes WHERE name = ?", name)
        return json.loads(self._checked(rows[0])[1]) if rows else default

    def notes_below(self, folder: str) -> dict[str, Any]:
        rows = self._database.rows("SELECT * FROM notes WHERE name > ? AND name < ?", *_below(folder))
        return {name: json.loads(value) for name, value in map(self._checked, rows)}

    def notes(self, names: Sequence[str]) -> dict[str, Any]:
        rows = map(self._checked, self._database.rows_for("SELECT * FROM notes WHERE name IN", names))
        return {name: json.loads(value) for name, value in rows}

    def put_note(self, name: str, value: Any) -> None:
        """None removes it."""
        if self.note(name) == value:
            return
        if value is None:
            self._database.run("DELETE FROM notes WHERE name = ?", name)
        else:
            self._database.run("REPLACE INTO notes VALUES (?, ?, ?)", *_sealed(name, _to_json(value)))

    def _measured(self, what: str, instrument: str, days: tuple[str, str] | None) -> list[str]:
        query = f"SELECT {what} FROM items INDEXED BY by_day WHERE {_MEASUREMENT} AND instrument IS ?"
        query += " AND last_day >= ? AND first_day <= ?" if days else ""
        return [name for (name,) in self._database.rows(query, instrument or None, *days or ())]

    def _recount(self, files: set[str]) -> None:
        self._database.run_each("DELETE FROM shards WHERE file = ?", ((file,) for file in files))
        self._database.run_each(
            "INSERT INTO shards SELECT file, CASE min(substr(date, 1, 7)) WHEN max(substr(date, 1, 7)) "
            'THEN substr(date, 1, 7) END, count(*), sum("rows"), instrument '
            f"FROM items INDEXED BY by_file WHERE file = ? AND {_MEASUREMENT} GROUP BY file",
            ((file,) for file in files),
        )

    def _records(self, rows: Iterable[tuple[Any, ...]]) -> dict[str, Record]:
        records = {}
        for item, *fields in map(self._checked, rows):
            fields[_INPUTS], fields[_TABLES] = json.loads(fields[_INPUTS]), fields[_TABLES].split()
            records[item] = Record(*fields)
        return records

    def _files(self, rows: Iterable[tuple[Any, ...]]) -> dict[str, Stored]:
        return {row[0]: Stored(row[1], row[2], row[3], json.loads(row[4])) for row in map(self._checked, rows)}

    def _checked(self, row: tuple[Any, ...]) -> tuple[Any, ...]:
        if _crc(fields := row[:-1]) != row[-1]:
            raise DamagedError(self.layout.ledger)
        return fields


def _record_row(item: str, record: Record) -> tuple[Any, ...]:
    fields: list[Any] = list(record)
    fields[_INPUTS], fields[_TABLES] = _to_json(record.inputs), " ".join(record.tables)
    return _sealed(item, *fields)


def _sealed(*fields: object) -> tuple[Any, ...]:
    return *fields, _crc(fields)


def _crc(fields: tuple[object, ...]) -> int:
    return zlib.crc32("\0".join(map(str, fields)).encode())


def _below(folder: str) -> tuple[str, str]:
    """The bounds of the paths in a folder: "0" is the character after "/"."""
    return f"{folder}/", f"{folder}0"
