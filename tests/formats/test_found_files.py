"""Other programs' tables: headers and footers, axes and roles, lamps' files, and advice that works."""

import csv
import io
import random
import re
import struct
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from formats import simulated
from formats.outcomes import damaged, refusal, run, workbook
from tracecal.errors import InputError
from tracecal.formats import Dialect, read_certified, read_export

ROWS = "".join(f"{nm},{nm / 100}\n" for nm in range(400, 500, 10))
OPTRONIC_LAMP = '"Simulated lamp, F-1.","[W/(cm^2 nm)]",12/16/21,400.00,420.00,10.00\n2.0E-006\n2.4E-006\n2.8E-006\n'


@pytest.fixture
def found(shared):
    return lambda name: (shared / "found-files" / name).read_bytes()


def test_every_file_gives_its_expected_row(found):
    for row in csv.DictReader(found("expected.csv").decode().splitlines()):
        export = run(read_export, found(row["file"]))
        (sample,) = [spectrum for spectrum in export.spectra if spectrum.role == "sample"]
        (probe,) = np.flatnonzero(np.abs(export.wavelength_nm - float(row["probe_nm"])) < 1e-4)
        assert sample.values[probe] == pytest.approx(float(row["probe_value"]), rel=float(row["within"]))


def test_every_file_is_understood_as_its_readme_says(found):
    def roles(name):
        return " ".join(spectrum.role for spectrum in run(read_export, found(name)).spectra)

    assert roles("avantes.Rfl8x") == "sample dark reference"
    assert roles("made-up/several-axes.csv") == "sample dark"
    assert roles("made-up/red-green-blue.csv") == "sample"
    assert run(read_export, found("jasco.txt")).spectra[0].measured_at == datetime(2012, 3, 15, 12, 26, 10)
    assert "Raman" in refusal(read_export, found("raman-shift.txt")).cause
    assert "25.000000" in run(read_export, found("made-up/thorlabs.csv")).integration_time_problem


@pytest.mark.parametrize(
    "name", ["perkin-elmer.txt", "argyll.sp", "bwtek-neon.txt", "jasco.txt", "made-up/thorlabs.csv"]
)
def test_a_file_that_states_its_length_is_refused_when_cut(found, name):
    lines = found(name).strip().splitlines(keepends=True)
    for kept in (len(lines) - 1, len(lines) - 2, 3 * len(lines) // 4):
        refusal(read_export, b"".join(lines[:kept]))


@pytest.mark.parametrize("name", ["cary.csv", "macam.csv", "perkin-elmer.txt", "argyll.sp", "made-up/join.sed"])
def test_damage_gives_a_refusal_or_a_whole_table(found, name):
    rng, data = random.Random(name), found(name)
    for _ in range(60):
        with suppress(InputError):
            export = run(read_export, damaged(data, rng))
            assert {spectrum.values.shape for spectrum in export.spectra} == {export.wavelength_nm.shape}


@pytest.mark.parametrize(
    "text",
    [
        f"nm,a\n{ROWS}\nTotal integrals in:\nW/m2,Lux\n9.7,276\n",
        f"nm,a\n{ROWS}Total,44.5\n",
        f"nm,a\n{ROWS}Start (nm),400\nStop (nm),490\n07/12/2010\n",
        f"Program\n1\n2\nSCAN\n1\n20\n1,0,0\n405\n#DATA\n{ROWS}",
    ],
)
def test_a_table_is_found_between_a_header_and_a_footer(text):
    assert run(read_export, text).spectra[0].values.tolist() == [nm / 100 for nm in range(400, 500, 10)]


@pytest.mark.parametrize(
    "text",
    [
        f"nm,a\n{ROWS}50",
        f"nm,a\n{ROWS}oops,5\n",
        f"nm,a\n{ROWS}error in scan\n510,5.1\n",
        f"nm,a\n{ROWS}\nSecond scan\n{ROWS.replace('4', '8')}",
        f"nm,a\n390\n# remark\n{ROWS}",
        "nm,a,\n400,1.25,\n410,1.25,\n420,1.25,\n430,1.2",
    ],
)
def test_a_damaged_row_or_a_second_table_is_no_footer(text):
    refusal(read_export, text)


def test_each_column_keeps_its_own_time_and_exposure():
    second = run(read_export, simulated.EKO).spectra[1]
    assert (second.measured_at, second.integration_time_s) == (datetime(2014, 3, 24, 15, 10, 4), 0.07)


def test_one_columns_unreadable_time_is_null_and_not_midnight():
    head = "Date,2014/03/24,2014/03/24,2014/03/24\nTime,15:00:04,----,15:20:04\n"
    text = f"{head}Wavelength(nm),a,b,c\n400,1,2,3\n500,4,5,6\n"
    times = [spectrum.measured_at for spectrum in run(read_export, text).spectra]
    assert times == [datetime(2014, 3, 24, 15, 0, 4), None, datetime(2014, 3, 24, 15, 20, 4)]


@pytest.mark.parametrize("note", ["dark_subtracted: maybe", "integraton_time_s: 1", "serial: 1\n# serial: 2"])
def test_a_note_that_cannot_be_understood_is_null_and_named(note):
    export = run(read_export, f"# {note}\n{ROWS}")
    assert [export.serial, export.spectra[0].dark_subtracted, export.spectra[0].integration_time_s] == [None] * 3
    assert "In line" in (export.integration_time_problem or export.notes[0])


@pytest.mark.parametrize(
    "header",
    ["wavelength_vac_nm,a", "Vacuum wavelength,a", "XUNITS: nm (vacuum)\nDATA", "# Wavelengths in vacuum\nnm,a"],
)
def test_vacuum_wavelengths_are_converted_to_air(header):
    """Mercury's green line and neon's red one, as NIST lists them in both."""
    export = run(read_export, f"{header}\n546.22675,1\n640.4018,2\n")
    assert export.wavelength_nm == pytest.approx([546.07498, 640.2248], abs=1e-4)


def test_a_logarithmic_scale_is_converted_or_refused():
    (spectrum,) = run(read_export, "nm,Level (dBm)\n400,-30\n500,10\n").spectra
    assert (spectrum.unit, spectrum.values.tolist()) == ("mW", pytest.approx([0.001, 10]))
    assert "logarithm" in refusal(read_export, "nm,log10(E)\n400,-3\n500,1\n").cause
    assert run(read_export, "nm,log(1/R)\n400,0.3\n500,0.1\n").spectra[0].unit == "absorbance"


def test_a_long_table_may_step_back_where_detectors_join():
    export = run(read_export, "".join(f"{nm},1\n" for nm in [*range(700, 1001), *range(1000, 1100)]))
    assert (len(export.detectors), export.wavelength_nm.tolist()) == (2, list(range(700, 1100)))


@pytest.mark.parametrize(("corner", "ids"), [("", (101, 102, 103)), ("obs", (7, 3, 900)), ("No.", (1001, 1002))])
@pytest.mark.parametrize("heading", ["{}", "X{}"])
def test_spectra_in_rows_after_a_numeric_id_need_no_key(corner, ids, heading):
    rows = [[corner, *map(heading.format, range(400, 700, 10))], *([own, *[0.5] * 30] for own in ids)]
    export = run(read_export, "".join(",".join(map(str, row)) + "\n" for row in rows))
    assert ([own.name for own in export.spectra], len(export.wavelength_nm)) == (list(map(str, ids)), 30)


@pytest.mark.parametrize("extra", [struct.pack("<HHBI", 0x5455, 5, 7, 0), struct.pack("<HHBII", 0x5455, 9, 1, 0, 0)])
def test_a_workbook_is_read_whatever_its_timestamps(extra):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(A=[[400, 1], [500, 2]]))) as old, zipfile.ZipFile(saved, "w") as new:
        for member in old.infolist():
            content, member.extra = old.read(member), extra
            new.writestr(member, content)
    assert run(read_export, saved.getvalue()).spectra[0].values.tolist() == [1, 2]


def test_an_optronic_lamp_file_is_a_certificate():
    keys = {"unit": None, "quantity": "irradiance", "coverage_factor": None}
    listed = '"Lamp","[W/(cm^2 nm)]",12/16/21,400,420,0\t\n400,\t2.0E-6\n410,\t2.4E-6\n420,\t2.8E-6\n'
    for text in (OPTRONIC_LAMP, listed):
        table = run(read_certified, text, **keys)
        assert (table.wavelength_nm.tolist(), table.value) == ([400, 410, 420], pytest.approx([0.02, 0.024, 0.028]))
        assert "cut off" in refusal(read_certified, text[: text.rindex("\n", 0, -1)], **keys).cause


def table(*columns, header=None):
    rows = [header] * bool(header) + [",".join(f"{cell:g}" for cell in row) for row in zip(*columns, strict=True)]
    return "\n".join(rows) + "\n"


X, Y = np.arange(400.0, 700, 5), 100 + 50 * np.sin(np.arange(60))
IN_DOUBT = {
    "Raman": table(np.arange(200, 3200, 10), np.resize(Y, 300)),
    "angstrom": table(10 * X, Y),
    "micrometres": table(X / 100, Y),
    "colours": table(X, Y, 2 * Y[::-1], Y**2, header="nm,R,G,B"),
    "constant": table(X, Y, 0 * Y + 7),
    "ratio": table(X, Y, X + Y, Y / (X + Y)),
    "years": table(np.arange(1990, 2050), Y),
    "pixels": table(np.arange(60), Y),
    "rows or columns": table(np.arange(300, 340), *[Y[:40]] * 6, header=",400,410,420,430,440,450"),
    "a word in the corner": table(np.arange(300, 340), *[Y[:40]] * 6, header="x,400,410,420,430,440,450"),
    "thousands": "nm;a\n400;1,234\n500;2,345\n",
    "long form": "id,nm,a,b\nx,400,1,5\nx,500,2,6\ny,400,3,7\ny,500,4,8\n",
    "date": f"# date: 03/04/05\n{ROWS}",
    "sheets": workbook(A=[[400, 1], [500, 2]], B=[[400, 3], [500, 4]]),
    "DOASIS": simulated.DOASIS.partition("Calib")[0],
    "pixels in a footer's file": table(np.arange(60), Y) + "\nOperator,me\nMode,3\n",
    "angstrom in a footer's file": table(10 * X, Y) + "\nOperator,me\nMode,3\n",
}


def advised(message):
    for key, value in re.findall(r'(\w+) = "([^"]+)"', message):
        yield {key: value}
    for number in re.findall(r"scan_columns = \[([0-9]+)\]", message):
        yield {"scan_columns": (int(number),)}
    for name in re.findall(r'scan_columns = \["(.+?)"\]', message):
        yield {"scan_columns": (name,)}
    if "wavelength_coefficients = " in message:
        yield {"wavelength_coefficients": (400, 0.5)}


@pytest.mark.parametrize("name", IN_DOUBT)
def test_following_any_advice_gets_the_file_read(name):
    try:
        message = run(read_export, IN_DOUBT[name]).time_problem
    except InputError as error:
        message = error.cause
    options = list(advised(message))
    assert options
    for option in options:
        assert run(read_export, IN_DOUBT[name], replace(Dialect(), **option)).time_problem is None, option
