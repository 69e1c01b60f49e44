"""The life of a standard: transfers, burning, drift, checks in between, and adjustments."""

import numpy as np
import pytest

import tracecal
from simulated_chain import CERTIFIED_NM, TRUTH, Chain
from simulation import lamp as true_lamp
from simulation import table
from tracecal.errors import ItemError
from tracecal.lab.folder import Folder
from tracecal.reports.certificates import out_of_date
from tracecal.runs.reader import Reader
from tracecal.runs.status import lab_status
from tracecal.runs.trace import trace_forward


@pytest.fixture
def chain(tmp_path):
    return Chain(tmp_path / "lab")


def status(chain):
    return lab_status(chain.root, chain.results)


def test_a_working_lamp_keeps_the_references_error_and_a_correction_redoes_what_rests_on_it(chain):
    chain.transfer("to-w", "2026-02-01")
    chain.transfer("to-v", "2026-02-02", "V", "W")
    chain.job("through-v", "2026-03-01", "V")
    chain.job("direct", "2026-03-01", instrument="other")
    chain.certificate("N-2", "2026-06-01")
    chain.job("later", "2026-07-01", instrument="other")
    assert chain.run().failed == 0
    assert chain.table("lamp_values", "to-v").value.to_numpy() == pytest.approx(TRUTH["V"](CERTIFIED_NM), rel=5e-4)
    results = tracecal.open_results(chain.root)
    through, direct, later = (results.factors(job).values for job in ("through-v", "direct", "later"))
    assert (through.value, through.u) == (pytest.approx(1, abs=6e-4), pytest.approx(0.005, rel=0.01))
    assert (through / direct).u.max() < 3e-4
    assert (through / later).u == pytest.approx(0.005 * np.sqrt(2), rel=0.01)

    (forward, _) = trace_forward(Folder(chain.root), Reader(chain.results), "REF")
    assert [each.job for job in forward.jobs for each in job.flattened()] == ["to-w", "to-v", "through-v", "direct"]
    chain.certificate("N-1b", "2026-08-01", 1.02, 'replaces = "N-1"')
    assert chain.run().jobs == ("direct", "through-v", "to-v", "to-w")
    assert chain.table("factors", "through-v").factor.to_numpy() == pytest.approx(1.02, abs=6e-4)


def test_each_lamps_bench_adds_its_own_terms(chain):
    chain.transfer("to-w", "2026-02-01", keys="distance_u_mm = 1.0\norientation_u_percent = 0.3")
    chain.edit("jobs/to-w/job.toml", "distance_mm = 500", "distance_mm = 500\ndistance_u_mm = 0.5")
    chain.run()
    rows = chain.table("lamp_values")
    assert (rows.u / rows.value).to_numpy() == pytest.approx(np.linalg.norm([0.005, 0.004, 0.003, 0.002]), rel=0.002)


def test_an_arrays_transfer_gives_true_factors(lab):
    lab.job("to-w", "2026-01-05", repeats=10)
    lab.write("jobs/to-w/w.csv", table(lab.indicated_nm, lab.counts(TRUTH["W"], repeats=10), integration_time_s=0.1))
    lab.edit("jobs/to-w/job.toml", '"spectroradiometer"', '"lamp-transfer"')
    working = '[lamp]\nstandard = "W"\nscans = ["w.csv"]\ndark = ["dark.csv"]\n[reference]'
    lab.edit("jobs/to-w/job.toml", "[irradiance]", working)
    lab.job("cal")
    scans = table(lab.indicated_nm, lab.counts(TRUTH["W"], repeats=3), integration_time_s=0.1)
    lab.write("jobs/cal/lamp.csv", scans)
    lab.edit("jobs/cal/job.toml", '"FEL"', '"W"')
    lab.export("a.csv", source=true_lamp)
    assert tracecal.run(lab.root).failed == 0
    rows = tracecal.open_results(lab.root).table("factors", job="cal").dropna(subset="factor")
    assert np.mean(abs(rows.factor - lab.true_factor(rows.wavelength_nm)) < rows.expanded_u) > 0.95
    assert np.median(rows.u / rows.factor) == pytest.approx(0.005, rel=0.1)


@pytest.mark.parametrize("date", ["2026-02-01", "2026-05-01"])
def test_a_circle_of_transfers_is_an_error(chain, date):
    chain.transfer("to-w", "2026-02-01")
    chain.transfer("back", date, "REF", "W")
    chain.run()
    assert "circle" in chain.message("back")


@pytest.mark.parametrize(("old", "new"), [("= 23", "= 30"), ("[lamp]", "]\n[lamp]"), ("lamp-transfer", "lamp-tr")])
def test_a_job_never_falls_back_to_an_older_transfer(chain, old, new):
    chain.transfer("first", "2026-02-01")
    chain.transfer("second", "2026-03-01")
    chain.edit("jobs/second/job.toml", old, new)
    chain.job("a", "2026-04-01", "W")
    chain.run()
    assert "comes from the job second" in chain.message("a")


def test_a_lamp_entered_by_hand_warns_when_its_reference_is_corrected(chain):
    chain.certificate("W-1", "2026-02-01", standard="W", keys='traceable_to = "N-1"')
    chain.job("a", "2026-03-01", "W")
    chain.run()
    chain.certificate("N-1b", "2026-08-01", 1.02, 'replaces = "N-1"')
    assert chain.run().jobs == ("a",)
    assert "which N-1b has replaced" in chain.message("a")


def test_burning_hours_cannot_go_backwards_under_one_certificate(chain):
    chain.job("may", "2026-05-01", keys="burn_hours = 90")
    chain.job("june", "2026-06-01", keys="burn_hours = 2")
    assert chain.run().failed == 1
    assert "90 h in the job may" in chain.message("june")
    assert [(each.hours, each.is_near_limit) for each in status(chain).lamp_hours] == [(90, True)]
    chain.certificate("N-2", "2026-05-20")
    assert chain.run().failed == 0


@pytest.mark.parametrize(
    "log",
    [
        "on,off\n2025-12-01 08:00,2025-12-01 18:00\n2026-02-01 08:00,2026-02-01 "
        "16:30\n2026-03-01T23:00,2026-03-02T00:30\n",
        "date;on;off\n01.02.2026;08:00;16:30\n01.03.2026;23:00;00:30\n",
    ],
)
def test_a_jobs_hours_follow_from_the_log_and_later_rows_redo_nothing(chain, log):
    chain.add("standards/REF/N-1.toml", "drift_percent_per_hour = -0.1")
    chain.write("standards/REF/burning.csv", log)
    chain.job("a", "2026-03-02")
    chain.run()
    assert chain.table("factors").factor.mean() == pytest.approx(0.99, abs=1e-4)
    later = "01.04.2026;08:00;09:00" if ";" in log else "2026-04-01 08:00,2026-04-01 09:00"
    chain.add("standards/REF/burning.csv", later)
    assert chain.run().processed == 0
    assert status(chain).lamp_hours[0].hours == 11
    chain.add("standards/REF/burning.csv", later)
    chain.run()
    assert "overlap" in chain.message("a")


@pytest.mark.parametrize("by_hours", [False, True])
def test_a_lamp_that_comes_back_lower_names_its_customers_and_changes_nothing_unasked(chain, by_hours):
    # The lamp loses 1.5 %: evenly over the days, or while it burns.
    shares = (0.9, 0.97) if by_hours else (0.1, 0.97)
    for name, date, share in zip(("early", "late"), ("2026-01-21", "2026-07-14"), shares, strict=True):
        chain.job(name, date, reads=1 - 0.015 * share, keys=f"burn_hours = {50 * share}" * by_hours)
    chain.run()
    first = tracecal.certificate(chain.root, "late")
    chain.certificate("N-2", "2026-07-20", 0.985, "burn_hours_before = 50")
    summary, found = chain.run(), status(chain).concerns
    assert (summary.processed, out_of_date(chain.results)) == (0, [])
    assert "nonconforming" in summary.notices[0]
    assert [concern.job for concern in found] == ["early"] * by_hours + ["late"]
    assert (found[-1].customer, found[-1].off) == ("Customer of late", pytest.approx(1.477, abs=0.005))
    page = tracecal.report(chain.root).read_text("utf-8").partition("nonconforming (ISO")[2].partition("</table>")[0]
    assert all(words in page for words in ("Customer of late", first.number, "N-2"))

    chain.add("standards/REF/N-2.toml", "apply_drift = true")
    assert chain.run().jobs == ("early", "late")
    assert chain.table("factors").factor.to_numpy() == pytest.approx(1, abs=3e-4)
    assert status(chain).concerns == []
    assert out_of_date(chain.results)[0].why.startswith("its results moved by up to -1.5 % (1.5 U)")
    amended = tracecal.certificate(chain.root, "late", reissue="The lamp drifted.").xml.read_text("utf-8")
    assert "corrected for the drift of the standard REF" in amended


def test_the_references_drift_reaches_the_working_lamps_customers(chain):
    chain.transfer("to-w", "2026-07-01", levels=(1 - 0.02 * 181 / 200, 1.0))
    chain.job("a", "2026-09-01", "W")
    chain.certificate("N-2", "2026-07-20", 0.98)
    chain.run()
    found = {concern.job: (concern.standard, round(concern.off, 1)) for concern in status(chain).concerns}
    assert found == {"to-w": ("REF", 1.8), "a": ("REF", 1.8)}
    with pytest.raises(ItemError, match="apply_drift"):
        tracecal.certificate(chain.root, "a")
    chain.accept("a", "drift")
    chain.run()
    assert "estimated at 1.84" in tracecal.certificate(chain.root, "a").xml.read_text("utf-8")
    assert [concern.job for concern in status(chain).concerns] == ["to-w"]
    chain.add("standards/REF/N-2.toml", "apply_drift = true")
    chain.run()
    assert chain.table("factors").factor.to_numpy() == pytest.approx(1, abs=4e-4)


def test_a_check_sees_a_change_far_below_the_lamps_u_and_is_never_in_force(chain):
    chain.job("cal", "2026-02-01")
    chain.job("good", "2026-03-01", top='purpose = "check"')
    chain.job("bad", "2026-04-01", top='purpose = "check"', reads=0.997)
    chain.export("march.csv", "2026-03-05T12:00:00")
    chain.export("april.csv", "2026-04-05T12:00:00")
    assert chain.run().failed == 1
    whole = chain.table("check_results").groupby("job").first()
    assert whole.deviation_percent["bad"] == pytest.approx(0.3, abs=0.01)
    assert abs(whole.en["good"]) < 1 < whole.en["bad"]
    assert set(chain.table("spectra").job) == {"cal"}
    assert "the check bad of 2026-04-01 failed" in chain.message("inbox/meter/april.csv")
    assert [deadline.source for deadline in status(chain).deadlines] == ["cal"]
    tracecal.report(chain.root)
    (chart,) = chain.results.glob("reports/instruments/meter-*/control-irradiance.csv")
    assert [line.split(",")[2] for line in chart.read_text().splitlines()[1:]] == [
        '"calibration"',
        '"check"',
        '"failed check"',
    ]


@pytest.mark.parametrize("date", ["2026-06-01", "2026-06-03"])
def test_as_found_and_as_left_are_on_one_certificate_and_the_second_is_in_force(chain, date):
    chain.job("last-year", "2026-01-05")
    chain.job("found", "2026-06-01", reads=0.8)
    chain.job("left", date, top='as_found = "found"', keys="[tolerance]\nreading_limit_percent = 3")
    chain.job("next", "2026-12-01")
    chain.export("a.csv", f"{date}T18:00:00")
    assert chain.run().failed == 0
    assert set(chain.table("spectra").job) == {"left"}
    assert chain.table("checks").query("check == 'change'").job.tolist() == ["found"]
    files = tracecal.certificate(chain.root, "left")
    text = files.xml.read_text("utf-8")
    assert all(words in text for words in ("irradiance, as found", "irradiance, as left", "fail, 11", "pass, 11"))
    assert "max_change_percent" not in text
    assert tracecal.calibrate(chain.root / "inbox/meter/a.csv", files.xml).value[0] == pytest.approx(
        true_lamp(350), rel=2e-3
    )
    with pytest.raises(ItemError, match="certificate of left"):
        tracecal.certificate(chain.root, "found")


@pytest.mark.parametrize(
    ("keys", "percent"),
    [("expanded_u_percent = 1.7", [1.7, 1.7]), ('uncertainty_table = "u.dat"', [2.9, 1.3])],
)
def test_a_tables_uncertainty_may_stand_beside_it(chain, keys, percent):
    chain.certificate("N-1", "2026-01-01", u="", keys=keys)
    chain.write("standards/REF/u.dat", "WL\tk2 uncertainty Wcm-2nm-1\n300\t2.9\n400\t2.4\n654.6\t1.3\n1100\t1.3")
    chain.job("a", "2026-02-01")
    chain.run()
    assert 100 * chain.table("factors").expanded_u.iloc[[0, -1]].to_numpy() == pytest.approx(percent, rel=0.005)
