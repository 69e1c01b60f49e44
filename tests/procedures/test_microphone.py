import numpy as np
import pandas as pd
import pytest

import tracecal
from procedures.sample_lab import SAMPLES, TEMPLATES, SampleLab

JOB = "jobs/half-inch-2026/job.toml"
READINGS = "jobs/half-inch-2026/readings.csv"
MICROPHONE = "instruments/half-inch.toml"
CALIBRATOR = "standards/pistonphone/2026.toml"
VOLTMETER = "standards/voltmeter/2026.toml"
LEVEL_DB = -26.950


@pytest.fixture
def lab(tmp_path):
    return SampleLab(SAMPLES / "microphone", tmp_path / "lab", "half-inch-2026")


def add_a_frequency(lab, **columns):
    """The same repeats again at about 1 kHz, with a tenth of the voltage."""
    readings = pd.read_csv(lab.root / READINGS)
    again = readings.assign(frequency_hz=np.linspace(998, 1003, 11), open_circuit_mv=readings.open_circuit_mv / 10)
    pd.concat([again.assign(**columns), readings]).to_csv(lab.root / READINGS, index=False)


def add_an_earlier_job(lab, name, date, voltage="132"):
    lab.copy("jobs/half-inch-2026", f"jobs/{name}")
    lab.edit(f"jobs/{name}/job.toml", "2026-03-09", date)
    lab.edit(f"jobs/{name}/readings.csv", ",250,132", f",250,{voltage}")


def test_the_worked_example_gives_the_procedures_figures(lab):
    (row,) = lab.table("sensitivity").itertuples()
    assert (row.frequency_hz, row.repeats) == (250, 10)
    assert (row.pressure_kpa, row.temperature_c, row.humidity_percent) == pytest.approx((93.95, 23.1, 36))
    assert 10 ** (row.measured_level_db / 20) == pytest.approx(0.045014, abs=5e-7)
    assert (row.level_db, 20 * np.log10(row.v_per_pa)) == pytest.approx((LEVEL_DB, LEVEL_DB), abs=1e-3)
    assert row.u * np.log(10) / 20 * 0.045014 == pytest.approx(0.000381, abs=5e-7)
    assert row.expanded_u == pytest.approx(row.k * row.u + 0.00097, abs=1e-5)
    assert np.linalg.norm(lab.table("budget").contribution) == pytest.approx(row.u)


def test_the_worked_example_warns_only_of_its_rejected_repeat(lab):
    (finding,) = (check for check in lab.evaluate().checks if check.status != "pass")
    assert (finding.name, finding.status) == ("stability", "warn")
    assert f"line 12 of {READINGS}" in finding.message


def test_the_template_passes_every_check(tmp_path):
    outcome = SampleLab(TEMPLATES / "microphone", tmp_path / "lab", "microphone-example").evaluate()
    assert {check.status for check in outcome.checks} == {"pass"}


def test_a_rejected_repeat_changes_nothing(lab):
    before = lab.table("sensitivity")
    lab.edit(READINGS, "^11,250,1341.2,1331.7", "11,263,9999,1")
    pd.testing.assert_frame_equal(lab.table("sensitivity"), before)


@pytest.mark.parametrize(
    ("file", "old", "new", "change_db"),
    [
        (JOB, "grid = true", "grid = false", -0.03),
        (MICROPHONE, r"\Z", "load_with_grid_db = 0.05", -0.08),
        (MICROPHONE, r"\Z", "load_with_grid_db = 0", -0.03),
        (CALIBRATOR, "level_db = 124.0", "level_db = 124.2", -0.2),
    ],
)
def test_a_louder_calibrator_means_a_less_sensitive_microphone(lab, file, old, new, change_db):
    before = lab.table("sensitivity").level_db[0]
    lab.edit(file, old, new)
    assert lab.table("sensitivity").level_db[0] - before == pytest.approx(change_db)


def test_without_coefficients_the_level_is_flagged_and_the_measured_one_keeps_its_uncertainty(lab):
    lab.edit(MICROPHONE, "^db_per.*", "")
    (row,) = lab.evaluate().tables["sensitivity"].to_pylist()
    assert (row["level_db"], row["v_per_pa"]) == (None, None)
    assert "coefficients" in row["flag"]
    assert (row["measured_level_db"], row["expanded_u"]) == pytest.approx((-26.93, 0.15), abs=5e-3)


def test_an_uncertainty_that_is_not_stated_is_listed(lab):
    lab.edit(CALIBRATOR, "^drift.*", "")
    assert lab.evaluate().left_out == ["the calibrator's drift_limit_db", "ambient meter (equipment)"]


def test_each_frequency_takes_its_own_certified_level(lab):
    add_a_frequency(lab, distortion_percent=0.4)
    assert lab.check("frequencies").status == "warn"
    lab.edit(CALIBRATOR, "level_db.*\nexpanded_u_db.*", 'table = "levels.csv"')
    lab.write("standards/pistonphone/levels.csv", "frequency_hz,level_db,expanded_u_db\n251.2,124,0.088\n1000,114,0.2")
    rows = lab.table("sensitivity")
    assert list(rows.frequency_hz) == [250, 1000.25]
    assert list(rows.level_db) == pytest.approx([LEVEL_DB, LEVEL_DB - 10], abs=1e-3)
    assert list(rows.distortion_percent) == pytest.approx([np.nan, 0.4], nan_ok=True)
    assert list(lab.table("budget").query("component == 'certificate'").contribution) == pytest.approx([0.044, 0.1])
    assert lab.check("frequencies") is None


def test_a_frequency_whose_repeats_were_all_rejected_is_flagged_and_fails(lab):
    add_a_frequency(lab, temperature_end_c=28)
    assert list(lab.table("sensitivity").flag.notna()) == [False, True]
    assert lab.check("repeats").status == "fail"


@pytest.mark.parametrize(
    ("file", "old", "new", "check", "status"),
    [
        (READINGS, r"^11,.*\n", "", "stability", "pass"),
        (READINGS, r"^10,.*\n", "", "repeats", "warn"),
        (READINGS, r"^[1-5],.*\n", "", "repeats", "warn"),
        (READINGS, r"^[1-6],.*\n", "", "repeats", "fail"),
        (READINGS, r"^[1-9],.*\n", "", "repeats", "fail"),
        (READINGS, r"^([1-9]|10),.*\n", "", "repeats", "fail"),
        (READINGS, r",250,1(\d+)\.", r",250,1.\1", "level", "warn"),
        (JOB, "45.0", "93.3", "noise", "pass"),
        (JOB, "45.0", "93.4", "noise", "fail"),
        (JOB, "^background.*", "", "noise", "warn"),
        (JOB, "200.0", "199.9", "polarization", "pass"),
        (JOB, "200.0", "200.11", "polarization", "fail"),
        (JOB, "^polarization.*", "", "polarization", "warn"),
        (MICROPHONE, "200.0", "0", "polarization", "warn"),
        (VOLTMETER, "2027-01-10", "2026-03-09", "certificate", "pass"),
        (VOLTMETER, "2027-01-10", "2026-03-08", "certificate", "fail"),
        (CALIBRATOR, "2027-01-10", "2026-03-08", "certificate", "fail"),
        (JOB, "hours = 2.0", "hours = 1.9", "settling", "warn"),
        (JOB, "per_h = 0.3", "per_h = -0.6", "settling", "warn"),
        (JOB, "^pressure_rate.*", "", "settling", "warn"),
    ],
)
def test_each_check_turns_at_its_limit(lab, file, old, new, check, status):
    lab.edit(file, old, new)
    assert lab.check(check).status == status


def test_a_prepolarised_microphone_has_no_check_of_polarization(lab):
    lab.edit(MICROPHONE, "200.0", "0")
    lab.edit(JOB, "^polarization.*", "")
    assert lab.check("polarization") is None


def test_a_corrected_certificate_redoes_just_the_jobs_that_used_it(lab):
    add_an_earlier_job(lab, "january", "2026-01-20")
    renewed = (lab.root / CALIBRATOR).read_text().replace("PISTON/2026", "RENEWED").replace("2026-01-10", "2026-03-01")
    lab.write("standards/pistonphone/renewed.toml", renewed)
    tracecal.run(lab.root)
    correction = renewed.replace("RENEWED", "CORRECTED").replace("124.0", "124.1") + 'replaces = "RENEWED"'
    lab.write("standards/pistonphone/corrected.toml", correction)
    summary = tracecal.run(lab.root)
    assert (summary.processed, summary.unchanged, summary.failed) == (1, 1, 0)
    level_db = tracecal.open_results(lab.root).table("sensitivity").set_index("job").level_db
    assert level_db.to_dict() == pytest.approx({"january": LEVEL_DB, "half-inch-2026": LEVEL_DB - 0.1}, abs=1e-3)


def test_history_compares_with_the_last_calibration_that_passed(lab):
    add_an_earlier_job(lab, "january", "2026-01-20")
    add_an_earlier_job(lab, "february", "2026-02-20", voltage="136")
    assert lab.check("history") is None
    lab.edit(MICROPHONE, r"\Z", "stability_limit_db = 0.2")
    assert lab.check("history", "january").status == "pass"
    assert "moved by -0.259 dB since job february" in lab.check("history").message
    lab.edit("jobs/february/job.toml", "45.0", "100")
    assert lab.check("history").status == "pass"
    lab.write("jobs/february/readings.csv", "")
    assert "february, which cannot be read" in lab.check("history").message


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (READINGS, "open_circuit_mv", "voltage", f"{READINGS}, line 1: the column open_circuit_mv is missing"),
        (READINGS, "^3,", "2,", f"{READINGS}, line 4: this row has the same repeat and frequency as line 3"),
        (READINGS, "1323.75", "-1323.75", f"{READINGS}, line 4: open_circuit_mv is -1323.75"),
        (READINGS, "93.8,93.83", "938,938.3", f"{READINGS}, line 2: pressure_start_kpa is 938, but it must be in kPa"),
        (READINGS, "22.3,22.6", "72.1,72.7", f"{READINGS}, line 2: temperature_start_c is 72.1"),
        (READINGS, ",33,34", ",0.33,0.34", f"{READINGS}, line 2: humidity_start_percent is 0.33"),
        (READINGS, "1313.35,1313.6", "1313.6,1313.35", f"{READINGS}, line 2: output_mv must lie between"),
        (READINGS, r"^1,250(.*\n)2,250", r"1,252\g<1>2,254", f"{READINGS}, line 3: 254 Hz is more than 1 % from 250"),
        (CALIBRATOR, r"\Z", "frequency_hz = 1000", f"{READINGS}, line 2: {CALIBRATOR} certifies no level within 1 %"),
        (CALIBRATOR, "0.088", "0", f'{CALIBRATOR}: "expanded_u_db" is 0'),
        (CALIBRATOR, "^load_with_.*", "", f'{CALIBRATOR}: the key "load_with_grid_db" is missing'),
        (MICROPHONE, "^db_per_c.*", "", f"{MICROPHONE}: Give all of db_per_kpa"),
    ],
)
def test_bad_input_is_refused_with_its_file_and_row(lab, file, old, new, message):
    lab.edit(file, old, new)
    assert lab.refusal().startswith(message)
