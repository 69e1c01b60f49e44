"""What goes wrong on a bench and in the field is mended, flagged or warned of. The instrument is simulated."""

import re

import numpy as np
import pytest

import tracecal
from analyst import rows, run, state
from simulated_array import FULL_SCALE, LAMP, SOURCES, RealArray
from simulation import table

SUN, TUNGSTEN = SOURCES["sun"], SOURCES["lamp"]
NOON = "2026-02-01T12:00:00"


@pytest.fixture
def lab(tmp_path):
    lab = RealArray(tmp_path)
    lab.job()
    return lab


def edit(lab, path, old, new):
    text = (lab.root / path).read_text()
    assert old in text
    lab.write(path, text.replace(old, new))


def warning(lab, item):
    run(lab)
    found, message = state(lab, item)
    assert found == "warn", message
    return message


def worst_error(lab, item, source):
    """Relative, among the values that are given in the bright part."""
    own = rows(lab, "spectra", item=item).query("450 < wavelength_nm < 800")
    return np.nanmax(np.abs(own.value / lab.seen(source, own.wavelength_nm) - 1))


def test_clipped_readings_are_flagged_though_no_saturation_is_stated(lab):
    lab.instrument(keys="")
    item = lab.export("bright", TUNGSTEN, 0.55)
    run(lab)
    clipped = (lab.counts(TUNGSTEN, 0.55) == FULL_SCALE).sum()
    assert clipped > 100
    assert rows(lab, "spectra").flag.eq("saturated").sum() == pytest.approx(clipped, abs=10)
    assert worst_error(lab, item, TUNGSTEN) < 0.03
    assert rows(lab, "integrals", band="par").value.isna().all()


def test_a_recalibration_at_the_wrong_distance_warns_and_so_do_its_measurements(lab):
    lab.job("again", "2026-01-20", lamp=LAMP / 1.44)
    item = lab.export("sun", SUN, 0.015)
    assert "again" in warning(lab, item)
    assert "44" in state(lab, "again")[1]


def test_a_light_file_that_is_named_like_a_dark_is_passed_over(lab):
    lab.save("inbox/array/true-dark.csv", lab.counts(None, 0.2), 0.2, "2026-02-01T11:00:00")
    lab.save("inbox/array/darkroom.csv", lab.counts(TUNGSTEN * 0.22, 0.2), 0.2, NOON)
    item = lab.export("lamp", TUNGSTEN, 0.2, dark=False)
    assert "darkroom.csv" in warning(lab, item)
    assert worst_error(lab, item, TUNGSTEN) < 0.03


def test_a_lone_dark_that_holds_light_warns(lab):
    lab.save("inbox/array/darkroom.csv", lab.counts(TUNGSTEN * 0.22, 0.2), 0.2, NOON)
    assert "hold light" in warning(lab, lab.export("lamp", TUNGSTEN, 0.2, dark=False))


def spiked(scans):
    scans[2, 500] = min(FULL_SCALE, 1.6 * scans[2, 500])
    return scans


def shut(scans):
    scans[3] = scans[3, 5]
    return scans


def warming(scans):
    return np.where(
        scans == FULL_SCALE, scans, (1500 + (scans - 1500) * (1 - 0.2 * 0.5 ** np.arange(5))[:, None]).round()
    )


@pytest.mark.parametrize(
    ("spoil", "word", "is_mended"),
    [(spiked, "spike", True), (shut, "shutter", True), (warming, "warm", False), (lambda s: s[[0] * 5], "cop", False)],
)
def test_faults_among_a_lamps_repeats_are_named(lab, spoil, word, is_mended):
    lab.job(spoil=spoil)
    item = lab.export("lamp", TUNGSTEN, 0.2)
    run(lab)
    (message,) = rows(lab, "checks", check="scans").message
    assert word in message
    assert "lamp-0.2.csv" in message
    if is_mended:
        assert worst_error(lab, item, TUNGSTEN) < 0.03
    else:
        assert state(lab, item)[0] != "ok"


@pytest.mark.parametrize("has_blind_range", [True, False])
@pytest.mark.parametrize("times", [0, 2])
def test_a_dark_that_is_not_subtracted_just_once_warns(lab, times, has_blind_range):
    edit(lab, "instruments/array.toml", 'dark = "*dark*"', "")
    if not has_blind_range:
        edit(lab, "instruments/array.toml", "blind_nm = [200, 226]", "")
    counts = lab.counts(TUNGSTEN, 0.1) - times * lab.counts(None, 0.1)
    assert "dark" in warning(lab, lab.save("inbox/array/lamp.csv", counts, 0.1, NOON))


@pytest.mark.parametrize("row", [12, 30, 55])
def test_a_mistyped_row_of_the_certificate_is_named(lab, row):
    line = (lab.root / "standards/FEL/A.csv").read_text().splitlines()[row]
    at, value, u = line.split(",")
    edit(lab, "standards/FEL/A.csv", line, f"{at},{float(value) * 1.09:.7g},{u}")
    assert f"{at} nm" in warning(lab, lab.export("lamp", TUNGSTEN, 0.2))


def test_a_power_of_ten_that_is_wrong_from_some_row_on_is_named(lab):
    head, *lines = (lab.root / "standards/FEL/A.csv").read_text().splitlines()
    cells = (line.split(",") for line in lines)
    lines = [f"{at},{float(value) * (10 if float(at) < 405 else 1):.7g},{u}" for at, value, u in cells]
    lab.write("standards/FEL/A.csv", "\n".join([head, *lines]))
    assert re.search("the row at 4[01]0 nm", warning(lab, lab.export("lamp", TUNGSTEN, 0.2)))


def test_a_lamp_that_was_read_without_a_dark_warns(tmp_path):
    lab = RealArray(tmp_path)
    lab.job(seconds=[0.2])
    edit(lab, "jobs/cal/job.toml", 'dark = "dark*.csv"\nblind_nm = [200, 226]', "")
    assert "has no dark" in warning(lab, lab.export("lamp", TUNGSTEN, 0.2))


def test_an_old_dark_warns_until_the_limit_is_raised(lab):
    lab.save("inbox/array/dark.csv", lab.counts(None, 0.2), 0.2, NOON)
    item = lab.export("lamp", TUNGSTEN, 0.2, "2026-08-01T12:00:00", dark=False)
    assert "181 days" in warning(lab, item)
    lab.instrument(inbox="dark_max_age_hours = 5000")
    run(lab)
    assert state(lab, item) == ("ok", "")


def test_pixels_that_carry_other_wavelengths_than_at_the_calibration_warn(lab):
    for name, source in (("lamp", TUNGSTEN), ("dark", None)):
        text = table(lab.indicated_nm + 1.5, lab.counts(source, 0.2), date=NOON, integration_time_s=0.2)
        lab.write(f"inbox/array/{name}.csv", text)
    assert "1.50 nm" in warning(lab, "inbox/array/lamp.csv")


def test_a_certificate_without_uncertainties_is_told_to_each_measurement(lab):
    lines = (lab.root / "standards/FEL/A.csv").read_text().splitlines()
    lab.write("standards/FEL/A.csv", "".join(f"{line.rpartition(',')[0]}\n" for line in lines))
    assert "uncertainty" in warning(lab, lab.export("lamp", TUNGSTEN, 0.2))


def test_a_later_job_that_finds_the_scale_moved_warns_the_measurements_after_it(lab):
    before = lab.export("before", SUN, 0.015)
    lab.scale_error_nm += 1.0
    lab.line_job(date="2026-03-01")
    assert "lines" in warning(lab, lab.export("after", SUN, 0.015, "2026-03-02T12:00:00"))
    assert state(lab, before) == ("ok", "")


def test_a_narrow_scan_that_may_be_of_the_neighbouring_line_warns(lab):
    # The scale is 1.5 nm short, so that the line of 579.07 nm appears near the place of 576.96 nm.
    x = np.arange(576.2, 578.9, 0.2)
    lab.write("jobs/check/line.csv", table(x, 1e4 * np.clip(1 - np.abs(x - 577.57), 0, None)))
    job = 'procedure = "spectroradiometer"\ninstrument = "array"\ndate = 2026-02-01\n[setup]\nbandwidth_nm = 1.0\n'
    lab.write("jobs/check/job.toml", f'{job}[wavelength]\nlines_nm = [576.96]\nscans = "line.csv"\n')
    run(lab)
    assert "may be the line 579.067 nm" in state(lab, "check")[1]


@pytest.mark.parametrize("reading", [0, 30000, FULL_SCALE])
@pytest.mark.parametrize("since", ["the calibration", "later"])
def test_a_stuck_pixel_costs_one_point_and_no_integral(lab, monkeypatch, reading, since):
    counts, stuck = lab.counts, np.arange(lab.pixels) == 480
    monkeypatch.setattr(lab, "counts", lambda *given, **keys: np.where(stuck, reading, counts(*given, **keys)))
    if since == "the calibration":
        lab.job()
    item = lab.export("lamp", TUNGSTEN, 0.2)
    run(lab)
    spectrum = rows(lab, "spectra").query("400 < wavelength_nm < 800")
    assert spectrum[spectrum.value.isna()].wavelength_nm.tolist() == [lab.indicated_nm[480]]
    (par,) = rows(lab, "integrals", band="par").itertuples()
    x = np.linspace(400, 700, 3001)
    assert par.value == pytest.approx(np.trapezoid(lab.seen(TUNGSTEN, x) * x / 119.6266, x), abs=1.5 * par.expanded_u)
    assert "bad_pixels" in tracecal.open_results(lab.root).spectrum(item).bridged().budget()
