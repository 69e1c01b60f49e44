"""Spectra by pixel number, binary files and stated saturation, from the files to the results. All is simulated."""

import re

import numpy as np
import pytest
from numpy.polynomial import polynomial

import tracecal
from analyst import command, rows, run, state
from formats.simulated_binary import floats
from simulation import SimulatedLab, lamp, tungsten

ROUGH = "rough_range_nm = [300, 920]"


def without_wavelengths(lab, *, reverse=False):
    for file in [*lab.root.glob("jobs/*/*.csv"), *lab.root.glob("inbox/*/*.csv")]:
        notes, body = re.split(r"wavelength_nm|pixel", file.read_text())
        heading, *lines = body.splitlines()
        numbered = (f"{n},{line.partition(',')[2]}\n" for n, line in enumerate(lines[:: -1 if reverse else 1]))
        file.write_text(f"{notes}pixel{heading}\n{''.join(numbered)}")


@pytest.fixture
def array(tmp_path):
    lab = SimulatedLab(tmp_path, pixels=2048, scale_error_nm=(-8, 1e-3, 1e-4), noise=2.0)
    lab.instrument(ROUGH)
    return lab


def error_of(lab, item):
    spectrum = rows(lab, "spectra", item=item).query("450 < wavelength_nm < 850")
    return (spectrum.value / tungsten(spectrum.wavelength_nm) - 1).abs().max()


def scale_of(lab, job="cal"):
    coefficients = rows(lab, "coefficients", job=job).sort_values("power").corrected_nm.astype(float)
    return polynomial.polyval(np.arange(lab.pixels), coefficients.to_numpy())


@pytest.mark.parametrize("reverse", [False, True])
def test_a_job_finds_the_scale_of_its_pixels_and_the_inbox_uses_it(array, reverse):
    array.job(lines=True)
    item = array.export("1.csv")
    without_wavelengths(array, reverse=reverse)
    assert run(array) == (2, 0, 0, 0)
    assert scale_of(array)[:: -1 if reverse else 1] == pytest.approx(array.true_nm, abs=0.05)
    assert rows(array, "spectra").wavelength_nm.to_numpy() == pytest.approx(array.true_nm, abs=0.05)
    assert error_of(array, item) < 0.005
    alone = tracecal.calibrate(array.root / item, array.root)
    assert alone.wavelength_nm.to_numpy() == pytest.approx(array.true_nm, abs=0.05)


def test_stated_coefficients_are_corrected_and_shown_and_then_need_no_correction(array):
    def stating(coefficients):
        array.instrument(inbox=f"[files]\nwavelength_coefficients = [{', '.join(map(str, coefficients))}]")
        assert run(array) == (2, 0, 0, 0)
        assert error_of(array, item) < 0.005
        return rows(array, "wavelength").deviation_nm.abs().max()

    array.scale_error_nm = (0.6, 1e-3)
    array.job(lines=True)
    item = array.export("1.csv")
    without_wavelengths(array)
    assert stating([320, 580 / 2047]) == pytest.approx(0.9, abs=0.02)
    shown = re.findall(r"-?\d\.\d{9}e[-+]\d+", command("show", array.root, "cal").stdout)
    assert stating(shown) < 0.01


def test_between_two_jobs_the_scale_of_the_pixels_is_interpolated_and_darks_follow_it(array):
    array.instrument(ROUGH, inbox='between = "interpolate"\ndark = ["dark*"]')
    for name, date, shift_nm in (("first", "2026-01-22", 0.0), ("second", "2026-02-11", 2.0)):
        array.scale_error_nm = (shift_nm,)
        array.job(name, date, lines=True)
    array.scale_error_nm = (1.0,)
    item = array.export("1.csv", raw=True)
    array.export("dark.csv", source=np.zeros_like, raw=True)
    without_wavelengths(array, reverse=True)
    assert run(array) == (3, 0, 0, 0)
    assert rows(array, "spectra").wavelength_nm.to_numpy() == pytest.approx(array.true_nm, abs=0.05)
    assert error_of(array, item) < 0.005


def test_a_lamp_job_takes_the_scale_of_the_latest_lines(array):
    array.job()
    without_wavelengths(array)
    run(array)
    assert "earlier wavelength job, but there is none" in state(array, "cal")[1]
    array.job("lines", "2026-01-09", lines=True, with_lamp=False)
    without_wavelengths(array)
    assert run(array) == (2, 0, 0, 0)
    assert rows(array, "factors").wavelength_nm.to_numpy() == pytest.approx(array.true_nm, abs=0.05)


def test_a_wrong_range_and_a_check_of_an_unstated_scale_are_refused(array):
    array.instrument("rough_range_nm = [500, 700]")
    array.job(lines=True, with_lamp=False)
    array.job("check", lines=True, with_lamp=False, top='purpose = "check"')
    without_wavelengths(array)
    run(array)
    assert "cannot be found" in state(array, "cal")[1]
    assert "a check needs wavelengths" in state(array, "check")[1]


def test_a_stretch_without_lines_is_pointed_out(tmp_path):
    lab = SimulatedLab(tmp_path, pixels=2048, range_nm=(320.0, 1100.0))
    lab.instrument("rough_range_nm = [300, 1100]")
    lab.job(lines=True, with_lamp=False)
    lab.job("lamp", "2026-01-11")
    without_wavelengths(lab)
    run(lab)
    assert "from 852 to 1100 nm there is no line" in state(lab, "cal")[1]
    assert "in cal, from 852 to 1100 nm" in state(lab, "lamp")[1]


def test_any_array_gets_corrected_coefficients_unless_it_is_resampled(tmp_path):
    lab = SimulatedLab(tmp_path, pixels=2048, scale_error_nm=(0.6, 1e-3))
    lab.indicated_nm = 320 + 0.25 * np.arange(2048)
    lab.job("resampled", "2026-01-09", lines=True, with_lamp=False)
    lab.indicated_nm = polynomial.polyval(np.arange(2048), (320, 0.31, -1.3e-5)).round(3)
    lab.job(lines=True, with_lamp=False)
    run(lab)
    assert set(rows(lab, "coefficients").job) == {"cal"}
    assert scale_of(lab) == pytest.approx(lab.true_nm, abs=0.01)


def avasoft7(lab, source):
    """A file in transmission mode, which holds its own dark."""
    spectra = [lab.counts(source)[0], np.zeros(lab.pixels), lab.counts(np.zeros_like)[0]]
    scale = [lab.range_nm[0], np.ptp(lab.range_nm) / (lab.pixels - 1), 0, 0, 0]
    serial = list(b"0001".ljust(9, b"\0"))
    return floats(60, scale, serial, [0, lab.pixels - 1, 2, 0], np.column_stack(spectra).ravel(), [100, 1, 0])


def test_binary_files_serve_in_a_job_in_the_inbox_and_in_calibrate(tmp_path):
    lab = SimulatedLab(tmp_path, noise=1.0)
    lab.job()
    lab.edit("jobs/cal/job.toml", 'scans = ["lamp*.csv"]\ndark = ["dark*.csv"]', 'scans = ["*.TRM"]')
    for number in range(3):
        (tmp_path / f"jobs/cal/{number}.TRM").write_bytes(avasoft7(lab, lamp))
    lab.write(item := "inbox/array/2026-02-01.TRM", "").write_bytes(avasoft7(lab, tungsten))
    assert run(lab) == (2, 0, 0, 0)
    assert error_of(lab, item) < 0.005
    alone = tracecal.calibrate(tmp_path / item, tmp_path)
    assert alone.value.to_numpy() == pytest.approx(rows(lab, "spectra").value.to_numpy(), rel=1e-12)


def test_an_error_code_alone_voids_no_detector(tmp_path):
    lab = SimulatedLab(tmp_path, range_nm=(400.0, 990.0))
    lab.instrument(inbox="integration_time_s = 0.1")
    lab.job()
    header = "/*** Spectra Vista SIG Data ***/\nerror= 0, 2\nunits= Counts, Counts\n"
    header += "factors= [Overlap: Remove @ 970,1901]\ndata=\n"
    net = lab.counts(tungsten)[0] - lab.dark
    body = "".join(f"{nm}  1.0  {value:.2f}  1.0\n" for nm, value in zip(lab.indicated_nm, net, strict=True))
    lab.write("inbox/array/2026-02-01.sig", header + body)
    run(lab)
    spectra = rows(lab, "spectra")
    assert not (spectra.flag == "saturated").any()


@pytest.mark.parametrize(
    ("name", "wanted", "words"),
    [("three-chips", "warn", "strong peaks at 631"), ("lines-in-angstrom", "failed", "look like angstrom")],
)
def test_a_scale_that_cannot_be_right_says_why(shared, tmp_path, name, wanted, words):
    (finding,) = tracecal.run(shared / "found-files/made-up" / name, tmp_path).findings
    assert (finding.state, words in finding.message) == (wanted, True)
