"""Finding an array's scale from its peaks: on simulated lamps with known truth, and on real ones."""

import numpy as np
import pytest
from numpy.polynomial import polynomial

from tracecal.formats import read_export
from tracecal.spectral.catalogue import LINES_NM
from tracecal.spectral.pixel_scale import NoScaleError, PixelScan, find_pixel_scale, refitted_coefficients

PIXEL = np.arange(2048.0)
HG_AR = LINES_NM["Hg"] + LINES_NM["Ar"]


def simulated_scan(true_nm, lit_nm, listed_nm, seed=1):
    """Lines four pixels wide, of heights that differ tenfold."""
    rng, width_nm = np.random.default_rng(seed), 4 * np.ptp(true_nm) / len(true_nm)
    shapes = np.exp(-4 * np.log(2) * ((true_nm[:, None] - np.array(lit_nm)) / width_nm) ** 2)
    return PixelScan(PIXEL, shapes @ 10 ** rng.uniform(3, 4, len(lit_nm)) + rng.normal(0, 3, len(PIXEL)), listed_nm)


@pytest.mark.parametrize(
    ("coefficients", "lines_nm", "rough_nm"),
    [
        ((190, 0.47, -1.6e-5, -1.5e-9), HG_AR, (200, 1100)),
        ((190, 0.47, -1.6e-5, -1.5e-9), HG_AR, (120, 1000)),
        ((1050, -0.38, -1.5e-5), HG_AR, (200, 1100)),
        ((560, 0.11, -4e-6), LINES_NM["Ne"], (550, 750)),
        ((340, 0.25, -1.2e-5), LINES_NM["Hg"], (350, 800)),
    ],
)
def test_the_scale_is_found_between_the_lines_to_half_a_pixel(coefficients, lines_nm, rough_nm):
    true_nm = polynomial.polyval(PIXEL, coefficients)
    scale = find_pixel_scale([simulated_scan(true_nm, lines_nm, lines_nm)], rough_nm)
    between = (scale.pixel[0] <= PIXEL) & (scale.pixel[-1] >= PIXEL)
    error_nm = polynomial.polyval(PIXEL, scale.coefficients) - true_nm
    assert np.abs(error_nm[between]).max() < abs(coefficients[1]) / 2


@pytest.mark.parametrize("seed", range(6))
def test_peaks_at_random_places_give_no_scale(seed):
    lit_nm = np.random.default_rng(seed).uniform(200, 1100, 8 + 4 * seed)
    with pytest.raises(NoScaleError, match="chance"):
        find_pixel_scale([simulated_scan(np.linspace(200, 1100, 2048), lit_nm, HG_AR)], (200, 1100))


def test_a_comb_that_fits_a_tooth_further_on_is_refused():
    comb_nm = np.arange(300.0, 900, 30)
    with pytest.raises(NoScaleError, match="more than one"):
        find_pixel_scale([simulated_scan(np.linspace(400, 800, 2048), comb_nm, comb_nm)], (400, 800))


def test_four_lines_are_too_few():
    with pytest.raises(NoScaleError, match="4 peaks"):
        find_pixel_scale([simulated_scan(np.linspace(400, 700, 2048), LINES_NM["Cd"], LINES_NM["Cd"])], (400, 700))


def real_scan(file, lines_nm, dark=None):
    export = read_export(file.read_bytes(), file.name)
    signal = np.mean([spectrum.values for spectrum in export.spectra], axis=0)
    if dark:
        signal -= read_export(dark.read_bytes(), dark.name).spectra[0].values
    return export.wavelength_nm, PixelScan(np.arange(len(signal), dtype=float), signal, lines_nm)


def test_a_real_array_gets_its_makers_scale_within_a_bandwidth(shared):
    job = shared / "labs/maya/jobs/scale-before"
    makers_nm, scan = real_scan(job / "hg2016a01.txt", HG_AR, job / "hg2016a02.txt")
    scale = find_pixel_scale([scan], (200, 1100))
    assert np.abs(polynomial.polyval(scan.pixel, scale.coefficients) - makers_nm).max() < 1.2
    for lines_nm, rough_nm in ((LINES_NM["Ne"], (200, 1100)), (HG_AR, (400, 800))):
        with pytest.raises(NoScaleError):
            find_pixel_scale([PixelScan(scan.pixel, scan.signal, lines_nm)], rough_nm)


def test_two_real_lamps_settle_together_what_one_cannot(shared):
    job = shared / "labs/pen-lamps/jobs/pen-lamps"
    (makers_nm, mercury), (_, krypton) = real_scan(job / "Hg.csv", HG_AR), real_scan(job / "Kr.csv", LINES_NM["Kr"])
    with pytest.raises(NoScaleError):
        find_pixel_scale([krypton], (400, 800))
    scale = find_pixel_scale([mercury, krypton], (400, 800))
    assert np.abs(polynomial.polyval(mercury.pixel, scale.coefficients) - makers_nm).max() < 1.0  # One pixel.


def test_refitted_coefficients_are_those_of_a_cubic():
    truth = (190, 0.47, -1.6e-5, -1.5e-9)
    coefficients, error_nm = refitted_coefficients(PIXEL, polynomial.polyval(PIXEL, truth))
    assert coefficients == pytest.approx(truth, rel=1e-9, abs=0)
    assert error_nm < 1e-9


@pytest.mark.parametrize(
    ("lab", "lamp", "rough_nm", "truth"),
    [
        ("ultraviolet-mercury", "Hg", (280, 420), (278.5, 0.0858, -5e-6, -9e-10)),
        ("xenon", "Xe", (350, 600), (340, 0.14, -3e-6)),
    ],
)
def test_ultraviolet_mercury_and_xenon_give_their_scales(shared, lab, lamp, rough_nm, truth):
    signal = np.loadtxt(next((shared / "found-files/made-up" / lab).glob("jobs/j/s.*")))
    scale = find_pixel_scale([PixelScan(PIXEL, signal, LINES_NM[lamp])], rough_nm)
    assert polynomial.polyval(PIXEL, scale.coefficients) == pytest.approx(polynomial.polyval(PIXEL, truth), abs=0.2)
    assert not scale.unexplained_nm.size


def test_a_real_neon_lamp_in_the_infrared_gives_its_makers_scale(shared):
    export = read_export((shared / "found-files/bwtek-neon.txt").read_bytes(), "neon")
    scan = PixelScan(PIXEL[: len(export.wavelength_nm)], export.spectra[1].values, LINES_NM["Ne"])
    scale = find_pixel_scale([scan], (785, 890))
    assert polynomial.polyval(scan.pixel, scale.coefficients) == pytest.approx(export.wavelength_nm, abs=0.15)
    assert not scale.unexplained_nm.size


def test_the_peaks_of_a_gas_that_is_not_named_are_unexplained():
    lit_nm = (*HG_AR, 470.0, 620.0)
    scan = simulated_scan(np.linspace(200, 1100, 2048), lit_nm, HG_AR, seed=2)
    assert find_pixel_scale([scan], (200, 1100)).unexplained_nm == pytest.approx([470, 620], abs=0.3)
