"""What `tracecal open` refuses, and what its forms do to files."""

import base64
import html
import re
import socket
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest

import tracecal
from flows.opened_lab import Server
from links import link
from reports.signing_key import PASSWORD, write_key
from simulation import SimulatedLab
from tracecal.lab.folder import MAX_FILE_BYTES
from tracecal.reports.certificates import issued
from tracecal.store.layout import Layout
from tracecal.store.transaction import locked
from tracecal_flows.browser import editing, files
from tracecal_flows.browser.forms import form_of, mark_mistakes, schema_of, texts_of
from tracecal_flows.browser.shortcut import write_shortcut

SAMPLES = Path(__file__).parents[2] / "data_samples"
MARKUP, BATCH = "<img src=x onerror=alert(1)>", "0123456789abcdef"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    lab = SimulatedLab(tmp_path_factory.mktemp("opened") / "lab")
    lab.job(top=f'notes = "</textarea>{MARKUP}"')
    lab.export("a.csv")
    lab.write("jobs/bad/job.toml", f'procedure = "comparison"\ncustomer.name = "{MARKUP}"\n"{MARKUP}" = 1')
    tracecal.run(lab.root)
    tracecal.report(lab.root)
    (lab.root.parent / "private.toml").write_text("name = 'not for the lab'")
    with Server(lab.root) as server:
        yield server


def test_it_listens_on_this_computer_only(server):
    listening = [one.laddr for one in psutil.Process(server.pid).net_connections() if one.status == "LISTEN"]
    if not listening and sys.platform == "win32":
        pytest.skip("Wine does not list another process's sockets")
    assert [tuple(address) for address in listening] == [("127.0.0.1", server.port)]


@pytest.mark.parametrize("page", ["", "results/reports/index.html", "static/lab.js", "edit?path=lab.toml"])
def test_every_page_wants_the_token(server, page):
    assert server.ask(page)[0] == 200
    for token in ("", "x", server.token[:-1], f"{server.token}x"):
        status, text = server.ask(page, token=token)
        assert (status, server.token in text) == (403, False)


@pytest.mark.parametrize(
    "headers",
    [{"Host": "other.example"}, {"Host": "127.0.0.1"}, {"Origin": "http://other.example"}, {"Origin": "null"}],
)
def test_another_host_or_origin_changes_nothing(server, headers):
    assert server.ask(headers=headers)[0] == 403
    assert server.ask("remove", {"path": "inbox/array/a.csv"}, headers=headers)[0] == 403
    assert (server.lab / "inbox/array/a.csv").exists()


@pytest.mark.parametrize("path", ["../private.toml", "jobs/../../private.toml", "instruments/..\\..\\private.toml"])
def test_no_path_leads_out_of_the_lab(server, path):
    private = server.lab.parent / "private.toml"
    for status, text in (
        server.ask(f"edit?path={quote(path)}"),
        server.ask(f"edit?copy={quote(path)}"),
        server.ask(f"results/reports/../../{quote(path)}"),
        server.ask(f"static/{quote(path, safe='')}"),
        server.ask("edit", {"path": path, "version": files.version_of(private), "text": "a = 1"}),
        server.ask("remove", {"path": path}),
        server.ask(f"upload?batch={BATCH}&name={quote(path[:-5])}", method="PUT", body=b"1"),
    ):
        assert (status, "not for the lab" in text) in ((400, False), (404, False))
    assert private.read_text() == "name = 'not for the lab'"


def test_nor_does_a_link_or_a_new_name(server):
    form = {"model": "instrument.spectroradiometer", "name": "../../new", "batch": BATCH, "k.kind": "array"}
    assert server.ask("edit", form | {"k.reading_unit": "counts"})[0] == 422
    assert not (server.lab.parent / "new.toml").exists()
    link(inside := server.lab / "instruments/link.toml", server.lab.parent / "private.toml")
    try:
        assert server.ask("edit?path=instruments/link.toml")[0] == 400
    finally:
        inside.unlink()


def test_an_upload_that_is_too_large_is_refused_before_it_is_sent(server):
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        head = f"PUT /{server.token}/upload?batch={BATCH}&name=a.csv HTTP/1.1\r\nHost: 127.0.0.1:{server.port}\r\n"
        connection.sendall(f"{head}Content-Length: {MAX_FILE_BYTES + 1}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    assert server.ask("edit", {"text": "a" * 2**21})[0] == 413


@pytest.mark.parametrize(
    "page",
    [
        "",
        "job?name=bad",
        "edit?path=jobs/cal/job.toml",
        "edit?path=jobs/cal/job.toml&text=1",
        f"job?name={quote(MARKUP)}",
    ],
)
def test_a_users_text_stays_text(server, page):
    text = server.ask(page)[1]
    assert (MARKUP in text, html.escape(MARKUP) in text) == (False, True)


def test_the_budget_of_any_spectrum_is_worked_out_when_it_is_asked_for(server):
    assert "Combined u" in server.ask("budget.js?item=inbox/array/a.csv&scan=scan_1&path=a")[1]


def test_a_certificate_is_drafted_signed_and_withdrawn_and_waits_for_a_run_elsewhere(server, tmp_path):
    def post(**form):
        return server.ask("certificate?job=cal", form)

    def wait_for(words):
        assert any(words in server.ask("progress")[1] or time.sleep(0.2) for _ in range(600)), words

    results = server.lab / "results"
    assert server.ask("draft.pdf?job=cal")[1].startswith("%PDF")
    revision = re.search(r"revision=(\w+)", server.ask("certificate?job=cal")[1])[1]
    key = base64.b64encode(write_key(tmp_path).read_bytes())
    assert "password is wrong" in post(revision=revision, key=key, password="wrong")[1]
    assert "Choose the key file" in post(revision=revision, password=PASSWORD)[1]

    # As `serve` does while it runs, from another process than the server's.
    with ThreadPoolExecutor() as pool, locked(Layout.of(results)):
        issuing, file = pool.submit(post, revision=revision), server.lab / "lab.toml"
        form = {"path": "lab.toml", "version": files.version_of(file), "text": f"{file.read_text()}# Saved.\n"}
        assert (server.ask("edit", form)[0], server.ask("run", {})[0], server.ask()[0]) == (303, 303, 200)
        wait_for("Waiting for another run")
        assert (file.read_text(), issuing.done(), issued(results, server.lab)) == (form["text"], False, [])
    assert issuing.result()[0] == 303
    wait_for('"unchanged":2')

    assert post(do="sign", key=key, password=PASSWORD)[0] == 303
    (certificate,) = issued(results, server.lab)
    assert (certificate.signed_by, b"/ByteRange" in certificate.pdf.read_bytes()) == ("Example laboratory", True)
    assert post(do="withdraw", number=certificate.number, reason=" ")[0] == 400
    assert post(do="withdraw", number=certificate.number, reason="A wrong lamp")[0] == 303
    assert [each.withdrawn for each in issued(results, server.lab)] == ["A wrong lamp"]
    assert "A wrong lamp" in server.ask("register")[1]
    wait_for('"is_busy":false')


def test_an_empty_lab_is_drafted_from_dropped_files(tmp_path):
    with Server(tmp_path) as server:
        assert server.ask("edit", {"model": "lab", "batch": BATCH, "k.name": "A lab"})[0] == 303
        for name in ("sky.txt", "dark.txt", "SIM0001.IrradCal"):
            body = (SAMPLES / "files" / name).read_bytes()
            assert server.ask(f"upload?batch={BATCH}&name={name}", method="PUT", body=body)[0] == 204
        assert "Draft the lab" in server.ask(f"files?batch={BATCH}")[1]
        assert "until you give expanded_u_percent" in server.ask(f"files?batch={BATCH}", {"do": "draft"})[1]
        assert server.ask(f"files?batch={BATCH}", {"do": "draft"})[0] == 303, "a reload drafts nothing more"
    assert tracecal.run(tmp_path).counts() == {"processed": 2, "unchanged": 0, "failed": 0, "removed": 0}
    assert "A lab" in (tmp_path / "lab.toml").read_text()


def test_a_key_that_holds_a_table_comes_back_from_its_field():
    content = {"kind": "array", "inbox": {"normalised_differences": {"a b": ["par", "uva"], "c": ["uva", "uvb"]}}}
    schema = schema_of(editing.models()["instrument.spectroradiometer"])
    assert form_of(schema, texts_of(content, schema)).content() == content


def test_every_model_has_a_form(server):
    for name in editing.models():
        assert server.ask(f"edit?model={name}")[0] == 200, name


@pytest.mark.parametrize("file", sorted(SAMPLES.glob("*/**/*.toml")), ids=lambda file: "/".join(file.parts[-3:]))
def test_a_form_that_is_saved_unchanged_leaves_its_file_as_it_is(file):
    text = file.read_text("utf-8")
    path = "/".join(file.relative_to(SAMPLES).parts[1:])
    model = editing.models()[editing._model_of(editing._family_of(path)[0], tomllib.loads(text))]
    form = form_of(schema_of(model), texts_of(tomllib.loads(text), schema_of(model)))
    assert not mark_mistakes(form, model)
    assert files.with_keys(text, form.content()) == text


def test_a_changed_file_keeps_every_comment():
    text = "# top\na = 1  # one\n\n[b]\n# about c\nc = 2  # goes\nd = '# no comment'\n"
    changed = files.with_keys(text, {"a": 5, "e": 6, "b": {"d": "x"}})
    assert tomllib.loads(changed) == {"a": 5, "e": 6, "b": {"d": "x"}}
    assert all(comment in changed for comment in ("# top", "a = 5  # one", "# about c", "# goes"))


@pytest.mark.parametrize(("system", "ending"), [("win32", ".cmd"), ("darwin", ".command"), ("linux", ".desktop")])
def test_the_shortcut_names_the_lab(tmp_path, system, ending):
    if system == "linux" and sys.platform == "win32":
        pytest.skip("a desktop entry escapes the backslashes of a path of Windows")
    shortcut = write_shortcut(tmp_path / "my lab", None, tmp_path, system)
    assert (shortcut.suffix, str(tmp_path / "my lab") in shortcut.read_text()) == (ending, True)
