"""Simulated instruments with known truth, and the worked example of CEM OP-003."""

import re

import numpy as np
import pytest

import simulation
from analyst import rows, run, state
from simulated_array import RealArray
from simulation import SimulatedLab, table

JOB = "jobs/cal/job.toml"


def error_of(lab):
    factors = rows(lab, "factors")
    return factors.factor / lab.true_factor(factors.wavelength_nm) - 1


def contribution(lab, component):
    """Relative to the factor, by wavelength."""
    budget = rows(lab, "budget", component=component).query("quantity != 'wavelength'").set_index("point")
    return budget.contribution / rows(lab, "factors").set_index("wavelength_nm").factor


def test_the_worked_example_gives_the_printed_factors(sample):
    assert run(sample) == (2, 0, 0, 0)
    factors = rows(sample, "factors").set_index("wavelength_nm").loc[[350, 370, 400]]
    assert factors.factor.tolist() == pytest.approx([0.998, 0.995, 0.998], abs=7e-4)
    assert factors.u.tolist() == pytest.approx([0.0088, 0.0088, 0.0085], rel=0.04)
    line = rows(sample, "wavelength", line_nm=546.07).iloc[0]
    assert (line.deviation_nm, line.expanded_u, line.fwhm_nm) == pytest.approx((-0.07, 0.12, 2.0), abs=0.005)


def test_a_known_scale_error_slit_width_and_response_are_recovered(tmp_path):
    lab = SimulatedLab(tmp_path, pixels=2048, scale_error_nm=(0.6, 1e-3, 2e-6), noise=2.0)
    lab.job(lines=True, repeats=5)
    run(lab)
    lines, factors = rows(lab, "wavelength"), rows(lab, "factors")
    assert lines.applied.all()
    assert lines.fwhm_nm.tolist() == pytest.approx([lab.fwhm_nm] * 6, rel=0.005)
    assert factors.wavelength_nm.to_numpy() == pytest.approx(lab.true_nm, abs=0.005)
    assert error_of(lab)[factors.wavelength_nm > 400].abs().max() < 0.002


def test_the_budget_adds_up_to_u(sample):
    run(sample)
    squares = rows(sample, "budget", quantity="irradiance").groupby("point").contribution.agg(lambda c: c @ c)
    assert np.sqrt(squares).tolist() == pytest.approx(rows(sample, "factors").u.tolist())


def test_stated_intervals_cover_the_truth_about_95_percent_of_the_time(tmp_path):
    """Each trial draws the certificate's, the distance's and the readings' errors, and has an inbox measurement."""
    lab = SimulatedLab(tmp_path, pixels=40, range_nm=(390, 780), noise=100.0)
    random, trials = np.random.default_rng(3), 150
    lab.instrument(keys="wavelength_accuracy_nm = 0.0\nreading_noise = 100.0")
    for trial in range(trials):
        day = str(np.datetime64("2026-01-01") + trial)
        lab.certificate(f"C{trial}", day, error=random.normal(0, simulation.CERTIFICATE_U))
        lab.job(f"j{trial}", day, repeats=6, keys=f"distance_mm = {random.normal(500, 1.0)}\ndistance_u_mm = 1.0")
        lab.export(f"{trial}.csv", f"{day}T12:00:00")
    assert run(lab) == (2 * trials, 0, 0, 0)

    factors, spectra, par = (
        rows(lab, "factors").dropna(subset="factor"),
        rows(lab, "spectra").dropna(subset="value"),
        rows(lab, "integrals"),
    )
    x = np.linspace(400, 700, 3001)
    true_par = np.trapezoid(simulation.tungsten(x) * x, x) * 1e-3 / (6.62607015e-34 * 299792458 * 6.02214076e23)
    for error, stated in (
        (factors.factor - lab.true_factor(factors.wavelength_nm), factors.expanded_u),
        (spectra.value - simulation.tungsten(spectra.wavelength_nm), spectra.expanded_u),
        (par.value - true_par, par.expanded_u),
    ):
        assert 0.92 <= np.mean(np.abs(error) <= stated) <= 0.99


def test_drift_and_distance_correct_the_reference(lab):
    lab.certificate(keys="drift_percent_per_hour = -0.01\ndrift_u_percent_per_hour = 0.002")
    lab.job(keys="burn_hours = 50\ndistance_mm = 1000\ndistance_u_mm = 0.5\ncurrent_u_ma = 2")
    run(lab)
    factors = rows(lab, "factors")
    assert factors.reference.to_numpy() == pytest.approx(simulation.lamp(factors.wavelength_nm) * 0.995 / 4, rel=1e-6)
    assert contribution(lab, "drift").to_numpy() == pytest.approx(0.001 / 0.995)
    assert contribution(lab, "distance").to_numpy() == pytest.approx(0.001)
    assert contribution(lab, "current").to_numpy() == pytest.approx(4e-4 * 650 / factors.wavelength_nm)


def test_radiance_is_the_lamps_irradiance_times_the_panels_reflectance_over_pi(lab):
    lab.write("standards/P/p.csv", "400,0.98,0.6\n800,0.98,0.6\n")
    keys = (
        'kind = "reflectance-panel"\ncertificate = "P1"\nvalid_from = 2025-01-01\ntable = "p.csv"\ncoverage_factor = 2'
    )
    lab.write("standards/P/p.toml", keys)
    lab.job(keys='panel = "P"\n[[radiance.extra]]\nname = "polarisation"\nu_percent = 0.2')
    lab.edit(JOB, "[irradiance]", "[radiance]")
    run(lab)
    factors = rows(lab, "factors")
    assert factors.wavelength_nm.between(400, 800).all()
    assert set(factors.unit) == {"W/m2/nm/sr per count/s"}
    assert factors.reference.to_numpy() == pytest.approx(
        simulation.lamp(factors.wavelength_nm) * 0.98 / np.pi, rel=1e-6
    )
    assert contribution(lab, "panel").to_numpy() == pytest.approx(0.003)
    assert contribution(lab, "polarisation").to_numpy() == pytest.approx(0.002)


def test_a_reading_that_is_zero_negative_or_missing_gives_a_flagged_null(lab):
    lab.job()
    counts = np.tile(lab.counts(simulation.lamp), (3, 1))
    counts[0, [100, 110, 120]] = 0, -5, np.nan
    lab.write("jobs/cal/lamp.csv", table(lab.indicated_nm, counts, integration_time_s=0.1))
    assert run(lab) == (1, 0, 0, 0)
    factors = rows(lab, "factors")
    assert factors.flag.dropna().to_dict() == dict.fromkeys((100, 110), "zero or negative reading") | {
        120: "missing reading"
    }
    for column in ("factor", "u", "k", "expanded_u"):
        assert (np.isfinite(factors[column]) == factors.flag.isna()).all()


def two_exposures(lab, long_gain=1.0):
    """Raw counts of a detector that saturates, is non-linear, and sees stray light."""
    lab.instrument(keys="saturation = 60000\nnonlinearity = [1.0, -1e-6]")
    lab.job(keys="blind_nm = [200, 260]")
    for seconds, gain in ((0.1, 1.0), (1.0, long_gain)):
        light = np.where(lab.true_nm > 280, simulation.lamp(lab.true_nm) / lab.true_factor(lab.true_nm), 0)
        linear = (gain * light + 300) * seconds
        raw = np.minimum(
            linear / (1 + 1e-6 * linear) + lab.dark * seconds + lab.random.normal(0, 2, (3, lab.pixels)), 60000
        )
        lab.write(f"jobs/cal/lamp{seconds}.csv", table(lab.indicated_nm, raw, integration_time_s=seconds))
        dark = np.full(lab.pixels, lab.dark * seconds)
        lab.write(f"jobs/cal/dark{seconds}.csv", table(lab.indicated_nm, dark, integration_time_s=seconds))
    for name in ("lamp", "dark"):
        (lab.root / f"jobs/cal/{name}.csv").unlink()
    run(lab)


def test_an_arrays_corrections_and_joined_exposures_recover_the_response(tmp_path):
    lab = SimulatedLab(tmp_path, range_nm=(200, 900))
    two_exposures(lab)
    factors = rows(lab, "factors")
    assert factors.flag.isna().all()
    assert error_of(lab).abs().max() < 0.003
    # The blind level of 300 counts/s is a mean of 66 readings with a noise of 20: three standard deviations are 2.5 %.
    assert contribution(lab, "stray_light").to_numpy() == pytest.approx(150 / np.sqrt(3) / factors.signal, rel=0.025)
    assert rows(lab, "checks", check="exposures").status[0] == "pass"


def test_exposures_that_disagree_warn_and_enter_the_budget(tmp_path):
    lab = SimulatedLab(tmp_path, range_nm=(200, 900))
    two_exposures(lab, long_gain=1 / 1.02)
    assert rows(lab, "checks", check="exposures").status[0] == "warn"
    assert contribution(lab, "exposures").to_numpy() == pytest.approx(0.02 / np.sqrt(3), rel=0.02)


def test_the_noise_of_a_short_exposure_is_not_counted_again_as_a_disagreement(tmp_path):
    """These arrays are linear, so the truth is none. Their noise alone parts the exposures by about 0.2 %."""
    found = []
    for seed in range(6):
        lab = RealArray(tmp_path / str(seed), seed, pixels=256, fwhm_nm=8.0)
        lab.job()
        run(lab)
        found.append(float(re.search(r"([\d.]+) %", rows(lab, "checks", check="exposures").message[0])[1]))
    assert np.median(found) < 0.02


@pytest.mark.parametrize("repeats", [1, 3])
def test_noise_gets_a_flag_and_not_a_huge_factor(lab, repeats):
    lab.job()
    counts = lab.counts(lambda x: simulation.lamp(x) * (x > 500), repeats=repeats)
    lab.write("jobs/cal/lamp.csv", table(lab.indicated_nm, counts, integration_time_s=0.1))
    run(lab)
    factors = rows(lab, "factors")
    assert (factors.flag.notna() == (factors.wavelength_nm <= 500)).all()


@pytest.mark.parametrize(
    ("old", "new", "check", "status"),
    [
        ("23.0", "25.0", "temperature", "pass"),
        ("23.0", "25.1", "temperature", "fail"),
        ("temperature_c = 23.0", "", "temperature", "warn"),
        ("standard =", "current_a = 8.003\ncurrent_u_ma = 1\nstandard =", "certificate", "pass"),
        ("standard =", "current_a = 8.0031\ncurrent_u_ma = 1\nstandard =", "certificate", "fail"),
        ("standard =", "burn_hours = 101\nstandard =", "certificate", "warn"),
        ("standard =", "distance_mm = 600\nstandard =", "certificate", "warn"),
        ("standard =", "voltage_v = 101\nstandard =", "certificate", "pass"),
        ("standard =", "voltage_v = 101.1\nstandard =", "certificate", "warn"),
        ("2026-01-10", "2027-01-01", "certificate", "pass"),
        ("2026-01-10", "2027-01-02", "certificate", "fail"),
        ("546.075, 696.543, 763.511, 852.144", "", "lines", "fail"),
        ("852.144", "852.144, 620.0", "lines", "warn"),
        (", 763.511, 852.144", "", "lines", "warn"),
        ("bandwidth_nm = 9.10", "bandwidth_nm = 7.0", "bandwidth", "warn"),
        ("[setup]", "[method]\ninterpolation_degree = 3\n[setup]", "interpolation", "warn"),
        ("[setup]", "[method]\nmonte_carlo = true\n[setup]", "monte_carlo", "pass"),
    ],
)
def test_a_check_judges_as_the_procedure_says(lab, old, new, check, status):
    lab.instrument(keys="range_nm = [320, 900]")
    lab.certificate(keys="valid_until = 2027-01-01")
    lab.job(lines=True, repeats=10)
    lab.edit(JOB, old, new)
    for key, value in (("current_a", 8.0), ("voltage_v", 100.0)):
        lab.edit(JOB, "standard =", "standard =" if key in new else f"{key} = {value}\nstandard =")
    run(lab)
    checks = rows(lab, "checks").set_index("check").status
    assert checks[check] == status
    assert set(checks.drop(check)) == {"pass"}
    assert state(lab, "cal")[0] == {"pass": "ok", "warn": "warn", "fail": "failed"}[status]
    assert len(rows(lab, "factors")) == lab.pixels


def test_monte_carlo_warns_where_one_rectangular_source_rules(lab):
    lab.job(keys="[method]\nmonte_carlo = true")
    lab.instrument(keys="reading_resolution = 500")
    run(lab)
    assert rows(lab, "checks", check="monte_carlo").status[0] == "warn"


def test_a_lamp_job_without_lines_names_the_job_that_found_the_scale_wrong(tmp_path):
    lab = SimulatedLab(tmp_path, scale_error_nm=(0.5,))
    lab.job("daily", "2026-01-05", lines=True, with_lamp=False, top='purpose = "check"')
    lab.job()
    assert run(lab) == (1, 0, 1, 0)
    assert "beyond the accuracy" in state(lab, "daily")[1]
    assert "daily found wavelength errors of up to 0.5" in state(lab, "cal")[1]


@pytest.mark.parametrize(
    ("path", "old", "new", "named", "cause"),
    [
        (JOB, '"lamp*.csv"', '"lamb.csv"', JOB, 'Did you mean "lamp.csv"?'),
        (JOB, '"lamp*.csv"', '"x*.csv"', JOB, "no file matches"),
        (JOB, '"lamp*.csv"', '"../../../lamp.csv"', JOB, "outside the lab"),
        (JOB, "standard =", "burn_hour = 3\nstandard =", JOB, 'Did you mean "burn_hours"?'),
        (JOB, "standard =", 'burn_hours = "3"\nstandard =', JOB, "valid number"),
        (JOB, "standard =", "distance_u_mm = -1\nstandard =", JOB, "distance_u_mm"),
        (JOB, "bandwidth_nm", "bandwith_nm", JOB, 'Did you mean "bandwidth_nm"?'),
        (JOB, '["dark*.csv"]', "true", JOB, "a number or a list of files"),
        (JOB, '"spectroradiometer"', '"spectrometer"', JOB, 'Did you mean "spectroradiometer"?'),
        (JOB, '"array"', '"aray"', JOB, 'Did you mean "array"?'),
        (JOB, "[ambient]", "[ambient", JOB, "line"),
        (JOB, "2026-01-10", "2024-01-10", "standards/FEL", "no certificate is in force"),
        ("jobs/cal/lamp.csv", "# Simulated", "# unit: W/m2/nm", "jobs/cal/lamp.csv", 'its unit is "W/m2/nm"'),
        ("jobs/cal/lamp.csv", "\n320.000", "\n320.100", "jobs/cal/dark.csv", "wavelengths differ"),
        ("jobs/cal/lamp.csv", "time_s: 0.1", "time_s: 0.2", "jobs/cal/lamp.csv", "no dark has its integration time"),
        ("jobs/cal/lamp.csv", "\n900.000,", "\n900.000,x", "jobs/cal/lamp.csv", "line 259"),
    ],
)
def test_bad_input_fails_its_job_alone_and_loses_nothing(lab, path, old, new, named, cause):
    lab.job()
    lab.job("other", "2026-01-11")
    run(lab)
    before = rows(lab, "factors")
    lab.edit(path, old, new)
    assert run(lab) == (0, 1, 1, 0)
    assert run(lab) == (0, 1, 1, 0)
    found, message = state(lab, "cal")
    assert found == "stale"
    assert message.startswith(named)
    assert cause in message
    assert rows(lab, "factors").equals(before)


def test_a_certificate_in_a_unit_that_is_no_irradiance_is_refused(lab):
    lab.job()
    lab.edit("standards/FEL/A.toml", "W/m2/nm", "W/m2/nm/sr")
    assert run(lab) == (0, 0, 1, 0)
    assert "standards/FEL/A" in state(lab, "cal")[1]
    assert rows(lab, "factors").empty


def test_clipped_readings_are_flagged_even_if_no_saturation_is_stated(lab):
    lab.job()
    counts = lab.counts(simulation.lamp, repeats=3)
    lab.write("jobs/cal/lamp.csv", table(lab.indicated_nm, np.minimum(counts, 25000), integration_time_s=0.1))
    run(lab)
    assert (rows(lab, "factors").flag == "saturated").tolist() == (counts.max(axis=0) >= 25000).tolist()


def test_the_noise_of_a_lone_dark_does_not_pass_for_signal(lab):
    lab.job()
    for file, source, repeats in (("lamp", lambda x: simulation.lamp(x) * (x > 600), 100), ("dark", np.zeros_like, 1)):
        lab.write(
            f"jobs/cal/{file}.csv", table(lab.indicated_nm, lab.counts(source, repeats=repeats), integration_time_s=0.1)
        )
    run(lab)
    factors = rows(lab, "factors")
    assert (factors.flag.notna() == (factors.wavelength_nm <= 600)).all()
    dark = rows(lab, "budget", component="dark").merge(factors, left_on="point", right_on="wavelength_nm")
    assert (dark.contribution / dark.factor * dark.signal * 0.1).to_numpy() == pytest.approx(lab.noise, rel=0.05)


def test_a_certificate_without_uncertainties_warns(lab):
    lab.write("standards/FEL/A.csv", "".join(f"{x},{simulation.lamp(x)}\n" for x in simulation.CERTIFIED_NM))
    lab.job()
    run(lab)
    assert "standards/FEL/A.csv gives no uncertainty" in state(lab, "cal")[1]
