"""Results as an analyst reads them: with a plain Parquet reader, and no help from tracecal."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

import tracecal

COMMAND = [sys.executable, "-m", "tracecal_flows"]


def _root(lab):
    return lab if isinstance(lab, Path) else lab.root


def rows(lab, table, **equal):
    frame = pd.read_parquet(_root(lab) / "results" / table)
    for column, value in equal.items():
        frame = frame[frame[column] == value]
    return frame.reset_index(drop=True)


def run(lab):
    """The counts of a run: processed, unchanged, failed, removed."""
    return tuple(tracecal.run(_root(lab)).counts().values())


def state(lab, item):
    """An item's state and message."""
    (row,) = rows(lab, "items", item=item).fillna("").to_dict("records")
    return row["state"], row["message"]


def snapshot(results):
    """Every current table, in an order that does not depend on how the rows came to be there."""
    tables = {}
    for folder in sorted(results.iterdir()):
        if folder.name not in ("_tracecal", "history", "reports", "certificates"):
            frame = pd.read_parquet(folder)
            owner = next(name for name in (["item"], ["product", "group"], ["job"]) if name[0] in frame)
            tables[folder.name] = frame.sort_values(owner, kind="stable").reset_index(drop=True)
    return tables


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name in first:
        pd.testing.assert_frame_equal(first[name], second[name], check_exact=True, obj=name)


def command(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options)


def contents(folder):
    """The bytes of every file but the lock."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != "lock"}


def flip_bit(path, at=None):
    data = bytearray(path.read_bytes())
    data[len(data) // 3 if at is None else at] ^= 1
    path.write_bytes(data)
