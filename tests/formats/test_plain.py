"""Plain tables as people save and type them."""

import re
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.outcomes import assert_same_export, refusal, run, workbook
from tracecal.formats import Dialect, read_export


def is_no_fill_value(value):
    return value != -32768 and not re.fullmatch(r"-9{3,}\.(0|9+)", repr(value))


READINGS = st.floats(-1e12, 1e12).map(lambda value: float(f"{value:.7g}")).filter(is_no_fill_value)
TITLES = ["", "Lámpara 3, run 2\n", "Exported by Foo 1.2\nOperator: A. N. Other\nPoints;12\n\n", "# a remark\n"]


@st.composite
def tables(draw):
    """Wavelengths, scans, and a file that holds them in some dialect."""
    wavelength_nm = [400.25 + 1.5 * step for step in range(draw(st.integers(2, 6)))]
    scans = draw(
        st.lists(st.lists(READINGS, min_size=len(wavelength_nm), max_size=len(wavelength_nm)), min_size=1, max_size=3)
    )
    separator = draw(st.sampled_from([",", ", ", ";", " ; ", "\t", " ", "   ", "|"]))
    decimal, spelling = draw(st.sampled_from(".,")), draw(st.sampled_from(["{!r}", "{:.9E}", "{:+.10g}"]))
    quote = '"' if (separator, decimal) == (",", ",") or draw(st.booleans()) else ""
    rows = [
        [spelling.format(value).replace(".", decimal) for value in row]
        for row in zip(wavelength_nm, *scans, strict=True)
    ]
    rows = rows[:: draw(st.sampled_from([1, -1]))]
    if heading := draw(st.sampled_from(["", "wavelength_nm", "WAVELENGTH (nm)", "Wellenlänge [nm]"])):
        rows.insert(0, [heading, *(f"scan_{number + 1}" for number in range(len(scans)))])
    margin = separator * draw(st.integers(0, 1))
    lines = [margin + separator.join(quote + cell + quote for cell in row) + margin for row in rows]
    lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from(["", separator * len(scans)])))
    title = draw(st.sampled_from(TITLES if heading else TITLES[::3]))
    text = (title + "\n".join(lines)).replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
    return (
        wavelength_nm,
        scans,
        text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))),
    )


@settings(max_examples=200)
@given(tables())
def test_a_table_in_any_dialect_is_read_back_exactly(table):
    wavelength_nm, scans, data = table
    export = run(read_export, data)
    assert export.wavelength_nm.tolist() == wavelength_nm
    assert [spectrum.values.tolist() for spectrum in export.spectra] == scans
    assert [spectrum.name for spectrum in export.spectra] == [f"scan_{number + 1}" for number in range(len(scans))]


@pytest.mark.parametrize(
    "text",
    [
        "wavelength (µm),E\n0.35,1234.5\n1.1,2\n",
        "Wavelength / Å;E\n3500;1.234,5\n11000;2\n",
        "wavelength\tE\nnm\tcounts\n350\t1 234,5\n1 100\t2\n",
        'wavelength,E\n350,"1,234.5"\n"1,100",2\n',
        "sep=;\nPixel;Wavelength;E\n0;350;1'234.5\n1;1100;2\n",
        '"Wavelength\n(um)","E\n(counts)"\n0.35,1234.5\n1.1,2\n',
        "scan_1,wavelength_nm\n1234.5,350\n2,1100\n",
        ",wavelength_nm,E\n0,350,1234.5\n1,1100,2\n",
        "# wavelength(um) E\n0.35 1.2345D+03\n1.1 2\n",
        "Wavelength nm Spectral irradiance\n-------\n350 1234.5\n1100 2\nEnd of data\n\x1a",
        "wavelength,E,comment\n350,1234.5,2nd order\n1100,2,lamp on since 9\n",
        "wavelength;state;E;time\n350;ok;1234,5;10:00\n1100;;2;10:01\n",
        "wavelength,E,Notes\n350,1234.5,1\n1100,2,\n",
        "wavelength\tE\t\n350\t1234.5\tchecked\n1100\t2\t\n",
        "wavelength,1\n350,1234.5\n# second grating\n1100,2,,\n",
    ],
)
def test_other_spellings_give_the_same_numbers(text):
    export = run(read_export, text)
    assert export.wavelength_nm.tolist() == [350, 1100]
    assert [spectrum.values.tolist() for spectrum in export.spectra] == [[1234.5, 2]]


@pytest.mark.parametrize("missing", ["", "NaN", "nan", "+NAN", "-nan(ind)", "1.#QNAN", "#N/A", "NA"])
def test_a_missing_reading_is_nan(missing):
    (spectrum,) = run(read_export, f"400,{missing}\n500,2.5\n600,{missing}\n").spectra
    np.testing.assert_array_equal(spectrum.values, [np.nan, 2.5, np.nan])


@pytest.mark.parametrize(
    "notes",
    [
        "# date: 2026-04-03T10:00:00\n# integration_time_s: 0.4\n# unit: counts",
        "#Date = 3 April 2026;;\n# Time: 10:00\n# Integration time (ms): 400;;\n# UNIT: Counts",
        '"# date: 03/04/2026 10:00"\n# date_order: dmy\n# integration time: 0,4 s\n# unit:;cts',
        "Date: 2026-04-03 10:00\nInt. time [µs]: 400000\n# unit: counts",
    ],
)
def test_notes_above_the_table_are_kept(notes):
    (spectrum,) = run(read_export, f"{notes}\n400;1\n500;2\n").spectra
    assert (spectrum.measured_at, spectrum.integration_time_s, spectrum.unit) == (
        datetime(2026, 4, 3, 10),
        0.4,
        "counts",
    )


def test_a_dark_or_an_uncertainty_beside_the_scans_is_no_sample():
    export = run(read_export, "nm,scan,scan,Dark,stdev\n400,5,6,1,0\n500,5,6,1,0\n")
    assert [spectrum.role for spectrum in export.spectra] == ["sample", "sample", "dark", "processed"]
    assert run(read_export, "nm,dark\n400,1\n500,1\n").spectra[0].role == "sample"


@pytest.mark.parametrize(("mark", "other"), [(",", "."), (".", ",")])
def test_a_mark_that_may_group_thousands_is_settled_by_the_user(mark, other):
    text = f"400;1{mark}234\n500;987\n"
    error = refusal(read_export, text)
    assert (error.line, 'decimal = ","' in error.cause) == (1, True)
    assert run(read_export, text, Dialect(decimal=mark)).spectra[0].values[0] == 1.234
    assert run(read_export, f"# decimal: {other}\n{text}").spectra[0].values[0] == 1234


@pytest.mark.parametrize("text", ["400,1.234\n500,2\n", "400\t1.234\n500\t0.5\n", "400.125\t1.234\n500.250\t2.000\n"])
def test_a_stated_mark_does_not_override_what_the_file_shows(text):
    assert run(read_export, text, Dialect(decimal=",")).spectra[0].values[0] == 1.234


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("nm,a\n400,1\n500,1.2.3\n", 3, '"1.2.3" is not a number'),
        ("nm,a\n400,abc\n500,1\n", 2, '"abc" is not a number'),
        ("nm,a\nabc,1\n500,1\n", 2, '"abc" is not a number'),
        ("4OO,1\n500,1\n600,1\n", 1, '"4OO" is not a number'),
        ("#REF!,1\n500,1\n600,1\n", 1, "not a number"),
        ("nm,a,scan_2\n400,1,over\n500,1,over\n", 2, '"over" is not a number'),
        ("nm;a;b\n400;1;2 mV\n500;1;3 mV\n", 2, '"2 mV" is not a number'),
        ("nm,a,unit\n400,1,mV\n500,1,V\n", 2, '"mV" is not a number'),
        (",".join(map(str, range(400, 430))) + "\n" + ",".join(["900"] * 30), 1, "along this row"),
        ("a,nm,b\n1,400,1\n2,500,1\n", 1, "before the wavelengths"),
        ("400,1\n500,1\nabc,1\n", 3, '"abc" is not a number'),
        ("400,1\n#REF!,1\n600,1\n", 2, "not a number"),
        ("400,1\n500,1_0\n", 2, "not a number"),
        ("400,1\n500,inf\n", 2, "infinite"),
        ("nm,a\n,1\n500,1\n600,1\n", 2, "wavelength is missing"),
        ("nm,a,b\n400,1\n500,1,2\n", 2, "short"),
        ("400,1,2\n500,1,2\n60", 3, "short"),
        ("nm,a\n400,1,25\n500,2,50\n", 2, "decimal comma"),
        ("x,y\n400,1,25\n500,2,50\n", 2, "decimal comma"),
        ("400;1.5\n500;2,5\n600;3.5\n", 2, "one mark"),
        ("400;1.5\n500;2,500\n600;3.5\n", 2, "ambiguous"),
        ("400,1\n500,2\n400,3\n", 3, "repeated from line 1"),
        ("400,1\n4100,2\n420,3\n430,4\n", 3, "out of order"),
        ("2.4,1\n2.5,2\n", 1, "wavelength (um)"),
        ("Wavenumber (cm-1),a\n400,1\n500,2\n", 1, "against wavelength"),
        ("wavelength,a,wavelength\n400,1,401\n500,2,501\n", 1, "second column of wavelengths"),
        ("# unit: counts\nnm,E (W/m2/nm)\n400,1\n500,2\n", 1, "W/m2/nm"),
        ("# decimal: semicolon\n400,1\n", 1, "decimal"),
        ("400,\n500,\n", 1, "no readings"),
        ("wavelength,scan\n", None, "no table"),
        (" \n", None, "empty"),
    ],
)
def test_a_faulty_table_is_refused_at_its_line(text, line, words):
    error = refusal(read_export, text)
    assert words in error.cause
    assert error.line == line


def test_a_workbook_gives_what_its_csv_gives():
    rows = [["# date:", datetime(2026, 4, 1, 10)], [], [None, "nm", "a"], [None, 400, 1.234], [None, 500, "2"]]
    clean = run(read_export, "# date: 2026-04-01T10:00:00\nnm,a\n400,1.234\n500,2\n")
    for dialect in (Dialect(), Dialect(decimal=",")):
        assert_same_export(run(read_export, workbook(Cover=[["Lamp", 3]], Data=rows, Empty=[]), dialect), clean)


def test_a_sheet_of_notes_is_passed_over():
    data = workbook(Notes=[["Distance", 500], ["Current", 8.1], ["Operator", "-"]], Data=[[400, 1], [500, 2]])
    assert run(read_export, data).spectra[0].values.tolist() == [1, 2]


def test_a_workbook_with_several_tables_needs_its_sheet_named():
    data = workbook(Before=[[400, 1], [500, 2]], After=[[400, 3], [500, 4]])
    assert 'sheet = "Before" or sheet = "After"' in refusal(read_export, data).cause
    assert 'no sheet "Later"' in refusal(read_export, data, Dialect(sheet="Later")).cause
    assert run(read_export, data, Dialect(sheet="after")).spectra[0].values.tolist() == [3, 4]
