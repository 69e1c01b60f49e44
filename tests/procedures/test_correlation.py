"""Correlation from the certificate to an analyst's own ratio, and the corrections that mix wavelengths."""

import shutil

import numpy as np
import pytest

import simulation
import tracecal
from analyst import rows, run, state
from simulation import CERTIFICATE_U, CERTIFIED_NM, SimulatedLab, table, tungsten

STORED_U = 2**-25
"""The table of spectra rounds u to 25 bits."""


def relative_u(quantity):
    return quantity.u / quantity.value


def matrix_text(matrix):
    return "\n".join(",".join(f"{entry:.6g}" for entry in row) for row in matrix)


def test_loaded_spectra_agree_with_the_tables_and_what_they_share_cancels(tmp_path):
    lab = SimulatedLab(tmp_path, scale_error_nm=(0.5, 1e-3), range_nm=(200, 900))
    lab.instrument(keys="reading_resolution = 1", inbox='blind_nm = [200, 240]\nintegrals = ["par"]')
    lab.job(lines=True, keys="orientation_u_percent = 1")
    first, second = lab.export("1.csv"), lab.export("2.csv")
    run(lab)
    results = tracecal.open_results(lab.root)
    one, other = results.spectrum(first), results.spectrum(second)
    assert one.values.value == pytest.approx(rows(lab, "spectra", item=first).value.to_numpy(), rel=1e-12)
    assert one.values.u == pytest.approx(rows(lab, "spectra", item=first).u.to_numpy(), rel=STORED_U)
    assert one.integral("par").u == pytest.approx(rows(lab, "integrals", item=first).u[0], rel=1e-9)
    assert relative_u(one.integral("par")) > 0.011
    assert relative_u(one.integral("par") / other.integral("par")) < 0.002
    assert (one.values - results.spectrum(first).values).u.max() == 0
    assert results.factors("cal").values.u == pytest.approx(rows(lab, "factors").u.to_numpy())
    assert results.factors("cal", 555).values.u == pytest.approx(rows(lab, "curve", wavelength_nm=555).u[0])


def test_a_lamp_cancels_between_two_jobs_and_their_own_errors_do_not(lab):
    for name, date in (("a", "2026-01-10"), ("b", "2026-06-10")):
        lab.job(name, date, keys="orientation_u_percent = 0.1")
    run(lab)
    results = tracecal.open_results(lab.root)
    budget = (results.factors("a", 555).values / results.factors("b", 555).values).budget()
    assert budget["certificate"].contribution == pytest.approx(0, abs=1e-12)
    assert budget["orientation"].contribution == pytest.approx(0.001 * np.sqrt(2), rel=0.01)


@pytest.mark.parametrize("keys", ["correlation_length_nm = 100", 'covariance = "covariance.csv"'])
def test_a_certificates_correlation_reaches_the_integral(tmp_path, keys):
    lab = SimulatedLab(tmp_path, range_nm=(300, 1000), pixels=len(CERTIFIED_NM), noise=0.0)
    correlation, u = (
        np.exp(-np.abs(CERTIFIED_NM - CERTIFIED_NM[:, None]) / 100),
        CERTIFICATE_U * simulation.lamp(CERTIFIED_NM),
    )
    lab.write("standards/FEL/covariance.csv", matrix_text(correlation * np.outer(u, u)))
    lab.instrument(keys="wavelength_accuracy_nm = 0.0", inbox='integrals = ["total"]')
    lab.certificate(keys=keys)
    lab.job()
    lab.export("a.csv")
    run(lab)
    terms = CERTIFICATE_U * tungsten(CERTIFIED_NM) * np.r_[10, np.full(len(u) - 2, 20), 10]
    assert rows(lab, "integrals").u[0] == pytest.approx(np.sqrt(terms @ correlation @ terms), rel=1e-4)


@pytest.mark.parametrize(
    "spoil",
    [lambda c: c[:-1], lambda c: c[:-1, :-1], np.triu, lambda c: 2 * np.diag(np.diag(c)) - c, lambda c: 1e6 * c],
    ids=["not square", "other wavelengths", "not symmetric", "not semi-definite", "other unit"],
)
def test_a_bad_covariance_is_an_error_that_names_its_file(lab, spoil):
    u = CERTIFICATE_U * simulation.lamp(CERTIFIED_NM)
    lab.write("standards/FEL/covariance.csv", matrix_text(spoil(np.outer(u, u))))
    lab.certificate(keys='covariance = "covariance.csv"')
    lab.job()
    assert run(lab) == (0, 0, 1, 0)
    assert state(lab, "cal")[1].startswith("standards/FEL/covariance.csv")


def test_a_real_certificate_with_its_covariance_is_used(lab, shared):
    shutil.copyfile(shared / "reference/PTB-FEL-with-covariance.csv", lab.root / "standards/FEL/A.csv")
    lab.job()
    assert run(lab) == (1, 0, 0, 0)
    correlation = tracecal.open_results(lab.root).factors("cal", [400, 410, 800]).values.correlation()
    assert 0 < correlation[0, 2] < correlation[0, 1] < 1


def seen_through(lab, matrix, source):
    net = matrix @ (source(lab.true_nm) / lab.true_factor(lab.true_nm) * 0.1)
    return table(lab.indicated_nm, net, integration_time_s=0.1, date="2026-02-01")


def led(wavelength_nm):
    return 0.002 + 0.1 * np.exp(-(((wavelength_nm - 620) / 15) ** 2))


def errors_without_and_with(lab, matrix, correction):
    lab.job()
    lab.edit("jobs/cal/job.toml", 'dark = ["dark*.csv"]', "")
    lab.write("jobs/cal/lamp.csv", seen_through(lab, matrix, simulation.lamp))
    lab.write("inbox/array/led.csv", seen_through(lab, matrix, led))
    errors = []
    for keys in ("", f"[corrections]\n{correction}"):
        lab.instrument(keys=f"reading_noise = 1\n{keys}")
        assert run(lab) == (2, 0, 0, 0)
        spectrum = rows(lab, "spectra")
        errors.append((spectrum.value / led(spectrum.wavelength_nm) - 1)[2:-2].abs().max())
    loaded = tracecal.open_results(lab.root).spectrum("led.csv")
    assert loaded.values.u == pytest.approx(spectrum.u.to_numpy(), rel=STORED_U)
    return errors


def test_the_stray_light_correction_recovers_a_known_spectrum(lab):
    pixel = np.arange(lab.pixels)
    spread = np.eye(lab.pixels) + 1e-4 * (np.abs(pixel - pixel[:, None]) > 3)
    lab.write("instruments/lsf.csv", matrix_text(spread))
    without, corrected = errors_without_and_with(lab, spread, 'stray_light = "lsf.csv"')
    assert without > 0.1
    assert corrected < 1e-5

    lab.write("instruments/lsf.csv", matrix_text(spread[1:, 1:]))
    run(lab)
    assert state(lab, "cal")[1].startswith("instruments/lsf.csv: it is for 255 pixels")


def test_the_bandpass_correction_recovers_a_known_spectrum(tmp_path):
    lab = SimulatedLab(tmp_path, pixels=117, fwhm_pixels=1)
    # A triangular slit of one step's width sees a smooth spectrum plus a twelfth of its second difference.
    slit = np.eye(117) + np.diff(np.eye(119), 2, axis=0)[:, 1:-1] / 12
    slit[[0, -1], [0, -1]] = 11 / 12
    without, corrected = errors_without_and_with(lab, slit, "bandpass = true")
    assert without > 0.05
    assert corrected < without / 8
