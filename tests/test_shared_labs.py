"""Real laboratories' raw data must give their own published results."""

import json
import runpy
import shutil

import numpy as np
import pandas as pd
import pytest

import tracecal


@pytest.mark.parametrize(
    "name",
    [
        "op003",
        "tartu",
        "pen-lamps",
        "maya",
        "ac002",
        "comparisons",
        "supplied",
        "field",
        "maya-uv",
        "maya-field",
        "reflectance",
        "water",
        "chain",
    ],
)
def test_the_expected_results_come_out(shared, tmp_path, name):
    assert tracecal.run(shared / "labs" / name, tmp_path).failed == 0
    count, faults = runpy.run_path(str(shared / "check-lab"))["check"](shared / "labs" / name, tmp_path, [])
    assert count > 0
    assert faults == []


def test_a_real_stray_light_matrix_corrects_a_real_calibration(shared, tmp_path):
    lab, job = tmp_path / "lab", "SAM_8329-2022-07-08"
    shutil.copytree(shared / "labs/tartu", lab, copy_function=shutil.copyfile)
    tracecal.run(lab, tmp_path / "results")
    results = tracecal.open_results(lab, tmp_path / "results")
    before = results.table("factors", job=job).set_index("wavelength_nm").factor
    (matrix,) = (lab / "characterisation").iterdir()
    with (lab / "instruments/SAM_8329.toml").open("a") as file:
        file.write(f"\n[corrections]\nstray_light = {json.dumps(f'../characterisation/{matrix.name}')}\n")

    assert tracecal.run(lab, tmp_path / "results").counts() == {
        "processed": 2,
        "unchanged": 5,
        "failed": 0,
        "removed": 0,
    }
    after = results.table("factors", job=job).set_index("wavelength_nm").factor
    # Taking stray light away lowers the signal, by some percent in such radiometers.
    assert (after / before).loc[400:800].between(1.005, 1.1).all()
    assert "stray_light_matrix" in set(results.table("budget", job=job).component)


def test_with_the_slits_tail_two_lamps_are_within_3_percent_of_the_owners_factors(shared, tmp_path):
    lab = shutil.copytree(shared / "labs/maya-uv", tmp_path / "lab", copy_function=shutil.copyfile)
    with (lab / "instruments/maya.toml").open("a") as file:
        # As the owners measured it, and give it in their package ooacquire.
        file.write("\n[corrections.slit_tail]\nper_nm = 6.9e-4\nlength_nm = 17.6\n")
    tracecal.run(lab, tmp_path / "results")
    ours = tracecal.open_results(lab, tmp_path / "results").table("factors", job="two-lamps").dropna(subset="factor")
    theirs = pd.read_csv(lab / "expected/factors.owners.csv")
    assert np.interp(theirs.wavelength_nm, ours.wavelength_nm, ours.factor) == pytest.approx(theirs.factor, rel=0.03)


@pytest.mark.filterwarnings("ignore::tracecal.CalibrationWarning")
def test_real_scans_of_steady_sunlight_scatter_as_their_stated_noise_says(shared, tmp_path):
    lab = shutil.copytree(shared / "labs/maya", tmp_path / "lab", copy_function=shutil.copyfile)
    shutil.copytree(shared / "reference/maya-series", lab / "inbox/maya/series", copy_function=shutil.copyfile)
    tracecal.run(lab, tmp_path / "results")
    results = tracecal.open_results(lab, tmp_path / "results")
    scans = [results.spectrum(f"series/{number:05}.txt").values for number in range(217, 227)]
    values, noise = np.array([s.value for s in scans]), scans[0].budget()["noise"].contribution
    counts = (
        values[0] / results.factors("fel-2016", results.spectrum("series/00217.txt").wavelength_nm).values.value * 0.23
    )
    # The sky's own change moves a scan as a whole, and leaves second differences as they are.
    values /= np.nanmedian((values / values.mean(axis=0))[:, counts > 1e4], axis=1, keepdims=True)
    scores = np.diff((values - values.mean(axis=0)) / noise, 2) / np.sqrt(6 * 0.9)
    for low, high in ((-1e3, 500), (2e3, 2e4), (3e4, 6e4)):
        chosen = scores[:, (counts[1:-1] > low) & (counts[1:-1] < high)]
        assert chosen.size > 500
        assert 0.8 < np.sqrt(np.nanmean(chosen**2)) < 1.15, low
