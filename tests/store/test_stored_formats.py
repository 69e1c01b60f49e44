"""Labs and results that a release has stored open, whole, in every later one."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pytest

import tracecal
from analyst import assert_same, contents, flip_bit, rows, snapshot
from tracecal.reports.certificates import out_of_date
from tracecal.runs.tables import TABLES
from tracecal.runs.update import updating

STORED = Path(__file__).parents[1] / "stored"
WITH_VERSIONS_HELD = """
import json, sys
import tracecal.procedures.inbox
from tracecal.procedures.registry import PROCEDURES
tracecal.procedures.inbox.VERSION = 1
for procedure in PROCEDURES.values():
    object.__setattr__(procedure, "version", 1)
print(json.dumps([tracecal.run(sys.argv[1]).counts(), tracecal.certificate(sys.argv[1], "half-inch-2026").is_new]))
"""
KILLED_AT_EACH_STEP = """
import os, shutil, signal, sys
from pathlib import Path
import pandas, tracecal.api
from tracecal.runs.update import updating
from tracecal.store import database

def dying(function):
    def step(*arguments, **options):
        global remaining
        remaining -= 1
        if remaining < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments, **options)
    return step

lab = Path(sys.argv[1])
for steps in [0, 1, 2, 3, 5, *range(7, 999, 9)]:
    results = shutil.copytree(lab / "results", lab / "killed" / str(steps))
    if os.fork() == 0:
        remaining = steps
        os.replace, os.unlink, database.Database.commit = map(dying, (os.replace, os.unlink, database.Database.commit))
        with updating(lab, results) as update:
            update.next_stage()
        os._exit(0)
    if os.wait()[1] == 0:
        break
"""


def copy_of(number, tmp_path):
    return Path(shutil.copytree(STORED / f"format-{number}", tmp_path / "lab"))


@pytest.fixture(params=sorted(int(path.name[-1]) for path in STORED.iterdir()))
def stored(request, tmp_path):
    return copy_of(request.param, tmp_path)


def migrate(lab, results):
    """A run up to its first piece of work, of which a method's later version may make some."""
    with updating(lab, results) as update:
        update.next_stage()


def assert_whole(now, before):
    assert_same({name: now[name][list(frame)] for name, frame in before.items()}, before)


def test_every_table_the_history_and_the_correlations_open_and_nothing_is_written(stored):
    files, results = contents(stored), tracecal.open_results(stored)
    for name in snapshot(stored / "results"):
        plain = rows(stored, name)
        pd.testing.assert_frame_equal(results.table(name)[list(plain)], plain)
    assert results.spectrum("tungsten.csv").values.u == pytest.approx(rows(stored, "spectra").u.to_numpy())
    assert results.diff().query("table == 'factors'").relative.tolist() == pytest.approx([0.103 / 0.102 - 1])
    assert "standards/F-151/2026-01-15.csv" in set(results.trace("tungsten.csv").path)
    assert set(tracecal.status(stored).action) <= {"redo"}
    assert tracecal.verify(stored).damaged == []
    assert contents(stored) == files
    assert tracecal.report(stored).is_file()


def history_rows(results):
    return {path: pd.read_parquet(path) for path in (results / "history").rglob("*.parquet")}


def test_migrating_changes_no_row_and_gives_each_table_and_its_history_one_schema(stored):
    before, history = snapshot(stored / "results"), history_rows(stored / "results")
    migrate(stored, stored / "results")
    assert not (stored / "results/_tracecal/ledger.json").exists()
    assert_whole(snapshot(stored / "results"), before)
    for path, old in history.items():
        pd.testing.assert_frame_equal(pd.read_parquet(path)[old.columns], old)
        assert (
            path.parent.name not in TABLES or list(pd.read_parquet(path))[:-1] == TABLES[path.parent.name].schema.names
        )
    assert not [path for name in TABLES for path in (stored / "results" / name).iterdir() if path.is_dir()]
    for name, spec in TABLES.items():
        pattern = f"{stored}/results/{name}/**/*.parquet"
        assert duckdb.read_parquet(pattern).columns == pl.read_parquet(pattern).columns
        assert pl.read_parquet(pattern).columns == [*spec.schema.names, "revision"]


def test_nothing_is_redone_for_the_migrations_sake_and_the_certificate_stands(tmp_path):
    """With the methods' versions as they were when format 1 was stored."""
    done = subprocess.run(
        [sys.executable, "-c", WITH_VERSIONS_HELD, copy_of(1, tmp_path)], stdout=subprocess.PIPE, check=True
    )
    assert json.loads(done.stdout) == [{"processed": 0, "unchanged": 4, "failed": 0, "removed": 0}, False]


def test_a_certificate_stands_after_the_upgrade_until_what_it_prints_changes(stored):
    (pdf,) = (stored / "results/certificates").glob("*/*.pdf")
    issued = pdf.read_bytes()
    with (stored / "jobs/half-inch-2026/job.toml").open("a") as job:
        job.write("# So that the job is redone, also where the method has not changed.\n")
    assert "half-inch-2026" in tracecal.run(stored).jobs
    assert out_of_date(stored / "results", stored) == []
    assert tracecal.certificate(stored, "half-inch-2026").pdf.read_bytes() == issued
    file = stored / "standards/pistonphone/2026.toml"
    file.write_text(file.read_text().replace("level_db = 124.0", "level_db = 124.1"))
    tracecal.run(stored)
    assert "-0.10 dB" in out_of_date(stored / "results", stored)[0].why


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs fork and SIGKILL")
def test_a_migration_killed_at_any_step_loses_nothing(tmp_path):
    lab = copy_of(1, tmp_path)
    before = snapshot(lab / "results")
    subprocess.run([sys.executable, "-c", KILLED_AT_EACH_STEP, lab], check=True, timeout=600)
    killed = list((lab / "killed").iterdir())
    assert sum((results / "_tracecal/journal.json").exists() for results in killed) >= 4
    for results in killed:
        assert pd.read_parquet(results / "items")["item"].tolist() == rows(lab, "items")["item"].tolist()
        migrate(lab, results)
        assert_whole(snapshot(results), before)
        assert len(list((results / "history").rglob("*"))) == len(list((lab / "results/history").rglob("*")))
        assert tracecal.verify(lab, results).damaged == []


def test_a_file_of_format_1_that_cannot_be_read_is_redone(tmp_path):
    lab = copy_of(1, tmp_path)
    flip_bit(next((lab / "results/curve").iterdir()), -1)
    assert tracecal.run(lab).failed == 0
    assert len(rows(lab, "curve")) == len(rows(STORED / "format-1", "curve"))


def test_a_run_carries_on_from_them_to_what_a_run_from_nothing_gives(stored, tmp_path):
    export = stored / "inbox/example/tungsten.csv"
    shutil.copyfile(export, export.with_name("again.csv"))
    assert tracecal.run(stored).failed == 0
    carried_on, fresh = snapshot(stored / "results"), snapshot(tracecal.run(stored, tmp_path / "new").results)
    assert carried_on["items"].revision.tolist() == fresh["items"].revision.tolist()
    for column in ("value", "u"):
        assert carried_on["spectra"][column].to_numpy() == pytest.approx(fresh["spectra"][column].to_numpy(), rel=1e-9)
    assert tracecal.open_results(stored).diff().run.unique().tolist() == [3]


def test_their_lab_gives_the_same_numbers_from_nothing(stored, tmp_path):
    old, new = snapshot(stored / "results"), snapshot(tracecal.run(stored, tmp_path / "new").results)
    for table, column in (("factors", "factor"), ("sensitivity", "level_db"), ("equivalence", "deviation")):
        for name in (column, "expanded_u"):
            assert new[table][name].tolist() == pytest.approx(old[table][name].tolist(), rel=1e-6)
