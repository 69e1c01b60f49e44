import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tracecal.spectral.corrections import Bandpass, StrayLight
from tracecal.uncertainty import exact, independent

GRID_NM = np.arange(400.0, 701, 5)
PIXEL = np.arange(len(GRID_NM))
OFFSET = PIXEL - PIXEL[:, None]
LINE = np.where(np.abs(OFFSET) <= 3, np.exp(-(OFFSET**2) / 2), 0)
SCATTER = np.where(np.abs(OFFSET) > 3, 2e-3 * np.exp(-np.abs(OFFSET - 10) / 30), 0)
LSF = LINE + SCATTER * LINE.sum(axis=0, keepdims=True)


def true_spectrum(wavelength_nm):
    return 0.01 + np.exp(-(((wavelength_nm - 550) / 20) ** 2))


TRUTH = true_spectrum(GRID_NM)


def through_triangular_slit(bandwidth_nm):
    offsets = np.linspace(-1, 1, 401)
    return np.average(true_spectrum(GRID_NM[:, None] + bandwidth_nm * offsets), axis=1, weights=1 - np.abs(offsets))


@pytest.fixture(params=["bandpass", "stray light"])
def correction(request):
    return Bandpass(GRID_NM, 5) if request.param == "bandpass" else StrayLight(LSF)


def test_bandpass_follows_stearns():
    corrected = Bandpass([1, 2, 3], 1).apply([1, 4, 2])
    assert_allclose(corrected, [1.083 - 0.083 * 4, 1.166 * 4 - 0.083 * 3, 1.083 * 2 - 0.083 * 4])


def test_bandpass_recovers_a_known_spectrum():
    measured = through_triangular_slit(5)
    assert np.abs(Bandpass(GRID_NM, 5).apply(measured) - TRUTH).max() < np.abs(measured - TRUTH).max() / 10


@pytest.mark.parametrize("true_bandwidth_nm", [4, 6])
def test_bandpass_uncertainty_covers_a_slit_that_is_a_fifth_off(true_bandwidth_nm):
    peak = Bandpass(GRID_NM, 5).correct(exact(through_triangular_slit(true_bandwidth_nm)))[TRUTH.argmax()]
    assert peak.u / 2 < abs(peak.value - TRUTH.max()) < peak.expanded_u


def test_bandpass_loses_only_the_neighbours_of_a_missing_point():
    corrected = Bandpass(GRID_NM, 5).correct(independent(np.where(PIXEL == 9, np.nan, TRUTH), 0.01))
    assert_array_equal(PIXEL[np.isnan(corrected.u)], [8, 9, 10])


def test_stray_light_recovers_a_known_spectrum():
    assert_allclose(StrayLight(LSF).apply(TRUTH + SCATTER @ TRUTH), TRUTH, rtol=1e-12)


def test_negative_noise_in_the_line_spread_counts_as_zero():
    assert_array_equal(StrayLight(np.where(LINE > 0, LINE, -1e-3)).matrix, np.eye(len(PIXEL)))


def test_stray_light_uncertainty_is_the_effect_of_an_error_in_the_matrix():
    measured, wings = TRUTH + SCATTER @ TRUTH, LSF - LINE
    shift = (StrayLight(LSF - 1e-6 * wings).apply(measured) - TRUTH) / 1e-6
    assert_allclose(StrayLight(LSF).own_u(measured), 0.1 / np.sqrt(3) * shift, rtol=1e-5)
    assert_allclose(StrayLight(LSF, 0.2 * wings).own_u(measured), np.hypot(0.2, 0.1 / np.sqrt(3)) * shift, rtol=1e-5)


@pytest.mark.parametrize("dead", [[0], [30], [24, 25], [3, 59, 60]])
def test_a_dead_pixel_stays_missing_and_the_rest_is_right_within_its_added_uncertainty(dead):
    correction, whole = StrayLight(LSF), TRUTH + SCATTER @ TRUTH
    measured, good = np.where(np.isin(PIXEL, dead), np.nan, whole), ~np.isin(PIXEL, dead)
    corrected = correction.correct(independent(measured, 0.01))
    added_u = correction.own_u(measured) - correction.own_u(whole)
    assert_array_equal(np.isfinite(corrected.u), good)
    assert (np.abs(corrected.value - TRUTH) < added_u)[good].all()


def test_a_wide_gap_or_a_saturated_pixel_voids_its_own_spectrum_only():
    batch = np.tile(TRUTH, (4, 1))
    batch[0, 10:13], batch[1, 30], batch[2] = np.nan, np.inf, np.nan
    for result in (StrayLight(LSF).apply(batch), StrayLight(LSF).own_u(batch)):
        assert np.isnan(result[:3]).all()
        assert np.isfinite(result[3]).all()


def test_the_matrix_the_plain_and_the_uncertain_form_agree(correction):
    batch = np.stack([TRUTH, TRUTH**2])
    matrix = correction.matrix @ np.eye(len(PIXEL))
    corrected, own_u = correction.correct(independent(batch, 0.01, "noise")), correction.own_u(batch)
    assert_allclose([corrected.value, correction.apply(batch)], [batch @ matrix.T] * 2)
    assert list(corrected.budget()) == ["noise", correction.name]
    assert_allclose(corrected[1].covariance(), 1e-4 * matrix @ matrix.T + np.outer(own_u[1], own_u[1]), atol=1e-18)


@pytest.mark.parametrize("make", [lambda **key: Bandpass(GRID_NM, 5, **key), lambda **key: StrayLight(LSF, **key)])
def test_the_own_uncertainty_cancels_between_like_spectra_of_one_instrument(make):
    measured = TRUTH + SCATTER @ TRUTH
    calibration = make().correct(exact(measured))
    assert_allclose((make().correct(exact(3 * measured)) / calibration).u, 0, atol=1e-14)
    assert (make(key="another instrument").correct(exact(3 * measured)) / calibration).u.max() > 1e-3


def test_a_real_matrix_is_inverted_as_zong_prescribes(shared):
    (path,) = (shared / "labs/tartu/characterisation").glob("*STRAY*")
    lines = path.read_text().splitlines()
    lsf, u = (
        np.loadtxt(lines[lines.index(f"[{name}]") + 1 : lines.index(f"[END_OF_{name}]")])[1:, 1:]
        for name in ("LSF", "UNCERTAINTY")
    )
    truth = 0.01 + np.exp(-(((np.arange(255) - 120) / 40) ** 2))
    measured = truth.copy()
    for pixel, line in enumerate(lsf.clip(0).T):
        in_band = np.abs(np.arange(255) - pixel) <= 3
        measured += truth[pixel] * line * ~in_band / line[in_band].sum()
    assert_allclose(StrayLight(lsf, u).apply(measured), truth, rtol=1e-10)


def test_a_signal_of_the_wrong_size_is_refused(correction):
    with pytest.raises(ValueError, match="for 61 points, but the signal has 60"):
        correction.correct(exact(TRUTH[1:]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Bandpass(GRID_NM, 1), r"one bandwidth \(1 nm\) apart, but the step after 400 nm is 5 nm"),
        (lambda: Bandpass(np.delete(GRID_NM, 3), 5), "the step after 410 nm is 10 nm"),
        (lambda: Bandpass([400, 405], 5), "at least 3"),
        (lambda: StrayLight(LSF[1:]), "square"),
        (lambda: StrayLight(LSF, LSF[1:]), "its uncertainties have"),
        (lambda: StrayLight(LSF, -LSF), "negative"),
        (lambda: StrayLight(LSF * np.nan), "not a number"),
        (lambda: StrayLight(SCATTER), "column 1 .* no signal at its own pixel"),
        (lambda: StrayLight(LSF[::-1]), "do not peak"),
        (lambda: StrayLight(np.eye(8) + np.eye(8, k=4) + np.eye(8, k=-4) * 0.999), "magnify noise"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
