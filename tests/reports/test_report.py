"""What the report's pages say, and when they are written."""

import csv
import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulation
import tracecal
from reports.page_data import charts_of, data_of, labels_of
from tracecal.reports.certificates import issue
from tracecal.reports.html import rendering, site, write_report
from tracecal.store.layout import file_name

SAMPLES = Path(__file__).parents[2] / "data_samples"


class Report:
    def __init__(self, lab, *, run=True, out=None):
        out = out or lab / "results"
        if run:
            tracecal.run(lab, out=out)
        self.root = write_report(lab, out).parent

    def job(self, name):
        return self.root / "jobs" / file_name(name)

    def instrument(self, name):
        return self.root / "instruments" / file_name(name)

    def stamps(self):
        """Each file is replaced by a rename, so one that was written again has another inode or time."""
        files = (path for path in self.root.rglob("[!.]*") if path.is_file())
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def text_of(folder):
    """A page as it reads, with its cells parted by spaces."""
    body = (folder / "index.html").read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def test_a_job_page_prints_the_worked_example_as_published(sample):
    page = text_of(Report(sample).job("example-2026"))
    # CEM OP-003, Table V: the deviations at 546.07 and 696.54 nm. Table VII: their U.
    assert "546.07 −0.07 0.12 2.00" in page
    assert "696.54 0.06 0.12 2.00" in page
    assert "Example customer" in page
    assert "F-151 F-151/2026" in page
    assert re.search(r"Not included in the uncertainty: drift \(drift_u_percent_per_hour\) .*dark", page)
    assert "noise, in 1 of the later spectra" in page


def test_downloads_hold_every_stored_row_unrounded(sample):
    folder = Report(sample).job("example-2026")
    for table in ("factors", "curve", "wavelength", "line_fits", "budget"):
        stored = pd.read_parquet(sample / "results" / table).select_dtypes("float")
        downloaded = pd.read_csv(folder / f"{table}.csv", engine="pyarrow")
        np.testing.assert_array_equal(downloaded[stored.columns], stored)


def test_microphones_and_comparisons_print_their_published_values(tmp_path):
    microphone = text_of(Report(SAMPLES / "microphone", out=tmp_path / "a").job("half-inch-2026"))
    # CEM AC-002: 0.045014 V/Pa as measured is -26.93 dB, and u = 0.000381 V/Pa is 0.074 dB.
    assert "−26.93" in microphone
    assert "the combined u is 0.074 dB" in microphone

    report = Report(SAMPLES / "comparisons", out=tmp_path / "b")
    assert "10 of 74 rows are inconsistent" in text_of(report.job("coomet-published"))
    for name in ("mic-1", "mic-2", "mic-3"):
        assert f"The sensitivity of {name} " in text_of(report.job("reciprocity"))
        assert "reciprocity 2026-05-04" in text_of(report.instrument(name))


def test_a_microphone_without_coefficients_is_not_said_to_be_at_reference_conditions(tmp_path):
    lab = shutil.copytree(SAMPLES / "microphone", tmp_path / "lab", ignore=shutil.ignore_patterns("results"))
    file = lab / "instruments/half-inch.toml"
    file.write_text(re.sub("(?m)^db_per_.*", "", file.read_text()))
    page = text_of(Report(lab).job("half-inch-2026"))
    assert "The sensitivity of half-inch at the conditions of measurement" in page
    assert "250 −26.93 0.1" in page


@pytest.mark.parametrize(
    ("state", "path", "old", "new", "run"),
    [
        ("failed", "jobs/cal/job.toml", "23.0", "29.0", True),
        ("stale", "jobs/cal/job.toml", "[setup]", "[setup", True),
        ("out of date", "standards/FEL/A.toml", "8.0", "8.1", False),
    ],
)
def test_results_that_must_not_be_used_are_marked_wherever_they_appear(lab, state, path, old, new, run):
    lab.job()
    assert "DO NOT USE" not in (Report(lab.root).job("cal") / "index.html").read_text(encoding="utf-8")
    lab.edit(path, old, new)
    report = Report(lab.root, run=run)
    page = text_of(report.job("cal"))
    assert f"{state} The factor that turns" in page
    assert f"{state} The measured factors" in page
    assert f"{state.upper()}: DO NOT USE" in (report.job("cal") / "index.html").read_text(encoding="utf-8")
    assert set(pd.read_csv(report.job("cal") / "factors.csv")["state"]) == {state}
    assert f"{state} cal " in text_of(report.root)
    assert f"irradiance {state}" in text_of(report.instrument("array"))


def test_jobs_with_nothing_to_plot_still_say_why(lab):
    lab.write("jobs/broken/job.toml", "procedure =")
    lab.job("dark-lines", lines=True, with_lamp=False)
    lab.edit("jobs/dark-lines/job.toml", "lines_nm = [", "lines_nm = [1500] # [")
    lab.job("lost")
    tracecal.run(lab.root)
    next((lab.root / "results/factors").glob("lost*")).unlink()
    report = Report(lab.root, run=False)
    assert "This job has no results. jobs/broken/job.toml, line 1" in text_of(report.job("broken"))
    assert "too few lines were found (0)" in text_of(report.job("dark-lines"))
    assert "its results are missing" in text_of(report.job("lost"))


def test_flagged_pixels_are_listed_by_their_range(lab):
    lab.job()
    rows = (lab.root / "jobs/cal/lamp.csv").read_text().splitlines()
    rows[-100:-90] = [row.partition(",")[0] + ",,," for row in rows[-100:-90]]
    lab.write("jobs/cal/lamp.csv", "\n".join(rows) + "\n")
    folder = Report(lab.root).job("cal")
    assert f"missing reading 10 {lab.indicated_nm[-100]:.1f}–{lab.indicated_nm[-91]:.1f}" in text_of(folder)
    assert charts_of(folder)["factors"]["flagged"] == [[lab.indicated_nm[-100], lab.indicated_nm[-91]]]


def test_the_first_page_says_what_a_new_certificate_moved_and_what_falls_due(lab):
    lab.job(date="2025-01-10", lines=True)
    lab.export("a.csv")
    tracecal.run(lab.root)
    number = issue(lab.root, lab.root / "results", "cal").number
    assert "moved" not in text_of(Report(lab.root).root)

    lab.certificate("B", error=0.03, keys='replaces = "A"')
    report = Report(lab.root)
    lab.export("b.csv")
    page = text_of(Report(lab.root).root)
    # 3 % against the certificate's U of 1 %.
    assert re.search(r"cal standards/FEL/B.toml is used now.* factors: \S+ → \S+ \(\+3 %, 3 U\)", page)
    assert "2 items moved by more than the stated U" in page
    assert "1 certificate out of date" in page
    assert "2026-01-10 calibration of instrument array cal" in page
    assert f"Certificate {number} is out of date: its results moved by up to +3" in text_of(report.job("cal"))


def test_drift_is_the_simulated_loss_of_gain_and_leaves_out_what_cannot_be_compared(lab):
    lab.noise = 0.01
    for name, date, gain in (
        ("old", "01-10", 1.0),
        ("new", "02-10", 0.98),
        ("hot", "03-10", 0.5),
        ("d7", "04-10", 0.5),
    ):
        lab.gain = gain
        lab.job(name, f"2025-{date}")
    lab.edit("jobs/hot/job.toml", "23.0", "29.0")
    lab.edit("jobs/d7/job.toml", "[setup]", '[setup]\ndiffuser = "D7"')
    drift = pd.read_csv(Report(lab.root).instrument("array") / "drift-1.csv").groupby("job")["difference_percent"]
    assert drift.median().to_dict() == pytest.approx({"old": -2.0, "new": 0.0}, abs=0.001)


def test_an_instrument_page_has_the_latest_spectra_and_marks_stale_measurements(lab):
    lab.job()
    items = lab.exports(8)
    tracecal.run(lab.root)
    lab.write(items[-1], "garbage")
    folder = Report(lab.root).instrument("array")
    assert set(pd.read_csv(folder / "latest-spectra.csv")["item"]) == set(items[2:])
    assert pd.read_csv(folder / "integrals.csv")["state"].tolist() == ["ok"] * 7 + ["stale"]
    assert f"stale There is no budget for {items[-1]}" in text_of(folder)


def test_a_measurement_has_a_budget_as_a_job_has_and_says_what_it_lacks(lab):
    lab.instrument(inbox='integrals = ["par"]\nderived = ["cct"]')
    lab.job(repeats=1)
    item = lab.export("a.csv")
    folder = Report(lab.root).instrument("array")
    page, stored = text_of(folder), pd.read_parquet(lab.root / "results/spectra")
    budget = pd.read_csv(folder / "budget.csv")
    np.testing.assert_allclose(budget.groupby("point").contribution.agg(np.linalg.norm), stored.u, rtol=1e-6)
    assert f"budget of {item}, scan_1" in page
    # The simulated certificate has a u of 0.5 %.
    assert "certificate" + " 0.50" * 7 in page
    assert "certificate" in labels_of(charts_of(folder)["budget-1"])
    assert re.search(r"cct \(K\) \S+ assumed_correlation \d", page)
    assert "assumed_correlation is an assumption" in page
    lacking = pd.read_parquet(lab.root / "results/scans").left_out[0].splitlines()
    assert lacking
    assert f"Not included in the uncertainty: {' '.join(lacking)}" in page
    assert all(f"{omission}: in all spectra" in page for omission in lacking)


def test_each_correction_is_drawn_for_the_job_and_for_a_measurement(lab):
    lab.instrument(keys="nonlinearity = [1.25]")
    lab.job()
    lab.export("a.csv")
    report = Report(lab.root)
    for folder in (report.job("cal"), report.instrument("array")):
        (panel,) = charts_of(folder)["corrections"]["panels"]
        assert panel["y"]["title"] == "nonlinearity (%)"
        np.testing.assert_allclose(panel["series"][0]["y"], 100 * (1 / 1.25 - 1), rtol=1e-5)


@pytest.mark.parametrize(("date", "keys"), [("2025-06-01", "expanded_u_percent = 4"), ("2026-06-01", "")])
def test_a_supplied_calibration_has_a_page_and_stands_beside_the_labs_own(lab, date, keys):
    lab.noise = 0.01
    lab.job()
    lab.supplied(date=date, error=0.03, keys=keys)
    report = Report(lab.root)
    page, charts = text_of(report.job("maker")), charts_of(report.job("maker"))
    assert "The supplied factors" in page
    assert "reference" not in charts
    assert ("Uncertainty budget" in page, "no uncertainty is stated" in labels_of(charts["factors"])[0]) == (
        bool(keys),
        not keys,
    )
    drift = pd.read_csv(report.instrument("array") / "drift-1.csv").groupby("job")["difference_percent"].median()
    expected = {"maker": 3, "cal": 0} if keys else {"maker": 0, "cal": 100 * (1 / 1.03 - 1)}
    assert drift.to_dict() == pytest.approx(expected, abs=0.02)
    assert "maker (supplied)" in text_of(report.instrument("array")) + str(charts_of(report.instrument("array")))


def test_every_spectrum_is_in_a_script_that_the_index_names(lab):
    lab.job()
    lab.export("log.csv", scans=40)
    lab.exports(3)
    folder, stored = Report(lab.root).instrument("array"), pd.read_parquet(lab.root / "results/spectra")
    columns = data_of(folder / "measurements.js")["columns"]
    listed = list(
        zip(
            *(np.take(columns[name]["texts"], columns[name]["codes"]) for name in ("item", "scan", "script")),
            strict=True,
        )
    )
    assert len(listed) == 43
    for item, scan, script in listed:
        data, rows = data_of(folder / script), stored[(stored["item"] == item) & (stored.scan == scan)]
        (found,) = (one for one in data["spectra"] if (one["item"], one["scan"]) == (item, scan))
        np.testing.assert_array_equal(data["grids"][found["grid"]], rows.wavelength_nm)
        np.testing.assert_allclose(found["y"], rows.value, rtol=1e-7)
        np.testing.assert_allclose((found["short_u"].astype("u4") << 16).view("f4"), rows.expanded_u, rtol=0.004)


def test_users_text_stays_text_and_names_no_file(lab):
    name, component = simulation.file_name("=ñ & 'x' #1 $a_{$ %2e.."), '=1+1 </text><script>"$\\frac{$'
    lab.job(name, keys=f"[[irradiance.extra]]\nname = '{component}'\nu_percent = 0.3")
    lab.edit("lab.toml", "Simulated laboratory", "</style><script>Lab")
    report = Report(lab.root)
    folder = report.job(name)
    assert name in text_of(folder)
    assert component in text_of(folder)
    assert component in labels_of(charts_of(folder)["budget-1"])
    with (folder / "budget.csv").open(encoding="utf-8-sig", newline="") as stream:
        assert (f"'{name}", f"'{component}") in {(row["job"], row["component"]) for row in csv.DictReader(stream)}
    assert pd.read_csv(report.root / "jobs.csv")["Job"].tolist() == [f"'{name}"]
    for path in report.stamps():
        assert re.fullmatch(r"([\w-]+/)*[\w-]+(\.min)?\.\w+", path.relative_to(report.root).as_posix(), re.ASCII)
        assert path.name == "plotly.min.js" or path.suffix == ".csv" or "<script>" not in path.read_text("utf-8")


def test_one_more_export_rewrites_only_what_shows_it(lab):
    lab.job("old", "2025-06-01")
    lab.job("new")
    lab.exports(2)
    before = Report(lab.root).stamps()
    assert Report(lab.root).stamps() == before

    lab.export("more.csv")
    report = Report(lab.root)
    changed = {path for path, stamp in report.stamps().items() if before.get(path) != stamp}
    spectra = set(report.instrument("array").glob("spectra/*/*.js"))
    instrument = ("index.html", "latest-spectra.csv", "recent.csv", "integrals.csv", "budget.csv")
    instrument += ("quantity-budgets.csv", "charts-data.js", "measurements.js", "quantity-1.js")
    budgets = set(report.instrument("array").glob("budget-*.js"))
    assert (len(changed & spectra), len(changed & budgets)) == (1, 1)
    # These count the measurements that rest on the job and on its lamp.
    counting = {report.job("new") / "index.html", *report.root.glob("standards/*/*")}
    assert changed - spectra - budgets - counting == {
        *(report.root / name for name in ("index.html", "instruments.csv")),
        *(report.instrument("array") / name for name in instrument),
    }


def test_a_report_that_was_kept_up_to_date_equals_a_new_one(lab, monkeypatch):
    def contents(report):
        return {path: path.read_bytes() for path in report.stamps()}

    lab.job("gone", "2025-03-01")
    lab.job("kept", lines=True)
    lab.exports(2)
    report = Report(lab.root)
    for change in (
        lambda: (report.job("kept") / "charts-data.js").unlink(),
        lambda: next(report.instrument("array").glob("spectra/*/0.js")).unlink(),
        lambda: (lab.root / "inbox/array/000000.csv").unlink(),
        lambda: shutil.rmtree(lab.root / "jobs/gone"),
        lambda: issue(lab.root, lab.root / "results", "kept"),
        lambda: lab.job("kept"),
        lambda: lab.edit("lab.toml", "Simulated", "Renamed"),
        lambda: (monkeypatch.setattr(site, "VERSION", "99"), monkeypatch.setattr(rendering, "VERSION", "99")),
    ):
        change()
        kept_up = contents(Report(lab.root))
        shutil.rmtree(report.root)
        assert kept_up == contents(Report(lab.root, run=False))
    assert not report.job("gone").exists()


def test_without_results_there_is_a_refusal_and_no_folder(lab):
    with pytest.raises(tracecal.InputError, match="Run `tracecal run` first"):
        write_report(lab.root, lab.root / "results")
    assert not (lab.root / "results").exists()


def test_importing_the_report_loads_no_plotting_library():
    code = "import sys, tracecal.reports.html; print('matplotlib' in sys.modules or 'plotly' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
