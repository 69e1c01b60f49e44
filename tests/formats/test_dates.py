from datetime import datetime

import pytest

from tracecal.formats.dates import read_moment


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-24T15:04:05",
        "2026-03-24T15:04:05+02:00",
        "2026-03-24 15:04:05 -0500",
        "2026-03-24T15:04:05.000Z",
        "2026/03/24_15:04:05",
        "20260324T150405",
        "24.03.2026 15:04:05",
        "24/3/2026 15:04:05",
        "3/24/2026 3:04:05 p.m.",
        "March 24th, 2026 at 3:04:05 PM",
        "24-Mar-26 15:04:05",
        "24. März 2026, 15:04:05",
        "martes, 24 de marzo de 2026 15:04:05",
        "Tue Mar 24 15:04:05 GMT+08:00 2026",
        "2026年3月24日 15:04:05",
        "2026/3/24 下午 03:04:05",
    ],
)
def test_each_spelling_gives_the_wall_clock(text):
    assert read_moment(text, None).time == datetime(2026, 3, 24, 15, 4, 5)


@pytest.mark.parametrize(("clock", "hour"), [("12:30 AM", 0), ("12:30 pm", 12)])
def test_twelve_oclock_is_midnight_or_noon(clock, hour):
    assert read_moment(f"2026-03-24 {clock}", None).time.hour == hour


def test_day_and_month_are_never_guessed():
    moment = read_moment("03/04/2026", None)
    assert moment.time is None
    assert "3 April 2026 or 4 March 2026" in moment.problem
    assert read_moment("03/04/2026", "dmy").time == datetime(2026, 4, 3)
    assert read_moment("03/04/2026", "mdy").time == datetime(2026, 3, 4)
    assert read_moment("04/04/2026", None).time == datetime(2026, 4, 4)


@pytest.mark.parametrize("text", ["yesterday", "2026-02-30", "2026-03-24 25:00", "46105.6", "24-03-26", "March 2026"])
def test_an_unusable_date_is_explained(text):
    moment = read_moment(text, None)
    assert moment.time is None
    assert text in moment.problem
