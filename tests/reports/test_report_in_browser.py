"""The report in headless Chromium, opened from its folder."""

import os
import shutil
from pathlib import Path
from urllib.parse import urldefrag, urlparse
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright

import tracecal
from tracecal.reports.certificates import issue
from tracecal.reports.html import write_report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]

pytestmark = [
    pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH"),
    pytest.mark.xdist_group("browser"),
]


@pytest.fixture(scope="module")
def browser():
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS + ["--no-sandbox"] * is_root)


def crawl(browser, index):
    """Follows every link. Returns the files that were reached, and all that went wrong."""
    page, faults = browser.new_page(offline=True, viewport={"width": 1000, "height": 800}), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("requestfailed", lambda request: faults.append(f"failed: {request.url}"))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(f"network: {request.url}"))
    waiting, reached = [index.as_uri()], set()
    while waiting:
        url = urldefrag(waiting.pop()).url
        path = Path(url2pathname(urlparse(url).path))
        if not url.startswith("file:") or not path.is_file():
            faults.append(f"dead link: {url}")
        elif path not in reached and path.suffix == ".html":
            page.goto(url)
            waiting += page.evaluate("[...document.links].map(link => link.href)")
            reached |= {path.with_name(name) for name in page.evaluate(PICTURES)}
            faults += [f"{url}: {fault}" for fault in page.evaluate(FAULTS)]
        reached.add(path)
    page.close()
    return reached, faults


PICTURES = "[...document.images].map(image => image.getAttribute('src'))"
FAULTS = """[
    ...[...document.images].filter(image => !image.naturalWidth || !image.alt).map(image => image.src),
    ...[...document.links].filter(link => link.hash && !document.querySelector(link.hash)).map(link => link.hash),
    ...(document.scripts.length ? ["a script"] : []),
    ...(document.documentElement.scrollWidth > innerWidth ? ["wider than the window"] : []),
]"""


def assert_sound(browser, index):
    reached, faults = crawl(browser, index)
    assert faults == []
    assert reached >= {path for path in index.parent.rglob("*") if path.suffix in (".html", ".svg", ".csv")}
    return reached


def test_a_troubled_lab_can_be_moved_and_read_offline(browser, lab, tmp_path):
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

    share = (lab.root / "results").rename(tmp_path / "a share")
    reached = assert_sound(browser, share / "reports/index.html")
    assert {certificate.pdf.name, certificate.xml.name} <= {path.name for path in reached}


def test_microphones_and_comparisons_read_offline(browser, tmp_path):
    lab = Path(__file__).parents[2] / "data_samples/comparisons"
    tracecal.run(lab, out=tmp_path)
    assert_sound(browser, write_report(lab, tmp_path))
