"""What a results folder holds, and where."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tracecal import paths
from tracecal.errors import InputError

FORMAT = 3
"""The version of the results folder. Raise it, and migrate, whenever an older release would misread the folder."""
EMPTY = "empty.parquet"
"""Holds a table's columns while it has no rows, so that it can still be queried."""
HISTORY, PRIVATE = "history", "_tracecal"
LONGEST_NAME = 130
"""No table's file lies more characters than this below the results folder."""


@dataclass(frozen=True)
class Layout:
    root: Path

    @classmethod
    def of(cls, results: Path) -> "Layout":
        root = results.resolve()
        is_too_deep = paths.ON_WINDOWS and len(str(root)) + LONGEST_NAME >= 259
        return cls(Path(paths.literal_path(root)) if is_too_deep else root)

    @property
    def private(self) -> Path:
        return self.root / PRIVATE

    @property
    def ledger(self) -> Path:
        return self.private / "ledger.sqlite"

    @property
    def format_1_ledger(self) -> Path:
        return self.private / "ledger.json"

    @property
    def journal(self) -> Path:
        return self.private / "journal.json"

    @property
    def staging(self) -> Path:
        return self.private / "staging"

    @property
    def suspects(self) -> Path:
        return self.private / "suspects.txt"

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def files(self, folder: str) -> Iterator[str]:
        """The Parquet files in a folder and below it, by their paths from the results folder."""
        top = str(self.root / folder)
        for inner, _, names in os.walk(top):
            below = folder + inner[len(top) :].replace(os.sep, "/")
            yield from (f"{below}/{name}" for name in names if name.endswith(".parquet"))

    def require_format(self, found: object) -> None:
        if not isinstance(found, int) or found > FORMAT:
            raise InputError(
                str(self.root),
                f"these results have format version {found}, and this tracecal knows versions up to {FORMAT}. "
                "They were left untouched. Upgrade tracecal.",
            )


def file_name(name: str) -> str:
    """A name that is safe on every system and that no Parquet reader skips or takes for a partition."""
    plain = re.sub(r"[^A-Za-z0-9]+", "-", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode())
    return f"{plain.strip('-')[:40] or 'x'}-{digest(name)[:8]}"


def history_name(table: str, run: int, name: str) -> str:
    return f"{HISTORY}/{table}/run-{run:06d}-{name.replace('/', '-')}"


def run_of(history_file: str) -> int | None:
    """The number of the run that began a file of the history."""
    found = re.search(r"/run-(\d+)-[^/]*$", history_file)
    return int(found[1]) if found else None


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:32]


def revision_of(method: str, version: int, inputs: dict[str, str]) -> str:
    return digest(method, version, *(f"{path}\0{inputs[path]}" for path in sorted(inputs)))


def signature_of(status: os.stat_result) -> str:
    """Any write changes it. On POSIX systems that holds even if the modification time is put back."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
