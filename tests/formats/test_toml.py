import pytest

from formats.outcomes import refusal, run
from tracecal.formats import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_encoding_of_notepad_is_read(encoding):
    data = 'unit = "µW/cm²/nm"\r\nk = 2\r\n'.encode(encoding)
    assert run(read_toml, data) == {"unit": "µW/cm²/nm", "k": 2}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("name = “lamp”", "straight quotes"),
        ("current_a = 7,9", "decimal point"),
        ('table = "data\\lamp.csv"', '"/"'),
        ('scans = ["a.csv", "lamp\\new.csv"]', '"/"'),
        ("date = 03/04/2026", "year-month-day"),
        ("apply = True", "lower case"),
        ("distance_mm = 500 mm", "number alone"),
        ("name = lamp", "double quotes"),
        ("k = 3", "twice"),
    ],
)
def test_a_slip_is_named_with_its_line_and_its_remedy(line, hint):
    error = refusal(read_toml, f"k = 2\n{line}\n")
    assert error.line == 2
    assert hint in error.cause


def test_another_code_page_is_refused_rather_than_garbled():
    assert "UTF-8" in refusal(read_toml, 'name = "Лаборатория"'.encode("cp1251")).cause


def test_a_stray_byte_does_not_garble_the_rest():
    assert run(read_toml, 'a = "Köln, Liège"\n'.encode() + b'b = "\xb5"') == {"a": "Köln, Liège", "b": "µ"}


def test_escapes_in_prose_and_literal_strings_are_left_alone():
    content = run(read_toml, "address = \"1 Main St.\\nSt.Gallen\"\npath = 'lamp\\new.csv'\n")
    assert content == {"address": "1 Main St.\nSt.Gallen", "path": "lamp\\new.csv"}
