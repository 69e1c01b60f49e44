import random

import numpy as np
import pytest

from formats.outcomes import damaged, refusal, run, workbook
from tracecal.errors import InputError
from tracecal.formats import Dialect, read_table

EXPECT = ("laboratory", "frequency_hz", "u", "included")
CLEAN = "laboratory,frequency_hz,u\nLab A,31.5,0.02\nMétro,1000,0.03\n"


def table(content, **options):
    return run(read_table, content, Dialect(**options), expect=EXPECT)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("cp1252"),
        "By laboratory, 2026\n\n;LABORATORY;Frequency (Hz);U [dB];\n;Lab A;31,5;0,02;\n;;;;\n;Métro;1000;0,03;\n",
        "Laboratory   Frequency Hz   u\nLab A        31.5           0.02\nMétro        1000           0.03\n",
        'laboratory frequency [Hz] u\n"Lab A" 31.5 0.02\nMétro 1000 0.03\n',
        '# laboratory, frequency_hz, u\nu,note,FrequencyHz,laboratory\n"0,02","a,b","31,5",Lab A\n"0,03",,1000,Métro\n',
        "laboratory\tfrequency / Hz\tu\nLab A\t31.5\t0.02\nMétro\t1000\t0.03\n",
        "laboratory;frequency;u\n;Hz;dB\nLab A;31.5;0.02\nMétro;1000;0.03\n",
        "laboratory;frequency_hz;u\n-;-;dB\nLab A;31.5;0.02\nMétro;1000;0.03\n",
        workbook(Results=[["Laboratory", "frequency_hz", "u"], ["Lab A", 31.5, 0.02], ["Métro", 1000, 0.03]]),
    ],
    ids=range(10),
)
def test_each_way_of_saving_gives_the_same_columns(content):
    found = table(content)
    assert found.texts("laboratory") == ["Lab A", "Métro"]
    assert (found.numbers("frequency_hz").tolist(), found.numbers("u").tolist()) == ([31.5, 1000], [0.02, 0.03])


def test_a_heading_is_given_as_it_is_written():
    assert table("Laboratory,U (dB)\nA,1\n").heading("u") == "U (dB)"


def test_rows_keep_their_lines_and_columns_their_units():
    found = table("title\nLaboratory,u (dB)\nA,1\n\nB,2\n")
    assert (len(found), found.lines, found.columns) == (2, [3, 5], ("laboratory", "u"))
    assert (found.unit("u"), found.unit("laboratory")) == ("dB", None)
    assert str(found.error(1, "no.")) == "file.txt, line 5: no."


def test_booleans_take_the_default_where_nothing_is_said():
    assert table("u,included\n1,No\n2,\n3,WAHR\n").booleans("included", True).tolist() == [False, True, True]
    assert table(CLEAN).booleans("included", False).tolist() == [False, False]


def test_a_missing_number_is_nan_only_where_allowed():
    np.testing.assert_array_equal(table("laboratory,u\nA,\nB,2\n").numbers("u", allow_missing=True), [np.nan, 2])


@pytest.mark.parametrize(
    ("content", "ask", "message"),
    [
        (CLEAN, lambda t: t.numbers("included"), "line 1: the column included is missing.*laboratory, frequency_hz, u"),
        ("laboratory,u\nA,\n", lambda t: t.numbers("u"), "line 2: .* u is missing"),
        ("laboratory;u\nA;1,234\n", lambda t: t.numbers("u"), "line 2: .*ambiguous"),
        ("laboratory,u\nPTB,1\nptb,2\n", lambda t: t.texts("laboratory"), "line 3: .*one spelling"),
        ("laboratory,u,U\nA,1,2\n", lambda t: t.numbers("u"), "2 columns are named u"),
        ("u,included\n1,maybe\n", lambda t: t.booleans("included", True), "line 2: .*true or false"),
        ("u,frequency (kHz)\n1,2\n", lambda t: t.numbers("frequency_hz"), "frequency_hz is missing"),
        ("laboratory,u\n Лаборатория,1\n".encode("cp1251"), lambda t: t.texts("laboratory"), "encoding = "),
    ],
)
def test_a_column_that_cannot_be_used_is_refused(content, ask, message):
    with pytest.raises(InputError, match=message):
        ask(table(content))


@pytest.mark.parametrize(
    ("content", "words"),
    [("A,1\nB,2\n", "no header"), ("laboratory,u\n", "no rows"), ("u,frequency_hz (kHz)\n1,2\n", "another unit")],
)
def test_a_table_that_cannot_be_used_is_refused(content, words):
    assert words in refusal(read_table, content, expect=EXPECT).cause


def test_a_damaged_table_is_refused_or_has_finite_numbers():
    rng = random.Random(1)
    for _ in range(500):
        try:
            u = table(damaged(CLEAN.encode(), rng)).numbers("u")
        except InputError:
            continue
        assert np.isfinite(u).all()
