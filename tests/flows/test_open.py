"""What `tracecal open` refuses, and what its forms do to files."""

import html
import socket
import tomllib
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest

import tracecal
from flows.opened_lab import Server
from simulation import SimulatedLab
from tracecal.lab.folder import MAX_FILE_BYTES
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
    (link := server.lab / "instruments/link.toml").symlink_to(server.lab.parent / "private.toml")
    try:
        assert server.ask("edit?path=instruments/link.toml")[0] == 400
    finally:
        link.unlink()
    form = {"model": "instrument.spectroradiometer", "name": "../../new", "batch": BATCH, "k.kind": "array"}
    assert server.ask("edit", form | {"k.reading_unit": "counts"})[0] == 422
    assert not (server.lab.parent / "new.toml").exists()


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
    shortcut = write_shortcut(tmp_path / "my lab", None, tmp_path, system)
    assert (shortcut.suffix, str(tmp_path / "my lab") in shortcut.read_text()) == (ending, True)
