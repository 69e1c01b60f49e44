"""What is not corrected is not zero: on real readings where physics gives the truth, and on simulated ones."""

import datetime
import shutil
import warnings

import numpy as np
import pytest

import tracecal
from analyst import rows, run, state
from simulated_array import CUTOFF_NM, FILTER, SOURCES, RealArray
from simulated_makers import Ramses, supplied_lab, write_all
from simulation import tungsten
from simulation_studies import moved_scale_study, summary, unstated_study

UV_INDEX = 5.90
"""The owners' own result for labs/maya-field, with their filter."""


def noon(shared, folder=None, **options):
    lab = shared / "labs/maya-field"
    folder = folder or lab / "inbox/sun/noon"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tracecal.CalibrationWarning)
        keys = {"unit": "W/m2/nm per count/s", "expanded_u_percent": 5, "dark": sorted(folder.glob("dark*"))}
        files = sorted(folder.glob("light*"))[: 2 if options.get("join") else 1]
        return tracecal.calibrate(
            files, lab / "jobs/sun/factors.csv", derived="uv_index", integrals="par", **keys, **options
        ).set_index("name")


def test_real_sunlight_with_nothing_stated_gets_a_null_uv_index_and_advice(shared):
    found = noon(shared)
    assert np.isnan(found.value["uv_index"])
    assert 'source = "sun"' in found.flag["uv_index"]
    assert 'source = "sun"' in found.attrs["warnings"][0]
    assert found.value["par"] > 1400
    assert {"second-order light", "etalon fringes", "polarisation"} <= {
        t.partition(" (")[0] for t in found.attrs["left_out"]
    }


@pytest.mark.parametrize("join", [False, True])
def test_real_sunlight_that_is_called_so_is_right_and_gets_no_warning(shared, join):
    found = noon(shared, source="sun", join=join)
    assert abs(found.value["uv_index"] - UV_INDEX) < 0.5 < found.expanded_u["uv_index"] < 3
    assert not found.attrs["warnings"]


def test_real_lamps_have_no_light_below_290_nm_and_real_sets_get_no_warning(shared, tmp_path):
    assert not tracecal.run(shared / "labs/maya-field", tmp_path / "results").findings
    dark = rows(tmp_path, "integrals", band="below-290")
    assert len(dark) == 2
    assert (dark.value.abs() < dark.expanded_u).all()


def test_the_sun_shows_that_a_real_instruments_scale_has_moved(shared, tmp_path):
    folder = shutil.copytree(
        shared / "labs/maya-field/inbox/sun/noon", tmp_path / "noon", copy_function=shutil.copyfile
    )
    for file in folder.iterdir():
        cells = [line.partition(",") for line in file.read_text().splitlines()]
        file.write_text("\n".join(f"{float(a) + 0.5:.2f},{c}" if a[0].isdigit() else a + b + c for a, b, c in cells))
    assert any(
        "0.4" in text or "0.5" in text
        for text in noon(shared, folder, source="sun").attrs["warnings"]
        if "too long" in text
    )


def test_a_real_trios_sensors_default_u_holds_its_fully_corrected_value(shared, tmp_path):
    lab = shutil.copytree(shared / "labs/field", tmp_path / "lab", copy_function=shutil.copyfile)
    files = {path.name.split("_")[3].lower(): path.name for path in (lab / "files").glob("CP_*")}
    everything = (
        (lab / "instruments/with-cosine.toml")
        .read_text()
        .replace(
            "[corrections]",
            f'[corrections]\nnonlinearity = "../files/{files["radcal"]}"\ntemperature = "../files/{files["thermal"]}"',
        )
    )
    (lab / "instruments/with-cosine.toml").write_text(everything)
    (lab / "instruments/with-temperature.toml").write_text('kind = "array"\nreading_unit = "counts"')
    run(lab)
    full, default = (
        rows(lab, "spectra", instrument=f"with-{name}").query("350 < wavelength_nm < 850")
        for name in ("cosine", "temperature")
    )
    assert (np.abs(default.value.to_numpy() - full.value.to_numpy()) < default.expanded_u).all()
    assert (default.expanded_u / default.value).between(0.07, 0.11).all()
    assert "low sun" in rows(lab, "scans", instrument="with-temperature").left_out[0]


@pytest.mark.filterwarnings("ignore::tracecal.CalibrationWarning")
def test_a_class_thermal_file_is_accepted_for_its_own_kind_of_sensor(shared):
    log, classes = shared / "labs/supplied/inbox/ramses-es/tower.mlb", shared / "reference/classes"
    own = sorted((shared / "labs/supplied/jobs/ramses-es").glob("*SAM*"))
    assert tracecal.calibrate(log, [*own, *classes.glob("CP_RAMSES_E_class_THERMAL*")]).value.notna().any()
    with pytest.raises(tracecal.InputError, match="RAMSES_RADIANCE"):
        tracecal.calibrate(log, [*own, *classes.glob("CP_RAMSES_L_class_THERMAL*")])


def test_stray_light_with_no_blind_range_and_a_drifting_dark_are_covered(tmp_path):
    errors, states = unstated_study(tmp_path, 6)
    found = summary(errors.dropna().assign(where=lambda rows: rows["where"].str.match("integral")))
    assert (found.covered >= 0.93).all(), found
    assert not states["item"].str.match("inbox/array/(?!sun)").any()


@pytest.mark.parametrize(("moved_nm", "expected"), [(0.0, "ok"), (0.6, "warn")])
def test_a_scale_that_moves_is_measured_and_covered(tmp_path, moved_nm, expected):
    errors, scans = moved_scale_study(tmp_path, 3, moved_nm)
    assert scans.shift_nm.tolist() == pytest.approx(scans.truth.tolist(), abs=0.08)
    assert set(scans.state) == {expected}
    assert summary(errors).covered.item() >= 0.93


def test_a_stated_limit_is_in_the_budget_and_is_no_longer_named(lab):
    lab.job()
    item = lab.export("a.csv")
    run(lab)
    assert "polarisation ([limits] polarisation_percent)" in rows(lab, "scans").left_out[0]
    lab.instrument("limits.polarisation_percent = 3\nlimits.etalon_percent = 0")
    run(lab)
    assert not {"polarisation", "etalon"} & set(rows(lab, "scans").left_out[0].split())
    values = tracecal.open_results(lab.root).spectrum(item).values
    assert values.budget()["polarisation"].contribution / values.value == pytest.approx(0.03 / np.sqrt(3))


def test_a_trios_sensor_can_say_that_it_has_no_such_errors(tmp_path):
    limits = "".join(
        f"limits.{name}_percent = 0\n" for name in ("cosine", "nonlinearity", "temperature", "stability", "stray_light")
    )
    for name, keys in (("class", ""), ("ideal", limits)):
        supplied_lab(tmp_path / name, Ramses().files(), instrument=keys)
        write_all(tmp_path / name / "inbox/own", {"log.mlb": "".join(Ramses().log(2))})
        run(tmp_path / name)
    of_class, ideal = (
        rows(tmp_path / name, "spectra").query("555 < wavelength_nm < 565").eval("u / value")
        for name in ("class", "ideal")
    )
    # Cosine 3, non-linearity 2, stability 1, stray light 0.8, and 0.15 for each of about 8 degrees.
    assert np.sqrt(of_class**2 - ideal**2).tolist() == pytest.approx([0.0402] * len(ideal), rel=0.03)


def test_drift_comes_from_the_instruments_own_history_and_grows_with_time(lab):
    lab.job("first", "2025-01-10")
    lab.gain = 0.97
    lab.job("second", "2026-01-10")
    items = [lab.export(f"{day}.csv", f"{day}T12:00:00") for day in ("2025-07-10", "2026-01-10", "2026-07-11")]
    run(lab)
    results = tracecal.open_results(lab.root)
    before, fresh, later = (results.spectrum(item).integral("par") for item in items)
    assert "instrument_drift" not in before.budget() | fresh.budget()
    assert later.budget()["instrument_drift"].contribution / later.value == pytest.approx(0.0152, rel=0.05)
    assert "drift since" in rows(lab, "scans", item=items[0]).left_out[0]


def joined_lab(root, join):
    lab = RealArray(root, stray=1e-3, stray_structure=1.0)
    lab.instrument(inbox=f"join = '{join}'\nfilter = '*filter*'\nfilter_cutoff_nm = {CUTOFF_NM}")
    lab.job(filtered=True)
    for name, minute in (("a", 0), ("b", 1)):
        for seconds in (0.015, 0.15):
            when = f"2026-02-01T12:0{minute}:00"
            lab.export(f"{name}/{name}_{seconds}", SOURCES["sun"], seconds, when)
            lab.export(f"{name}/{name}_filter_{seconds}", SOURCES["sun"] * FILTER, seconds, when, dark=False)
    return lab


@pytest.mark.parametrize(("join", "item"), [("folder", "inbox/array/a"), ("(.)_", "inbox/array/a/a")])
def test_exposures_are_joined_into_one_measurement(tmp_path, join, item):
    lab = joined_lab(tmp_path, join)
    assert run(lab) == (3, 0, 0, 0)
    assert state(lab, item) == ("ok", "")
    found = rows(lab, "spectra", item=item).query("300 < wavelength_nm < 800")
    assert np.mean(np.abs(found.value - lab.seen(SOURCES["sun"], found.wavelength_nm)) < found.expanded_u) > 0.93
    assert rows(lab, "integrals", item=item).value.notna().all()
    assert (
        rows(lab, "inputs", item=item)
        .query("role != 'calibration' and role != 'instrument'")
        .path.str.contains("/a/")
        .sum()
        == 6
    )

    (tmp_path / "inbox/array/a/a_0.15.csv").unlink()
    assert run(lab) == (1, 2, 0, 0)
    short = rows(lab, "spectra", item=item).query("300 < wavelength_nm < 310")
    assert short.u_random.mean() > 3 * found.query("wavelength_nm < 310").u_random.mean()
    lab.export("b/b_0.15", SOURCES["sun"] * 0.8, 0.15, "2026-02-01T12:01:00", dark=False)
    assert run(lab) == (1, 2, 0, 0)
    assert "exposures differ" in state(lab, item.replace("/a", "/b").replace("brray", "array"))[1]
    lab.write("inbox/array/a/a_broken.csv", "no table")
    assert run(lab) == (0, 2, 1, 0)
    shutil.rmtree(tmp_path / "inbox/array/a")
    assert run(lab) == (0, 2, 0, 1)


def test_a_filtered_reading_that_is_taken_for_a_repeat_gets_a_word_and_true_repeats_get_none(tmp_path):
    lab = joined_lab(tmp_path, "folder")
    lab.export("b/b_again", SOURCES["sun"], 0.015, "2026-02-01T12:01:00", dark=False)
    run(lab)
    assert state(lab, "inbox/array/b") == ("ok", "")
    one, two = (rows(lab, "spectra", item=f"inbox/array/{name}").query("500 < wavelength_nm < 600") for name in "ab")
    assert two.u_random.mean() / one.u_random.mean() == pytest.approx(2**-0.5, rel=0.1)
    lab.instrument(inbox="join = 'folder'")
    run(lab)
    assert "name it as such" in state(lab, "inbox/array/a")[1]


def test_a_reading_gets_the_filtered_one_of_its_own_integration_time(tmp_path):
    lab = joined_lab(tmp_path, "folder")
    lab.forget("join")
    lab.export("a/a_0.15", SOURCES["sun"], 0.15, "2026-02-01T11:59:50", dark=False)
    lab.export("a/a_filter_0.015", SOURCES["sun"] * FILTER, 0.015, "2026-02-01T11:59:50", dark=False)
    run(lab)
    assert rows(lab, "scans", item="inbox/array/a/a_0.15.csv")["filter"][0].endswith("a_filter_0.15.csv")


def test_an_integral_far_below_zero_gets_a_word(lab):
    lab.instrument(inbox='integrals = ["uva"]\nbands.blue.range_nm = [330, 380]')
    lab.job()
    item = lab.export("led.csv", source=lambda x: tungsten(x) * (x > 500) - 3 * lab.true_factor(x) / 0.1 * 3)
    run(lab)
    assert "blue is -" in state(lab, item)[1]


def test_a_file_of_percent_transmission_is_no_reading(lab):
    lab.supplied()
    item = lab.export("filter.csv")
    lab.edit(item, "# Simulated", "# unit: %")
    run(lab)
    assert state(lab, item)[0] == "failed"
    assert "measures" in state(lab, item)[1]


def test_a_zone_in_the_conditions_is_heeded(lab):
    lab.write("instruments/thermal.csv", "wavelength_nm,per_degree\n300,0.004\n950,0.004\n")
    lab.write("instruments/weather.csv", "time,temperature_c\n2026-02-01T12:00+02:00,10\n2026-02-01T14:00+02:00,30\n")
    site = "site = { latitude = 45, longitude = 12, utc_offset_hours = 0 }"
    lab.instrument('corrections.temperature = "thermal.csv"', f'conditions = "weather.csv"\n{site}')
    lab.job(keys="")
    item = lab.export("a.csv", datetime.datetime(2026, 2, 1, 12))
    run(lab)
    assert rows(lab, "scans").temperature_c.tolist() == [30]
    lab.export("b.csv", "2026-02-01T13:00:00+02:00")
    run(lab)
    assert rows(lab, "scans", item="inbox/array/b.csv").temperature_c.tolist() == [20]
    lab.edit("instruments/array.toml", site, "")
    run(lab)
    assert "utc_offset_hours" in state(lab, item)[1]


def test_a_file_that_is_calibrated_already_gets_its_integrals_and_colour(tmp_path):
    x = np.arange(380.0, 781.0)
    (tmp_path / "a.csv").write_text(
        "# unit: uW/cm2/nm\n" + "".join(f"{nm},{100 * value}\n" for nm, value in zip(x, tungsten(x), strict=True))
    )
    found = tracecal.calibrate(tmp_path / "a.csv", derived=["cct", "total"]).set_index("name")
    assert found.value.to_dict() == pytest.approx({"total": np.trapezoid(tungsten(x), x), "cct": 2856}, rel=2e-4)
    assert found.u.isna().all()
    stated = tracecal.calibrate(tmp_path / "a.csv", integrals="par", expanded_u_percent=4)
    assert (stated.expanded_u / stated.value).item() == pytest.approx(0.04)
    (tmp_path / "b.csv").write_text("".join(f"{nm},1\n" for nm in x))
    with pytest.raises(tracecal.InputError, match="--unit"):
        tracecal.calibrate(tmp_path / "b.csv")
    assert tracecal.calibrate(tmp_path / "b.csv", unit="mW/m2/nm", integrals="total").value.item() == pytest.approx(0.4)
