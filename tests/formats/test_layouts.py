"""The layouts of a plain table, and the tables that are too doubtful to read. All data are simulated."""

import random
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest

from formats.outcomes import damaged, refusal, run
from tracecal.errors import InputError
from tracecal.formats import Dialect, read_export
from tracecal.lab.sections import FileOptions

NM = np.arange(400, 700, 10.0)
_NOISE = np.random.default_rng(1).normal(1, 0.003, (4, len(NM)))
WHITE, REPEAT = (5000 * np.exp(-(((NM - 560) / 150) ** 2)) * _NOISE[:2]).round(1)
LEAF = (WHITE * (0.3 + 0.2 * np.sin(NM / 40))).round(1)
DARK = (150 * _NOISE[2]).round(1)
# Each holds the scans 1.5, 2.5, 3.5 and 6, 8, 7 at 400, 410 and 420 nm.
LAYOUTS = [
    "a,,b,\nWavelength (nm),Counts,Wavelength (nm),Counts\n400,1.5,400,6\n410,2.5,410,8\n420,3.5,420,7\n",
    "400,1.5,400,6\n410,2.5,410,8\n420,3.5,420,7\n",
    "nm;a;;wavelength (um);b\n400;1,5;;0,42;7\n410;2,5;;0,41;8\n420;3,5;;0,40;6\n",
    "x,a,x,b\n400,1.5,400,6\n410,2.5,410,8\n420,3.5,420,7\n",
    "sample,400,410,420\na,1.5,2.5,3.5\nb,6,8,7\n",
    "Lamp 3\nid;site;400,0;410,0;420,0;note\n501;north;1,5;2,5;3,5;\n502;south;6;8;7;windy\n",
    '"","X400","X410","X420"\n"a",1.5,2.5,3.5\n"b",6,8,7\n',
    "wavelength\t420 nm\t410 nm\t400 nm\na\t3.5\t2.5\t1.5\nb\t7\t8\t6\n",
    "id 0.4 0.41 0.42\n1 1.5 2.5 3.5\n2 6 8 7\n",
    "sample,wavelength_nm,value\na,400,1.5\na,410,2.5\na,420,3.5\nb,400,6\nb,410,8\nb,420,7\n",
    "nm,value,sd,id\n400,1.5,0.1,1\n400,6,0.2,2\n410,2.5,0.3,1\n410,8,0.1,2\n420,3.5,0.1,1\n420,7,0.1,2\n",
    "plot,rep,wl,E,state\nA,1,400,1.5,ok\nA,1,410,2.5,low\nA,1,420,3.5,ok\nA,2,400,6,ok\nA,2,410,8,ok\nA,2,420,7,ok\n",
    "wavelength,a,b\n0.4,1.5,6\n0.41,2.5,8\n0.42,3.5,7\n",
    "0.4,1.5,6\n0.41,2.5,8\n0.42,3.5,7\n",
    "# wavelength_unit: angstrom\n4000,1.5,6\n4100,2.5,8\n4200,3.5,7\n",
    "# layout: rows\n400,410,420\n1.5,2.5,3.5\n6,8,7\n",
]


def table(*columns, heading=""):
    return heading + "".join(",".join(f"{value:.10g}" for value in row) + "\n" for row in zip(*columns, strict=True))


def values(text, **options):
    return [spectrum.values.tolist() for spectrum in run(read_export, text, Dialect(**options)).spectra]


@pytest.mark.parametrize("text", LAYOUTS)
def test_every_layout_gives_the_same_scans(text):
    export = run(read_export, text)
    assert export.wavelength_nm.tolist() == [400, 410, 420]
    assert [(s.role, s.values.tolist()) for s in export.spectra] == [("sample", [1.5, 2.5, 3.5]), ("sample", [6, 8, 7])]


@pytest.mark.parametrize("text", LAYOUTS)
def test_a_damaged_layout_is_refused_or_has_a_value_for_each_wavelength(text):
    rng = random.Random(text)
    for _ in range(150):
        with suppress(InputError):
            export = run(read_export, damaged(text.encode(), rng))
            assert {spectrum.values.shape for spectrum in export.spectra} == {export.wavelength_nm.shape}


@pytest.mark.parametrize(
    "text",
    [
        "400,1,400,5\n410,2,410,6\n420,3,,\n",
        "400,1,400,5\n410,2,410,6\n420,3\n",
        "nm,a,nm,b\n400,1,400,5\n410,2,410,6\n420,3\n",
        "id,nm,E\na,400,1\na,410,2\na,420,3\nb,400,5\nb,410,6\n",
    ],
)
def test_a_shorter_scan_has_missing_readings(text):
    np.testing.assert_array_equal(values(text), [[1, 2, 3], [5, 6, np.nan]])


def test_pairs_on_different_wavelengths_are_never_interpolated():
    export = run(read_export, table(NM, WHITE, NM + 0.4, LEAF))
    np.testing.assert_array_equal(export.wavelength_nm, np.column_stack([NM, NM + 0.4]).ravel())
    np.testing.assert_array_equal(export.spectra[1].values, np.column_stack([NM * np.nan, LEAF]).ravel())


@pytest.mark.parametrize(
    "text",
    [
        "name,date,integration_time_ms,400,410,420\nsky,2026-04-01 10:00,50,1,2,3\ndark,2026-04-01 10:05,20,1,1,2\n",
        "name,date,integration_time_ms,nm,E\n"
        + "".join(f"sky,2026-04-01 10:00,50,{nm},1\ndark,2026-04-01 10:05,20,{nm},2\n" for nm in (400, 410)),
    ],
)
def test_each_scan_keeps_its_own_name_and_settings(text):
    assert [(s.name, s.role, s.integration_time_s, s.measured_at) for s in run(read_export, text).spectra] == [
        ("sky", "sample", 0.05, datetime(2026, 4, 1, 10)),
        ("dark", "dark", 0.02, datetime(2026, 4, 1, 10, 5)),
    ]


@pytest.mark.parametrize("fill", ["-9999", "-999", "-9999.99", "-32768", "-1.23e+34", "9.96921e36"])
def test_a_fill_value_is_a_missing_reading(fill):
    np.testing.assert_array_equal(values(f"400,-3\n410,{fill}\n420,5\n"), [[-3, np.nan, 5]])


def test_among_readings_like_it_a_fill_value_is_a_reading():
    assert values("400,-1010\n410,-999\n420,-980\n") == [[-1010, -999, -980]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table(NM * 10, WHITE, heading="wavelength,E\n"), 'wavelength_unit = "angstrom"'),
        (table(NM / 40, WHITE), 'wavelength_unit = "um"'),
        (table(NM / 10 + 1950, WHITE), "years"),
        (table(NM / 10 + 45_000, WHITE), "dates"),
        (table(NM / 10 + 461, WHITE, heading="id,height\n"), 'headed "id"'),
        (table([501, 502], *np.column_stack([WHITE, LEAF])), "ids"),
        ("x,400,410,420\n501,1,2,3\n502,4,5,6\n", 'layout = "rows"'),
        ("wavelength,400,410,420,430,440\n501,1,2,3,4,5\n502,4,5,6,7,8\n", 'layout = "rows"'),
        ("id,4OO,410,420,430\na,1,2,3,4\n", '"4OO"'),
        ("id,\uff14\uff10\uff10,410,420,430\na,1,2,3,4\n", "not like the other wavelengths"),
        ("id,400,4l0,420,430\na,1,2,3,4\n", '"4l0"'),
        ("id,nm,E,L\na,400,1,2\na,410,2,3\nb,400,1,2\nb,410,3,4\n", "scan_columns"),
        ("id,nm,E,unit\na,400,1,W/m2/nm\na,410,2,mW/m2/nm\nb,400,1,W/m2/nm\nb,410,3,W/m2/nm\n", "changes within"),
        ("id,nm,E\na,400,1\na,430,2\na,420,3\nb,400,1\nb,410,3\n", "out of order"),
        ("id,nm,E\na,400,1\na,410,2\nA,420,3\nb,400,1\nb,410,3\nb,420,3\n", '"A" has only this row'),
        ("id,#REF!,410,420,430\na,1,2,3,4\n", '"#REF!"'),
        ("id,,410,420,430\na,1,2,3,4\n", "no heading"),
        ("400,1,400\n410,2,410\n", "repeats the wavelengths"),
        (table(np.arange(30), WHITE), "wavelength_coefficients"),
        (table(WHITE), "wavelength_coefficients"),
    ],
    ids=lambda value: value if len(value) < 32 else "",
)
def test_a_doubtful_axis_or_layout_is_refused(text, words):
    assert words in refusal(read_export, text).cause


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table(NM, WHITE, NM + 0.3), "column 3 looks like wavelengths"),
        (table(NM, WHITE, NM * 0 + 23.5, heading="nm,E,T\n"), 'column 3 ("T") is constant'),
        (table(NM, WHITE, np.arange(len(NM))), "holds row numbers"),
        (table(NM, WHITE, -10 + WHITE // 2000), "gain"),
        (table(NM, WHITE, LEAF, (100 * LEAF / WHITE).round(2)), "column 4 is the ratio of column 3 to column 2"),
        (table(NM, LEAF, WHITE, DARK, ((LEAF - DARK) / (WHITE - DARK)).round(4)), "ratio of column 2 to column 3"),
        (table(NM, WHITE, LEAF, heading="ACME 9000\nGain: 3\nMode: dual\n\n[data]\n"), "unknown program"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_column_that_is_no_scan_is_refused_until_a_key_settles_it(text, words):
    cause = refusal(read_export, text).cause
    assert words in cause
    assert "scan_columns = [2]" in cause
    everything = values(text, layout="columns")
    assert len(everything) > 1
    assert values(text, scan_columns=(2,)) == everything[:1]


@pytest.mark.parametrize(
    "text",
    [
        table(NM, WHITE, REPEAT, LEAF),
        table(NM, WHITE, REPEAT, heading="ACME 9000\nGain: 3\nMode: dual\n\n[data]\n"),
        table(NM, WHITE, LEAF, heading="Lamp and leaf, second run, all well\n"),
        table(NM, WHITE, NM * 0, heading="nm,scan_1,scan_2\n"),
        table(NM, *(100 * _NOISE[:3])),
        table(NM, *_NOISE),
        table(NM, NM + 1, NM + 2, NM + 3),
        table(NM, WHITE, REPEAT, LEAF, heading="wavelength,300,400,500\n"),
        table(NM, WHITE, REPEAT, LEAF, heading="x,300,400,500\n"),
        table(NM, WHITE, REPEAT, LEAF, heading="Sample,101,102,103\n"),
        table(NM, WHITE, LEAF, heading="Sample,white,leaf\n"),
        table(NM, WHITE, REPEAT, LEAF, heading="x,365nm,405nm,450nm\n"),
    ],
    ids=range(12),
)
def test_a_sound_table_raises_no_doubt(text):
    export = run(read_export, text)
    rows = np.array([line.split(",") for line in text.splitlines()[-len(NM) :]], dtype=float)
    np.testing.assert_array_equal([export.wavelength_nm, *(s.values for s in export.spectra)], rows.T)


@pytest.mark.parametrize(
    ("text", "roles"),
    [
        ("nm,a,b,Mean\n400,1,3,2\n410,2,6,4\n", "sample sample processed"),
        ("id,400,410,420\na,1,2,3\nb,3,6,5\nAverage,2,4,4\n", "sample sample processed"),
        ("nm,mean,sd\n400,1,0.1\n410,2,0.3\n", "sample processed"),
    ],
)
def test_the_mean_of_scans_is_no_further_scan(text, roles):
    assert [spectrum.role for spectrum in run(read_export, text).spectra] == roles.split()


def test_scan_columns_are_named_by_heading_and_keep_the_dark():
    text = table(NM, WHITE, LEAF, DARK, heading="nm,White,Leaf (counts),dark\n")
    assert values(text, scan_columns=("leaf",)) == [LEAF.tolist(), DARK.tolist()]
    assert "2 White, 3 Leaf" in refusal(read_export, text, Dialect(scan_columns=("sky",))).cause


def test_a_stated_unit_leaves_what_a_table_shows():
    for text, first_nm in (("2500,1\n2600,2\n", 250), ("400,1\n500,2\n", 400), ("nm,E\n2500,1\n2600,2\n", 2500)):
        assert run(read_export, text, Dialect(wavelength_unit="angstrom")).wavelength_nm[0] == first_nm


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (table(np.arange(30), WHITE), 0),
        (table(np.arange(30) + 20, WHITE, heading="Pixel,Counts\n"), 20),
        (table(WHITE, heading="counts\n"), 0),
        (table(np.arange(30) + 1, WHITE, heading="wavelength,counts\n"), 1),
    ],
    ids=range(4),
)
def test_pixel_numbers_take_the_stated_coefficients(text, first):
    export = run(read_export, text, FileOptions(wavelength_coefficients=[900.0, -2.0, 0.001]).dialect())
    pixel = np.arange(30.0)[::-1] + first
    np.testing.assert_array_equal([export.pixel, export.spectra[0].values], [pixel, WHITE[::-1]])
    np.testing.assert_allclose(export.wavelength_nm, 900 - 2 * pixel + 0.001 * pixel**2, rtol=1e-15)


def test_coefficients_never_replace_wavelengths_nor_fold_the_scale():
    stated = Dialect(wavelength_coefficients=(300, 2, -0.1))
    assert run(read_export, "pixel,nm,E\n0,400,1\n1,410,2\n", stated).wavelength_nm.tolist() == [400, 410]
    assert "optical wavelengths in order" in refusal(read_export, table(np.arange(30), WHITE), stated).cause
    assert 'Head it "pixel"' in refusal(read_export, table(np.arange(30) + 400, WHITE), stated).cause
