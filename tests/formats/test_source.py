"""What is refused before any table is looked for, and what importing costs."""

import gzip
import io
import random
import subprocess
import sys
import zipfile

import pytest

from formats.outcomes import damaged, refusal, run, workbook
from tracecal.errors import InputError
from tracecal.formats import MAX_BYTES, Dialect, limits, read_export

BOOK = workbook(Data=[[400, 1], [500, 2]])
SHEET = "xl/worksheets/sheet1.xml"


def archive(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return packed.getvalue()


def book_with(change):
    with zipfile.ZipFile(io.BytesIO(BOOK)) as file:
        return archive(
            {name: change(file.read(name)) if name == SHEET else file.read(name) for name in file.namelist()}
        )


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"%PDF-1.7\n", "PDF"),
        (b"AVS84\x01\x00\x00", "AvaSoft"),
        (b"as7" + bytes(400), "ViewSpec"),
        (gzip.compress(b"400,1\n"), "Unpack"),
        (archive({"OOIVersion.txt": "1"}), "ProcSpec"),
        (random.Random(1).randbytes(5000), "binary"),
        (bytes(5000), "binary"),
        ("400,1\n500,2\n".encode("utf-16")[:-1], "cut off"),
        (BOOK[:-100], "cut off"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        (book_with(lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml), "entities"),
        (book_with(lambda xml: xml.replace(b'r="B2"', b'r="XFD1048576"')), "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_text_is_refused_with_advice(data, words):
    assert words in refusal(read_export, data).cause


def test_a_file_past_the_limits_is_refused():
    assert "256 MB" in refusal(read_export, bytes(MAX_BYTES + 1)).cause
    assert "1,000,000" in refusal(read_export, b"400,1\n" * 1_000_001).cause
    assert "columns" in refusal(read_export, b"400" + b",1" * 20_000).cause
    assert "one line" in refusal(read_export, b"1," * 600_000).cause
    assert "lines" in refusal(read_export, b"\n" * 5_000_000).cause


def test_a_workbook_is_limited_by_its_unpacked_size(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    assert "limit" in refusal(read_export, book_with(lambda xml: xml + b" " * 2**21)).cause


def test_a_damaged_sheet_is_read_or_refused():
    rng, refused = random.Random(1), 0
    for _ in range(60):
        try:
            run(read_export, book_with(lambda xml: damaged(xml, rng)))
        except InputError:
            refused += 1
    assert refused > 0


def test_a_code_page_is_stated_in_the_dialect_or_in_the_file():
    data = "nm,Лампа\n400,1\n500,2\n".encode("cp1251")
    assert run(read_export, data, Dialect(encoding="cp1251")).spectra[0].name == "Лампа"
    assert run(read_export, b"# encoding: cp1251\n" + data).spectra[0].name == "Лампа"
    assert "not a known encoding" in refusal(read_export, data, Dialect(encoding="klingon")).cause


def test_importing_loads_nothing_heavier_than_numpy():
    script = "import sys, tracecal.formats; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "scipy", "pydantic", "pyarrow", "python_calamine", "pyexpat"}.intersection(loaded)
