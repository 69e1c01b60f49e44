"""Reflectance, transmittance and absorbance, of simulated samples and of real ones."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import tracecal
from analyst import assert_same, rows, run, snapshot, state
from simulation import lamp as light
from simulation import table
from simulation_studies import PANEL, reflectance_study, summary
from tracecal.spectral import ratios
from tracecal.spectral.chain.noise import NO_NOISE
from tracecal.spectral.chain.signal import Signal


@pytest.fixture
def bench(lab):
    lab.instrument("reading_noise = 5", 'measures = "reflectance"\nreference = "*white*"\npanel = "white"')
    lab.write("standards/white/1.csv", "wavelength_nm,reflectance,expanded_u_percent\n350,0.9,2\n850,0.9,2\n")
    lab.write("standards/white/1.toml", PANEL)
    lab.export("white.csv", "2026-02-01T12:00:00", lambda x: 0.9 * light(x))
    return lab


def sample(lab, name, reflectance, when="2026-02-01T12:05:00", seconds=0.2):
    return lab.export(name, when, lambda x: reflectance * light(x), seconds)


def middle(lab, item):
    return rows(lab, "spectra", item=item).query("500 < wavelength_nm < 750")


def test_a_sample_over_a_panel_and_the_panel_cancels_between_two(bench):
    items = sample(bench, "a.csv", 0.4), sample(bench, "b.csv", 0.2)
    assert run(bench) == (2, 0, 0, 0)
    assert state(bench, items[0]) == ("ok", "")
    assert middle(bench, items[0]).value.tolist() == pytest.approx([0.4] * 110, rel=5e-3)
    assert set(rows(bench, "spectra").query("wavelength_nm > 851").flag) == {"not calibrated"}
    a, b = (tracecal.open_results(bench.root).spectrum(item) for item in items)
    assert a.unit == "1"
    assert a.values[120].u / 0.4 == pytest.approx(0.01, rel=0.01)
    assert (a.values / b.values)[120].u / 2 < 1e-3


@pytest.mark.parametrize("pixel_nm", [1.4, 2.0, 3.8])
def test_the_noise_of_pixels_that_were_interpolated_to_whole_nanometres_is_found(pixel_nm):
    random, x = np.random.default_rng(0), np.arange(350.0, 2501)
    pixels = np.arange(340, 2520, pixel_nm)
    truth = 0.3 + 0.2 * np.sin(x / 40)
    noise = CubicSpline(pixels, random.normal(0, 1e-3, (20, len(pixels))), axis=1)(x)
    sample, reference = (Signal.raw(values).without(NO_NOISE) for values in (truth + noise, np.ones(noise.shape)))
    found = ratios.ratio(sample, reference, x, resampled=True)
    assert np.sqrt(np.mean(((found.values - truth) / found.spread().u) ** 2)) == pytest.approx(1, abs=0.15)


def test_a_new_certificate_of_the_panel_redoes_just_the_samples_of_its_time(bench):
    sample(bench, "a.csv", 0.4)
    bench.export("white-2.csv", "2026-03-01T12:00:00", lambda x: 0.9 * light(x))
    later = sample(bench, "b.csv", 0.4, "2026-03-01T12:05:00")
    run(bench)
    bench.write("standards/white/2.csv", "wavelength_nm,reflectance,expanded_u_percent\n350,0.81,2\n850,0.81,2\n")
    bench.write(
        "standards/white/2.toml", PANEL.replace('"P"', '"Q"').replace("01-01", "02-15").replace("1.csv", "2.csv")
    )
    assert run(bench) == (1, 1, 0, 0)
    assert middle(bench, later).value.mean() == pytest.approx(0.36, rel=1e-3)


def test_between_two_references_it_is_linear_in_time_and_their_difference_is_a_component(bench):
    item = sample(bench, "a.csv", 0.4 * 1.01)
    run(bench)
    assert "drift since the reference" in rows(bench, "scans").left_out[0]
    bench.export("white-2.csv", "2026-02-01T12:20:00", lambda x: 0.9 * 1.04 * light(x))
    assert run(bench) == (1, 0, 0, 0)
    assert middle(bench, item).value.mean() == pytest.approx(0.4, rel=1e-3)
    drift = tracecal.open_results(bench.root).spectrum(item).values[120].budget()["reference_drift"]
    assert drift.contribution == pytest.approx(0.4 * 0.04 / 1.01 / np.sqrt(12), rel=0.03)


def test_a_sample_does_not_depend_on_those_beside_it(bench, tmp_path):
    bench.edit("instruments/array.toml", "panel", 'dark = "*dark*"\npanel')
    for name, source, seconds in (
        ("dark-1", np.zeros_like, 0.1),
        ("dark-2", np.zeros_like, 0.2),
        ("white", light, 0.1),
    ):
        bench.export(f"{name}.csv", source=source, seconds=seconds, raw=True)
    for seconds in (0.1, 0.2):
        bench.export(f"{seconds}.csv", source=lambda x: 0.3 * light(x), seconds=seconds, raw=True)
        run(bench)
    assert_same(snapshot(bench.root / "results"), snapshot(tracecal.run(bench.root, tmp_path / "fresh").results))


def test_a_sample_without_a_reference_or_with_an_old_one_is_told_so(bench):
    item = sample(bench, "a.csv", 0.4, "2026-02-03T12:00:00")
    run(bench)
    assert "2 days from it" in state(bench, item)[1]
    (bench.root / "inbox/array/white.csv").unlink()
    assert run(bench) == (0, 0, 1, 0)
    assert "no reference" in state(bench, item)[1]


def test_absorbance_and_a_reference_without_light(lab):
    white = lab.root / lab.export("white.csv", source=lambda x: light(x) * (x > 450))
    grey = lab.root / lab.export("grey.csv", source=lambda x: 0.1 * light(x) * (x > 450) * (x < 800))
    found = tracecal.calibrate(grey, measures="absorbance", reference=white).set_index("wavelength_nm")
    assert set(found.flag.loc[:440]) == {"the reference is not clearly above its noise"}
    assert found.value.loc[810:].isna().mean() > 0.9
    scores = (found.value.loc[500:780] - 1) / found.u_random.loc[500:780]
    assert 0.7 < scores.std() < 1.3


def test_a_makers_own_ratio_is_taken_as_it_is_with_no_uncertainty(tmp_path):
    (tmp_path / "a.csv").write_text(table(np.arange(400.0, 410), np.full(10, 25.0), unit="%"))
    found = tracecal.calibrate(tmp_path / "a.csv", measures="transmittance")
    assert (found.value == 0.25).all()
    assert found.u.isna().all()
    assert tracecal.calibrate(tmp_path / "a.csv", measures="absorbance").value[0] == pytest.approx(0.60206)


def test_a_band_is_a_mean_over_the_points_that_have_values(bench):
    bench.write(
        "instruments/bands.csv",
        "wavelength_nm,red,nir,far\n600,0,0,0\n650,1,0,0\n700,0,0,0\n800,0,1,0\n848,0,0.01,1\n870,0,0,0\n",
    )
    bench.edit(
        "instruments/array.toml",
        "panel",
        'responses = "bands.csv"\nnormalised_differences.ndvi = ["nir", "red"]\npanel',
    )
    bench.export("leaf.csv", "2026-02-01T12:05:00", lambda x: np.where(x > 700, 0.5, 0.1) * light(x))
    run(bench)
    bands, (ndvi,) = rows(bench, "integrals").set_index("band"), rows(bench, "derived").itertuples()
    assert bands.value[["red", "nir"]].tolist() == pytest.approx([0.1, 0.5], rel=2e-3)
    assert "1% of the band's weight" in bands.flag["far"]
    assert abs(ndvi.value - 2 / 3) < ndvi.expanded_u < 0.01


def test_the_intervals_of_a_simulated_leaf_hold_its_truth(tmp_path):
    assert summary(reflectance_study(tmp_path, 20)).covered.item() >= 0.93


@pytest.mark.filterwarnings("ignore::tracecal.CalibrationWarning")
def test_a_real_step_between_detectors_is_measured_and_matched_when_asked(shared):
    (file,) = (shared / "labs/reflectance/inbox/svc").iterdir()
    kept, matched = (tracecal.calibrate(file, measures="reflectance", splices=how) for how in (None, "match"))
    assert any("step of -" in text for text in kept.attrs["warnings"])
    before, after = (frame.query("985 < wavelength_nm < 1000") for frame in (kept, matched))
    assert np.ptp(before.value) > 0.02 > 0.01 > np.ptp(after.value)
    theirs = tracecal.read(next(shared.rglob("BNL13001_000_moc.sig"))).iloc[:, -1] / 100
    apart = matched.set_index("wavelength_nm").value.sub(theirs).dropna().abs()
    assert apart.loc[:970].max() < 1e-4 < apart.max() < 0.005
    assert (np.abs(before.value - after.value) <= before.expanded_u).all()
