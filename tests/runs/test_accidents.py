"""An inbox that is not mounted, and another lab's results."""

import shutil

import pytest

import tracecal
from analyst import assert_same, command, contents, rows, run, snapshot, state
from links import link
from simulation import SimulatedLab


@pytest.fixture
def station(tmp_path):
    lab = SimulatedLab(tmp_path / "lab", pixels=24, range_nm=(380, 840))
    lab.job()
    lab.items = lab.exports(21)
    assert run(lab) == (22, 0, 0, 0)
    return lab


@pytest.mark.parametrize("how", ["no inbox", "no folder", "empty", "written to", "dangling"])
def test_an_inbox_that_vanishes_loses_nothing_and_costs_nothing_when_it_is_back(station, tmp_path, how):
    before, folder = snapshot(station.root / "results"), station.root / "inbox" / ("" if how == "no inbox" else "array")
    folder.rename(tmp_path / "away")
    if how == "empty":
        folder.mkdir()
    elif how == "written to":
        station.export("late.csv")
    elif how == "dangling":
        link(folder, tmp_path / "unmounted")
    assert set(tracecal.status(station.root).action) == {"fail"}
    assert run(station) == run(station) == (0, 1, 21, 0)
    assert state(station, station.items[0])[0] == "stale"
    assert "--prune" in state(station, station.items[0])[1]
    assert snapshot(station.root / "results")["spectra"].equals(before["spectra"])

    folder.unlink() if how == "dangling" else shutil.rmtree(folder, ignore_errors=True)
    (tmp_path / "away").rename(folder)
    assert run(station) == (0, 22, 0, 0)
    assert_same(snapshot(station.root / "results"), before)


def test_the_run_fails_until_it_is_told_to_prune(station):
    shutil.rmtree(station.root / "inbox/array")
    assert command("run", station.root, "--direct").returncode == 1
    assert command("run", station.root, "--direct", "--prune").returncode == 0
    assert rows(station, "spectra").empty
    assert set(rows(station, "history/spectra")["item"]) == set(station.items)


def test_twenty_items_or_renamed_ones_leave_unasked(station):
    (station.root / "inbox/array/2026").mkdir()
    for item in station.items:
        (station.root / item).rename(station.root / item.replace("array/", "array/2026/"))
    assert run(station) == (21, 1, 0, 21)
    next((station.root / "inbox/array/2026").iterdir()).unlink()
    assert run(station) == (0, 21, 0, 1)
    shutil.rmtree(station.root / "inbox")
    assert run(station) == (0, 1, 0, 20)


@pytest.mark.parametrize("out", ["lab/results", "elsewhere"])
@pytest.mark.parametrize("ledger_is_lost", [False, True])
def test_another_labs_results_are_refused_and_left_as_they_are(station, tmp_path, out, ledger_is_lost):
    results = tracecal.run(station.root, tmp_path / out).results
    if ledger_is_lost:
        shutil.rmtree(results / "_tracecal")
    # The two have their name, their lamp and the name of a job in common.
    other = SimulatedLab(tmp_path / "other", pixels=24, range_nm=(380, 840), seed=2)
    other.job(date="2026-01-11")
    before = contents(results)
    for call in (tracecal.run, tracecal.status, tracecal.report):
        with pytest.raises(tracecal.InputError, match="these results belong to"):
            call(other.root, results)
    assert contents(results) == before
    assert tracecal.run(other.root, results, adopt=True, prune=True).removed == 21


def test_a_lab_that_is_moved_renamed_and_edited_at_once_keeps_its_results(station, tmp_path):
    results = tracecal.run(station.root, tmp_path / "elsewhere").results
    station.edit("lab.toml", "Simulated", "Renamed")
    station.export("000000.csv")
    moved = station.root.rename(tmp_path / "moved")
    assert tuple(tracecal.run(moved, results).counts().values()) == (1, 21, 0, 0)
    assert tracecal.run(moved, results.rename(tmp_path / "moved too")).processed == 0


def test_a_copy_of_a_lab_may_share_its_results_only_if_it_has_all_their_items(station, tmp_path):
    results = tracecal.run(station.root, tmp_path / "elsewhere").results
    copy = shutil.copytree(station.root, tmp_path / "copy")
    assert tracecal.run(copy, results).processed == 0
    (station.root / station.items[3]).unlink()
    with pytest.raises(tracecal.InputError, match="these results belong to"):
        tracecal.run(station.root, results)
