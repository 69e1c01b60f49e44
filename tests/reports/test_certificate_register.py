"""Which jobs get a certificate, under which number, and that it never changes."""

import datetime
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import tracecal
from reports.certified_lab import JOB, Lab
from tracecal.errors import InputError, ItemError, TracecalError
from tracecal.reports.certificates import issue, issued, issuing, moved, out_of_date
from tracecal.reports.certificates.register import Register
from tracecal.store import transaction
from tracecal_flows.certifying import print_issued

REGISTER = "_tracecal/certificates/register.json"
CALIBRATOR = "standards/pistonphone/2026.toml"


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def set_today(monkeypatch):
    def set_today(*date):
        monkeypatch.setattr(issuing, "_today", lambda: datetime.date(*date))

    set_today(2026, 6, 1)
    return set_today


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    lab = Lab("microphone", tmp_path_factory.mktemp("processed") / "lab")
    tracecal.run(lab.root)
    return lab.results


@pytest.fixture
def lab(tmp_path, processed):
    lab = Lab("microphone", tmp_path / "lab")
    shutil.copytree(processed, lab.results)
    return lab


def ask(lab, job=None, **options):
    return issue(lab.root, lab.results, job or lab.job, **options)


def contents(certificate):
    return certificate.pdf.read_bytes(), certificate.xml.read_bytes()


def add_jobs(lab, *names):
    for name in names:
        lab.copy(f"jobs/{lab.job}", f"jobs/{name}")
    tracecal.run(lab.root)


def test_asking_again_gives_the_same_one_whatever_the_lab_or_the_day(lab, set_today, capsys):
    first = ask(lab)
    before = contents(first)
    assert (first.is_new, first.pdf) == (True, lab.results / "certificates" / lab.job / "2026-0001.pdf")
    set_today(2027, 1, 5)
    lab.write("lab.toml", 'name = "Renamed"\n[certificates]\nlanguage = "es"\nlogo = "gone.png"')
    assert tracecal.run(lab.root).processed == 0
    again = ask(lab)
    assert (again.number, again.is_new, contents(again)) == (first.number, False, before)
    assert moved(lab.results) == []
    print_issued(again)
    assert "--reissue" in capsys.readouterr().out


def test_after_reprocessing_a_new_number_names_the_one_it_replaces(lab):
    first = ask(lab)
    before = contents(first)
    lab.edit(CALIBRATOR, "^level_db = .*", "level_db = 124.1")
    tracecal.run(lab.root)
    assert [one.number for one in moved(lab.results)] == ["2026-0001"]
    with pytest.raises(ItemError, match=r"moved by up to -0.10 dB \(0.67 U\).*--reissue"):
        ask(lab)
    second = lab.certificate(reissue="The calibrator's level was corrected.")
    assert second.column("level") == ["-27.05"]
    assert second.says("replaces certificate 2026-0001")
    assert second.texts("dcc:replacedUniqueIdentifier") == ["2026-0001"]
    chain = [(one.number, one.replaces, one.replaced_by) for one in issued(lab.results)]
    assert chain == [("2026-0001", None, "2026-0002"), ("2026-0002", "2026-0001", None)]
    assert (moved(lab.results), contents(first)) == ([], before)


def test_it_is_out_of_date_only_when_what_it_prints_would_change(lab):
    first = ask(lab)
    lab.add(CALIBRATOR, "# A comment")
    lab.edit(CALIBRATOR, "^level_db = .*", "level_db = 124.00001")
    lab.edit(lab.job_file, "^grid", 'notes = "Not printed"\ngrid')
    assert tracecal.run(lab.root).processed == 1
    assert (moved(lab.results), ask(lab).number) == ([], first.number)
    lab.edit(lab.job_file, "Example Road", "Other Road")
    tracecal.run(lab.root)
    assert [each.why for each in out_of_date(lab.results)] == [
        "a new certificate would have different customer details, with the same results"
    ]


def test_a_withdrawn_certificate_is_recorded_and_replaced_only_with_a_reason(lab):
    ask(lab, by="The technician")
    issuing.withdraw(lab.root, lab.results, "2026-0001", "Wrong microphone.", by="The head")
    with pytest.raises(ItemError, match="was withdrawn"):
        ask(lab)
    (row,) = Register.read(lab.results).rows()
    assert (row["state"], row["issued_by"], row["withdrawn_by"]) == ("withdrawn", "The technician", "The head")
    assert ask(lab, reissue="The right one.").replaces == "2026-0001"


@pytest.mark.parametrize("loss", ["results restored", "results deleted", "lab restored"])
def test_no_number_is_used_twice_after_a_restore_or_a_loss(lab, tmp_path, loss):
    add_jobs(lab, "b", "c")
    ask(lab)
    lost = lab.root if loss == "lab restored" else lab.results
    shutil.copytree(lost, tmp_path / "backup")
    second = contents(ask(lab, "b"))
    shutil.rmtree(lost)
    if loss != "results deleted":
        shutil.copytree(tmp_path / "backup", lost)
    tracecal.run(lab.root)
    assert ask(lab, "c").number == "2026-0003"
    assert contents(ask(lab, "b")) == second
    assert tracecal.verify(lab.root).lost == []


def test_a_lab_reissues_with_a_reason_and_only_once(lab):
    with pytest.raises(ItemError, match="no certificate"):
        ask(lab, reissue="Too early")
    ask(lab)
    lab.edit("lab.toml", "1 Example Street", "9 New Street")
    mended = lab.certificate(reissue="The address was wrong.")
    assert all(map(mended.says, ("9 New Street", "replaces certificate 2026-0001", "Reason: The address was wrong.")))
    assert ask(lab, reissue="The address was wrong.").number == ask(lab).number == "2026-0002"


def test_each_language_has_its_own_number_and_successor(lab):
    ask(lab)
    spanish = lab.certificate(language="es")
    assert spanish.says("El certificado 2026-0001 recoge los mismos resultados")
    assert (spanish.files.replaces, ask(lab).number) == (None, "2026-0001")
    lab.edit(CALIBRATOR, "^level_db = .*", "level_db = 124.1")
    assert lab.certificate(reissue="Corrected.").files.replaces == "2026-0001"
    assert [one.number for one in moved(lab.results)] == ["2026-0002"]
    assert ask(lab, language="es", reissue="Corregido.").replaces == "2026-0002"
    with pytest.raises(TracecalError, match="Choose en or es"):
        ask(lab, language="fr")


def test_numbers_follow_the_labs_pattern_and_start_anew_each_year(lab, set_today):
    lab.add("lab.toml", '[certificates]\nnumber = "CAL/{year}/{serial:03}"\nfirst_serial = 41')
    add_jobs(lab, "b", "c #&é")
    assert [ask(lab).number, ask(lab, "b").number] == ["CAL/2026/041", "CAL/2026/042"]
    set_today(2027, 1, 5)
    assert ask(lab, "c #&é").pdf == lab.results / "certificates/c #&é/CAL-2027-001.pdf"


def test_calls_at_once_give_each_job_one_number(lab):
    add_jobs(lab, "b")
    with ThreadPoolExecutor(4) as pool:
        certificates = list(pool.map(lambda job: ask(lab, job), [lab.job, "b"] * 2))
    assert sorted(one.number for one in certificates if one.is_new) == ["2026-0001", "2026-0002"]
    assert len({(one.job, one.number) for one in certificates}) == 2


@pytest.mark.parametrize(("step", "survives"), [("_flush", False), ("_replace", True)])
def test_a_kill_neither_loses_a_number_nor_gives_it_twice(lab, monkeypatch, step, survives):
    add_jobs(lab, "b")
    real, calls = getattr(transaction, step), iter(range(2))

    def dying(*paths):
        if next(calls, None) is None:
            raise Killed
        real(*paths)

    with monkeypatch.context() as patch, pytest.raises(Killed):  # noqa: PT012
        patch.setattr(transaction, step, dying)
        ask(lab)
    assert ask(lab, "b").number == ("2026-0002" if survives else "2026-0001")
    assert ask(lab).is_new != survives
    assert sorted(lab.results.glob("certificates/*/*.pdf")) == sorted(one.pdf for one in issued(lab.results))


def test_a_deleted_file_comes_back_and_a_changed_one_is_left_alone(lab):
    first = ask(lab)
    before = contents(first)
    shutil.rmtree(lab.results / "certificates")
    assert contents(ask(lab)) == before
    first.pdf.write_bytes(b"signed")
    with pytest.raises(ItemError, match="has been changed"):
        ask(lab)
    assert first.pdf.read_bytes() == b"signed"


def test_a_newer_damaged_or_lost_register_is_refused(lab):
    ask(lab)
    register = lab.results / REGISTER
    newer = json.dumps(json.loads(register.read_text()) | {"format": 3})
    for text, complaint in ((newer, "format version 3"), ("[", "damaged")):
        register.write_text(text)
        with pytest.raises(InputError, match=complaint):
            ask(lab)
        assert register.read_text() == text
    register.unlink()
    shutil.rmtree(lab.root / "register")
    with pytest.raises(InputError, match="could be given twice"):
        ask(lab)


@pytest.mark.parametrize(
    ("pattern", "replacement", "reason"),
    [("^background_db.*", "background_db = 110.0", "it failed: noise"), ("^grid", "gird", "stale.*gird")],
)
def test_an_out_of_date_failed_or_stale_job_gets_none(lab, pattern, replacement, reason):
    ask(lab)
    lab.edit(lab.job_file, pattern, replacement)
    with pytest.raises(ItemError, match="out of date"):
        ask(lab)
    tracecal.run(lab.root)
    with pytest.raises(ItemError, match=reason):
        ask(lab)
    assert moved(lab.results) == issued(lab.results) != []


def test_the_certificate_of_a_job_that_has_gone_has_moved(lab):
    ask(lab)
    shutil.rmtree(lab.root / "jobs" / lab.job)
    tracecal.run(lab.root)
    assert [one.job for one in moved(lab.results)] == [lab.job]


def test_without_results_there_are_no_certificates(tmp_path):
    lab = Lab("microphone", tmp_path / "lab")
    with pytest.raises(ItemError, match="it is new"):
        ask(lab)
    assert issued(lab.results) == moved(lab.results) == []
    assert not lab.results.exists()


def test_comparisons_and_checks_get_none(tmp_path):
    comparisons, check = Lab("comparisons", tmp_path / "a", "bipm-ag110m"), Lab("spectroradiometer", tmp_path / "b")
    check.edit(JOB, r"(?s)^\[irradiance\].*", "")
    check.edit(JOB, "^date", 'purpose = "check"\ndate')
    for lab in (comparisons, check):
        with pytest.raises(ItemError, match="not a calibration"):
            lab.certificate()


def test_importing_loads_nothing_heavy_beyond_the_store():
    code = (
        "import sys, tracecal.runs.status; before = set(sys.modules); import tracecal.reports.certificates;"
        "print({'typst', 'pandas', 'matplotlib'} & (set(sys.modules) - before))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
