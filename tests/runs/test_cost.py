"""The work of a run, and the files that it leaves, follow the change and not the archive."""

import datetime
import time

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import tracecal
from analyst import assert_same, rows, run, snapshot, state
from simulation import SimulatedLab
from tracecal.runs import update
from tracecal.runs.inbox import batch_work, plan, shards
from tracecal.store import ledger, parquet, writer

START, DAY = datetime.datetime(2026, 2, 1, 12), datetime.timedelta(days=1)


@pytest.fixture
def small(tmp_path):
    lab = SimulatedLab(tmp_path / "lab", pixels=24, range_nm=(380, 840))
    lab.job()
    return lab


@pytest.fixture
def planned(monkeypatch):
    """The measurements whose recipe the plan has worked out."""
    items, recipe_for = [], plan.recipe_for
    monkeypatch.setattr(plan, "recipe_for", lambda *given: items.append(given[1]) or recipe_for(*given))
    return items


def settled_run(lab):
    """A file that is read within a tick of being written is looked at again in the next run."""
    time.sleep(0.03)
    return run(lab)


def test_a_new_export_has_no_other_one_planned_and_rewrites_one_page_of_items(small, planned, monkeypatch):
    monkeypatch.setattr(ledger, "ITEMS_PER_PAGE", 4)
    small.exports(12)
    settled_run(small)
    pages = {path: path.stat().st_ino for path in (small.root / "results/items").iterdir()}
    small.export("new.csv")
    assert run(small) == (1, 13, 0, 0)
    assert planned == []
    assert sorted(path.stat().st_ino == inode for path, inode in pages.items()) == [False, True, True, True]


def test_a_new_dark_has_only_the_days_between_its_neighbours_planned(small, planned, tmp_path):
    small.instrument(inbox='dark = ["dark*"]')
    items = [small.export(f"{n:02d}.csv", START + n * DAY, raw=True) for n in range(30)]
    for n in (0, 10, 20, 29):
        small.export(f"dark-{n}.csv", START + n * DAY, np.zeros_like, raw=True)
    settled_run(small)
    dark = small.export("dark-15.csv", START + 15 * DAY, np.zeros_like, raw=True)
    assert settled_run(small) == (5, 26, 0, 0)
    assert planned == items[10:21]
    assert_same(snapshot(small.root / "results"), snapshot(tracecal.run(small.root, tmp_path / "fresh").results))
    (small.root / dark).unlink()
    assert run(small) == (5, 26, 0, 0)


@pytest.mark.parametrize("cause", ["a dark", "a job"])
def test_what_a_run_that_was_cut_short_had_planned_is_not_forgotten(small, monkeypatch, tmp_path, cause):
    small.instrument(inbox='dark = ["dark*"]')
    small.export("a.csv", START, raw=True)
    small.export("dark-far.csv", START + 9 * DAY, np.zeros_like, raw=True)
    settled_run(small)
    small.export("dark-near.csv", START, np.zeros_like, raw=True) if cause == "a dark" else small.job()
    time.sleep(0.03)
    with monkeypatch.context() as patch:
        patch.setattr(update, "COMMIT_EVERY_S", -1)
        patch.setattr(batch_work.BatchWork, "__call__", lambda self: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(small)
    assert run(small) == (1, 1, 0, 0)
    assert_same(snapshot(small.root / "results"), snapshot(tracecal.run(small.root, tmp_path / "fresh").results))


def test_many_small_runs_leave_no_more_files_than_two_do(small):
    counts = []
    for n in range(9):
        small.export(f"{n}.csv", START + n * DAY)
        small.export("growing.csv", START, scans=n + 1)
        run(small)
        counts.append(len(list((small.root / "results").rglob("*.parquet"))))
    assert counts[1:] == [counts[1]] * 8
    assert rows(small, "history/scans").groupby("revision").size().sort_values().tolist() == [*range(1, 9)]
    results = tracecal.open_results(small.root)
    assert results.diff().run.unique().tolist() == [9]
    assert results.diff(since_run=4).run.unique().tolist() == [*range(4, 10)]


def test_exports_whose_names_are_in_no_order_of_time_share_a_file(small):
    for n in range(20):
        small.export(f"{n:02d}.csv", START + 31 * (7 * n % 20) * DAY)
    run(small)
    assert len(list((small.root / "results/spectra").rglob("*.parquet"))) == 1


def test_a_query_for_one_instrument_and_day_opens_one_file(small, monkeypatch):
    other = SimulatedLab(small.root, "other", pixels=24, range_nm=(380, 840))
    other.job("other")
    for lab in (small, other):
        lab.exports(8, START, 12 * DAY)
    run(small)
    results, opened, checksums_of = tracecal.open_results(small.root), [], parquet.checksums_of
    monkeypatch.setattr(parquet, "checksums_of", lambda stream: opened.append(stream) or checksums_of(stream))
    found = results.table("spectra", instrument="array", date="2026-03-09")
    pd.testing.assert_frame_equal(found, rows(small, "spectra", item="inbox/array/000003.csv"))
    assert len(opened) == 1


def test_several_stages_give_the_same_results(small, monkeypatch, tmp_path):
    small.exports(9, START, 8 * DAY)
    monkeypatch.setattr(update, "BATCHES_PER_STAGE", 2)
    monkeypatch.setattr(shards, "EXPORTS_PER_FILE", 2)
    assert run(small) == (10, 0, 0, 0)
    small.certificate(error=0.02)
    small.export("new.csv", START)
    assert run(small) == (11, 0, 0, 0)
    assert_same(snapshot(small.root / "results"), snapshot(tracecal.run(small.root, tmp_path / "fresh").results))


def test_a_long_item_is_written_retired_and_compared_without_being_held_in_memory(small, monkeypatch):
    """The stream stands in for a log: the export's one spectrum, again and again."""
    calibrate, copies, per_chunk, peaks = batch_work.rows_of, 20_000, 100, []

    def chunks(one):
        many = one.take(np.tile(np.arange(len(one)), per_chunk))
        indices = pa.array(np.repeat(np.arange(per_chunk, dtype="int32"), len(one)))
        for start in range(0, copies, per_chunk):
            scans = pa.DictionaryArray.from_arrays(indices, [str(n) for n in range(start, start + per_chunk)])
            yield "spectra", many.set_column(1, "scan", scans).take(np.arange(len(many)))

    def as_a_log(*given):
        tables = list(calibrate(*given))
        others = [pair for pair in tables if pair[0] != "spectra"]
        return (pair for part in (others, chunks(dict(tables)["spectra"])) for pair in part)

    def watched(function):
        return lambda *given: peaks.append(pa.total_allocated_bytes()) or function(*given)

    monkeypatch.setattr(batch_work, "rows_of", as_a_log)
    monkeypatch.setattr(writer, "ROWS_PER_GROUP", 2**12)
    monkeypatch.setattr(writer.TableWriter, "add", watched(writer.TableWriter.add))
    monkeypatch.setattr(parquet.OpenFile, "chunk", watched(parquet.OpenFile.chunk))
    small.export("log.csv")
    at_start = pa.total_allocated_bytes()
    run(small)
    small.certificate(error=0.02)
    assert run(small) == (2, 0, 0, 0)
    assert max(peaks) - at_start < copies * 24 * 60 / 10  # A row has some 60 bytes.
    assert len(rows(small, "history/spectra")) == len(rows(small, "spectra")) == copies * 24
    moved = tracecal.open_results(small.root).diff().query("table == 'spectra'")
    assert moved.relative.tolist() == pytest.approx([0.02], abs=1e-6)


def test_the_findings_of_the_data_outlast_a_change_of_the_plans_warnings(small, monkeypatch):
    item = small.export("a.csv")
    monkeypatch.setattr(batch_work.Findings, "of", lambda *_: ["odd"])
    run(small)
    assert state(small, item) == ("warn", "odd")
    small.write("jobs/orphan/job.toml", "broken =")
    assert run(small) == (0, 2, 1, 0)
    assert state(small, item)[1].splitlines()[1:] == ["odd"]
    assert "orphan" in state(small, item)[1]
    (small.root / "jobs/orphan/job.toml").unlink()
    (small.root / "results/_tracecal/ledger.sqlite").unlink()
    assert run(small) == (0, 2, 0, 1)
    assert state(small, item) == ("warn", "odd")
