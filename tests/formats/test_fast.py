"""The short cut must give Python's own float for every cell, or leave the table alone."""

import random
import sys
from dataclasses import asdict
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from formats.outcomes import damaged
from tracecal.errors import InputError
from tracecal.formats import Dialect, read_export
from tracecal.formats.plain import repeated
from tracecal.formats.source import SourceText
from tracecal.formats.tables.fast import clean_numbers
from tracecal.formats.tables.grid import Layout, read_grid


@pytest.fixture(autouse=True, params=["with Arrow", "without"])
def _either_reader(request, monkeypatch):
    if request.param == "without":
        monkeypatch.delitem(sys.modules, pa.__name__)


def table(lines, separator, decimal=None):
    return SourceText("file", lines, "", Dialect(decimal)), Layout(separator, (), 0, 0, len(lines))


def assert_exact(cells):
    columns, _ = clean_numbers(*table([f"400,{cell}" for cell in cells], ","))
    assert columns[1].tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("spelling", ["{!r}", "{:.2f}", "{:+.6E}", "{:.18e}", "{:.25f}", " {:12.5g} "])
def test_every_bit_is_that_of_pythons_float(spelling):
    rng = np.random.default_rng(1)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-30, 30, 20_000)
    assert_exact([spelling.format(value) for value in [*values.tolist(), 0.0, -0.0, 5e-324, 1e308]])


def test_numbers_near_the_middle_of_two_doubles_round_as_pythons_float():
    values = np.random.default_rng(2).uniform(1, 8, 10_000).tolist()
    assert_exact([f"{Decimal(value) + Decimal(np.spacing(value)) / 2:.18f}" for value in values])


@pytest.mark.parametrize("gap", ["", "NaN", "+NAN", "NA", "#N/A"])
def test_gaps_keep_to_the_short_cut(gap):
    columns, _ = clean_numbers(*table([f"400,{gap},{gap}", "500,1.5,2"], ","))
    np.testing.assert_array_equal(columns, [[400, 500], [np.nan, 1.5], [np.nan, 2]])


@pytest.mark.parametrize("row", ["nan,1", "500,inf", "500,nana", "500,0x10"])
def test_a_gap_lets_in_no_word_that_arrow_would_read(row):
    assert clean_numbers(*table(["400,", row], ",")) is None


def test_whatever_the_short_cut_accepts_the_careful_path_reads_alike():
    rng, accepted = random.Random(3), 0
    for _ in range(12_000):
        separator = rng.choice(["\t", ";", ",", ", ", " "])
        cells = [
            "".join(rng.choices(["1", "234", "0", *".,-+eE \t", "nan"], [9, 9, 3, 3, *[1] * 8], k=rng.randint(0, 4)))
            for _ in "ab"
        ]
        source, layout = table(
            [f"{400 + row}{separator}{cell}" for row, cell in enumerate(cells)], separator, rng.choice([None, ".", ","])
        )
        if clean := clean_numbers(source, layout):
            grid = read_grid(source, layout)
            careful = np.array([grid.numbers(column) for column in range(len(grid.columns))])
            assert clean[0].tobytes() == careful.tobytes(), source
            accepted += 1
    assert accepted > 1000


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_file_like_an_earlier_one_reads_as_it_would_alone(line_end, monkeypatch):
    def outcome(data):
        try:
            return asdict(read_export(data, "a.csv"))
        except InputError as error:
            return str(error)

    rng, rows = random.Random(1), "".join(f"{400 + n / 4},{n * 7.5 - 20}\n" for n in range(30))
    first = f"# date: 2026-02-01T10:00:00\n# integration_time_s: 0.1\nnm,counts\n{rows}".replace(
        "\n", line_end
    ).encode()
    second = first.replace(b"01T10", b"28T23").replace(b",10.0", b",1.5e3")
    others = [
        second.replace(b"-02-28", b"-02-30"),
        second.replace(b"1.5e3", b"-9999"),
        second.replace(b"401.0", b"401.1"),
    ]
    for data in (second, *others, *(damaged(second, rng) for _ in range(400))):
        monkeypatch.setattr(repeated, "_known", {})
        alone = outcome(data)
        outcome(first)
        np.testing.assert_equal(outcome(data), alone)
    if sys.modules.get("pyarrow"):
        assert repeated.like_an_earlier_one(second, Dialect()).spectra[0].values[4] == 1500
