"""Real binary files and further makers, against `more-exports/expected.csv` and the makers' own text exports."""

import csv
import random
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest

from formats.outcomes import assert_same_export, damaged, refusal
from tracecal.errors import InputError
from tracecal.formats import Dialect, read_export

BINARY = (".TRM", ".IRR8", ".ProcSpec", ".spc", ".asd")


@pytest.fixture(scope="module")
def files(shared):
    return {f"{file.parent.name}/{file.name}": file.read_bytes() for file in (shared / "more-exports").glob("*/*")}


def test_every_file_gives_its_expected_row(shared, files):
    rows = list(csv.DictReader((shared / "more-exports/expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        export = read_export(files[row["file"]], "no-extension")
        assert sum(spectrum.role == "sample" for spectrum in export.spectra) == int(row["samples"]), row
        probe = np.argmin(abs(export.wavelength_nm - float(row["probe_nm"])))
        assert export.wavelength_nm[probe] == pytest.approx(float(row["probe_nm"]), abs=0.005), row
        wanted = pytest.approx(float(row["probe_value"] or "nan"), rel=float(row["within"]), abs=0, nan_ok=True)
        (spectrum,) = [spectrum for spectrum in export.spectra if spectrum.values[probe] == wanted]
        assert row["role"] in ("", spectrum.role), row
        if row["integration_time_s"]:
            assert spectrum.integration_time_s == pytest.approx(float(row["integration_time_s"]), abs=5e-6), row


@pytest.mark.parametrize(
    ("binary", "text", "roles", "digits"),
    [
        ("avantes/J_PIR_AVRIL2016_0001.TRM", "avantes/J_PIR_AVRIL2016_0001.ttt", "sample dark reference", 5e-5),
        ("avantes/GBFR.IRR8", "avantes/GBFR.TXT", "sample dark", 0),
        ("ocean/BB_PF21_4.ProcSpec", "ocean/BB_PF21_4.txt", "processed", 0),
        ("spc/CRAIC.spc", "spc/CRAIC.txt", "sample", 0),
    ],
)
def test_a_binary_file_agrees_with_its_makers_export_to_the_printed_digit(files, binary, text, roles, digits):
    ours, theirs = read_export(files[binary], binary), read_export(files[text], text)
    np.testing.assert_allclose(ours.wavelength_nm, theirs.wavelength_nm, rtol=0, atol=0.0051)
    for role in roles.split():
        (own,) = [spectrum for spectrum in ours.spectra if spectrum.role == role]
        (printed,) = [spectrum for spectrum in theirs.spectra if spectrum.role == role] or theirs.spectra
        np.testing.assert_allclose(own.values, printed.values, rtol=digits, atol=5.1e-4)
        if theirs.serial:
            assert (ours.serial, own.boxcar, own.averaged) == (theirs.serial, printed.boxcar, printed.averaged)


def test_the_calibration_in_an_irradiance_file_is_no_reference(files):
    assert [spectrum.role for spectrum in read_export(files["avantes/GBFR.IRR8"], "a").spectra] == ["sample", "dark"]


@pytest.mark.parametrize(
    ("file", "serial", "time"),
    [
        ("ocean/BB_PF21_4.ProcSpec", "USB4C00008", datetime(2006, 6, 23, 11, 39)),  # As the archive's comment says.
        ("spc/CRAIC.spc", None, datetime(2012, 9, 28, 15, 47)),  # As its text export says.
        ("svc/BNL13001_000.sig", "6142041", datetime(2017, 7, 29, 1, 55)),
        ("optronic/optronics-OL731.txt", None, datetime(2020, 12, 10, 15, 53)),
        ("psi/psi-spectrapen-SP.csv", None, datetime(2022, 11, 10, 19, 8)),
    ],
)
def test_the_serial_number_and_the_wall_clock_are_kept(files, file, serial, time):
    export = read_export(files[file], file, Dialect(date_order="mdy"))
    sample = next(spectrum for spectrum in export.spectra if spectrum.role == "sample")
    assert (export.serial, sample.measured_at.replace(second=0, microsecond=0)) == (serial, time)


@pytest.mark.parametrize("file", ["svc/BNL13001_000.sig", "svc/BNL13001_000_moc.sig"])
def test_svcs_error_codes_give_a_note_only_with_a_flat_top(files, file):
    export = read_export(files[file], file)
    assert [spectrum.saturated for spectrum in export.spectra] == [None] * 3
    assert export.notes == ()
    rows = "".join(f"{nm} {min(nm, 405)} 1 1\n" for nm in range(400, 410))
    clipped = f"/*** Spectra Vista SIG Data ***/\nerror= 1, 0\ndata=\n{rows}"
    assert "saturated" in read_export(clipped.encode(), file).notes[0]


def test_a_cut_is_refused_or_changes_no_value(files):
    rng = random.Random(1)
    for file in (file for file in sorted(files) if file.endswith(BINARY)):
        data, whole = files[file], read_export(files[file], file)
        for _ in range(30):
            with suppress(InputError):
                assert_same_export(read_export(data[: rng.randrange(len(data))], file), whole)
    for file in ("optronic/optronics-OL731.txt", "psi/psi-spectrapen-SP.csv"):
        assert "cut off" in refusal(read_export, files[file][: files[file].rindex(b"\n", 0, -500) + 1]).cause


def test_a_damaged_file_is_read_or_refused_by_name(files):
    rng, refused = random.Random(1), set()
    for file in sorted(files):
        for _ in range(15):
            try:
                read_export(damaged(files[file], rng), file)
            except InputError as error:
                refused.add(error.file)
    assert refused == set(files)
