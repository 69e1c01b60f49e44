"""A lab's first week in `tracecal open`, in headless Chromium against a real server."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

import tracecal
from chromium import NEEDS_CHROMIUM, TIMEOUT_MS, launch
from flows.opened_lab import Server
from reports.signing_key import PASSWORD, write_key
from tracecal.reports.certificates import issued

pytestmark = NEEDS_CHROMIUM
browser = pytest.fixture(scope="module")(launch)
SAMPLES = Path(__file__).parents[2] / "data_samples"
JOB = "example-2026"
TABLE = "wavelength_nm,irradiance,expanded_u_percent\n"
TABLE += "400,2.16,1.6\n500,7.13,1.3\n600,13.3,1.1\n700,18.4,1.0\n800,21.3,1.1\n"
SCANS = (
    "wavelength_nm,scan_1,scan_2,scan_3\n400,0.021822,0.021810,0.021831\n500,0.071941,0.071960,0.071925\n"
    "600,0.134090,0.134120,0.134060\n700,0.185310,0.185270,0.185330\n800,0.214300,0.214350,0.214280\n"
)


@pytest.fixture
def page(browser):
    """No script may fail or be refused, no page may be wider than the window, and only the server is asked."""
    context, faults = browser.new_context(viewport={"width": 1100, "height": 800}), []
    context.set_default_timeout(TIMEOUT_MS)
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
    context.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(r.url))
    context.on("response", lambda response: response.status >= 500 and faults.append(response.url))
    yield context.new_page()
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    lab = tmp_path_factory.mktemp("example") / "lab"
    shutil.copytree(SAMPLES / "spectroradiometer", lab, ignore=shutil.ignore_patterns("results"))
    tracecal.run(lab)
    with Server(lab) as server:
        yield server


@pytest.fixture(scope="module")
def no_lab(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("loose") / "none") as server:
        yield server


def says(page, text):
    expect(page.locator("main")).to_contain_text(text)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url


def is_drawn(image):
    expect(image).not_to_have_js_property("naturalWidth", 0)


def field(page, key):
    return page.locator(f'[name="k.{key}"]')


class User:
    """With nothing but Tab, Enter and typing. The other tests have a mouse and a wide window."""

    def __init__(self, page):
        self.page = page

    def reach(self, target):
        target.wait_for()
        self.page.wait_for_load_state()
        is_there = "element => element === document.activeElement"
        handle = target.element_handle()
        for _ in range(200):
            if handle.evaluate(is_there):
                return
            self.page.keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {target}")

    def press(self, name, role="button"):
        target = self.page.get_by_role(role, name=name, exact=True).first
        with self.page.expect_navigation():
            self.reach(target)
            self.page.keyboard.press("Enter")

    def follow(self, name):
        self.press(name, "link")

    def fill(self, keys):
        for key, text in keys.items():
            target = self.page.locator("#name") if key == "id" else field(self.page, key)
            if target.get_attribute("type") == "date":
                target.fill(text)
            else:
                self.reach(target)
                self.page.keyboard.type(text)
            expect(target).to_have_value(text)

    def attach(self, key, name, text):
        picker = self.page.locator(f'.offers[data-for="k.{key}"] input')
        picker.set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})
        expect(field(self.page, key)).to_have_value(name)

    def drop(self, name, text):
        script = """([name, text]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], name));
            document.querySelector("h1").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
        }"""
        self.page.wait_for_load_state()
        self.page.evaluate(script, [name, text])

    def run(self):
        self.press("Run")
        says(self.page, "Open the report")


def test_a_new_labs_first_week_by_keyboard_on_a_phone(page, tmp_path):
    page.set_viewport_size({"width": 390, "height": 800})
    user, lab = User(page), tmp_path / "lab"
    with Server(lab) as server:
        page.goto(server.url)
        user.follow("Create a lab here")
        user.fill({"name": "Optics lab", "address": "1 Main Street", "city": "Lima", "country": "PE"})
        user.fill({"authorised_by": "A. Head"})
        user.press("Save")

        user.follow("Enter an instrument")
        user.follow("Spectroradiometer")
        user.fill({"id": "mono", "maker": "M", "model": "One", "serial": "7", "kind": "scanning"})
        user.fill({"reading_unit": "W/m2/nm", "wavelength_accuracy_nm": "0,25"})
        user.press("Save")

        user.follow("Enter a standard")
        user.follow("Irradiance lamp")
        user.fill({"id": "lamp-1", "certificate": "L1/2026", "issued_by": "NMI", "valid_from": "2026-01-15"})
        user.fill({"unit": "uW/cm2/nm", "coverage_factor": "2", "distance_mm": "500"})
        user.attach("table", "table.csv", TABLE)
        user.press("Save")

        user.follow("Enter a job")
        user.follow("Spectroradiometer")
        user.fill({"id": "first", "date": "2026-03-02", "operator": "B. Tech", "instrument": "mono"})
        user.fill({"customer.name": "Acme", "customer.address": "2 Road", "customer.city": "Cusco"})
        user.fill({"customer.country": "PE", "ambient.temperature_c": "23 C"})
        user.fill({"irradiance.0.standard": "lamp-1"})
        user.attach("irradiance.0.scans", "lamp.csv", SCANS)
        user.press("Save")
        expect(field(page, "ambient.temperature_c")).to_be_focused()
        expect(field(page, "ambient.temperature_c")).to_have_accessible_description(re.compile("without its unit"))
        field(page, "ambient.temperature_c").fill("23")
        with page.expect_navigation():
            page.keyboard.press("Enter")

        user.run()
        says(page, "1 processed")
        says(page, "Checks of first")
        user.follow("first")
        user.follow("Certificate")
        expect(page.get_by_alt_text("Page 1 of the draft")).to_be_visible()
        assert issued(lab / "results", lab) == []
        user.press("Issue the certificate")
        says(page, "valid")
        with page.expect_download() as download:
            page.get_by_role("link", name="PDF of").click()
        assert download.value.path().read_bytes() == issued(lab / "results", lab)[0].pdf.read_bytes()

        user.follow("Home")
        user.drop("2026-03-03 sky.csv", "# measured_at: 2026-03-03T10:00:00\n" + SCANS.replace(",0.", ",0.0"))
        says(page, "5 points from 400 to 800 nm")
        expect(page.get_by_label("Where 2026-03-03 sky.csv goes")).to_have_value("inbox/mono")
        is_drawn(page.locator(".card img"))
        user.press("Put them in the lab")
        user.follow("first")
        user.follow("Copy as a new job")
        expect(field(page, "customer.name")).to_have_value("Acme")
        expect(field(page, "ambient.temperature_c")).to_have_value("")
        user.fill({"id": "second"})
        user.attach("irradiance.0.scans", "lamp.csv", SCANS.replace("0.0218", "0.0219"))
        user.press("Save")
        user.run()
        says(page, "2 processed, 1 unchanged")
        says(page, "Checks of second")
        user.follow("Open the report")
        user.follow("mono")
        expect(page.locator("#spectra .trace").first).to_be_attached()
        says(page, "No integrals or quantities are set")


@pytest.mark.filterwarnings("ignore::tracecal.CalibrationWarning")
def test_loose_files_give_a_spectrum_and_leave_no_lab(page, no_lab):
    files = [SAMPLES / "files" / name for name in ("sky.txt", "dark.txt", "SIM0001.IrradCal")]
    page.goto(no_lab.url)
    page.locator(".drop input").set_input_files(files)
    page.get_by_label("Uncertainty of the calibration").fill("5")
    page.get_by_role("button", name="Calibrate").click()
    says(page, "Illuminance")
    is_drawn(page.locator(".spectrum"))
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the spectra").click()
    found = pd.read_csv(download.value.path())
    expected = tracecal.calibrate(files[0], files[2], dark=files[1], expanded_u_percent=5)
    assert found.value.to_numpy() == pytest.approx(expected.value.to_numpy(), nan_ok=True)
    assert not no_lab.lab.exists()


def test_a_second_tab_cannot_save_over_the_first_and_comments_stay(page, example):
    file = example.lab / "lab.toml"
    file.write_text(before := f"# Ask before you change this.\n{file.read_text()}")
    other = page.context.new_page()
    for tab, name in ((page, "First"), (other, "Second")):
        tab.goto(f"{example.url}edit?path=lab.toml")
        field(tab, "city").fill(name)
    page.get_by_role("button", name="Save", exact=True).dblclick()
    says(page, "Saved")
    other.get_by_role("button", name="Save", exact=True).click()
    says(other, "changed since you opened it")
    expect(field(other, "city")).to_have_value("Second")
    assert file.read_text() == before.replace("Example City", "First")
    assert [kept.read_text() for kept in (example.lab / "previous-versions").rglob("*.toml")] == [before]


def test_a_double_click_a_reload_and_a_second_tab_issue_one_certificate(page, example, tmp_path):
    other = page.context.new_page()
    for tab in (page, other):
        tab.goto(f"{example.url}certificate?job={JOB}")
    page.get_by_text("Sign it with the lab's key").click()
    page.get_by_label("Key file").set_input_files(write_key(tmp_path))
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Issue the certificate").dblclick()
    says(page, "signed by Example laboratory")
    page.reload()
    other.get_by_role("button", name="Issue the certificate").click()
    says(other, "issued on")
    assert len(issued(example.lab / "results", example.lab)) == 1

    for tab in (page, other):
        tab.get_by_role("link", name="Replace it").click()
        tab.get_by_label("Reason for replacing").fill("A wrong address")
    for tab in (page, other):
        tab.get_by_role("button", name="Issue the certificate").dblclick()
        says(tab, "replaced by")
    assert len(issued(example.lab / "results", example.lab)) == 2


def test_a_reload_and_a_killed_server_lose_nothing(page, example):
    shutil.copy(example.lab / "inbox/example/tungsten.csv", example.lab / "inbox/example/again.csv")
    form = f"edit?copy=jobs/{JOB}/job.toml"
    page.goto(example.url + form)
    field(page, "customer.name").fill("Typed once")
    page.reload()
    expect(field(page, "customer.name")).to_have_value("Typed once")
    page.get_by_role("button", name="Run").click()
    says(page, "You can leave this page")
    example.kill()
    try:
        says(page, "tracecal does not answer")
    finally:
        example.start()
    page.goto(example.url + form)
    expect(field(page, "customer.name")).to_have_value("Typed once")
    User(page).run()
    says(page, "0 failed")
    assert tracecal.run(example.lab).counts() == {"processed": 0, "unchanged": 3, "failed": 0, "removed": 0}


def test_a_sample_and_a_white_reference_give_a_reflectance(page, no_lab):
    page.goto(no_lab.url)
    page.locator(".drop input").set_input_files(sorted((SAMPLES / "leaf").glob("*.csv")))
    page.get_by_role("button", name="Calibrate").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the spectra").click()
    found = pd.read_csv(download.value.path())
    assert (set(found["item"]), set(found.unit)) == ({"leaf.csv"}, {1})
