"""One folder of the inbox that is linked, lost or unreadable costs only itself."""

import datetime
import errno
import os
import shutil
from pathlib import Path

import pytest

import tracecal
from analyst import rows, run, state
from links import link


@pytest.fixture
def month(lab):
    """A folder of 25 exports, beside one more."""
    lab.job()
    lab.export("today.csv")
    for day in range(25):
        lab.export(f"march/{day}.csv", str(datetime.datetime(2026, 3, 1 + day, 12)))
    assert run(lab) == (27, 0, 0, 0)
    return lab.root / "inbox/array/march"


def test_a_folder_that_is_moved_and_linked_back_stays_and_is_held_while_its_disk_is_away(lab, month, tmp_path):
    shutil.move(month, tmp_path / "disk")
    link(month, tmp_path / "disk")
    assert run(lab) == (0, 27, 0, 0)
    (tmp_path / "disk").rename(tmp_path / "unmounted")
    lab.export("new.csv")
    assert run(lab) == (1, 2, 25, 0)
    assert rows(lab, "scans").item.nunique() == 27
    (tmp_path / "unmounted").rename(tmp_path / "disk")
    assert run(lab) == (0, 28, 0, 0)


def test_an_emptied_folder_is_held_until_it_is_pruned(lab, month):
    shutil.rmtree(month)
    month.mkdir()
    assert run(lab) == run(lab) == (0, 2, 25, 0)
    assert "--prune" in state(lab, "inbox/array/march/0.csv")[1]
    assert tracecal.run(lab.root, prune=True).removed == 25


def test_a_renamed_folder_is_not_lost(lab, month):
    month.rename(month.with_name("2026-03"))
    assert run(lab) == (25, 2, 0, 25)


def test_links_in_a_circle_and_a_second_name_are_passed_over(lab, month):
    for name, target in {"self": "self", "up": "..", "lab": lab.root, "latest": month, "march/here": "."}.items():
        link(month.parent / name, target)
    summary = tracecal.run(lab.root)
    assert (summary.unchanged, summary.processed, summary.failed, len(summary.notices)) == (27, 0, 0, 5)


def test_an_unreadable_folder_holds_its_own_measurements_alone(lab, month, monkeypatch):
    def refusing(path, scandir=os.scandir):
        if Path(str(path)).name in ("march", "lost+found", "locked"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return scandir(path)

    for name in ("lost+found", "array/lost+found", "locked"):
        (lab.root / "inbox" / name).mkdir()
    lab.export("new.csv")
    monkeypatch.setattr(os, "scandir", refusing)
    assert run(lab) == (1, 2, 25, 0)
