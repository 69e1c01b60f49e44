"""Calibrations that came with the instrument, and field radiometers' logs."""

import datetime
import re
import shutil

import numpy as np
import pytest

import tracecal
from analyst import rows, run, state
from simulated_makers import NOON, OceanArray, Ramses, daylight, supplied_lab, write_all
from simulation import table

U_10, DARKS = "expanded_u_percent = 10.0", '[inbox]\ndark = "dark*"'
SKY, LOG = "inbox/own/sky.txt", "inbox/own/tower.mlb"


def ocean_lab(root, calibration=None, keys=U_10):
    array = OceanArray()
    supplied_lab(root, {"own.IrradCal": calibration or array.calibration()}, keys=keys, instrument=DARKS)
    write_all(root / "inbox/own", {"sky.txt": array.export(), "dark.txt": array.export(None)})
    return root


def ramses_lab(root, lines, sensor=None):
    supplied_lab(root, (sensor or Ramses()).files())
    write_all(root / "inbox/own", {"tower.mlb": "".join(lines)})
    return root


def ratios(lab, **equal):
    own = rows(lab, "spectra", **equal).query("420 < wavelength_nm < 740")
    assert len(own)
    return own.value / daylight(own.wavelength_nm)


@pytest.mark.parametrize("wavelengths", [True, False], ids=[".IrradCal", ".cal"])
def test_an_ocean_calibration_gives_the_true_irradiance(tmp_path, wavelengths):
    lab = ocean_lab(tmp_path, OceanArray().calibration(wavelengths=wavelengths))
    assert run(lab) == (2, 0, 0, 0)
    assert state(lab, SKY) == ("ok", "")
    assert ratios(lab).mean() == pytest.approx(1, abs=3e-4)
    bright = rows(lab, "spectra").query("420 < wavelength_nm < 740")
    assert (bright.expanded_u / bright.value).between(0.1, 0.101).all()


def test_without_an_uncertainty_u_is_null_and_the_measurement_warns(tmp_path):
    run(lab := ocean_lab(tmp_path, keys=""))
    assert "states no uncertainty" in state(lab, SKY)[1]
    assert rows(lab, "spectra").u.isna().all()
    assert rows(lab, "factors").u.isna().all()


def test_a_replaced_file_redoes_its_measurements_and_is_traced(tmp_path):
    run(lab := ocean_lab(tmp_path))
    array = OceanArray()
    array.counts_per_joule /= 1.02
    (lab / "jobs/cal/own.IrradCal").write_text(array.calibration())
    assert run(lab) == (2, 0, 0, 0)
    assert ratios(lab).mean() == pytest.approx(1.02, abs=3e-4)
    assert "jobs/cal/own.IrradCal" in set(tracecal.open_results(lab).trace(SKY).path)


@pytest.mark.parametrize(
    ("calibration", "cause"),
    [
        (OceanArray(serial="SIM0002").calibration(), "SIM0002"),
        (OceanArray(pixels=500).calibration(), "has 500"),
        (OceanArray().calibration()[:6000], "cut off"),
        (OceanArray().calibration(sphere=True), "flux"),
        (OceanArray().export(), "it is a measurement"),
    ],
    ids=["serial", "pixels", "cut", "sphere", "measurement"],
)
def test_a_wrong_calibration_file_is_named_with_the_cause(tmp_path, calibration, cause):
    run(lab := ocean_lab(tmp_path, calibration))
    (message,) = (message for message in rows(lab, "items").message.dropna() if cause in message)
    assert "jobs/cal/own.IrradCal" in message
    assert state(lab, SKY)[0] == "failed"


@pytest.mark.parametrize(
    ("change", "named", "cause"),
    [
        ({"Back_SAM_0001.dat": None}, "SAM_0001.ini", "Back_*.dat"),
        ({"Back_SAM_0001.dat": Ramses("SAM_0002").files()["Back_SAM_0002.dat"]}, "Back_SAM_0001.dat", "SAM_0002"),
        ({"Back_SAM_0001.dat": Ramses().files()["Cal_SAM_0001.dat"]}, "SAM_0001", "Give one of them"),
        ({"Cal_SAM_0001.dat": Ramses().files()["Cal_SAM_0001.dat"][:3000]}, "Cal_SAM_0001.dat", "cut off"),
    ],
    ids=["missing", "another sensor's", "twice", "cut"],
)
def test_a_trios_calibration_needs_its_own_three_whole_files(tmp_path, change, named, cause):
    run(lab := supplied_lab(tmp_path, {name: text for name, text in (Ramses().files() | change).items() if text}))
    found, message = state(lab, "cal")
    assert found == "failed"
    assert named in message
    assert cause in message


def test_files_with_swapped_names_are_told_apart_by_content(tmp_path):
    files = Ramses().files()
    supplied_lab(tmp_path, dict(zip(files, reversed(files.values()), strict=True)))
    write_all(tmp_path / "inbox/own", {"tower.mlb": "".join(Ramses().log(2))})
    run(tmp_path)
    assert ratios(tmp_path).mean() == pytest.approx(1, abs=1e-3)


def test_a_calibration_file_in_the_inbox_is_no_measurement(tmp_path):
    factors = "wavelength_nm,factor\n400,1e-6\n500,2e-6\n600,2e-6\n"
    files = {"own.IrradCal": OceanArray().calibration(), "factors.csv": factors, **Ramses().files()}
    write_all(ocean_lab(tmp_path) / "inbox/own", files)
    run(tmp_path)
    assert set(rows(tmp_path, "spectra")["item"]) == {SKY}
    for name in files:
        assert "not a measurement" in state(tmp_path, f"inbox/own/{name}")[1]


@pytest.mark.parametrize(
    "text", [OceanArray().calibration(), *Ramses().files().values(), "".join(Ramses().log(3))], ids=range(5)
)
def test_read_takes_neither_a_calibration_nor_a_log_for_a_spectrum(tmp_path, text):
    with pytest.raises(tracecal.InputError, match="tracecal calibrate"):
        tracecal.read(*write_all(tmp_path, {"file.txt": text}))


def test_a_plain_table_of_factors_is_interpolated(tmp_path):
    factors = "".join(f"{x},{x * 1e-7:.6g},3\n" for x in range(400, 701, 50))
    files, keys = {"f.csv": f"wavelength_nm,factor,U (%)\n{factors}"}, 'unit = "uW/cm2/nm per count/s"'
    supplied_lab(tmp_path, files, keys=keys, instrument="limits.stray_light_percent = 0")
    x = np.array([425.0, 510, 690])
    write_all(
        tmp_path / "inbox/own", {"a.csv": table(x, [1e3, 2e3, 3e3], date=NOON.isoformat(), integration_time_s=0.5)}
    )
    run(tmp_path)
    found = rows(tmp_path, "spectra")
    assert found.value.tolist() == pytest.approx(x * 1e-9 * np.array([2e3, 4e3, 6e3]))
    assert (found.expanded_u / found.value).tolist() == pytest.approx([0.03] * 3, rel=0.01)


@pytest.mark.parametrize("is_newer", [False, True])
def test_each_scan_of_a_log_has_its_own_time_and_noise(tmp_path, is_newer):
    run(lab := ramses_lab(tmp_path, Ramses().log(60, is_newer=is_newer)))
    scans = rows(lab, "scans")
    assert state(lab, LOG) == ("ok", "")
    assert scans.measured_at.tolist() == [NOON + datetime.timedelta(seconds=10 * n) for n in range(60)]
    assert scans.integration_time_s.tolist() == [0.008, 0.016] * 30
    assert ratios(lab).mean() == pytest.approx(1, abs=1e-4)
    found = rows(lab, "spectra")
    assert 0.8 < np.sqrt(np.mean(((found.value - daylight(found.wavelength_nm)) / found.u_random) ** 2)) < 1.15


def test_a_log_that_spans_a_recalibration_gets_each_in_its_time(tmp_path):
    ramses_lab(tmp_path, Ramses().log(4, datetime.datetime(2026, 5, 31, 23, 59, 45)))
    supplied_lab(tmp_path, Ramses(gain=1 / 1.03).files("2026-06-01"), "later", "2026-06-01")
    run(tmp_path)
    assert rows(tmp_path, "scans").job.tolist() == ["cal", "cal", "later", "later"]
    assert ratios(tmp_path, job="later").mean() == pytest.approx(1.03, abs=1e-3)


def test_a_damaged_frame_is_counted_and_a_growing_log_gives_its_whole_frames(tmp_path):
    lines = list(Ramses().log(8))
    lines[3] = lines[3][:400] + "\n"
    lab = ramses_lab(tmp_path, [*lines[:6], lines[6][:700]])
    run(lab)
    assert state(lab, LOG) == ("warn", "1 damaged frame is left out")
    assert len(rows(lab, "scans")) == 4
    (lab / LOG).write_text("".join(lines))
    run(lab)
    assert len(rows(lab, "scans")) == 7


def test_the_jazs_own_irradiance_comes_out(shared):
    file = shared / "labs/supplied/jobs/jaz/spectrum.JazIrrad"
    ours = tracecal.calibrate(file, file, expanded_u_percent=10).set_index("wavelength_nm").value.loc[300:800]
    theirs = tracecal.read(file).processed.loc[300:800] / 100
    assert ours.tolist() == pytest.approx(theirs.tolist(), rel=1e-4, abs=1e-7)


@pytest.mark.filterwarnings("ignore::tracecal.CalibrationWarning")
@pytest.mark.parametrize(("sensor", "log"), [("SAM_8329", "ramses-es/tower.mlb"), ("SAM_8166", "ramses-li/tower.mlb")])
def test_a_real_log_agrees_under_the_labs_own_lamp_calibration_and_the_supplied_one(shared, sensor, log):
    log = shared / "labs/supplied/inbox" / log
    own = tracecal.calibrate(log, shared / "labs/tartu", instrument=sensor).query("450 < wavelength_nm < 750")
    supplied = tracecal.calibrate(log, shared / "labs/supplied").query("450 < wavelength_nm < 750")
    assert own.value.tolist() == pytest.approx(supplied.value.tolist(), rel=0.005)


def test_a_real_sea_bird_log_works_with_the_labs_own_lamp_calibration(shared, tmp_path):
    lab = shutil.copytree(shared / "labs/tartu", tmp_path / "lab", copy_function=shutil.copyfile)
    job = lab / "jobs/SAT0488-2022-06-06/job.toml"
    for file in (job, *(lab / "standards").rglob("*.toml")):
        file.write_text(file.read_text().replace("= 2022-", "= 2015-"))
    (lab / "inbox/SAT0488").mkdir(parents=True)
    shutil.copyfile(shared / "labs/supplied/inbox/hyperocr/ship.RAW", lab / "inbox/SAT0488/ship.RAW")
    tracecal.run(lab)
    # The sensor's wavelengths of 2022 are not those of this log of 2016, and the sun shows that.
    with pytest.warns(tracecal.CalibrationWarning, match="no dark frame|1.3. nm too"):
        theirs = tracecal.calibrate(lab / "inbox/SAT0488/ship.RAW", list(job.parent.glob("*RADCAL*")))
    own, theirs = (each.query("450 < wavelength_nm < 750").value.tolist() for each in (rows(lab, "spectra"), theirs))
    assert own == pytest.approx(theirs, rel=0.005)


@pytest.fixture
def ship(shared, tmp_path):
    """A lab with just the real Sea-Bird sensor and its log."""
    for folder in ("jobs/hyperocr", "inbox/hyperocr"):
        shutil.copytree(shared / "labs/supplied" / folder, tmp_path / folder, copy_function=shutil.copyfile)
    write_all(tmp_path, {"lab.toml": 'name = "Ship"'})
    write_all(tmp_path / "instruments", {"hyperocr.toml": 'kind = "array"\nreading_unit = "counts"\n'})
    return tmp_path


def test_immersion_factors_warn_until_the_medium_is_stated_and_apply_in_water(ship):
    run(ship)
    in_air = rows(ship, "spectra").value
    for file in (ship / "jobs/hyperocr").glob("*.cal"):
        file.write_bytes(
            re.sub(rb"(?m)^([\d.]+\s+[\d.e+-]+\s+)1\.000(\s+[\d.]+\s*)$", rb"\g<1>1.740\2", file.read_bytes())
        )
    run(ship)
    assert 'medium = "water"' in state(ship, "inbox/hyperocr/ship.RAW")[1]
    for medium, times in (("air", 1), ("water", 1.74)):
        write_all(
            ship / "instruments", {"hyperocr.toml": f'kind = "array"\nreading_unit = "counts"\nmedium = "{medium}"'}
        )
        run(ship)
        assert "immersion" not in state(ship, "inbox/hyperocr/ship.RAW")[1]
        np.testing.assert_allclose(rows(ship, "spectra").value, times * in_air)


def test_a_sea_bird_log_with_one_dark_frame_has_noise(ship):
    run(ship)
    with_many, log = rows(ship, "scans").noise_u.median(), ship / "inbox/hyperocr/ship.RAW"
    first, *rest = log.read_bytes().split(b"SATHED0488")
    log.write_bytes(b"SATHED0488".join([first + b"SATXXX0488" + b"SATXXX0488".join(rest[:-2]), rest[-2]]))
    run(ship)
    assert 0.7 * with_many < rows(ship, "scans").noise_u.median() < 3 * with_many
