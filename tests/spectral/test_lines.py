import numpy as np
import pytest

from tracecal.spectral.catalogue import LINES_NM
from tracecal.spectral.lines import measure_lines
from tracecal.spectral.peaks import LineScan
from tracecal.spectral.scale import fit_scale, inverted
from tracecal.spectral.slit import fit_slit


def triangle(x, centre, fwhm):
    return np.clip(1 - np.abs(x - centre) / fwhm, 0, None)


def scan(x, heights, fwhm=1.0, noise=1e-3, saturation=np.inf):
    signal = sum(height * triangle(x, centre, fwhm) for centre, height in heights.items())
    signal = np.minimum(signal + np.random.default_rng(1).normal(0, noise, len(x)), saturation)
    return LineScan(x, signal, signal >= saturation)


@pytest.mark.parametrize(("reach", "background"), [(3.0, 0.2), (2.0, 0.0), (1.6, 0.0)])
@pytest.mark.parametrize("step", [0.1, 0.5])
def test_a_noiseless_triangle_is_recovered_however_far_it_was_scanned(reach, background, step):
    x = 546 + np.arange(-reach, reach + 1e-9, step)
    fit = fit_slit(x, background + triangle(x, 546.03, 2.0), "triangle")
    assert (fit.centre_nm, fit.fwhm_nm, fit.centre_u_nm) == pytest.approx((546.03, 2.0, 0), abs=1e-5)


def test_well_sampled_flanks_may_differ_in_slope():
    x = np.arange(543, 549, 0.1)
    fit = fit_slit(x, np.interp(x, [544.5, 546.02, 548.5], [0, 1, 0]), "triangle")
    assert (fit.centre_nm, fit.fwhm_nm) == pytest.approx((546.02, 2.0), abs=1e-5)


def test_auto_takes_the_shape_that_fits():
    x = np.arange(540, 552, 0.25)
    bell = LineScan(x, np.exp(-4 * np.log(2) * ((x - 546.2) / 1.5) ** 2), np.zeros(len(x), bool))
    for line_scan, shape in ((bell, "gaussian"), (scan(x, {546.2: 1}, 1.5), "triangle")):
        (line,) = measure_lines([line_scan], lines_nm=[546.075], bandwidth_nm=1.5, shape="auto")
        assert line.fits[0].shape == shape
        assert line.fwhm_nm().value == pytest.approx(1.5, abs=0.01)


def test_one_scans_interval_covers_the_true_place():
    random, x, covered = np.random.default_rng(2), np.arange(543, 549.1, 0.4), []
    for _ in range(200):
        centre = 546 + random.uniform(-0.2, 0.2)
        signal = triangle(x, centre, 2.0) + random.normal(0, 0.01, len(x))
        (line,) = measure_lines([LineScan(x, signal, x < 0)], lines_nm=[546.0], bandwidth_nm=2.0)
        deviation = line.deviation_nm(0.0)
        covered.append(abs(deviation.value - (centre - 546)) <= deviation.expanded_u)
    assert 0.91 <= np.mean(covered) <= 0.99


def test_listed_lines_that_are_blended_saturated_or_absent_are_left_out():
    heights = {365.016: 0.5, 365.484: 0.1, 404.657: 0.5, 435.834: 3.0, 546.075: 0.8, 576.961: 0.3, 579.067: 0.3}
    lamp = scan(np.arange(350, 600, 0.2), heights, fwhm=1.2, saturation=1.0)
    assert [line.line_nm for line in measure_lines([lamp], lamps=["Hg"], bandwidth_nm=1.2)] == [404.657, 546.075]


def test_a_named_line_without_a_maximum_is_flagged_and_its_neighbour_is_not_taken():
    lamp = scan(np.arange(530, 590, 0.1), {546.075: 1.0, 579.067: 1.0})
    lines = measure_lines([lamp], lines_nm=[546.075, 576.961], bandwidth_nm=1.0)
    assert [line.flag for line in lines] == [None, "no maximum"]


def test_a_scale_that_is_off_by_more_than_a_bandwidth_is_still_read_rightly():
    true_nm = [404.657, 435.834, 546.075, 576.961, 579.067]
    lamp = scan(np.arange(390, 600, 0.1), {line_nm + 1.7: 1.0 for line_nm in true_nm}, fwhm=0.8)
    lines = measure_lines([lamp], lines_nm=true_nm, bandwidth_nm=0.8)
    assert [line.deviation_nm(0.0).value for line in lines] == pytest.approx([1.7] * 5, abs=0.01)


def test_the_correction_takes_the_lowest_degree_that_fits_and_is_held_beyond_the_lines():
    measured_nm, u = np.array([365.0, 436, 546, 697, 760]), np.full(5, 0.005)
    scale = fit_scale(measured_nm, 0.3 + 4e-6 * (measured_nm - 500) ** 2, u, 2 * u, accuracy_nm=0.25)
    assert len(scale.coefficients) == 3
    indicated_nm = np.array([500.0, 810.0, 1000.0])
    assert indicated_nm - scale.corrected_nm(indicated_nm) == pytest.approx([0.3, 0.6844, 0.6844])
    assert inverted(scale.corrected_nm, scale.corrected_nm(indicated_nm)) == pytest.approx(indicated_nm, abs=1e-10)


def test_an_uncorrected_scale_is_as_uncertain_as_its_worst_line_or_its_accuracy():
    measured_nm, u = np.array([365.0, 546, 760]), np.array([0.01, 0.04, 0.02])
    for worst_nm, limit_nm in ((0.1, 0.25), (0.4, 0.4)):
        scale = fit_scale(measured_nm, np.array([0.0, 0.0, worst_nm]), u, 2 * u, accuracy_nm=0.25)
        assert not scale.applied
        assert scale.u_nm == pytest.approx(np.sqrt(limit_nm**2 / 3 + 0.04**2))


def test_in_short_scans_every_clean_line_is_found_and_noise_is_no_line():
    random, x = np.random.default_rng(4), np.arange(540, 552.1)
    for height, expected in ((1.0, 100), (0.0, 0)):
        scans = (LineScan(x, height * triangle(x, 546.2, 2.0) + random.normal(0, 1e-3, 13), x < 0) for _ in range(100))
        assert sum(len(measure_lines([s], lines_nm=[546.075], bandwidth_nm=2.0)[0].fits) for s in scans) == expected


def test_a_crowded_lamp_is_read_rightly_on_a_scale_that_is_far_off():
    lamp = scan(np.arange(570, 770, 0.2), {line_nm + 6: 1.0 for line_nm in LINES_NM["Ne"]})
    deviations_nm = [line.deviation_nm(0.0).value for line in measure_lines([lamp], lamps=["Ne"], bandwidth_nm=1.0)]
    assert deviations_nm == pytest.approx([6] * 24, abs=0.02)


def test_a_step_of_one_bandwidth_is_too_coarse():
    (line,) = measure_lines([scan(np.arange(520.0, 570), {546.3: 1.0})], lines_nm=[546.075], bandwidth_nm=1.0)
    assert "too coarse" in line.flag
