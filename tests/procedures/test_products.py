"""Means, doses and water reflectance. The data are simulated, but where they come from the shared labs."""

import datetime
import shutil

import numpy as np
import pandas as pd
import pytest

import tracecal
from analyst import assert_same, flip_bit, rows, run, snapshot, state
from simulated_array import SOURCES, RealArray
from simulation import tungsten
from simulation_studies import product_study, summary
from tracecal.procedures.products import summing

NOON, MINUTE = datetime.datetime(2026, 2, 1, 12), datetime.timedelta(minutes=1)


def product(lab, name="mean", keys='every = "10min"', kind=None):
    lab.write(f"products/{name}.toml", f'kind = "{kind or name}"\ninstrument = "array"\n{keys}\n')
    return f"products/{name}.toml"


def series(lab, levels, start=NOON, step=MINUTE, folder=""):
    times = [start + number * step for number in range(len(levels))]
    return [
        lab.export(f"{folder}{time:%d%H%M}.csv", time, lambda x, level=level: level * tungsten(x))
        for time, level in zip(times, levels, strict=True)
    ]


@pytest.mark.parametrize("at_a_time", [128, 3])
def test_the_scatter_of_a_mean_is_common_to_its_wavelengths_and_the_lamp_does_not_shrink(lab, monkeypatch, at_a_time):
    monkeypatch.setattr(summing, "SCANS_AT_A_TIME", at_a_time)
    lab.job()
    series(lab, [0.9, 1.1, 1.0, 0.95, 1.05, 1.0, 1.0, 1.0, 1.0, 1.0, *[1.0] * 10])
    item = product(lab)
    assert run(lab) == (22, 0, 0, 0)
    assert state(lab, item) == ("ok", "")
    scans, means = rows(lab, "integrals").sort_values("measured_at"), rows(lab, "product_values").sort_values("start")
    assert means.start.tolist() == [NOON, NOON + 10 * MINUTE]
    for own, mean in zip((scans[:10], scans[10:]), means.itertuples(), strict=True):
        shared = np.sqrt(own.u**2 - own.u_random**2).mean()
        assert (mean.members, mean.value) == (10, pytest.approx(own.value.mean()))
        assert mean.u == pytest.approx(np.hypot(shared, own.value.std() / np.sqrt(10)), rel=2e-3)
    assert means.expanded_u.iloc[0] / means.u.iloc[0] > 2.2


@pytest.mark.parametrize("scans_to_a_dark", [1, 4, 24])
def test_the_noise_of_darks_is_counted_once_in_a_mean_however_many_scans_share_them(tmp_path, scans_to_a_dark):
    """The light is so weak that the noise of scans and darks is nearly all of u."""
    lab, source = RealArray(tmp_path, 3, pixels=512, fwhm_nm=4.0), SOURCES["lamp"] / 500
    lab.job()
    for scan in range(24):
        when = NOON + (scan // scans_to_a_dark) * MINUTE + datetime.timedelta(seconds=scan % scans_to_a_dark)
        lab.export(str(scan), source, 0.1, when.isoformat(), dark=scan % scans_to_a_dark == 0)
    product(lab, keys='every = "1h"')
    run(lab)
    mean = rows(lab, "product_spectra").query("400 < wavelength_nm < 850")
    assert np.sqrt(np.mean(((mean.value - lab.seen(source, mean.wavelength_nm)) / mean.u) ** 2)) == pytest.approx(
        1, abs=0.12
    )


def test_a_dose_is_the_trapezoidal_integral_and_a_gap_is_stated(lab):
    lab.job()
    levels = np.linspace(1, 2, 12)
    items, item = series(lab, levels), product(lab, "dose", 'every = "1d"\nstep_nm = 10')
    run(lab)
    scans, (dose,) = rows(lab, "integrals").sort_values("measured_at"), rows(lab, "product_values").itertuples()
    assert (dose.unit, dose.value) == ("mol/m2", pytest.approx(np.trapezoid(scans.value, dx=60) / 1e6))
    assert dose.u / dose.value == pytest.approx((scans.u / scans.value).mean(), rel=0.02)
    (green,) = rows(lab, "product_spectra", wavelength_nm=550).itertuples()
    assert (green.unit, green.value) == ("J/m2/nm", pytest.approx(1.5 * 660 * tungsten(550), rel=3e-3))

    for gone in items[3:9]:
        (lab.root / gone).unlink()
    run(lab)
    assert "no scans for 7 minutes" in state(lab, item)[1]
    assert rows(lab, "product_groups").gap_s.tolist() == [420]
    assert rows(lab, "product_values").expanded_u[0] > 0.5 * dose.value
    product(lab, "dose", 'every = "1d"\nmax_gap = "10min"')
    run(lab)
    assert state(lab, item) == ("ok", "")


def test_a_days_dose_of_sunlight_that_ends_at_noon_says_so(lab):
    lab.instrument(inbox='source = "sun"')
    lab.job()
    series(lab, [0.01, 0.4, 0.8, 1], NOON.replace(hour=6), 120 * MINUTE)
    item = product(lab, "dose", 'every = "1d"')
    run(lab)
    assert "only from 06:00 to 12:00" in state(lab, item)[1]
    series(lab, [0.8, 0.4, 0.01], NOON.replace(hour=14), 120 * MINUTE)
    run(lab)
    assert state(lab, item) == ("ok", "")


def test_a_new_export_redoes_its_own_group_and_a_corrected_certificate_every_one(lab):
    lab.job()
    series(lab, [1] * 6, step=4 * MINUTE)
    item = product(lab)
    run(lab)
    before = rows(lab, "product_groups").set_index("group").revision
    series(lab, [1], NOON + 13 * MINUTE)
    assert run(lab) == (2, 7, 0, 0)
    assert (rows(lab, "product_groups").set_index("group").revision[before.index] != before).tolist() == [
        False,
        True,
        False,
    ]
    assert run(lab) == (0, 9, 0, 0)

    lab.certificate(error=0.01)
    run(lab)
    results = tracecal.open_results(lab.root)
    moved = results.diff().query(f"item == '{item}'")
    assert moved.after.div(moved.before).tolist() == pytest.approx([1.01, 1.01])
    assert "standards/FEL/A.csv" in results.trace("mean").path.tolist()
    assert pd.read_parquet(lab.root / "results/history/product_values").revision.nunique() == 4


def test_groups_by_name_with_a_single_member_and_a_failed_one(lab):
    lab.job()
    series(lab, [1, 1, 1], folder="sun/")
    (alone,) = series(lab, [1], folder="shade/")
    mean, dose = product(lab, keys='by = "folder"'), product(lab, "dose", "by = '^(s...)'")
    lab.write("inbox/array/sun/011202.csv", "damaged")
    assert run(lab) == (6, 0, 1, 0)
    assert rows(lab, "product_groups", product="mean").set_index("group").members.to_dict() == {"shade": 1, "sun": 2}
    assert "the group shade: it has one scan" in state(lab, mean)[1]
    assert "1 measurement has failed" in state(lab, mean)[1]
    assert rows(lab, "product_spectra", product="dose", group="shad").flag.tolist() == [
        "a dose needs scans at two times at least"
    ]
    assert state(lab, dose)[0] == "warn"
    lab.write(alone, "damaged")
    run(lab)
    assert rows(lab, "product_groups", product="mean").group.tolist() == ["sun"]


def test_a_spike_in_one_scan_does_not_void_that_point_of_the_mean(lab):
    lab.job()
    items = series(lab, [1, 1, 1])
    line = (lab.root / items[1]).read_text().splitlines()[100]
    lab.edit(items[1], line, f"{line.split(',')[0]},60000")
    product(lab)
    run(lab)
    assert rows(lab, "spectra").flag.tolist().count("bad pixel") == 1
    found = rows(lab, "product_spectra").query("wavelength_nm > 450")
    np.testing.assert_allclose(found.value, tungsten(found.wavelength_nm), rtol=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("every = '10 minutes'", "10min"),
        ("by = 'a('", "not a valid regular expression"),
        ("every = '1d'\nby = 'folder'", "not both"),
        ("stepnm = 1", "step_nm"),
    ],
)
def test_a_broken_product_keeps_its_rows_until_it_is_mended_or_removed(lab, keys, message):
    lab.job()
    series(lab, [1, 1])
    item = product(lab)
    run(lab)
    product(lab, keys=keys)
    assert run(lab) == (0, 3, 1, 0)
    assert message in state(lab, item)[1]
    assert len(rows(lab, "product_values")) == 1
    (lab.root / item).unlink()
    assert run(lab) == (0, 3, 0, 1)
    assert rows(lab, "product_spectra").empty


@pytest.mark.parametrize("mishap", ["killed", "damaged", "no ledger", "regrouped"])
def test_after_a_mishap_the_products_are_those_of_a_fresh_run(lab, tmp_path, monkeypatch, mishap):
    lab.job()
    series(lab, [1, 2, 3, 4], step=datetime.timedelta(hours=9))
    product(lab, keys='every = "1d"')
    run(lab)
    if mishap == "killed":
        lab.certificate(error=0.01)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(
                "tracecal.runs.products.plan.ProductPlan.finish", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt)
            )
            run(lab)
    elif mishap == "damaged":
        flip_bit(next((lab.root / "results/product_spectra").iterdir()))
    elif mishap == "no ledger":
        (lab.root / "results/_tracecal/ledger.sqlite").unlink()
    else:
        product(lab, keys='by = "folder"')
    assert run(lab)[2] == 0
    assert_same(snapshot(lab.root / "results"), snapshot(tracecal.run(lab.root, tmp_path / "fresh").results))


def test_the_intervals_of_means_and_doses_of_a_fluctuating_source_hold_the_truth(tmp_path):
    assert summary(product_study(tmp_path, 8).assign(where="all")).covered.item() >= 0.9


@pytest.fixture
def water(shared, tmp_path):
    lab = shutil.copytree(shared / "labs/water", tmp_path / "lab", copy_function=shutil.copyfile)
    (lab / "products/sky.toml").unlink()

    def with_keys(keys, every="10min"):
        (lab / "products/rrs.toml").write_text(
            f'kind = "water-reflectance"\nes = "es"\nli = "li"\nlt = "lt"\nevery = "{every}"\nstep_nm = 1\n{keys}'
        )
        run(lab)
        return rows(lab, "product_spectra").set_index("wavelength_nm"), state(lab, "products/rrs.toml")[1]

    return with_keys


def test_rho_comes_from_real_conditions_and_the_options_lower_the_glint(water):
    stated, _ = water("rho = 0.0278")
    found, message = water(
        'conditions = "../files/conditions.sb"\nsite = { latitude = 45.3, longitude = 12.5, utc_offset_hours = 0 }'
    )
    assert not message
    assert found.value[560] == pytest.approx(stated.value[560], rel=2e-3)
    darkest, _ = water("rho = 0.0278\ndarkest_percent = 10")
    assert (darkest.members[780], darkest.value[780] < stated.value[780]) == (3, True)
    assert water("rho = 0.0278\nsubtract_nir = true")[0].value.loc[700:800].min() == 0


def test_a_missing_wind_gets_a_flagged_null(water):
    found, message = water("")
    assert found.value.isna().all()
    assert "wind_m_s is not known" in found.flag.iloc[0]
    assert "wind_m_s" in message


def test_sensors_that_did_not_measure_together_get_a_flagged_null(water, tmp_path):
    log = tmp_path / "lab/inbox/li/tower.mlb"
    log.write_bytes(log.read_bytes().replace(b"44761.3", b"44761.4"))
    assert "li (li) has no scan in this group" in water("rho = 0.028")[1]
    assert "do not overlap in time" in water("rho = 0.028", "1d")[1]
