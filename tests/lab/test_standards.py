import datetime

import pytest

from tracecal import InputError
from tracecal.lab.folder import Folder
from tracecal.lab.instruments import due_date
from tracecal.lab.sources import Lamp
from tracecal.lab.standards import certificate_in_force


def in_force(lab, day):
    date = datetime.date.fromisoformat(day)
    return certificate_in_force(Folder(lab.root), "FEL", date, [Lamp], "jobs/x/job.toml").certificate.certificate


def test_the_latest_certificate_on_or_before_the_date_is_in_force(lab):
    lab.certificate("B", "2026-01-01")
    assert [in_force(lab, day) for day in ("2025-01-01", "2025-12-31", "2026-01-01")] == ["A", "A", "B"]


def test_a_replacement_applies_from_the_start_of_what_it_replaces(lab):
    lab.certificate("B", "2026-01-01")
    lab.certificate("A2", "2026-06-01", keys='replaces = "A"')
    lab.certificate("A3", "2026-09-01", keys='replaces = "A2"')
    assert [in_force(lab, day) for day in ("2025-02-01", "2026-12-01")] == ["A3", "B"]


@pytest.mark.parametrize(
    ("start", "keys", "day", "cause"),
    [
        ("2026-01-01", "", "2024-12-31", "no certificate is in force on 2024-12-31"),
        ("2025-01-01", "", "2025-06-01", "both apply from 2025-01-01"),
        ("2026-01-01", 'replaces = "Z"', "2026-06-01", 'it replaces "Z"'),
        ("2026-01-01", 'replaces = "B"', "2026-06-01", "replaces itself"),
    ],
)
def test_doubt_about_the_certificate_is_an_error(lab, start, keys, day, cause):
    lab.certificate("B", start, keys=keys)
    with pytest.raises(InputError, match=cause):
        in_force(lab, day)


def test_a_due_date_stays_inside_its_month():
    assert due_date(datetime.date(2025, 8, 31), 6) == datetime.date(2026, 2, 28)
    assert due_date(datetime.date(2025, 12, 15), 12) == datetime.date(2026, 12, 15)
