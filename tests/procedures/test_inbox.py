import datetime
import sys

import numpy as np
import pytest

import simulation
import tracecal
from analyst import rows, run, state
from simulation import SimulatedLab, table, tungsten
from tracecal.procedures.inbox.contents import time_in_path
from tracecal.runs.inbox import batch_work
from tracecal.runs.inbox import files as inbox_files


def error_of(lab, item):
    spectrum = rows(lab, "spectra", item=item).query("wavelength_nm > 450")
    return (spectrum.value / tungsten(spectrum.wavelength_nm) - 1).mean()


def calibrations(lab):
    return rows(lab, "spectra").groupby("item").job.first().tolist()


def test_an_export_gets_the_calibration_in_force_at_its_time(lab):
    lab.job("first", "2026-01-10")
    early = lab.export("1.csv", "2026-03-09T23:59:59", seconds=0.05)
    lab.gain = 0.8
    lab.job("second", "2026-03-10")
    late = lab.export("2.csv", "2026-03-10T00:00:00", seconds=0.2)
    too_early = lab.export("3.csv", "2026-01-09T12:00:00")
    assert run(lab) == (4, 0, 1, 0)
    assert calibrations(lab) == ["first", "second"]
    assert [error_of(lab, early), error_of(lab, late)] == pytest.approx([0, 0], abs=5e-4)
    assert "no calibration is in force on the day of the measurement" in state(lab, too_early)[1]


@pytest.mark.parametrize(
    ("path", "time"),
    [
        ("2026-04-01/a.csv", (2026, 4, 1)),
        ("2025-01-01/roof_2026-04-01T10-30-05.csv", (2026, 4, 1, 10, 30, 5)),
        ("2026-04-01_0012.csv", (2026, 4, 1)),
        ("20260401T1030.csv", (2026, 4, 1, 10, 30)),
        ("2026/04/01/a.csv", (2026, 4, 1)),
        ("SN20110412.csv", None),
        ("campaign-2026-01-15/sun_20260401_160000.csv", (2026, 4, 1, 16)),
        ("20261301.csv", None),
    ],
)
def test_a_path_gives_its_last_iso_date(path, time):
    assert time_in_path(f"inbox/2020-01-01/{path}") == (time and datetime.datetime(*time))


def test_the_time_comes_from_the_header_else_the_path_and_never_the_file_system(lab):
    lab.job()
    lab.export("2026-05-05/a.csv", "2026-02-01T12:00:00")
    lab.export("2026-05-05/b.csv", None)
    timeless = lab.export("c.csv", None)
    assert run(lab) == (3, 0, 1, 0)
    times = rows(lab, "integrals").sort_values("item").measured_at
    assert [str(time) for time in times] == ["2026-02-01 12:00:00", "2026-05-05 00:00:00"]
    assert "# date:" in state(lab, timeless)[1]


def test_another_serial_number_fails_and_an_overdue_calibration_warns(lab):
    lab.job()
    foreign, last_day, overdue = (
        lab.export("a.csv"),
        lab.export("b.csv", "2027-01-10"),
        lab.export("c.csv", "2027-01-11"),
    )
    lab.edit(foreign, "# Simulated", "# serial: 0002")
    run(lab)
    assert [state(lab, item)[0] for item in (foreign, last_day, overdue)] == ["failed", "ok", "warn"]
    assert '"0002"' in state(lab, foreign)[1]


def test_the_dark_is_the_nearest_in_time_with_the_same_integration_time(lab):
    lab.instrument(inbox='dark = "*dark*"')
    lab.job()
    for name, time, level, seconds in (("a", "09", 500, 0.1), ("b", "13", 1000, 0.1), ("c", "12", 1500, 0.2)):
        lab.dark = level
        lab.export(f"{name}-DARK.csv", f"2026-02-01T{time}:00:00", np.zeros_like, seconds, raw=True)
    lab.dark = 1000
    item, without = lab.export("light.csv", raw=True), lab.export("other.csv", seconds=0.3, raw=True)
    assert run(lab) == (2, 0, 1, 0)
    assert error_of(lab, item) == pytest.approx(0, abs=5e-4)
    assert "no dark" in state(lab, without)[1]

    lab.export("far-dark.csv", "2026-03-01T00:00:00", np.zeros_like, raw=True)
    assert run(lab) == (0, 2, 1, 0)
    lab.export("near-dark.csv", "2026-02-01T12:01:00", np.zeros_like, raw=True)
    assert run(lab) == (1, 1, 1, 0)
    lab.write("inbox/array/near-dark.csv", "ruined")
    run(lab)
    assert state(lab, item)[0] == "stale"


def test_weak_readings_keep_their_value_and_bad_ones_are_flagged_nulls(tmp_path):
    lab = SimulatedLab(tmp_path, range_nm=(200, 900))
    lab.instrument(keys="saturation = 60000", inbox='blind_nm = [200, 280]\nintegrals = ["par", "uva", "uvb"]')
    lab.job()
    counts = lab.random.normal(40, 5, lab.pixels)
    counts[[120, 130]] = 60000, np.nan
    lab.write("inbox/array/a.csv", table(lab.indicated_nm, counts, date="2026-02-01", integration_time_s=0.1))
    run(lab)
    spectrum = rows(lab, "spectra")
    assert spectrum.wavelength_nm.min() >= 300
    assert spectrum.flag.dropna().tolist() == ["saturated", "missing reading"]
    assert (spectrum.value.isna() == spectrum.flag.notna()).all()
    assert (spectrum.value < 0).any()
    blind = counts[lab.indicated_nm <= 280]
    own_u = np.sqrt(lab.noise**2 * (1 + 1 / len(blind)) + blind.mean() ** 2 / 12) / 0.1
    green = spectrum.query("580 < wavelength_nm < 700")
    assert green.u.to_numpy() == pytest.approx(own_u * lab.true_factor(green.wavelength_nm), rel=0.03)
    assert rows(lab, "integrals").set_index("band").flag.notna().to_dict() == {"par": True, "uva": False, "uvb": True}


def test_other_wavelengths_get_the_curve(lab):
    lab.job()
    lab.indicated_nm, lab.pixels = np.arange(400.0, 800, 0.5), 800
    item = lab.export("a.csv")
    run(lab)
    spectrum = rows(lab, "spectra", item=item)
    assert spectrum.value.to_numpy() == pytest.approx(tungsten(lab.indicated_nm), rel=0.02)


def test_factors_are_interpolated_in_time_with_the_drift_in_their_uncertainty(lab):
    lab.instrument(inbox='between = "interpolate"')
    lab.job("old", "2025-06-01")
    lab.job("first", "2026-01-01")
    lab.export("0.csv", "2025-07-01")
    lab.gain = 1 / 1.025
    item = lab.export("1.csv", "2026-01-26")
    run(lab)
    assert error_of(lab, item) == pytest.approx(1 / 1.025 - 1, abs=5e-4)
    lab.gain = 1 / 1.1
    lab.job("second", "2026-04-11")
    assert run(lab) == (2, 3, 0, 0)
    assert error_of(lab, item) == pytest.approx(0, abs=5e-4)
    spectrum = rows(lab, "spectra", item=item).query("wavelength_nm > 500")
    expected = np.hypot(simulation.CERTIFICATE_U, 0.1 / np.sqrt(12) / 1.025)
    assert (spectrum.u / spectrum.value).to_numpy() == pytest.approx(expected, rel=0.02)


def test_a_calibration_that_cannot_be_read_is_never_passed_over(lab):
    lab.job("first", "2026-01-10")
    before, after = lab.export("1.csv", "2026-02-01"), lab.export("2.csv", "2026-04-01")
    lab.job("second", "2026-03-10")
    lab.edit("jobs/second/job.toml", "[irradiance]", "[irradiance")
    assert run(lab) == (2, 0, 2, 0)
    assert state(lab, before)[0] == "ok"
    assert "waits for the job second" in state(lab, after)[1]
    lab.edit("jobs/second/job.toml", "[irradiance", "[irradiance]")
    assert run(lab) == (2, 2, 0, 0)


@pytest.mark.parametrize("failing", [{}, {"lines": True, "with_lamp": False, "top": 'purpose = "check"'}])
def test_a_later_failed_job_makes_measurements_warn(lab, failing):
    lab.job()
    before, after = lab.export("1.csv", "2026-02-01"), lab.export("2.csv", "2026-04-01")
    run(lab)
    lab.job("hot", "2026-03-10", **failing)
    lab.edit("jobs/hot/job.toml", "23.0", "30.0")
    summary = tracecal.run(lab.root)
    assert (summary.processed, summary.unchanged) == (0, 3)
    assert [finding.items for finding in summary.findings if finding.is_new] == [("hot",), (after,)]
    assert calibrations(lab) == ["cal", "cal"]
    assert state(lab, before)[0] == "ok"
    assert state(lab, after)[0] == "warn"
    assert "hot" in state(lab, after)[1]


def test_a_choice_between_calibrations_is_never_guessed(lab):
    lab.job("a", "2026-01-10")
    lab.job("b", "2026-01-10")
    item = lab.export("1.csv")
    run(lab)
    assert "both calibrate" in state(lab, item)[1]
    lab.edit("jobs/a/job.toml", "[setup]", '[setup]\ndiffuser = "D7"')
    run(lab)
    assert "[inbox.setup]" in state(lab, item)[1]
    lab.instrument(inbox='[inbox.setup]\ndiffuser = "D7"')
    run(lab)
    assert calibrations(lab) == ["a"]


def test_bad_exports_never_stop_their_batch(lab):
    lab.job()
    good = lab.exports(3)
    lab.write("inbox/array/000001-bad.csv", "400,1\n401,x\n")
    (lab.root / "inbox/array/binary.spc").write_bytes(bytes(range(256)))
    lab.edit(lab.export("unit.csv"), "# Simulated", "# unit: W/m2/nm")
    lab.write(
        "inbox/array/infrared.csv",
        table(np.arange(1500.0, 1600), np.ones(100), date="2026-02-01", integration_time_s=1),
    )
    lab.write("inbox/stray.csv", "400,1\n")
    lab.write("inbox/unknown/a.csv", "400,1\n")
    lab.write("inbox/array/Thumbs.db", "litter")
    assert run(lab) == (4, 0, 6, 0)
    assert run(lab) == (0, 4, 6, 0)
    assert sorted(set(rows(lab, "spectra")["item"])) == good


def test_a_file_that_changes_while_it_is_read_waits_for_the_next_run(lab, monkeypatch):
    lab.job()
    item, read_file = lab.export("a.csv"), inbox_files.read_file

    def read_while_the_instrument_writes(location, path, **options):
        file = read_file(location, path, **options)
        lab.edit(item, "# Simulated", "# Simulated, and more")
        return file

    with monkeypatch.context() as patch:
        patch.setattr(inbox_files, "read_file", read_while_the_instrument_writes)
        assert run(lab) == (1, 0, 0, 0)
    assert run(lab) == (1, 1, 0, 0)


def test_own_bands_and_the_suns_cut_off(tmp_path):
    lab = SimulatedLab(tmp_path, range_nm=(300, 900), pixels=601, noise=0.0)
    lab.write("instruments/ramp.csv", "500,0\n600,1\n")
    bands = '[inbox.bands.blue]\nrange_nm = [400, 500]\n[inbox.bands.ramp]\nweights = "ramp.csv"\nunit = "x"'
    lab.instrument(inbox=f'integrals = ["total", "uvb"]\nsource = "sun"\n{bands}')
    lab.job()
    lab.export("flat.csv", source=lambda x: np.full(len(x), 0.1))
    run(lab)
    integrals = rows(lab, "integrals").set_index("band")
    assert integrals.value.dropna().to_dict() == pytest.approx({"total": 60, "blue": 10, "ramp": 5}, rel=1e-4)
    assert "does not cover" in integrals.flag["uvb"]
    assert integrals.unit["ramp"] == "x"

    lab.edit("instruments/array.toml", '"uvb"', '"uvc"')
    run(lab)
    assert '"uvc" is an unknown band' in state(lab, "inbox/array/flat.csv")[1]


def test_an_impossible_date_does_not_give_way_to_the_folders(lab):
    lab.job()
    item = lab.export("2026-02-15/2026-04-31.csv", None)
    run(lab)
    assert "2026-04-31 in its path is not a valid date" in state(lab, item)[1]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("bandwidth_nm = 9.10", 'bandwidth_nm = "9.10"', "failed"),
        ("[irradiance]", "", "failed"),
        ('"array"', '"aray"', "warn"),
    ],
)
def test_no_mistake_in_a_newer_job_lets_the_older_one_take_over_unnoticed(lab, old, new, expected):
    lab.instrument(inbox="[inbox.setup]\nbandwidth_nm = 9.10")
    lab.job("first", "2026-01-10")
    lab.job("second", "2026-01-20", lines=True)
    lab.edit("jobs/second/job.toml", old, new)
    item = lab.export("1.csv")
    run(lab)
    assert state(lab, item)[0] == expected
    assert "the job second" in state(lab, item)[1]


@pytest.mark.parametrize("path", ["jobs/cal/job.toml", "standards/FEL/B.toml"])
def test_a_file_that_notepad_saved_as_txt_is_not_passed_over(lab, path):
    lab.certificate("B", "2026-01-01")
    lab.job()
    lab.export("1.csv")
    run(lab)
    (lab.root / path).rename(lab.root / f"{path}.txt")
    assert run(lab) == (0, 0, 2, 0)
    assert ".toml.txt" in state(lab, "cal")[1]


def test_the_scale_is_interpolated_in_time_too(tmp_path):
    lab = SimulatedLab(tmp_path, scale_error_nm=(0.2,))
    lab.instrument(inbox='between = "interpolate"')
    lab.job("first", "2026-01-01", lines=True)
    lab.scale_error_nm = (0.8,)
    lab.job("second", "2026-01-11", lines=True)
    lab.scale_error_nm = (0.68,)
    item = lab.export("1.csv", "2026-01-09")
    run(lab)
    assert rows(lab, "spectra").wavelength_nm.to_numpy() == pytest.approx(lab.true_nm, abs=0.01)
    assert tracecal.open_results(lab.root).spectrum(item).values.u == pytest.approx(rows(lab, "spectra").u.to_numpy())


def test_a_hole_in_an_export_is_not_integrated_over(lab):
    lab.job()
    lab.indicated_nm = np.delete(lab.indicated_nm, slice(60, 140))
    lab.pixels = len(lab.indicated_nm)
    lab.export("1.csv")
    run(lab)
    assert "hole" in rows(lab, "integrals").flag[0]


def test_a_fault_in_one_exports_arithmetic_fails_it_alone(lab, monkeypatch):
    lab.job()
    first, odd, last = lab.exports(3)
    calibrate = batch_work.rows_of

    def stumble(measurements, findings):
        return 1 / 0 if odd in [each.item for each in measurements] else calibrate(measurements, findings)

    monkeypatch.setattr(batch_work, "rows_of", stumble)
    assert run(lab) == (3, 0, 1, 0)
    assert set(rows(lab, "spectra")["item"]) == set(rows(lab, "inputs", role="export")["item"]) == {first, last}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_that_is_not_text_is_pointed_out_and_stops_nothing(lab):
    lab.job()
    lab.export("good.csv")
    lab.export("medici\udcf3n.csv")
    summary = tracecal.run(lab.root)
    assert (summary.processed, summary.notices) == (
        2,
        ("inbox/array/medici?n.csv: its name is not valid text. Rename it.",),
    )
