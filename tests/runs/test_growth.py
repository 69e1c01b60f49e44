"""A log or a table of conditions that grows costs only what is new, and gives what a fresh run gives."""

import datetime

import duckdb
import pandas as pd
import polars as pl
import pytest

import tracecal
from analyst import assert_same, rows, run, snapshot
from simulated_makers import NOON, Ramses, supplied_lab, write_all
from tracecal.procedures.inbox import calibrating
from tracecal.runs.inbox.plan import InstrumentPlan
from tracecal.store import writer

INBOX = '[inbox]\nintegrals = ["par", "uva"]\n'


@pytest.fixture
def calibrated(monkeypatch):
    """The numbers of the scans that go through the chain. Row groups are small, so that some are copied."""
    numbers, of_frames = [], calibrating._of_frames

    def counted(item, setup, frames, *more):
        numbers.extend(frames.numbers.tolist())
        return of_frames(item, setup, frames, *more)

    monkeypatch.setattr(calibrating, "_of_frames", counted)
    monkeypatch.setattr(writer, "ROWS_PER_GROUP", 1000)
    return numbers


def assert_as_fresh(lab, tmp_path):
    assert_same(snapshot(lab / "results"), snapshot(tracecal.run(lab, tmp_path / "fresh").results))


def retired(lab):
    folder = lab / "results/history/scans"
    return len(pd.read_parquet(folder)) if folder.exists() and any(folder.iterdir()) else 0


def test_a_growing_log_has_each_scan_calibrated_once_and_retires_none(tmp_path, calibrated):
    lab = supplied_lab(tmp_path / "lab", Ramses().files(), instrument=INBOX)
    write_all(lab / "products", {"hourly.toml": 'kind = "mean"\ninstrument = "own"\nevery = "1h"\n'})
    lines = list(Ramses().log(100, step_s=600))
    for number in (4, 5, 50):
        lines[number] = " ".join([*lines[number].split()[:60], "65535", *lines[number].split()[61:]]) + "\n"
    text = "".join(lines)
    sizes = [*range(9000, len(text), 17_000), len(text) - 5, len(text)]
    for size in sizes:
        write_all(lab / "inbox/own", {"day.mlb": text[:size]})
        assert run(lab)[2] == 0
    assert (calibrated, retired(lab)) == (list(range(100)), 0)
    assert len(pd.read_parquet(lab / "results/history/product_groups")) <= len(sizes)
    spectra = str(lab / "results/spectra/**/*.parquet")
    total = pytest.approx(rows(lab, "spectra").value.sum())
    assert duckdb.sql(f"SELECT sum(value), count(DISTINCT revision) FROM '{spectra}'").fetchall() == [(total, 1)]
    assert pl.read_parquet(spectra)["value"].sum() == total
    assert_as_fresh(lab, tmp_path)


@pytest.mark.parametrize("edit", ["an old scan", "the calibration", "a result file"])
def test_a_log_that_grows_while_something_else_changes_is_done_whole(tmp_path, calibrated, edit):
    lab, lines = supplied_lab(tmp_path / "lab", Ramses().files()), list(Ramses().log(20))
    write_all(lab / "inbox/own", {"day.mlb": "".join(lines[:11])})
    run(lab)
    if edit == "an old scan":
        lines[2] = lines[2].replace(" 16 ", " 32 ", 1)
    elif edit == "the calibration":
        supplied_lab(lab, Ramses(gain=1.1).files())
    else:
        next((lab / "results/spectra").glob("own*")).unlink()
    write_all(lab / "inbox/own", {"day.mlb": "".join(lines)})
    run(lab)
    assert calibrated[10:] == list(range(20))
    assert_as_fresh(lab, tmp_path)


def test_conditions_that_lag_behind_a_log_redo_only_the_scans_after_their_last_row(tmp_path, calibrated):
    lab = supplied_lab(tmp_path / "lab", Ramses().files(), instrument=f'{INBOX}conditions = "air.csv"')
    lines = list(Ramses().log(60, step_s=60))
    air = [f"{NOON + datetime.timedelta(minutes=10 * n - 3)},{15 + n}\n" for n in range(8)]
    for step in range(1, 7):
        write_all(lab / "inbox/own", {"day.mlb": "".join(lines[: 1 + 10 * step])})
        write_all(lab / "instruments", {"air.csv": "".join(["time,temperature_c\n", *air[: step + 1]])})
        run(lab)
    assert (len(calibrated), retired(lab)) == (60 + 5 * 2, 5 * 2)
    assert_as_fresh(lab, tmp_path)


def test_a_real_sea_bird_log_grows_with_its_darks(shared, tmp_path, calibrated):
    source = next((shared / "labs").glob("*/inbox/*/*.RAW"))
    lab, instrument, data = source.parents[2], source.parent.name, source.read_bytes()
    for path in lab.rglob("*"):
        if path.is_file() and path.relative_to(lab).parts[0] not in ("inbox", "expected"):
            (copy := tmp_path / "lab" / path.relative_to(lab)).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(path.read_bytes())
    (inbox := tmp_path / "lab/inbox" / instrument).mkdir(parents=True)
    for tenth in (3, 5, 6, 8, 10):
        (inbox / source.name).write_bytes(data[: len(data) * tenth // 10])
        run(tmp_path / "lab")
    assert len(set(calibrated)) == len(rows(tmp_path / "lab", "scans")) > 0
    assert_as_fresh(tmp_path / "lab", tmp_path)


def test_a_row_of_conditions_has_only_the_days_near_it_judged(lab, tmp_path, monkeypatch):
    lab.write("instruments/thermal.csv", "wavelength_nm,coefficient\n200,0.001\n1200,0.002\n")
    lab.instrument(keys='[corrections]\ntemperature = "thermal.csv"', inbox='conditions = "air.csv"')
    lab.job()
    lab.exports(30, step=datetime.timedelta(days=1))
    air = [
        "time,temperature_c\n",
        *(f"{datetime.date(2026, 2, 1) + datetime.timedelta(n)} 06:00,20\n" for n in range(31)),
    ]
    lab.write("instruments/air.csv", "".join(air[:-2]))
    assert run(lab)[2] == 0
    judged, judge = [], InstrumentPlan._judge
    monkeypatch.setattr(InstrumentPlan, "_judge", lambda plan, paths: judged.extend(paths) or judge(plan, paths))
    lab.write("instruments/air.csv", "".join(air))
    assert run(lab)[:3] == (1, 30, 0)
    assert len(judged) <= 4
    lab.write("instruments/air.csv", "".join(air).replace("02-10 06:00,20", "02-10 06:00,30"))
    assert run(lab)[:3] == (2, 29, 0)
    assert_as_fresh(lab.root, tmp_path)
