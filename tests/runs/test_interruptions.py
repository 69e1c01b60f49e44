import contextlib
import errno
import itertools
import json
import shutil
import signal
import sqlite3
import subprocess
import sys

import pandas as pd
import pytest

import tracecal
from analyst import COMMAND, assert_same, command, rows, run, snapshot, state
from tracecal.lab import folder
from tracecal.store import checksums, writer

KILLED_AT_EACH_STEP = """
import os, shutil, signal, sys
import pandas, scipy.interpolate, scipy.special, scipy.sparse, tracecal.api
from tracecal.runs.inbox import shards
from tracecal.store import checksums, database

lab = sys.argv[1]
shards.EXPORTS_PER_FILE = 2

def dying(function):
    def step(*arguments, **options):
        global remaining
        remaining -= 1
        if remaining < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments, **options)
    return step

for steps in range(1, 999, 7):
    shutil.copytree(f"{lab}/results", f"{lab}/killed/{steps}")
    if os.fork() == 0:
        remaining = steps
        os.replace, os.unlink, checksums.seal = map(dying, (os.replace, os.unlink, checksums.seal))
        database.Database.commit = dying(database.Database.commit)
        tracecal.run(lab, f"{lab}/killed/{steps}")
        os._exit(0)
    if os.wait()[1] == 0:
        break
"""
ON_A_FULL_DISK = """
import errno, itertools, os, shutil, subprocess, sys
from pathlib import Path
import tracecal

lab, disk = map(Path, sys.argv[1:])
subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk], check=True)
for free_kb in itertools.count(0, 60):
    shutil.copytree(lab / "results", disk / "results")
    (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - 1024 * free_kb))
    try:
        tracecal.run(lab, disk / "results")
        break
    except OSError as error:
        assert error.errno == errno.ENOSPC, error
    shutil.move(disk / "results", lab / "full" / str(free_kb))
    os.unlink(disk / "filler")
"""


@pytest.fixture
def corrected(lab, tmp_path):
    """A lab whose certificate was corrected after a run, with its tables before and as they must become."""
    lab.job()
    for month in "234":
        lab.export(f"{month}.csv", f"2026-0{month}-01")
    run(lab)
    lab.certificate(error=0.02)
    (lab.root / "inbox/array/2.csv").unlink()
    lab.export("5.csv", "2026-05-01")
    return snapshot(lab.root / "results"), snapshot(tracecal.run(lab.root, tmp_path / "fresh").results)


def assert_each_item_once_and_whole(results, old, new):
    for name, frame in snapshot(results).items():
        owner = next(column for column in ("item", "job", "product") if column in frame)
        assert set(old[name][owner]) & set(new[name][owner]) <= set(frame[owner])
        for item, found in frame.groupby(owner):
            versions = (table[table[owner] == item].reset_index(drop=True) for table in (old[name], new[name]))
            assert any(found.reset_index(drop=True).equals(version) for version in versions), (name, item)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs fork and SIGKILL")
def test_a_run_killed_while_writing_leaves_whole_tables_and_the_next_finishes(lab, corrected):
    subprocess.run([sys.executable, "-c", KILLED_AT_EACH_STEP, lab.root], check=True, timeout=600)
    killed = list((lab.root / "killed").iterdir())
    assert sum((results / "_tracecal/journal.json").exists() for results in killed) >= 5
    for results in killed:
        assert_each_item_once_and_whole(results, *corrected)
        assert tracecal.run(lab.root, results).failed == 0
        assert_same(snapshot(results), corrected[1])
        assert len(pd.read_parquet(results / "history/spectra")) == len(corrected[0]["spectra"])
        assert set(tracecal.open_results(lab.root, results).diff()["item"]) == {
            *corrected[0]["items"]["item"],
            *corrected[1]["items"]["item"],
        }
        assert not list((results / "_tracecal/staging").iterdir())


@pytest.mark.parametrize(("files_that_fit", "large_rows"), [(2, 2**16), (9, 1), (15, 100)])
def test_a_full_disk_loses_nothing(lab, corrected, monkeypatch, files_that_fit, large_rows):
    monkeypatch.setattr(writer, "ROWS_PER_GROUP", large_rows)
    seal, written = checksums.seal, itertools.count()

    def write_until_full(stream):
        if next(written) >= files_that_fit:
            stream.truncate(4)
            raise OSError(errno.ENOSPC, "No space left on device")
        return seal(stream)

    with monkeypatch.context() as patch:
        patch.setattr(checksums, "seal", write_until_full)
        with pytest.raises(OSError, match="No space"):
            run(lab)
    assert_each_item_once_and_whole(lab.root / "results", *corrected)
    assert run(lab)[2] == 0
    assert_same(snapshot(lab.root / "results"), corrected[1])


def test_a_disk_that_is_really_full_loses_nothing(lab, corrected, tmp_path):
    """The disk is mounted in a namespace of its own, which ends with the process."""
    (disk := tmp_path / "disk").mkdir()
    apart = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*apart, "mount", "-t", "tmpfs", "tmpfs", disk]).returncode:
        pytest.skip("this system lets the test mount no small disk")
    subprocess.run([*apart, sys.executable, "-c", ON_A_FULL_DISK, lab.root, disk], check=True, timeout=600)
    interrupted = list((lab.root / "full").iterdir())
    assert len(interrupted) > 3
    for results in interrupted:
        assert_each_item_once_and_whole(results, *corrected)
        assert tracecal.run(lab.root, results).failed == 0
        assert_same(snapshot(results), corrected[1])


def test_two_runs_at_once_do_the_work_once(lab, corrected):
    runs = [subprocess.Popen([*COMMAND, "run", lab.root, "--direct", "--json"], stdout=subprocess.PIPE) for _ in "ab"]
    assert sorted(json.loads(one.communicate(timeout=120)[0])["processed"] for one in runs) == [0, 4]
    assert_same(snapshot(lab.root / "results"), corrected[1])


def test_several_workers_give_the_same_results(lab, tmp_path):
    lab.job("a", "2026-01-10")
    lab.job("b", "2026-02-03")
    lab.exports(300)
    assert command("run", lab.root, "--direct", "--workers", 2).returncode == 0
    assert_same(snapshot(lab.root / "results"), snapshot(tracecal.run(lab.root, tmp_path / "alone").results))


def test_a_file_that_the_system_would_not_give_is_tried_again(lab, monkeypatch):
    lab.job()
    item = lab.export("a.csv")

    def locked(location, mode):
        if str(location).endswith("a.csv"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return open(location, mode)  # noqa: PTH123

    with monkeypatch.context() as patch:
        patch.setattr(folder, "open", locked, raising=False)
        assert run(lab) == (1, 0, 1, 0)
    assert "Permission denied" in state(lab, item)[1]
    assert run(lab) == (1, 1, 0, 0)


def test_results_in_a_newer_format_are_refused_and_left_untouched(lab, corrected):
    with contextlib.closing(sqlite3.connect(lab.root / "results/_tracecal/ledger.sqlite")) as ledger:
        ledger.execute("PRAGMA user_version = 99")
    before = {path: path.read_bytes() for path in (lab.root / "results").rglob("*") if path.is_file()}
    for call in (tracecal.run, tracecal.status, tracecal.open_results):
        with pytest.raises(tracecal.InputError, match="format version 99"):
            call(lab.root)
    assert {path: path.read_bytes() for path in (lab.root / "results").rglob("*") if path.is_file()} == before


def test_a_file_that_is_not_ours_is_never_moved(lab, corrected):
    rows(lab, "factors").to_parquet(lab.root / "results/factors/mine.parquet")
    with pytest.raises(tracecal.InputError, match=r"mine\.parquet"):
        run(lab)
    shutil.move(lab.root / "results/factors/mine.parquet", lab.root)
    assert run(lab)[2] == 0
