"""Nothing damaged reaches a result, and what was damaged is redone."""

import contextlib
import shutil
import sqlite3

import pytest

import tracecal
from analyst import assert_same, command, contents, flip_bit, run, snapshot
from tracecal.runs import bookkeeping
from tracecal.store import integrity


@pytest.fixture
def failing_disk(monkeypatch):
    """Bits flip, and no file's status shows it."""
    for module in (bookkeeping, integrity):
        monkeypatch.setattr(module, "signature_of", lambda status: "unchanged")


def file_of(lab, table, name="*"):
    return min((lab.root / "results" / table).rglob(f"{name}.parquet"))


def fresh(lab, tmp_path):
    return snapshot(tracecal.run(lab.root, tmp_path / "fresh").results)


@pytest.mark.parametrize(("table", "redone"), [("factors", 1), ("spectra", 2), ("items", 0), ("links", 0)])
def test_verify_finds_a_flipped_bit_and_the_next_run_redoes_just_that(failing_disk, busy, table, redone):
    before = snapshot(busy.root / "results")
    assert tracecal.verify(busy.root).damaged == []
    flip_bit(file := file_of(busy, table))
    with pytest.raises(tracecal.TracecalError, match="is damaged"):
        tracecal.open_results(busy.root).table(table)
    assert tracecal.verify(busy.root).damaged == [file.relative_to(busy.root / "results").as_posix()]
    assert run(busy) == (redone, 6 - redone, 0, 0)
    assert_same(snapshot(busy.root / "results"), before)
    assert tracecal.verify(busy.root).damaged == []


def test_a_file_that_was_written_to_is_redone_without_verify(busy):
    flip_bit(file_of(busy, "factors"))
    assert tracecal.status(busy.root).cause.tolist() == ["a result file was missing or damaged"]
    assert run(busy) == (1, 5, 0, 0)


def test_an_older_file_put_back_is_not_taken_for_the_right_one(failing_disk, busy):
    old = (file := file_of(busy, "curve", "first*")).read_bytes()
    busy.certificate(error=0.02)
    run(busy)
    file.write_bytes(old)
    with pytest.raises(tracecal.TracecalError, match="is damaged"):
        tracecal.open_results(busy.root).table("curve", job="first")


def test_damage_reaches_no_certificate(failing_disk, busy):
    flip_bit(file_of(busy, "factors", "first*"))
    with pytest.raises(tracecal.TracecalError, match=r"first.*is damaged"):
        tracecal.certificate(busy.root, "first")
    assert not (busy.root / "results/certificates").exists()


@pytest.mark.parametrize(("table", "name"), [("factors_structure", "first*"), ("spectra", "*"), ("scans", "*")])
def test_a_run_that_meets_damage_mends_it_and_goes_on(failing_disk, busy, tmp_path, table, name):
    for file in (busy.root / "results" / table).rglob(f"{name}.parquet"):
        flip_bit(file)
    busy.export("02-03.csv", "2026-02-03T12:00:00")
    assert run(busy)[2] == 0
    assert list((busy.root / "results/_tracecal/damaged").iterdir())
    tracecal.verify(busy.root)  # For the other month's file, which that run had no need to read.
    run(busy)
    assert_same(snapshot(busy.root / "results"), fresh(busy, tmp_path))


def test_verify_exits_with_1_and_names_what_no_run_can_redo(busy):
    number = tracecal.certificate(busy.root, "first").number
    busy.certificate(error=0.02)
    run(busy)
    assert command("verify", busy.root).returncode == 0
    flip_bit(old := file_of(busy, "history/factors"))
    flip_bit(busy.root / f"results/_tracecal/certificates/{number}.pdf")
    done = command("verify", busy.root)
    assert done.returncode == 1
    assert all(words in done.stdout for words in (old.name, f"{number}.pdf", "backup"))


def _edit_a_row(path):
    with contextlib.closing(sqlite3.connect(path)) as ledger, ledger:
        ledger.execute("UPDATE items SET revision = 'wrong' WHERE item = 'first'")


@pytest.mark.parametrize(
    "harm",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:9000]),
        lambda path: path.write_bytes(b"no database" * 999),
        _edit_a_row,
    ],
)
def test_a_lost_or_damaged_ledger_is_rebuilt_and_nothing_is_redone(busy, harm):
    number = tracecal.certificate(busy.root, "first").number
    busy.write("inbox/array/bad.csv", "nonsense")
    run(busy)
    before, history = snapshot(busy.root / "results"), contents(busy.root / "results/history/spectra")
    harm(busy.root / "results/_tracecal/ledger.sqlite")
    assert run(busy) == (0, 6, 1, 0)
    assert_same(snapshot(busy.root / "results"), before)
    assert contents(busy.root / "results/history/spectra") == history
    assert tracecal.certificate(busy.root, "first").number == number
    busy.certificate(error=0.02)
    assert run(busy) == (5, 1, 1, 0)
    assert tracecal.open_results(busy.root).diff().run.unique().tolist() == [4]


def test_damage_to_a_part_of_the_ledger_that_no_run_reads_is_found_by_verify(busy):
    with contextlib.closing(sqlite3.connect(busy.root / "results/_tracecal/ledger.sqlite")) as ledger, ledger:
        ledger.execute("UPDATE items SET job = 'second' WHERE item = 'inbox/array/02-01.csv'")
    assert tracecal.verify(busy.root).damaged == ["_tracecal/ledger.sqlite"]
    assert run(busy) == (0, 6, 0, 0)
    assert tracecal.verify(busy.root).damaged == []


@pytest.mark.parametrize("table", ["items", "spectra", "inputs", "factors"])
@pytest.mark.parametrize("harm", [flip_bit, lambda path: path.unlink()])
def test_a_rebuilt_ledger_takes_no_damaged_file_for_sound(busy, tmp_path, table, harm):
    harm(file_of(busy, table))
    shutil.rmtree(busy.root / "results/_tracecal")
    assert run(busy)[2] == 0
    assert_same(snapshot(busy.root / "results"), fresh(busy, tmp_path))
    assert tracecal.verify(busy.root).damaged == []
