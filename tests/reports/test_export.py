"""Exports of a simulated lab, read back with other people's readers."""

import csv
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import tracecal
from analyst import rows
from procedures.sample_lab import SAMPLES
from simulation import SimulatedLab, tungsten
from tracecal.reports.export import workbook
from tracecal_flows import cli

with warnings.catch_warnings(action="ignore"), np.printoptions():
    import colour

FORMULA, MARKUP = '=1+1 & "é"', "<r><t>x</t></r>"


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    """Two instruments with other wavelengths. The second's last export is saturated, and its first is stale."""
    root = tmp_path_factory.mktemp("two")
    for name, pixels in (("a", 64), ("b", 80)):
        lab = SimulatedLab(root, name, pixels=pixels)
        bands = f"[inbox.bands.'{FORMULA}']\nrange_nm = [400, 500]\n[inbox.bands.'{MARKUP}']\nrange_nm = [500, 600]"
        lab.instrument("saturation = 60000", f'integrals = ["par"]\nderived = ["cct"]\n{bands}')
        lab.job(f"cal-{name}")
        items = [lab.export(f"{day}.csv", f"2026-02-0{day}T23:59:59") for day in (1, 2, 3)]
    lab.export("4.csv", "2026-02-04T12:00:00", lambda nm: 9 * tungsten(nm))
    tracecal.run(root)
    lab.write(items[0], "garbage")
    tracecal.run(root)
    return root


@pytest.fixture
def export(two, tmp_path, monkeypatch, capsys):
    """Calls the command in `tmp_path`. Returns its exit status and its messages."""
    monkeypatch.chdir(tmp_path)

    def call(to, *options, lab=two):
        monkeypatch.setattr(sys, "argv", ["tracecal", "export", str(lab), "--to", str(to), *map(str, options)])
        with pytest.raises(SystemExit) as end:
            cli.main()
        return end.value.code, " ".join(capsys.readouterr().err.split())

    return call


def test_csv_has_every_stored_number_and_the_state_of_its_row(two, export):
    assert export("all.csv") == (0, 'Warning: the rows of inbox/b/1.csv have the state "stale", and must not be used')
    found, stored = pd.read_csv("all.csv", engine="pyarrow"), rows(two, "spectra")
    assert list(found) == [*stored, "state"]
    for column in ("wavelength_nm", "value", "u", "expanded_u"):
        np.testing.assert_array_equal(found[column], stored[column])
    assert found.flag.replace("", None).isna().tolist() == stored.flag.isna().tolist()
    assert set(found["item"][found.state == "stale"]) == {"inbox/b/1.csv"}


@pytest.mark.parametrize(
    ("options", "column", "expected"),
    [
        (["--instrument", "a", "--since", "2026-02-02"], "item", ["inbox/a/2.csv", "inbox/a/3.csv"]),
        (
            ["--table", "derived", "--since", "2026-02-02", "--until", "2026-02-02"],
            "item",
            ["inbox/a/2.csv", "inbox/b/2.csv"],
        ),
        (["--item", "a/3.csv"], "item", ["inbox/a/3.csv"]),
        (["--item", "cal-b"], "job", ["cal-b"]),
        (["--table", "checks", "--instrument", "b"], "job", ["cal-b"]),
        (["--until", "2026-01-31"], "job", ["cal-a", "cal-b"]),
        (["--table", "items", "--instrument", "a", "--until", "2026-02-01"], "item", ["cal-a", "inbox/a/1.csv"]),
    ],
)
def test_rows_are_chosen_by_table_instrument_and_days(export, options, column, expected):
    assert export("some.csv", *options) == (0, "")
    assert sorted(set(pd.read_csv("some.csv")[column])) == expected


def test_a_workbook_has_a_sheet_for_each_table_and_text_stays_text(two, export, tmp_path):
    assert export("all.xlsx")[0] == export("bands.csv", "--table", "integrals")[0] == 0
    sheets = pd.read_excel("all.xlsx", sheet_name=None, engine="calamine")
    assert {"items", "factors", "budget", "spectra", "integrals", "derived", "scans"} <= set(sheets)
    stored = rows(two, "spectra")
    np.testing.assert_allclose(sheets["spectra"].value, stored.value, rtol=1e-15)
    assert sheets["spectra"].measured_at.tolist() == stored.measured_at.tolist()
    assert np.isinf(sheets["budget"].dof.astype(float)).any()
    cells = [cell for row in openpyxl.load_workbook("all.xlsx")["integrals"].iter_rows() for cell in row]
    assert {FORMULA, MARKUP} <= {cell.value for cell in cells if cell.data_type == "s"}
    assert not any(cell.data_type == "f" for cell in cells)
    with (tmp_path / "bands.csv").open(encoding="utf-8", newline="") as file:
        assert {row["band"] for row in csv.DictReader(file)} == {"par", f"'{FORMULA}", MARKUP}


def test_a_table_that_is_too_long_for_a_sheet_is_refused_and_not_cut(export, monkeypatch, tmp_path):
    monkeypatch.setattr(workbook, "MOST_ROWS", 100)
    status, message = export("all.xlsx", "--table", "spectra")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "spectra has more than the 100 rows" in message


def test_netcdf_has_units_uncertainties_and_flags(two, export):
    assert export("b.nc", "--instrument", "b", "--since", "2026-02-02") == (0, "")
    found = xr.load_dataset("b.nc", engine="h5netcdf")
    xr.testing.assert_identical(found, tracecal.open_results(two).to_xarray(instrument="b", since="2026-02-02"))
    stored = rows(two, "spectra", instrument="b").query("measured_at > '2026-02-02'")
    assert found.irradiance.dims == ("measurement", "wavelength_nm")
    for name, column in (("irradiance", "value"), ("irradiance_u", "u"), ("irradiance_expanded_u", "expanded_u")):
        np.testing.assert_array_equal(found[name], stored.pivot(index="item", columns="wavelength_nm", values=column))
    assert [found[name].units for name in ("irradiance_u", "par", "cct")] == ["W m-2 nm-1", "umol m-2 s-1", "K"]
    assert set(found.cct.ancillary_variables.split()) <= set(found)
    np.testing.assert_allclose(found.cct, [2856, 2856, np.nan], atol=10)
    flags = found.irradiance_flag
    meanings = dict(zip(flags.flag_values, flags.flag_meanings.split(), strict=True))
    assert {meanings[code] for code in flags.values[np.isnan(found.irradiance)]} == {"saturated"}
    assert (found.Conventions, str(found.measured_at.values[0])[:19]) == ("CF-1.11", "2026-02-02T23:59:59")


def test_spectra_on_other_wavelengths_keep_their_own(two):
    with pytest.warns(UserWarning, match="stale"):
        found = tracecal.open_results(two).to_xarray("spectra")
    assert found.wavelength_nm.dims == ("measurement", "point")
    for n, item in enumerate(found["item"].values):
        stored, own = (
            rows(two, "spectra", item=item),
            found.isel(measurement=n).dropna("point", subset=["wavelength_nm"]),
        )
        np.testing.assert_array_equal([own.wavelength_nm, own.irradiance], [stored.wavelength_nm, stored.value])


def test_calibrations_are_datasets_too(two, export, tmp_path):
    factors = tracecal.open_results(two).to_xarray("factors", instrument="a")
    np.testing.assert_array_equal(factors.factor[0], rows(two, "factors", job="cal-a").factor)
    assert factors.factor.units == "(W m-2 nm-1)/(count s-1)"
    tracecal.run(SAMPLES / "microphone", tmp_path / "out")
    assert export("microphone.nc", "--out", tmp_path / "out", lab=SAMPLES / "microphone") == (0, "")
    # CEM AC-002's worked example.
    level = xr.load_dataset("microphone.nc", engine="h5netcdf").measured_level_db.sel(frequency_hz=250)
    assert level.item() == pytest.approx(-26.93, abs=0.005)


def test_colour_science_reads_the_tm27_file(two, export):
    assert export("one.spdx", "--item", "a/2.csv") == (0, "")
    found, stored = colour.SpectralDistribution_IESTM2714("one.spdx").read(), rows(two, "spectra", item="inbox/a/2.csv")
    np.testing.assert_array_equal([found.wavelengths, found.values], [stored.wavelength_nm, stored.value])
    assert (found.spectral_quantity, found.header.laboratory) == ("irradiance", "Simulated laboratory")


def test_tm27_has_a_file_for_each_spectrum_and_none_with_a_saturated_gap(export, tmp_path):
    status, message = export("b.spdx", "--instrument", "b")
    assert (status, sorted(path.name for path in tmp_path.iterdir())) == (1, [f"b-000{n}.spdx" for n in (1, 2, 3)])
    assert "inbox/b/4.csv, scan_1: it is saturated in part" in message
    assert "DO NOT USE" in (tmp_path / "b-0001.spdx").read_text("utf-8")


@pytest.mark.parametrize(
    ("to", "options", "message"),
    [
        ("a.txt", [], "should end in .csv, .xlsx, .nc, .spdx"),
        ("no/a.csv", [], "there is no folder no"),
        ("{lab}/inbox/a/1.csv", [], "Name a file outside it"),
        ("a.csv", ["--table", "spectrum"], 'Did you mean "spectra"'),
        ("a.csv", ["--table", "spectra,derived"], "holds one table"),
        ("a.csv", ["--instrument", "c"], 'no instrument "c"'),
        ("a.csv", ["--since", "March"], '"March" is not a date'),
        ("a.xlsx", ["--since", "2027-01-01"], "no rows in the results for since 2027-01-01"),
        ("a.nc", ["--table", "checks"], "a dataset holds"),
        ("a.spdx", ["--table", "factors"], "spectra only"),
    ],
)
def test_a_wrong_call_is_refused_and_leaves_no_file(two, export, tmp_path, to, options, message):
    status, said = export(to.format(lab=two), *options)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert message in said
