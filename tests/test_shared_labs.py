"""Real laboratories' raw data must give their own published results."""

import json
import runpy
import shutil

import pytest

import tracecal


@pytest.mark.parametrize("name", ["op003", "tartu", "pen-lamps", "maya", "ac002", "comparisons"])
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
    assert (after / before)[400:800].between(1.005, 1.1).all()
    assert "stray_light_matrix" in set(results.table("budget", job=job).component)
