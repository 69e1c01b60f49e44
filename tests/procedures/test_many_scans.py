"""What scans share does not average away, and the Python API gives what the tables hold. The data are simulated."""

import datetime

import duckdb
import numpy as np
import pytest

import tracecal
from analyst import rows, run, state
from simulated_array import SOURCES, RealArray
from simulation import tungsten

THERMAL = "wavelength_nm,per_degree\n200,-0.0016\n900,0.004\n"
NOON = datetime.datetime(2026, 2, 1, 12)


def repeats(root, count=25, inbox="", **conditions):
    lab = RealArray(root, pixels=512, fwhm_nm=4.0, per_degree=0.004)
    lab.write("instruments/thermal.csv", THERMAL)
    lab.instrument(keys='corrections.temperature = "thermal.csv"', inbox=inbox)
    lab.job()
    for number in range(count):
        when = (NOON + datetime.timedelta(seconds=number)).isoformat()
        lab.export(f"{number:02d}", SOURCES["sun"], 0.008, when, dark=number == 0, **conditions)
    run(lab)
    return lab


def test_an_unknown_temperature_stays_in_the_mean_of_repeats(tmp_path):
    lab = repeats(tmp_path, temperature_c=38.0)
    scans = tracecal.open_results(tmp_path).spectra()
    mean, one = scans.mean(), scans[3]
    at = np.searchsorted(mean.wavelength_nm, 850)
    error = mean.values.value[at] / lab.seen(SOURCES["sun"], mean.wavelength_nm[at]) - 1
    assert 0.04 < error < mean.values.expanded_u[at] / mean.values.value[at]
    assert mean.values.u[at] == pytest.approx(one.values.u[at], rel=0.1)
    by_hand = sum(spectrum.values for spectrum in scans) / len(scans)
    np.testing.assert_allclose([mean.values.value, mean.values.u], [by_hand.value, by_hand.u], rtol=1e-6)
    assert mean.integral("par").u == pytest.approx((sum(own.integral("par") for own in scans) / 25).u, rel=1e-6)

    in_sql = duckdb.sql(f"""
        SELECT sqrt(avg(sqrt(u^2 - u_random^2))^2 + sum(u_random^2) / count(*)^2) AS u
        FROM '{tmp_path}/results/spectra/*.parquet' GROUP BY wavelength_nm ORDER BY wavelength_nm""").df()
    np.testing.assert_allclose(in_sql.u, mean.values.u, rtol=0.03)


def test_scans_are_chosen_by_day_or_by_time(tmp_path):
    repeats(tmp_path, 5)
    results = tracecal.open_results(tmp_path)
    chosen = results.spectra("array", since="2026-02-01T12:00:01", until=NOON + datetime.timedelta(seconds=3))
    assert chosen.scans()["item"].str[-6:].tolist() == ["01.csv", "02.csv", "03.csv"]
    assert len(results.spectra(since="2026-02-01", until=NOON.date())) == 5
    with pytest.raises(tracecal.TracecalError, match="no scans from 2026-02-02"):
        results.spectra(since="2026-02-02")
    with pytest.raises(tracecal.TracecalError, match='Did you mean "array"'):
        results.spectra("aray")


def test_the_api_equals_the_tables_for_every_band_and_quantity(tmp_path):
    from tracecal.spectral.derived import QUANTITIES

    names = [*QUANTITIES, "uvb/uva", "narrow/wide"]
    (tmp_path / "instruments").mkdir()
    (tmp_path / "instruments/bands.csv").write_text(
        "wavelength_nm,red,nir\n600,0,0\n650,1,0\n700,0,0\n800,0,1\n850,0,0\n"
    )
    own = 'responses = "bands.csv"\nnormalised_differences.ndvi = ["nir", "red"]\n'
    own += "bands.narrow.range_nm = [500, 502]\nbands.wide = { range_nm = [500, 600], mean = true }"
    lab = repeats(tmp_path, 1, f"derived = {names}\n{own}")
    spectrum = tracecal.open_results(tmp_path).spectrum("00.csv")
    checked = [(row, spectrum.integral(row.band)) for row in rows(lab, "integrals").dropna(subset="value").itertuples()]
    checked += [(row, spectrum.derived(row.name)) for row in rows(lab, "derived").dropna(subset="value").itertuples()]
    assert len(checked) > 28
    for row, found in checked:
        assert [found.value, found.u, found.expanded_u] == pytest.approx(
            [row.value, row.u, row.expanded_u], rel=1e-6
        ), row
    np.testing.assert_allclose(spectrum.values.expanded_u, rows(lab, "spectra").expanded_u, rtol=1e-6)

    red, nir = spectrum.integral("red"), spectrum.integral("nir")
    assert ((nir - red) / (nir + red)).u == pytest.approx(spectrum.derived("ndvi").u)
    by_hand = 100 * spectrum.integral("uvb") / spectrum.integral("uva")
    assert by_hand.u == pytest.approx(100 * spectrum.derived("uvb/uva").u)
    assert by_hand.budget()["assumed_correlation"].contribution > 0
    assert "assumed_correlation" not in (red + nir).budget()


def test_two_calibrations_at_different_temperatures_are_referred_to_one_before_they_are_interpolated(lab):
    lab.write("instruments/thermal.csv", "wavelength_nm,per_degree\n300,0.007\n950,0.007\n")
    lab.write("instruments/weather.csv", "time,temperature_c\n2026-01-21 11:00,21\n2026-01-21 13:00,21\n")
    lab.instrument('corrections.temperature = "thermal.csv"', 'between = "interpolate"\nconditions = "weather.csv"')
    for name, date, warmer_c in (("cool", "2026-01-01", 0), ("warm", "2026-02-10", 4), ("", "", 0)):
        lab.gain = 1 + 0.007 * warmer_c
        if name:
            lab.supplied(name, date, keys=f"expanded_u_percent = 2\n[ambient]\ntemperature_c = {21 + warmer_c}")
    item = lab.export("a.csv", "2026-01-21T12:00:00")
    run(lab)
    found = rows(lab, "spectra").query("500 < wavelength_nm < 850")
    assert state(lab, item) == ("ok", "")
    assert (found.value / tungsten(found.wavelength_nm)).mean() == pytest.approx(1, abs=5e-4)
    budget = tracecal.open_results(lab.root).spectrum(item).values.budget()
    assert np.max(budget["instrument_drift"].contribution) < 1e-6


def test_a_mean_across_two_calibrations_on_different_wavelengths(lab):
    lab.job(lines=True)
    lab.export("a.csv", "2026-02-01T12:00:00")
    lab.scale_error_nm = (1.0,)
    lab.job("later", "2026-03-01", lines=True)
    lab.export("b.csv", "2026-03-02T12:00:00")
    run(lab)
    mean = tracecal.open_results(lab.root).spectra().mean()
    inner = slice(20, -20)
    assert (np.abs(mean.values.value - tungsten(mean.wavelength_nm)) < 2 * mean.values.expanded_u)[inner].all()
    certificate = mean.values.budget()["certificate"].contribution / mean.values.value
    assert certificate[inner] == pytest.approx(
        rows(lab, "budget").query("component == 'certificate'").eval("u / estimate").mean(), rel=1e-3
    )


def test_sensors_whose_radcal_files_name_one_lamp_share_its_error(shared, tmp_path):
    files = sorted((shared / "labs/tartu/jobs").glob("SAM_8[15]*-2022-06-27/*RADCAL*"))
    assert len(files) == 2
    (tmp_path / "instruments").mkdir()
    (tmp_path / "lab.toml").write_text('name = "Two sensors"')
    for name, file in zip("ab", files, strict=True):
        (tmp_path / "jobs" / name).mkdir(parents=True)
        (tmp_path / f"jobs/{name}/radcal.txt").write_bytes(file.read_bytes())
        (tmp_path / f"instruments/{name}.toml").write_text('kind = "array"\nreading_unit = "counts"')
        job = (
            f'procedure = "supplied-calibration"\ninstrument = "{name}"\ndate = 2022-06-27\ncalibration = "radcal.txt"'
        )
        (tmp_path / f"jobs/{name}/job.toml").write_text(job)
    run(tmp_path)
    a, b = (tracecal.open_results(tmp_path).factors(name, [560]).values for name in "ab")
    assert 0.5 < a.correlation(b).item() < 1
