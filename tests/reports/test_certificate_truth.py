"""A certificate says only what is true, and what casts doubt on its numbers stops it."""

import ast
import re
import string
import tomllib
from importlib import resources
from pathlib import Path

import pypdf
import pytest

import simulation
import tracecal
from reports.certified_lab import Certificate, Lab
from simulated_chain import TRUTH, Chain
from tracecal.errors import ItemError
from tracecal.reports.certificates.issuing import preview

JOB = "jobs/a/job.toml"


@pytest.fixture
def chain(tmp_path):
    chain = Chain(tmp_path / "lab")
    chain.job("a", "2026-03-01")
    return chain


def certificate(chain, job="a", **options):
    chain.run()
    return Certificate(tracecal.certificate(chain.root, job, **options))


def test_a_table_without_u_is_never_certified_also_through_a_transfer(chain):
    chain.certificate("N-1", "2026-01-01", u="")
    chain.transfer("to-w", "2026-02-01")
    chain.job("b", "2026-03-01", "W", instrument="other")
    for job in ("a", "b"):
        chain.accept(job, "certificate")
        with pytest.raises(ItemError, match=r"gives no uncertainty.*cannot be accepted"):
            certificate(chain, job)


def test_a_mistyped_row_stops_the_issue_until_it_is_accepted_and_is_then_printed(chain):
    chain.edit("standards/REF/N-1.csv", f"500,{TRUTH['REF'](500):.7g}", f"500,{1.39 * TRUTH['REF'](500):.7g}")
    with pytest.raises(ItemError, match=r'(?s)row at 500 nm.*check = "certificate"'):
        certificate(chain)
    draft = preview(chain.root, chain.results, "a")
    assert (draft.pdf.name, "row at 500 nm" in draft.obstacles[0]) == ("draft.pdf", True)
    chain.accept("a", "certificate", "The lamp has a peak there.")
    chain.accept("a", "spacing")
    issued = certificate(chain)
    assert issued.files.number.endswith("0001")
    assert issued.says("at 500 nm differs by 39 %")
    assert issued.says("accepted this deviation: The lamp has a peak there.")
    assert not draft.pdf.exists()


def test_a_temperature_out_of_range_can_be_accepted_only_on_site(chain):
    chain.edit(JOB, "= 23", "= 28.5")
    chain.accept("a", "temperature")
    with pytest.raises(ItemError, match="give the job's site"):
        certificate(chain)
    chain.edit(JOB, "date =", 'site = "The roof"\ndate =')
    assert certificate(chain, language="es").says("La temperatura ambiente fue de 28,5 °C")


def test_a_future_date_is_refused(chain):
    chain.edit(JOB, "2026-03-01", "2126-03-01")
    with pytest.raises(ItemError, match="in the future"):
        certificate(chain)


def test_nothing_unrecorded_is_printed_as_measured(chain):
    chain.add("standards/REF/N-1.toml", "current_a = 8.2")
    issued = certificate(chain)
    assert issued.texts("dcc:influenceCondition/dcc:name/dcc:content") == ["Temperature"]
    assert issued.says("was not recorded. It was taken to be the certified 500 mm")
    assert issued.says("was not recorded. It was taken to be the certified 8.2 A")


def test_equipment_is_printed_and_checked_and_so_is_the_chain_behind_a_working_lamp(chain):
    keys = 'kind = "equipment"\nrole = "voltmeter"\ncertificate = "E-7"\nvalid_from = 2026-01-01\n'
    chain.write("standards/dvm/a.toml", f"{keys}expanded_u_percent = 0.05\nvalid_until = 2026-03-01")
    chain.transfer("to-w", "2026-02-01")
    chain.job("a", "2026-03-01", "W", top='equipment = ["dvm"]')
    issued = certificate(chain)
    assert issued.texts("dcc:referralID") == ["to-w", "E-7", "N-1"]
    assert issued.says("uncertainty of 0.05 %. The procedure asks for 0.01 %")
    assert certificate(chain, "to-w").numbers("irradiance")[10] == pytest.approx(TRUTH["W"](500), rel=2e-3)
    chain.edit(JOB, "2026-03-01", "2026-03-02")
    chain.run()
    assert "E-7 of dvm expired" in chain.message("a")


def test_a_hot_and_damp_room_stops_a_microphones_certificate_and_steady_readings_have_an_uncertainty(tmp_path):
    lab = Lab("microphone", tmp_path / "lab")
    path = lab.root / f"jobs/{lab.job}/readings.csv"
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    steady = {"pressure": "101.3", "temperature": "38", "humidity": "92"}
    rows = [[steady.get(name.split("_")[0], cell) for name, cell in zip(header, row, strict=True)] for row in rows]
    path.write_text("\n".join(map(",".join, [header, *rows])))
    with pytest.raises(ItemError, match=r"(?s)38 C, outside 20 to 26.*92 %, outside"):
        lab.certificate()
    steady_db = lab.stored("budget").set_index("component").contribution["calibrator_conditions"]
    assert steady_db == pytest.approx(((0.05 * 0.087) ** 2 + 0.0001**2 + 0.001**2) ** 0.5 / 12**0.5)
    meter = 'kind = "equipment"\nrole = "ambient-meter"\ncertificate = "M"\nvalid_from = 2026-01-01\nexpanded_u_c = 0.5'
    lab.write("standards/meter/a.toml", meter)
    lab.edit(lab.job_file, "^grid", 'equipment = "meter"\ngrid')
    tracecal.run(lab.root)
    # 0.05 kPa, 0.25 C and 2.5 %, each times the sum of the two coefficients.
    assert lab.stored("budget").set_index("component").contribution["ambient_meter"] == pytest.approx(
        ((0.05 * 0.077) ** 2 + (0.25 * 0.008) ** 2 + (2.5 * 0.003) ** 2) ** 0.5
    )
    lab.add(lab.job_file, '[[accepted]]\ncheck = "ambient"\nreason = "As in use."\nby = "The head"')
    assert lab.certificate().says("reached 92 %, outside the range of 25 % to 70 %. This deviation was accepted by")


def test_every_deviation_has_its_sentence_with_the_same_figures_in_both_languages():
    folder = resources.files("tracecal.reports.certificates")
    english, spanish = (
        tomllib.loads((folder / f"{name}.toml").read_text("utf-8"))["departure"] for name in ("en", "es")
    )

    def figures(text):
        return {name for _, name, _, _ in string.Formatter().parse(text) if name}

    assert {code: figures(text) for code, text in english.items()} == {c: figures(t) for c, t in spanish.items()}
    calls = [
        node
        for path in (Path(tracecal.__file__).parent / "procedures").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Deviation"
        if isinstance(node.args[1], ast.Constant)
    ]
    assert len(calls) > 40
    for call in calls:
        given = {re.sub("span_nm", "where", keyword.arg) if keyword.arg else None for keyword in call.keywords}
        assert None in given or figures(english[call.args[1].value]) <= given, call.args[1].value
        assert call.args[1].value in english


def test_a_dark_that_holds_light_is_printed_with_its_size(tmp_path):
    lab = simulation.SimulatedLab(tmp_path / "lab")
    lab.instrument()
    lab.job(top='accepted = [{check = "dark", reason = "The shutter leaks."}]')
    lit = lab.counts(lambda nm: 0.1 * simulation.lamp(nm), repeats=3)
    lab.write("jobs/cal/dark.csv", simulation.table(lab.indicated_nm, lit, integration_time_s=0.1))
    tracecal.run(lab.root)
    pages = pypdf.PdfReader(preview(lab.root, lab.root / "results", "cal").pdf).pages
    text = " ".join(word for page in pages for word in page.extract_text().split())
    assert float(re.search(r"hold light, of ([0-9.]+)", text)[1]) == pytest.approx(100 * 0.1 / 0.9, abs=1.5)
