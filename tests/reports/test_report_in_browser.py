"""The report in headless Chromium, opened from its folder."""

import datetime
import re
import shutil
from pathlib import Path
from urllib.parse import urldefrag, urlparse
from urllib.request import url2pathname

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import tracecal
from analyst import rows
from chromium import NEEDS_CHROMIUM, TIMEOUT_MS, launch
from simulation import SimulatedLab, planck
from tracecal.reports.certificates import issue
from tracecal.reports.html import write_report

pytestmark = NEEDS_CHROMIUM
browser = pytest.fixture(scope="module")(launch)


@pytest.fixture(scope="module")
def tab(browser):
    """In a time zone that is not UTC. The tests share it, because a new one takes seconds to start Plotly."""
    page = browser.new_page(offline=True, timezone_id="America/Lima")
    page.clock.install()
    page.set_default_timeout(TIMEOUT_MS)
    page.on("console", lambda message: page.faults.append(message.text))
    page.on("pageerror", lambda error: page.faults.append(str(error)))
    page.on("requestfailed", lambda request: page.faults.append(f"failed: {request.url}"))
    page.on("request", lambda request: page.loaded.append(request.url))
    return page


@pytest.fixture
def page(tab):
    """Nothing may go wrong in it, or be asked of the network."""
    tab.faults, tab.loaded = [], []
    tab.set_viewport_size({"width": 1000, "height": 800})
    yield tab
    tab.evaluate("history.replaceState(null, '', '?done')")
    assert tab.faults == []
    assert [url for url in tab.loaded if not url.startswith(("file:", "data:", "blob:"))] == []


def visit(page, file):
    page.goto(file.as_uri())
    page.wait_for_function("[...document.querySelectorAll('.chart')].every(chart => chart.querySelector('.trace'))")


FAULTS = """[
    ...[...document.links].map(link => link.hash).filter(to => /^#section/.test(to) && !document.querySelector(to)),
    ...[...document.querySelectorAll(".trouble")].map(trouble => trouble.textContent).filter(Boolean),
    ...[...document.querySelectorAll(".table")].filter(t => t.scrollWidth > innerWidth).map(t => t.textContent),
    ...(document.documentElement.scrollWidth > innerWidth ? ["wider than the window"] : []),
]"""


def assert_sound(page, index):
    """Follows every link. Returns the files that were reached."""
    waiting, reached = [index.as_uri()], set()
    while waiting:
        url = urldefrag(waiting.pop()).url
        path = Path(url2pathname(urlparse(url).path))
        assert url.startswith("file:")
        assert path.is_file()
        if path not in reached and path.suffix == ".html":
            visit(page, path)
            waiting += page.evaluate("[...document.links].map(link => link.href)")
            assert page.evaluate(FAULTS) == [], url
        reached.add(path)
    assert reached >= {path for path in index.parent.rglob("*") if path.suffix in (".html", ".csv")}
    return reached


def test_a_troubled_lab_can_be_moved_and_read_on_a_phone(page, lab, tmp_path):
    lab.scale_error_nm = (0.3,)
    for name, date in (("old", "2025-02-01"), ("#1 & $a$ 50% ñ", "2025-06-01"), ("new", "2026-01-10")):
        lab.job(name, date, lines=True, top='notes = "<img src=missing.png><script>console.log(1)</script>"')
    lab.exports(3)
    tracecal.run(lab.root)
    certificate = issue(lab.root, lab.root / "results", "#1 & $a$ 50% ñ")
    lab.certificate("B", error=0.03, keys='replaces = "A"')
    lab.write("jobs/old/lamp.csv", "garbage")
    lab.write("jobs/broken/job.toml", "procedure =")
    tracecal.run(lab.root)
    lab.export("waiting.csv")
    write_report(lab.root, lab.root / "results")

    page.set_viewport_size({"width": 390, "height": 800})
    share = (lab.root / "results").rename(tmp_path / "a share")
    reached = assert_sound(page, share / "reports/index.html")
    assert {certificate.pdf.name, certificate.xml.name} <= {path.name for path in reached}


def test_microphones_and_comparisons_read_offline(page, tmp_path):
    lab = Path(__file__).parents[2] / "data_samples/comparisons"
    tracecal.run(lab, out=tmp_path)
    assert_sound(page, write_report(lab, tmp_path))


START, HOSTILE = datetime.datetime(2026, 2, 1), "<b onclick=alert(1)>&amp; %{x} $a$"


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """2,000 spectra in 40 hourly files of a lamp that warms up. One is twice as bright, and the last file is stale."""
    lab = SimulatedLab(tmp_path_factory.mktemp("measured"), pixels=96)
    lab.instrument("reading_noise = 5", 'integrals = ["par"]\nderived = ["x", "y", "cct"]')
    lab.job(keys=f"[[irradiance.extra]]\nname = '{HOSTILE}'\nu_percent = 0.3")
    for n in range(40):
        when = START + datetime.timedelta(hours=n)
        item = lab.export(f"{n:02d}.csv", when, lambda nm, n=n: (1 + (n == 7)) * planck(nm, 2800 + 10 * n), scans=50)
    tracecal.run(lab.root)
    lab.write(item, "garbage")
    tracecal.run(lab.root)
    return lab, next(tracecal.report(lab.root).parent.glob("instruments/*/index.html"))


def traces(page, chart, **equal):
    found = page.evaluate("chart => document.querySelector(chart).data", chart)
    return [trace for trace in found if all(trace.get(key) == value for key, value in equal.items())]


def place_of(page, chart, x, y):
    """Where on the screen the chart's axes put a point."""
    page.locator(chart).scroll_into_view_if_needed()
    return page.evaluate(
        """([chart, x, y]) => {
            const element = document.querySelector(chart), box = element.getBoundingClientRect();
            const {xaxis, yaxis} = element._fullLayout;
            return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];
        }""",
        [chart, x, y],
    )


def test_spectra_are_chosen_by_date_loaded_on_demand_and_laid_over_each_other(page, measured):
    lab, file = measured
    visit(page, file)
    assert sum("/spectra/" in url for url in page.loaded) == 1
    page.fill("#day", "2026-02-02")
    page.get_by_label("2026-02-02 00:00:00 24.csv, scan_2", exact=True).check()
    expect(page.locator("#spectra .legendtext")).to_have_text(
        ["1: 2026-02-02 15:00:00 (STALE)", "2: 2026-02-02 00:00:00"]
    )
    assert sum("/spectra/" in url for url in page.loaded) == 2

    stored = rows(lab, "spectra", item="inbox/array/24.csv", scan="scan_2")
    band, line = traces(page, "#spectra", name="2: 2026-02-02 00:00:00")
    np.testing.assert_allclose([line["x"], line["y"]], [stored.wavelength_nm, stored.value], rtol=1e-6)
    np.testing.assert_allclose(band["y"][: len(stored)] - stored.value, stored.expanded_u, rtol=0.005)

    point = stored.iloc[80]
    page.mouse.move(*place_of(page, "#spectra", point.wavelength_nm, point.value / 2))
    tip = page.locator("#spectra .hovertext", has_text="2: 2026")
    expect(tip).to_contain_text(" nm")
    value, expanded_u = re.search(r"\((0\.\d+) ± ([\d.]+)\) W/m²/nm", tip.text_content()).groups()
    assert (float(value), float(expanded_u)) == (
        pytest.approx(point.value, abs=point.expanded_u / 20),
        pytest.approx(point.expanded_u, rel=0.05),
    )

    page.get_by_label("Remove 1:").click()
    expect(page.locator("#spectra .legendtext")).to_have_text(["2: 2026-02-02 00:00:00"])


def test_a_quantity_over_time_keeps_its_outliers_shows_all_when_zoomed_and_leads_to_the_spectrum(page, measured):
    lab, file = measured
    visit(page, file)
    par = rows(lab, "integrals")
    expect(page.locator("#series-status")).to_contain_text("extremes of 2000 values")
    good, stale = traces(page, "#series")
    assert max(good["y"]) == pytest.approx(par.value.max())
    assert (stale["name"], set(stale["x"])) == ("stale or out of date", {"2026-02-02 15:00:00.000"})

    page.mouse.move(*place_of(page, "#series", "2026-02-01 05:30", par.value.mean()))
    page.mouse.down()
    page.mouse.move(*place_of(page, "#series", "2026-02-01 08:30", par.value.mean()), steps=4)
    page.mouse.up()
    expect(page.locator("#series .point")).to_have_count(150)

    page.mouse.move(*(bright := place_of(page, "#series", "2026-02-01 07:00", par.value.max())))
    expect(page.locator("#series .hovertext")).to_contain_text("2026-02-01 07:00:00")
    # Plotly takes two presses within 400 ms for a double click, however far apart they are, and that zooms out.
    page.clock.run_for(450)
    page.mouse.click(*bright)
    expect(page.locator("#chosen li").last).to_contain_text("07.csv")

    page.select_option("#series-choice", label="Correlated colour temperature (K)")
    expect(page.locator("#series .annotation")).to_have_text("Correlated colour temperature (K)")
    (cct,) = traces(page, "#series")
    np.testing.assert_allclose(cct["y"], np.repeat([2860, 2870, 2880], 50), atol=10)
    page.click("#all-times")
    expect(page.locator("#series-status")).to_contain_text("extremes of 2000 values")


def test_the_download_the_values_and_the_budget_are_those_of_the_chosen_and_back_keeps_them(page, measured):
    lab, file = measured
    visit(page, file)
    page.get_by_label("Remove 1:").click()
    page.click("#earlier")
    page.get_by_label(re.compile(r"38.csv, scan_7$")).check()
    page.fill("#day", "2026-02-01")
    for scan in (1, 2):
        page.get_by_label(re.compile(rf"00.csv, scan_{scan}$")).check()
    expect(page.locator("#spectra .legendtext")).to_have_count(3)
    with page.expect_download() as download:
        page.click("#download")
    table, stored = pd.read_csv(download.value.path()), rows(lab, "spectra", item="inbox/array/38.csv", scan="scan_7")
    assert list(dict.fromkeys(table["item"].str[-6:] + table.scan)) == ["38.csvscan_7", "00.csvscan_1", "00.csvscan_2"]
    np.testing.assert_allclose(table.value[: len(stored)], stored.value, rtol=1e-6)

    page.fill("#at", "555")
    value = float(re.search(r"\(([\d.]+) ±", page.locator("#values-at li").first.text_content())[1])
    assert value == pytest.approx(np.interp(555, stored.wavelength_nm, stored.value), rel=1e-3)

    page.get_by_label("Budget of 1:").click()
    expect(page.locator("#budget")).to_contain_text("38.csv, scan_7")
    expect(page.locator("#budget table").first).to_contain_text("certificate")
    page.get_by_label("Budget of 2:").click()
    expect(page.locator("#budget")).to_contain_text('tracecal show LAB "inbox/array/00.csv" --scan "scan_1"')

    page.select_option("#series-choice", index=3)
    with page.expect_navigation():
        page.get_by_role("link", name="Overview").click()
    page.go_back()
    expect(page.locator("#spectra .legendtext")).to_have_count(3)
    expect(page.locator("#series .annotation")).to_have_text("Correlated colour temperature (K)")

    page.select_option("#series-choice", index=0)
    expect(page.locator("#series .annotation")).to_contain_text("par")
    page.mouse.move(*(bright := place_of(page, "#series", "2026-02-01 07:00", rows(lab, "integrals").value.max())))
    expect(page.locator("#series .hovertext")).to_be_visible()
    page.clock.run_for(450)
    # A double click zooms out, and chooses nothing.
    page.mouse.dblclick(*bright)
    page.clock.run_for(900)
    expect(page.locator("#chosen li")).to_have_count(3)


def test_a_warning_is_marked_and_its_link_leads_to_the_spectrum(page, lab):
    lab.instrument("recalibration_months = 1")
    lab.job()
    lab.export("late.csv", datetime.datetime(2026, 6, 1))
    lab.export("later.csv", datetime.datetime(2026, 6, 2))
    tracecal.run(lab.root)
    page.goto(tracecal.report(lab.root).as_uri())
    page.get_by_role("link", name="inbox/array/late.csv").click()
    expect(page.locator("#spectra .legendtext")).to_have_text(["1: 2026-06-01 00:00:00 (WARN)"])
    expect(page.locator("#listed label").first).to_contain_text("(WARN)")
    expect(page.locator("#chosen li")).to_contain_text("due")


def test_an_ellipse_is_where_chi_squared_has_its_95_percent_point(page, measured):
    lab, file = measured
    visit(page, file)
    (ellipse,) = traces(page, "#colour", fill="toself")
    x, y = rows(lab, "derived", item="inbox/array/39.csv", scan="scan_50").iloc[:2].itertuples()
    covariance = np.outer([x.u, y.u], [x.u, y.u]) * [[1, x.correlation], [x.correlation, 1]]
    offsets = np.array([ellipse["x"], ellipse["y"]]).T - [x.value, y.value]
    chi_squared = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(covariance), offsets)
    np.testing.assert_allclose(chi_squared, -2 * np.log(1 - 0.9545), rtol=0.01)


def test_a_name_in_a_chart_stays_text(page, measured):
    visit(page, next(measured[1].parents[2].glob("jobs/*/index.html")))
    assert HOSTILE in page.locator("[data-chart=budget-1] .legendtext").all_text_contents()


def test_a_spectrum_that_cannot_be_loaded_leaves_a_message_and_no_old_curve(page, measured, tmp_path):
    copy = shutil.copytree(measured[1].parents[2], tmp_path / "reports")
    visit(page, next(copy.glob("instruments/*/index.html")))
    shutil.rmtree(next(copy.glob("instruments/*/spectra")))
    page.fill("#day", "2026-02-01")
    page.locator("#listed input").first.check()
    expect(page.locator("figure:has(#spectra) .trouble")).to_contain_text("cannot be loaded")
    expect(page.locator("#spectra .trace")).to_have_count(0)
    page.faults.clear()
