"""Each step of the chain on plain arrays: its value, and the size of its uncertainty. The readings are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tracecal.spectral import chain, shifts
from tracecal.spectral.chain.collector import Collector
from tracecal.spectral.chain.detector import Coefficient, Detector, Noise, SlitTail
from tracecal.spectral.chain.readings import Conditions, Darks, Filtered, Readings
from tracecal.spectral.chain.signal import Flag, Signal
from tracecal.spectral.corrections import Bandpass, StrayLight
from tracecal.uncertainty.combining import combined

X = np.linspace(200, 800, 301)
LIGHT = 2e4 * np.exp(-(((X - 600) / 120) ** 2)) * (X > 290)
PLAIN = Detector(X, stray_limit=0.0)
BLIND, DRAWS, STEP = slice(0, 30), 1500, 1e-4
ALL = (*chain.EACH_EXPOSURE, *chain.IN_USE)


def through(detector, values=LIGHT, seconds=1.0, **readings):
    values = np.atleast_2d(values)
    readings = {"dark_subtracted": True} | readings
    return chain.run(ALL, Readings(values, np.full(len(values), seconds), **readings), detector)


def size(signal, name, **fields):
    """The signed size of the one error of this name."""
    (found,) = (
        own for e, own in signal.sizes() if e.name == name and all(getattr(e, k) == v for k, v in fields.items())
    )
    return np.broadcast_to(found, signal.values.shape)[0]


def slope(model):
    """The change of the first scan for one standard uncertainty, which `model` gets as a multiple."""
    return (model(STEP).values[0] - model(-STEP).values[0]) / (2 * STEP)


def one_dark(values, scans=1):
    return Darks(np.atleast_2d(values), np.zeros(scans, np.intp), ("dark",))


def assert_scatter_is_u(signal, weights=None, tolerance=0.08):
    """The scans are repeats, in which every error but those of the source was drawn anew."""
    drawn = replace(signal, errors=tuple(error for error in signal.errors if error.owner != "source"))
    if weights is None:
        ratio = drawn.values.std(axis=0) / drawn.spread().u.mean(axis=0)
        assert [part.mean() for part in np.array_split(ratio, 6)] == pytest.approx([1] * 6, abs=0.03)
    else:
        assert (drawn.values @ weights).std() == pytest.approx(
            drawn.spread_of_sums(weights[None]).u.mean(), rel=tolerance
        )


def noisy(seed, boxcar=0, light=LIGHT, scans=DRAWS):
    """With a read noise of 5, and 2 electrons for each count."""
    random = np.random.default_rng(seed)
    padded = np.pad(light + 0 * X, boxcar, mode="edge")
    errors = random.normal(size=(scans, len(padded))) * np.sqrt(25 + padded / 2)
    return light + np.lib.stride_tricks.sliding_window_view(errors, 2 * boxcar + 1, axis=1).mean(axis=2)


def own_darks(values):
    return Darks(values, np.arange(len(values)), tuple(map(str, range(len(values)))))


NOISY = replace(PLAIN, noise=Noise(seconds=(1.0,), without_light=(25.0,), per_count=0.5))


def test_a_saturated_pixel_and_those_that_a_boxcar_mixed_with_it_are_flagged():
    values = np.where(np.arange(len(X)) == 100, 3e4, LIGHT)
    flags = through(replace(PLAIN, saturation=2.5e4), values, boxcar=1).flags[0]
    assert np.flatnonzero(flags == Flag.SATURATED).tolist() == [99, 100, 101]


def test_a_listed_pixel_a_hot_one_and_a_spike_are_flagged():
    pixel, dark = np.arange(len(X)), 1000 + noisy(1, light=0.0, scans=1)[0]
    dark[60] += 900
    values = noisy(2, scans=1)[0] + dark + 5000 * (pixel == 80)
    signal = through(replace(NOISY, bad=pixel == 7, bandwidth_nm=6), values, darks=one_dark(dark))
    assert np.flatnonzero(signal.flags[0] == Flag.BAD_PIXEL).tolist() == [7, 60, 80]


def test_the_dark_and_the_blackened_pixels_level_are_subtracted_and_counts_become_a_rate():
    signal = through(replace(PLAIN, blackened=slice(0, 10)), LIGHT + X + 7, 0.25, darks=one_dark(X))
    assert_allclose(signal.values[0], 4 * LIGHT, atol=1e-9)
    exposure = np.where(X < 500, 1.0, 8.0)[None]
    assert_allclose(through(PLAIN, LIGHT * exposure, exposure=exposure).values[0], LIGHT)


def test_linearising_undoes_the_detectors_response_and_carries_its_coefficients_u():
    def with_coefficient(units):
        return through(
            replace(PLAIN, nonlinearity=Coefficient(X, np.full(301, -4e-7 + units * 5e-8), np.full(301, 5e-8), "a")),
            counts,
        )

    counts = LIGHT / (1 + 4e-7 * LIGHT)
    assert_allclose(with_coefficient(0).values[0], LIGHT)
    assert_allclose(size(with_coefficient(0), "nonlinearity"), slope(with_coefficient), rtol=1e-5, atol=1e-6)
    assert_allclose(through(replace(PLAIN, polynomial=(1.0, -4e-7)), counts).values[0], LIGHT)


@pytest.mark.parametrize("boxcar", [0, 3])
def test_the_noise_of_points_and_of_sums_is_their_scatter(boxcar):
    signal = through(NOISY, noisy(3, boxcar), darks=own_darks(noisy(4, boxcar, 0.0)), boxcar=boxcar)
    assert_scatter_is_u(signal)
    assert_scatter_is_u(signal, 1.0 * (X < 280))
    assert_scatter_is_u(signal, 1.0 * (X > 500))


def test_a_dark_that_scans_share_does_not_shrink_in_their_mean():
    means = []
    for seed in range(40):
        dark = one_dark(noisy(100 + seed, light=0.0, scans=1), 16)
        signal = through(NOISY, noisy(seed, light=0.0, scans=16), darks=dark).labelled(
            {"scan": list("abcdefghijklmnop"), "dark": ["d"]}
        )
        means.append(combined([(signal, np.zeros(16, np.intp), np.full(16, 1 / 16))], 1))
    assert np.std([mean.values for mean in means]) == pytest.approx(
        np.mean([mean.spread().u for mean in means]), rel=0.03
    )


def test_the_noise_in_a_blind_range_is_not_that_of_a_ghost_peak_there():
    ghost = 300 * np.exp(-(((X - 230) / 12) ** 2))
    signal = through(replace(PLAIN, blind=slice(0, 44)), noisy(5, light=0.0, scans=200) + ghost)
    assert signal.floor_u.mean() == pytest.approx(5, rel=0.5)


def test_a_blind_level_is_subtracted_with_its_noise_and_half_of_it_as_a_limit():
    signal = through(replace(NOISY, blind=BLIND), noisy(6, light=LIGHT + 40))
    assert (signal.values - LIGHT).mean() == pytest.approx(0, abs=0.2)
    assert_scatter_is_u(signal, 1.0 * ((X > 262) & (X < 400)))
    assert abs(size(signal, "stray_light")[0]) == pytest.approx(20 / np.sqrt(3), rel=0.1)


def test_in_sunlight_the_level_below_290_nm_is_subtracted_with_8_percent_of_it():
    signal = through(Detector(X, sees_sun=True), LIGHT + 40 + 500 * (X < 260))
    assert_allclose(signal.values[0, X > 290], LIGHT[X > 290])
    assert_allclose(size(signal, "stray_light"), -3.2)


@pytest.mark.parametrize(("stray", "u"), [(10.0, 10.0), (3000.0, 0.01 * (LIGHT.mean() + 3000) / np.sqrt(3))])
def test_in_other_light_the_smaller_of_two_limits_is_in_the_uncertainty(stray, u):
    signal = through(Detector(X), LIGHT + stray)
    assert_allclose(signal.values[0], LIGHT + stray)
    assert_allclose(signal.spread().u, u)


def filtered_pair(seed, stray, drift=0.0):
    detector = replace(NOISY, blind=BLIND, filter_cutoff_nm=380.0)
    behind = Readings(
        noisy(seed, light=0.9 * (LIGHT * (X > 390) + stray), scans=1) - drift, np.ones(1), dark_subtracted=True
    )
    filtered = Filtered(chain.run(chain.TO_RATE, behind, detector), "filter", None)
    return through(
        detector, noisy(seed + 9000, light=LIGHT + stray, scans=1) + drift, filtered=filtered, are_counts=True
    )


def test_a_filtered_reading_removes_stray_light_that_has_structure():
    stray, weights = 200 + 150 * np.exp(-(((X - 320) / 20) ** 2)), 1.0 * ((X > 300) & (X < 340))
    signals = [filtered_pair(seed, stray) for seed in range(300)]
    errors = np.array([(signal.values[0] - LIGHT) @ weights for signal in signals])
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(300)
    assert errors.std() == pytest.approx(
        np.mean(
            [
                replace(s, errors=tuple(e for e in s.errors if (e.owner, e.key) != ("source", "")))
                .spread_of_sums(weights[None])
                .u
                for s in signals
            ]
        ),
        rel=0.2,
    )
    assert_allclose(
        np.abs(size(signals[0], "stray_light", owner="source", key="")) @ weights, 0.03 * stray @ weights, rtol=0.03
    )


def test_a_dark_that_drifts_between_the_two_readings_is_no_light():
    signal = filtered_pair(1, 2.0 + 0 * X, drift=6.0)
    assert not signal.findings
    assert (signal.values[0] - LIGHT)[X < 380].mean() == pytest.approx(0, abs=3)


def test_the_stray_light_matrix_is_inverted_and_carries_a_tenth_of_itself():
    apart = np.abs(np.arange(301) - np.arange(301)[:, None])

    def with_wings(units):
        return through(
            replace(PLAIN, scatter=StrayLight(np.eye(301) + wings * (1 + units * 0.1 / np.sqrt(3)))),
            LIGHT + wings @ LIGHT,
        )

    wings = 1e-4 * (apart > 3)
    assert_allclose(with_wings(0).values[0], LIGHT, atol=1e-7)
    assert_allclose(np.abs(size(with_wings(0), "stray_light_matrix")), np.abs(slope(with_wings)), rtol=1e-4)


def test_the_slits_tail_is_removed_and_carries_a_fifth_of_itself():
    def with_tail(units):
        return through(replace(PLAIN, slit_tail=SlitTail(1e-4 * (1 + 0.2 * units), 10.0, 50.0, "tail")), LIGHT + spread)

    apart_nm = np.abs(X - X[:, None])
    spread = (1e-4 * np.exp(-apart_nm / 10) * ((apart_nm > 0) & (apart_nm <= 50))) @ LIGHT * 2
    assert np.abs(with_tail(0).values[0] - LIGHT).max() < 0.003 * spread.max()
    assert_allclose(size(with_tail(0), "slit_tail"), slope(with_tail), rtol=1e-5, atol=1e-6)


def test_the_bandpass_correction_sharpens_the_signal_and_its_noise():
    signal = through(replace(NOISY, bandpass=Bandpass(X, 2.0)), noisy(7), darks=own_darks(noisy(8, light=0.0)))
    assert_allclose(
        through(replace(PLAIN, bandpass=Bandpass(X, 2.0))).values[0, 1:-1],
        LIGHT[1:-1] - 0.083 * np.diff(LIGHT, 2),
        atol=1e-9,
    )
    signal = replace(signal, errors=tuple(error for error in signal.errors if error.name != "bandpass"))
    assert_scatter_is_u(signal)
    assert_scatter_is_u(signal, 1.0 * (X > 500))


def at_temperature(sensor_c, coefficient=0.0, values=LIGHT * (1 + 15 * 4e-6 * X)):
    thermal = Coefficient(X, 4e-6 * X + coefficient * 2e-4, np.full(301, 2e-4), "thermal")
    conditions = Conditions(np.array([sensor_c]), np.array([0.5]))
    return through(replace(PLAIN, thermal=thermal, calibration_c=21.0), values, conditions=conditions)


def test_temperature_is_divided_out_with_the_u_of_the_coefficient_and_of_the_thermometer():
    signal = at_temperature(36.0)
    assert_allclose(signal.values[0], LIGHT)
    assert_allclose(
        size(signal, "temperature", owner="instrument"), slope(lambda n: at_temperature(36.0, n)), rtol=1e-5, atol=1e-6
    )
    assert_allclose(
        size(signal, "temperature", owner="source"), slope(lambda n: at_temperature(36 + n / 2)), rtol=1e-5, atol=1e-6
    )


def test_an_unknown_temperature_lies_anywhere_from_0_to_40_c():
    misses = [(4e-6 * X[200] * (sensor_c - 21)) ** 2 for sensor_c in np.linspace(0, 40, 4001)]
    assert at_temperature(np.nan, values=LIGHT).spread().u[0, 200] / LIGHT[200] == pytest.approx(
        np.sqrt(np.mean(misses)), rel=1e-3
    )


def under_sun(collector=0.0, fraction=0.0):
    """The collector reads 10 % z/60 too low, and its two sides differ."""
    angles = np.linspace(0, 90, 19)
    sides = np.array([1 - 0.1 * angles / 60 + side + collector * 0.01 for side in (-0.005, 0.005)])[
        ..., None
    ] * np.ones(301)
    conditions = Conditions(None, None, np.array([60.0]), np.array([0.7 + 0.1 * fraction]), 0.1)
    detector = replace(PLAIN, collector=Collector(X, angles, sides, np.full((19, 301), 0.01), "collector"))
    # An even sky's mean zenith angle, weighted by sin 2z, is 45 degrees.
    return through(detector, LIGHT * (0.7 * 0.9 + 0.3 * 0.925), conditions=conditions)


def test_the_cosine_error_is_divided_out_with_the_u_of_the_collector_and_of_the_sky():
    signal = under_sun()
    assert_allclose(signal.values[0], LIGHT, rtol=1e-5)
    assert_allclose(size(signal, "cosine", owner="instrument"), slope(under_sun), rtol=1e-5, atol=1e-6)
    assert_allclose(size(signal, "cosine", key="sky"), slope(lambda n: under_sun(fraction=n)), rtol=1e-5, atol=1e-6)
    assert_allclose(-size(signal, "cosine", key="side"), LIGHT * 0.005 * (0.7 + 0.3 / np.sqrt(2)) / 0.9075, rtol=1e-4)


def test_what_is_not_corrected_is_in_the_uncertainty():
    thermal = Coefficient(X, np.full(301, 0.003), np.full(301, 0.004), "class")
    detector = replace(PLAIN, uncorrected={"cosine": np.array([0.03])}, low_sun_cosine_u=0.1, class_thermal=thermal)
    conditions = Conditions(np.array([31.0, 31.0]), None, np.array([30.0, 70.0]), years=np.array([0.0, 2.0]))
    signal = through(
        replace(detector, calibration_c=21.0, drift_per_year=np.full(301, 0.02)), [LIGHT, LIGHT], conditions=conditions
    )
    warm = 0.005 * np.hypot(10, 1)
    assert signal.spread().u[:, 200] / LIGHT[200] == pytest.approx(
        [np.linalg.norm([0.03, warm]), np.linalg.norm([0.1, warm, 0.04])]
    )


def test_an_error_of_the_scale_moves_a_spectrum_by_its_slope():
    (error,) = shifts.scale_errors(Signal.raw(LIGHT[None]), np.ones(301), X, {"scale": np.full((1, 1), 0.1)}, True)
    moved = 2e4 * (np.exp(-(((X + 0.05 - 600) / 120) ** 2)) - np.exp(-(((X - 0.05 - 600) / 120) ** 2)))
    assert_allclose(error.size[0, 100:-1], moved[100:-1], atol=0.01)


@pytest.mark.parametrize(
    ("values", "readings", "found"),
    [
        (LIGHT, {}, None),
        (LIGHT / LIGHT.max(), {}, ("readings", "scaled")),
        ((LIGHT + 9) * (np.arange(301) % 2), {}, ("readings", "zeros")),
        (LIGHT + 1500, {"dark_subtracted": False}, ("dark", "missing")),
        (LIGHT - 1500, {}, ("dark", "negative")),
        (1.2 * LIGHT + 100, {"darks": one_dark(0.2 * LIGHT + 100)}, ("dark", "lit")),
    ],
)
def test_a_reading_that_cannot_be_right_gets_a_finding(values, readings, found):
    findings = through(PLAIN, values, are_counts=True, **readings).findings
    assert [(own.kind, own.code) for own in findings] == ([found] if found else [])
