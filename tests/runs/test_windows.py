"""What Windows does otherwise, as far as it can be simulated on any system."""

import errno
import os
import re
from pathlib import Path

import psutil
import pytest

import tracecal
from analyst import assert_same, rows, run, snapshot
from simulation import SimulatedLab
from tracecal import paths
from tracecal.store import layout, transaction


@pytest.fixture
def held_open(monkeypatch):
    """Maps a file to the number of times that it will refuse to be replaced or deleted."""
    refusals = {}

    def refusing(function, target):
        def call(*given, **options):
            path = Path(given[target])
            if refusals.get(path, 0) > 0:
                refusals[path] -= 1
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*given, **options)

        return call

    monkeypatch.setattr(os, "replace", refusing(os.replace, 1))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink, 0))
    monkeypatch.setattr(transaction, "PAUSES_S", (0, 0, 0))
    return refusals


@pytest.mark.parametrize("change", ["replaced", "deleted"])
@pytest.mark.parametrize("refusals", [3, 8])
def test_a_file_that_a_reader_holds_open_is_waited_for_and_else_named(busy, held_open, tmp_path, change, refusals):
    for file in (busy.root / "results/spectra").rglob("*.parquet"):
        held_open[file] = refusals if "02-01" in "".join(rows(busy, file)["item"]) else 0
    for name in ("02-01", "02-02")[: 1 if change == "replaced" else 2]:
        (busy.root / f"inbox/array/{name}.csv").unlink()
    if refusals > 3:
        for _ in range(2):
            with pytest.raises(PermissionError, match=r"close it.*spectra"):
                run(busy)
    assert run(busy)[2] == 0
    assert not any(held_open.values())
    assert_same(snapshot(busy.root / "results"), snapshot(tracecal.run(busy.root, tmp_path / "fresh").results))


@pytest.mark.skipif(os.name == "nt", reason="Windows itself refuses that, in every other test")
def test_no_file_is_open_when_a_run_replaces_or_deletes_it(busy, monkeypatch):
    changed = []

    def checked(function):
        def call(*given, **options):
            changed.append(given)
            assert {file.path for file in psutil.Process().open_files()}.isdisjoint(map(str, given))
            return function(*given, **options)

        return call

    busy.certificate(error=0.02)
    (busy.root / "results/_tracecal/ledger.sqlite").write_bytes(b"damaged" * 999)
    monkeypatch.setattr(os, "replace", checked(os.replace))
    monkeypatch.setattr(os, "unlink", checked(os.unlink))
    assert run(busy) == (5, 1, 0, 0)
    assert changed


@pytest.mark.skipif(os.name == "nt", reason="the lab is made of names that Windows forbids")
def test_every_name_in_the_results_is_short_allowed_and_distinct_in_any_case(tmp_path):
    names = ("con", "CON", "Nul.txt", "a:b?" + "x" * 150 + ". ")
    for error in (0, 0.02):
        for number, name in enumerate(names):
            lab = SimulatedLab(tmp_path, name, pixels=24, range_nm=(380, 840))
            lab.certificate(error=error)
            lab.job(name, f"2026-01-1{number}")
            lab.export("aux.csv")
        assert run(lab) == (8, 0, 0, 0)
    written = [path.relative_to(tmp_path / "results").as_posix() for path in (tmp_path / "results").rglob("*")]
    assert len({path.lower() for path in written}) == len(written)
    assert max(map(len, written)) <= layout.LONGEST_NAME
    for part in {part for path in written for part in path.split("/")}:
        assert re.fullmatch(r"[\w.-]*\w", part, re.ASCII)
        assert not re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", part.partition(".")[0], re.IGNORECASE)


def test_an_export_renamed_only_in_its_case_is_there_once(busy):
    aside = (busy.root / "inbox/array/02-01.csv").rename(busy.root / "aside")  # Wine ignores a change of case alone.
    aside.rename(busy.root / "inbox/array/02-01.CSV")
    assert run(busy) == (1, 5, 0, 1)
    assert sorted(item for item in rows(busy, "scans")["item"] if "02-01" in item) == ["inbox/array/02-01.CSV"]


@pytest.mark.parametrize(
    ("root", "literal"),
    [
        (r"C:\lab", r"\\?\C:\lab\inbox\aux.csv"),
        (r"\\server\share\lab", r"\\?\UNC\server\share\lab\inbox\aux.csv"),
        (r"\\?\C:\lab", r"\\?\C:\lab\inbox\aux.csv"),
    ],
)
def test_paths_get_the_form_in_which_windows_takes_any_length_and_name(monkeypatch, root, literal):
    """The forms are those of Microsoft's "Maximum Path Length Limitation"."""
    monkeypatch.setattr(paths, "ON_WINDOWS", True)
    assert paths.literal_path(root, "inbox/aux.csv") == literal


def test_a_run_needs_no_hard_links(busy, monkeypatch):
    def no_links(*_):
        raise OSError(errno.EPERM, "as on FAT, and on some shares")

    old = rows(busy, "factors", job="first")
    busy.certificate(error=0.02)
    monkeypatch.setattr(transaction.os, "link", no_links)
    assert run(busy) == (5, 1, 0, 0)
    assert rows(busy, "history/factors").equals(old)
