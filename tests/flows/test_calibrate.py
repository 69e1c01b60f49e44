"""`tracecal calibrate` and `tracecal init --from`, on simulated makers' files."""

import io
import re
import shutil

import pandas as pd
import pytest

import tracecal
from analyst import command, contents, rows, run
from simulated_array import LAMP, SOURCES, RealArray
from simulated_makers import OceanArray, Ramses, daylight, supplied_lab, write_all
from simulation import file_name

NUMBERS = ["wavelength_nm", "value", "u", "expanded_u"]


@pytest.fixture
def files(tmp_path):
    array = OceanArray()
    texts = {"own.IrradCal": array.calibration(), "=sky.txt": array.export(), "covered.txt": array.export(None)}
    return write_all(tmp_path / "files", texts)


def test_calibrate_prints_what_the_inbox_stores(files, tmp_path):
    calibration, sky, dark = files
    arguments = ["--with", calibration, "--dark", dark, "--expanded-u-percent", 4]
    done = command("calibrate", sky.name, *arguments, cwd=sky.parent)
    assert done.returncode == 0
    assert re.fullmatch("Not included in the uncertainty: .*etalon fringes.*\n", done.stderr)
    printed = pd.read_csv(io.StringIO(done.stdout), dtype=str).astype(dict.fromkeys(NUMBERS, float))
    lab = supplied_lab(
        tmp_path / "lab",
        {"own.IrradCal": calibration.read_text()},
        keys="expanded_u_percent = 4.0",
        instrument='[inbox]\ndark = "cov*"',
    )
    write_all(lab / "inbox/own", {file.name: file.read_text() for file in (sky, dark)})
    run(lab)
    stored = rows(lab, "spectra")
    assert list(printed) == list(stored)
    pd.testing.assert_frame_equal(printed[NUMBERS], stored[NUMBERS], check_exact=True)
    assert set(printed["item"]) == {"'=sky.txt"}
    with_lab = tracecal.calibrate(sky, lab)
    pd.testing.assert_frame_equal(with_lab[NUMBERS], stored[NUMBERS], check_exact=True)


def test_a_bad_file_stops_no_other_and_warnings_go_to_standard_error(files, tmp_path):
    calibration, sky, _ = files
    done = command("calibrate", tmp_path / "absent.txt", sky, "--with", calibration, "--to", tmp_path / "out.parquet")
    assert (done.returncode, done.stdout) == (1, "")
    for words in ("absent.txt: there is no such file", "has no dark", "states no uncertainty"):
        assert words in done.stderr
    assert len(pd.read_parquet(tmp_path / "out.parquet")) == 512


def test_a_wrong_call_changes_nothing(files):
    calibration, sky, dark = files
    before = contents(sky.parent)
    for arguments, cause in [
        ([calibration, "--with", sky], "it is a measurement"),
        ([sky, "--with", calibration, "--dark", dark, "--to", dark], "one of the inputs"),
        ([sky, "--with", sky.parent], "no lab"),
    ]:
        done = command("calibrate", *arguments)
        assert (done.returncode, done.stdout) == (2, "")
        assert cause in done.stderr
    assert contents(sky.parent) == before


def test_a_file_needs_no_date_and_a_dark_that_is_not_used_is_said(files, tmp_path):
    calibration, sky, dark = files
    for file in (sky, dark):
        file.write_text("".join(line for line in file.read_text().splitlines(True) if not line.startswith("Date")))
    found = tracecal.calibrate(sky, calibration, dark=dark, expanded_u_percent=4).query("420 < wavelength_nm < 740")
    assert found.measured_at.isna().all()
    assert (found.value / daylight(found.wavelength_nm)).mean() == pytest.approx(1, abs=3e-4)

    *own, log = write_all(tmp_path / "trios", {**Ramses().files(), "a.mlb": "".join(Ramses().log(2))})
    with pytest.warns(tracecal.CalibrationWarning, match="was not used"):
        tracecal.calibrate(log, own, dark=dark)


def test_an_instruments_file_brings_its_corrections_without_a_lab(tmp_path):
    thermal = {
        "own.toml": 'kind = "array"\n[corrections]\ntemperature = "cT.csv"',
        "cT.csv": "nm,cT\n300,0.002\n1200,0.002",
    }
    instrument, _ = write_all(tmp_path / "settings", thermal)
    *own, log = write_all(tmp_path, {**Ramses().files(), "a.mlb": "".join(Ramses().log(2, is_newer=True))})
    # The sensor says that it is at 21.5 C.
    corrected = tracecal.calibrate(log, own, instrument=instrument, calibration_c=11.5).value
    assert corrected.tolist() == pytest.approx((tracecal.calibrate(log, own).value / 1.02).tolist())


def test_a_lab_with_several_instruments_is_asked_by_serial_number(files, tmp_path):
    for serial in ("SAM_0001", "SAM_0002"):
        write_all(tmp_path / "all", {**Ramses(serial).files(), f"{serial}.mlb": "".join(Ramses(serial).log(2))})
    assert command("init", tmp_path / "lab", "--from", tmp_path / "all").returncode == 0
    assert set(tracecal.calibrate(tmp_path / "all/SAM_0002.mlb", tmp_path / "lab").instrument) == {"sam_0002"}
    with pytest.raises(tracecal.InputError, match="sam_0001, sam_0002"):
        tracecal.calibrate(files[1], tmp_path / "lab")


def test_init_sorts_a_heap_of_files_by_content_into_a_lab_that_runs(files):
    heap, sensor = files[0].parent, Ramses()
    texts = [*sensor.files().values(), *sensor.files("2025-01-15").values(), "".join(sensor.log(3, is_newer=True))]
    write_all(heap / file_name('odd "name"'), {f"{number}.txt": text for number, text in enumerate(texts)})
    write_all(heap, {"notes.txt": "It rained.", "lone.dat": Ramses("SAM_0002").files()["Cal_SAM_0002.dat"]})
    before, lab = contents(heap), heap.parent / "lab"
    done = command("init", lab, "--from", heap)
    assert contents(heap) == before
    decided, _, rest = done.stdout.partition("Not placed")
    unplaced, _, questions = rest.partition("What you must still enter")
    assert "covered.txt: it shows no light" in decided
    assert "notes.txt" in unplaced
    assert "SAM_*.ini" in unplaced
    assert "expanded_u_percent" in questions
    assert run(lab) == (5, 0, 0, 0)
    spectra = rows(lab, "spectra").query("420 < wavelength_nm < 740")
    assert set(spectra.job) == {"sim0001-2026-01-15", "sam_0001-2026-01-15"}
    assert (spectra.value / daylight(spectra.wavelength_nm)).between(0.99, 1.01).all()
    assert spectra[spectra.instrument == "sim0001"].u.isna().all()


def test_init_finds_a_lamps_scans_and_leaves_the_certificates_facts_to_the_user(tmp_path):
    array = RealArray(tmp_path / "source")
    heap = tmp_path / "source/heap"
    for name, source, seconds, repeats in [
        ("a", LAMP, 0.2, 5),
        ("b", None, 0.2, 1),
        ("c", SOURCES["sun"] / 15, 0.2, 1),
    ]:
        array.save(f"heap/{name}.csv", array.counts(source, seconds, repeats), seconds, "2026-02-01T12:00:00")
    shutil.copy(array.root / "standards/FEL/A.csv", heap / "d.csv")
    lab = tmp_path / "lab"
    assert "certificate.toml needs" in command("init", lab, "--from", heap).stdout
    assert run(lab) == (0, 0, 2, 0)
    with (lab / "standards/d/certificate.toml").open("a") as file:
        file.write('certificate = "1"\nvalid_from = 2026-01-01\nunit = "W/m2/nm"\ncoverage_factor = 2\n')
    assert run(lab) == (2, 0, 0, 0)
    sun = rows(lab, "spectra").query("420 < wavelength_nm < 740")
    assert (sun.value / array.seen(SOURCES["sun"] / 15, sun.wavelength_nm)).mean() == pytest.approx(1, abs=0.01)


def test_init_never_writes_into_the_folder_that_it_reads(files):
    done = command("init", files[0].parent / "lab", "--from", files[0].parent)
    assert (done.returncode, sorted(files[0].parent.iterdir())) == (2, sorted(files))


def test_real_trios_files_in_one_folder_give_a_lab_that_needs_no_edit(shared, tmp_path):
    (tmp_path / "heap").mkdir()
    for file in (shared / "labs/supplied").glob("*/ramses-*/*"):
        if file.suffix != ".toml":
            shutil.copyfile(file, tmp_path / "heap" / f"{file.parent.name[-2:]}-{file.name}")
    assert command("init", tmp_path / "lab", "--from", tmp_path / "heap").returncode == 0
    assert run(tmp_path / "lab") == (4, 0, 0, 0)
    assert set(rows(tmp_path / "lab", "items").state) == {"ok"}


def test_init_files_lamps_own_files_as_certificates(tmp_path):
    (heap := tmp_path / "heap").mkdir()
    values = "".join(f"{1e-6 * (1 + step):E}\n" for step in range(11))
    (heap / "F1.std").write_text(f'"Simulated lamp","[W/(cm^2 nm)]",12/16/21,400.00,500.00,10.00\n{values}')
    deuterium_nm = [*range(200, 400, 10), 400, 450, 500, 600]
    (heap / "DH2000_cc.txt").write_text("".join(f"{nm}\t{(200 / nm) ** 4:.5f}\n" for nm in deuterium_nm))
    assert command("init", tmp_path / "lab", "--from", heap).returncode == 0
    assert sorted(path.name for path in (tmp_path / "lab/standards").iterdir() if path.is_dir()) == ["dh2000_cc", "f1"]
    assert not list((tmp_path / "lab").glob("inbox/*/*"))


def test_init_drafts_a_reflectance_lab_from_real_files(shared, tmp_path):
    heap = shutil.copytree(shared / "labs/reflectance/inbox", tmp_path / "heap", copy_function=shutil.copyfile)
    heap.chmod(0o755)
    shutil.copyfile(shared / "labs/reflectance/standards/white/2026.csv", heap / "2026.csv")
    done = command("init", lab := tmp_path / "lab", "--from", heap)
    assert "panel's certified reflectance" in done.stdout
    assert run(lab) == (8, 0, 0, 0)
    assert set(rows(lab, "spectra").unit) == {"1"}
