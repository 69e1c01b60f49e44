import hashlib
import os
import shutil
import sys

import pandas as pd
import pytest

import tracecal
from analyst import assert_same, rows, run, snapshot, state


def files_of(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file() and path.name != "lock"}


def test_a_second_run_does_nothing(busy):
    before = files_of(busy.root / "results")
    assert run(busy) == (0, 6, 0, 0)
    assert files_of(busy.root / "results") == before


def test_touching_or_moving_the_lab_redoes_nothing(busy, tmp_path):
    for path in busy.root.rglob("*"):
        os.utime(path, (1e9, 1e9))
    assert run(busy) == (0, 6, 0, 0)
    assert run(shutil.copytree(busy.root, tmp_path / "moved", copy_function=shutil.copyfile)) == (0, 6, 0, 0)


@pytest.mark.parametrize(
    ("path", "old", "new", "counts"),
    [
        ("standards/FEL/A.csv", ",1\n", ",2\n", (5, 1, 0, 0)),  # Later measurements take their drift from its job.
        ("jobs/second/job.toml", "23.0", "24.0", (3, 3, 0, 0)),
        ("instruments/array.toml", "0.1", "0.2", (6, 0, 0, 0)),
        ("inbox/array/02-01.csv", "T12", "T13", (1, 5, 0, 0)),
        ("lab.toml", "Simulated", "Stimulate", (0, 6, 0, 0)),
    ],
)
def test_an_edit_that_keeps_size_and_time_redoes_just_what_depends_on_it(busy, path, old, new, counts):
    if path.startswith("inbox") and sys.platform == "win32":
        pytest.skip("Windows keeps no time of the last change of status, as the manual says")
    status = (busy.root / path).stat()
    busy.edit(path, old, new)
    os.utime(busy.root / path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert len(tracecal.status(busy.root)) == counts[0]
    assert run(busy) == counts


def test_a_late_calibration_takes_over_the_measurements_after_it(busy):
    busy.job("late", "2026-02-02")
    assert set(tracecal.status(busy.root)["item"]) == {
        "late",
        *(f"inbox/array/{day}.csv" for day in ("02-02", "04-01", "04-02")),
    }
    assert run(busy) == (4, 3, 0, 0)
    assert rows(busy, "scans").sort_values("item").job.tolist() == ["first", "late", "second", "second"]


def test_a_corrected_certificate_shows_in_the_diff_and_the_old_results_are_kept(busy):
    old = rows(busy, "factors", job="first")
    busy.certificate("A2", "2026-09-01", error=0.02, keys='replaces = "A"')
    assert run(busy) == (5, 1, 0, 0)
    assert run(busy) == (0, 6, 0, 0)
    results = tracecal.open_results(busy.root)
    changes = results.diff()
    redone, changes = set(changes["item"]), changes[changes.relative.abs() > 1e-9]
    assert set(changes["item"]) == {"first", "inbox/array/02-01.csv", "inbox/array/02-02.csv"}
    # The certificates are printed to eight digits.
    assert changes.relative.tolist() == pytest.approx([0.02] * len(changes), abs=1e-7)
    assert changes.against_u.tolist() == pytest.approx([2] * len(changes), rel=0.01)
    assert "standards/FEL/A2.toml is used now" in changes.cause[0]
    pd.testing.assert_frame_equal(rows(busy, "history/factors"), old)
    assert set(rows(busy, "history/spectra")["item"]) == redone - {"first"}


def test_removed_items_leave_the_tables_and_stay_in_the_history(busy):
    (busy.root / "inbox/array/02-01.csv").unlink()
    shutil.rmtree(busy.root / "jobs/second")
    assert run(busy) == (2, 2, 0, 2)
    assert set(rows(busy, "spectra").job) == set(rows(busy, "factors").job) == {"first"}
    assert set(rows(busy, "history/factors").job) == {"second"}
    assert "inbox/array/02-01.csv" in set(rows(busy, "history/spectra")["item"])
    shutil.rmtree(busy.root / "inbox")
    run(busy)
    assert rows(busy, "spectra").empty


def test_a_stale_item_keeps_its_rows_until_it_is_mended(busy):
    before = snapshot(busy.root / "results")
    busy.edit("instruments/array.toml", "kind", "kid")
    assert run(busy) == (0, 0, 6, 0)
    assert state(busy, "inbox/array/02-01.csv")[0] == "stale"
    assert rows(busy, "spectra").sort_values("item", kind="stable").reset_index(drop=True).equals(before["spectra"])
    busy.edit("instruments/array.toml", "kid", "kind")
    assert run(busy)[2] == 0
    assert_same(snapshot(busy.root / "results"), before)


@pytest.mark.parametrize("lost", ["spectra", "factors", "items", "_tracecal"])
def test_deleted_results_come_back_without_doubles(busy, lost):
    before = snapshot(busy.root / "results")
    shutil.rmtree(busy.root / "results" / lost)
    assert run(busy)[2] == 0
    assert_same(snapshot(busy.root / "results"), before)


def test_the_trace_leads_to_the_raw_files_by_their_hashes(busy):
    files = tracecal.open_results(busy.root).trace("04-01.csv")
    assert {"inbox/array/04-01.csv", "jobs/second/lamp.csv", "standards/FEL/B.csv"} <= set(files.path)
    assert not tracecal.open_results(busy.root).trace("02-01.csv").path.str.contains("second|/B\\.").any()
    assert files.sha256.tolist() == [hashlib.sha256((busy.root / path).read_bytes()).hexdigest() for path in files.path]


def test_status_writes_nothing(lab):
    lab.job()
    lab.export("a.csv")
    before = files_of(lab.root)
    assert tracecal.status(lab.root).action.tolist() == ["do", "do"]
    assert files_of(lab.root) == before
    assert not (lab.root / "results").exists()


@pytest.mark.parametrize("table", ["spectra", "factors_structure", "budget", "items"])
def test_a_damaged_result_file_is_redone_and_hides_no_change(busy, table, tmp_path):
    for file in (busy.root / "results" / table).rglob("*.parquet"):
        file.write_bytes(file.read_bytes()[:100])
    busy.certificate(error=0.02)
    assert run(busy)[2] == 0
    assert_same(snapshot(busy.root / "results"), snapshot(tracecal.run(busy.root, tmp_path / "fresh").results))
    assert tracecal.open_results(busy.root).diff().query("table == 'factors'").relative.round(4).tolist() == [0.02]


def test_editing_the_inboxs_settings_leaves_a_certificate_standing(sample):
    run(sample)
    number = tracecal.certificate(sample, "example-2026").number
    instrument = sample / "instruments/example.toml"
    instrument.write_text(instrument.read_text().replace('"par"', '"par", "total"'))
    run(sample)
    assert tracecal.open_results(sample).diff().query("table == 'integrals'").gained.tolist() == [1]
    assert tracecal.certificate(sample, "example-2026").number == number
