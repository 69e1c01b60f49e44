"""With a real Prefect server and real Dask workers, all on 127.0.0.1."""

import contextlib
import datetime
import importlib.metadata
import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import filelock
import httpx
import psutil
import pytest

import tracecal
from analyst import COMMAND, assert_same, command, rows, snapshot
from simulation import SimulatedLab
from tracecal_flows.orchestration import own_server

pytestmark = pytest.mark.xdist_group("prefect")


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    own = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return own | {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect"))}


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.1)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def ask(server, path, **body):
    def answered():
        """While its database is busy the server gives 503, and Prefect's own client too asks again."""
        answer = httpx.post(f"{server}/api/{path}", json=body, trust_env=False, timeout=60)
        return answer.status_code != httpx.codes.SERVICE_UNAVAILABLE and answer

    return until(answered, seconds=60).raise_for_status().json()


@contextlib.contextmanager
def process(arguments, log, env):
    with (
        log.open("w") as output,
        subprocess.Popen(arguments, stdout=output, stderr=subprocess.STDOUT, env=env) as started,
    ):
        try:
            yield started
        finally:
            started.terminate()


def is_alive(member):
    with contextlib.suppress(psutil.NoSuchProcess):
        return member.is_running() and member.status() != psutil.STATUS_ZOMBIE
    return False


def awkward_folder(tmp_path, settings=""):
    """With files that are not meant for Prefect, and that it cannot read."""
    (folder := tmp_path / "current").mkdir()
    (folder / ".env").write_text(f"CITY=Málaga\n{settings}\n", encoding="latin-1")
    (folder / "pyproject.toml").write_text("no TOML")
    return folder


def awkward_proxies():
    return {"ALL_PROXY": f"socks5://127.0.0.1:{free_port()}", "NO_PROXY": "fd00::/8", "no_proxy": "fd00::/8"}


def test_run_needs_no_server_minds_no_surroundings_and_equals_the_direct_run(sample, tmp_path, env):
    (users_database := Path(env["PREFECT_HOME"]) / "prefect.db").write_text("of a later Prefect")
    folder = awkward_folder(tmp_path)
    done = command("run", "../sample", "--json", "--workers", 2, env=env | awkward_proxies(), cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == {"processed": 2, "unchanged": 0, "failed": 0, "removed": 0}
    assert_same(snapshot(sample / "results"), snapshot(tracecal.run(sample, tmp_path / "direct").results))
    assert users_database.read_text() == "of a later Prefect"
    assert not [one for one in psutil.process_iter(["environ", "cmdline"]) if is_our_server(one.info, env)]


def is_our_server(info, env):
    home = (info["environ"] or {}).get("PREFECT_HOME", "")
    return home.startswith(env["PREFECT_HOME"]) and own_server.__name__ in info["cmdline"]


def test_our_own_server_forgets_runs_after_the_retention_time(sample, env, tmp_path, monkeypatch):
    assert command("run", sample, env=env).returncode == 0
    (ours,) = (Path(env["PREFECT_HOME"]) / "tracecal").iterdir()
    home = shutil.copytree(ours, tmp_path / "homes/today")
    (earlier := tmp_path / "homes/earlier").mkdir()
    (earlier / "last-used").touch()

    def counts():
        with contextlib.closing(sqlite3.connect(home / "prefect.db")) as database:
            tables = ("flow_run", "flow_run_state", "log", "artifact")
            return [database.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in tables]

    before = counts()
    own_server.clear_expired(home)
    assert (counts(), earlier.exists()) == (before, True)
    assert all(before)
    monkeypatch.setattr(own_server, "RETENTION", datetime.timedelta(days=-1))
    own_server.clear_expired(home)
    assert (counts(), earlier.exists()) == ([0] * 4, False)


@pytest.mark.parametrize(
    ("source", "advice"),
    [("PREFECT_API_URL", "unset PREFECT_API_URL"), (".env", "from that file"), ("profiles.toml", "prefect config")],
)
def test_a_server_that_does_not_answer_is_named_with_where_it_was_set(sample, env, tmp_path, source, advice):
    url = f"http://127.0.0.1:{free_port()}/api"
    folder = awkward_folder(tmp_path, f"PREFECT_API_URL={url}" if source == ".env" else "")
    (tmp_path / "profiles.toml").write_text(f'active = "old"\n[profiles.old]\nPREFECT_API_URL = "{url}"\n')
    named = {"PREFECT_HOME": str(tmp_path)} | ({source: url} if source == "PREFECT_API_URL" else {})
    done = command("run", sample, env=env | named | awkward_proxies(), cwd=folder)
    assert done.returncode == 2
    assert re.match(rf"Using the Prefect server at {url} \(set in .*{source}\)", done.stdout)
    assert all(words in done.stderr for words in ("does not answer", source, advice))
    assert "Traceback" not in done.stderr


def test_proxies_that_cannot_be_used_for_another_host_are_a_clear_error(sample, env):
    done = command("run", sample, env=env | awkward_proxies() | {"PREFECT_API_URL": f"http://127.0.0.2:{free_port()}"})
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "127.0.0.2" in done.stderr


def test_a_server_that_wants_a_password_is_a_clear_error(sample, env, tmp_path):
    url, login = f"http://127.0.0.1:{(port := free_port())}/api", "lab:secret"
    server = [sys.executable, "-m", own_server.__name__, str(port), "temporary"]
    with subprocess.Popen(
        server, stdin=subprocess.PIPE, env=env | home(env) | {"PREFECT_SERVER_API_AUTH_STRING": login}
    ):
        until(lambda: is_up(url))
        done = command("run", sample, env=env | {"PREFECT_API_URL": url})
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert "PREFECT_API_AUTH_STRING" in done.stderr
        given = {"PREFECT_API_URL": url, "PREFECT_API_AUTH_STRING": login}
        assert command("run", sample, env=env | given).returncode == 0


def home(env):
    """That of our own server, whose database the first test has made."""
    folder = Path(env["PREFECT_HOME"]) / "tracecal" / importlib.metadata.version("prefect")
    folder.mkdir(parents=True, exist_ok=True)
    return {"PREFECT_HOME": str(folder)}


def is_up(url):
    with contextlib.suppress(httpx.HTTPError):
        return httpx.get(f"{url}/health", trust_env=False).is_success
    return False


class TestWithAServedLab:
    """One `tracecal serve` for all these, in this order. Its server is the other tests' PREFECT_API_URL."""

    @pytest.fixture(scope="class")
    @staticmethod
    def served(tmp_path_factory, env):
        folder = tmp_path_factory.mktemp("served")
        lab, log = SimulatedLab(folder / "lab"), folder / "log"
        lab.job()
        lab.write("inbox/array/bad.csv", "nonsense")
        with process(
            [*COMMAND, "serve", lab.root, "--every", "5s", "--port", str(free_port()), "--report"], log, env
        ) as serving:
            lab.serving, lab.log = serving, log
            lab.server = until(lambda: re.search(r"UI: (http://127.0.0.1:\d+)", log.read_text()))[1]
            yield lab

    def test_serve_carries_on_after_a_failure_and_picks_up_a_new_file(self, served):
        until(lambda: "1 processed, 0 unchanged, 1 failed" in served.log.read_text())
        item = served.export("late.csv")
        until(lambda: "1 processed, 1 unchanged, 1 failed" in served.log.read_text())
        until(lambda: re.search(r":\d\d 0 processed, .* Failed: inbox/array/bad.csv\n", served.log.read_text()))
        assert set(rows(served, "spectra")["item"]) == {item}
        assert len(ask(served.server, "deployments/filter")) == 1
        assert (served.root / "results/reports/index.html").is_file()

    def test_the_ui_is_served_from_our_own_home(self, served, env):
        page = httpx.get(served.server, follow_redirects=True, trust_env=False, timeout=60).raise_for_status()
        assert b"<html" in page.content
        assert list(Path(env["PREFECT_HOME"]).glob("tracecal/*/ui/**/index.html"))

    def test_of_the_runs_that_fall_due_during_a_long_one_one_is_kept(self, served):
        (deployment,) = ask(served.server, "deployments/filter")

        def runs(state):
            now = {"before_": datetime.datetime.now(datetime.UTC).isoformat()}
            wanted = {"state": {"type": {"any_": [state]}}, "expected_start_time": now}
            return ask(served.server, "flow_runs/filter", flow_runs=wanted)

        with filelock.FileLock(served.root / "results/_tracecal/lock"):
            until(lambda: runs("RUNNING"))
            for _ in range(9):
                ask(served.server, f"deployments/{deployment['id']}/create_flow_run")
            until(lambda: len(runs("SCHEDULED")) == 1)

    def test_tasks_read_well_and_only_an_io_error_is_retried(self, served, lab, env, tmp_path):
        lab.job("good {one}")
        lab.job("bad", "2026-01-11", keys="nonsense = 1")
        lab.job("locked", "2026-01-12")
        locked_once = (
            "from tracecal.lab import folder\nfrom tracecal.runs.jobs import work as job_work\n"
            "from tracecal_flows import cli\n"
            "errors, gather = [folder.UnreadableError('x', 'locked')], job_work.gather\n"
            "def flaky(*given):\n"
            "    if given[2] == 'locked' and errors: raise errors.pop()\n"
            "    return gather(*given)\n"
            "import tracecal.runs.jobs.plan\njob_work.gather = flaky\ncli.main()"
        )
        program = [sys.executable, "-c", locked_once, "run", lab.root]
        done = subprocess.run(
            program, env=env | {"PREFECT_API_URL": f"{served.server}/api"}, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (1, "")
        expected = {"Job good {one}": ("COMPLETED", 1), "Job bad": ("FAILED", 1), "Job locked": ("COMPLETED", 2)}

        def recorded():
            return {
                task["name"]: (task["state_type"], task["run_count"]) for task in ask(served.server, "task_runs/filter")
            }

        until(lambda: expected.items() <= recorded().items(), seconds=60)
        assert any(
            "2 processed, 0 unchanged, 1 failed" in found["data"] for found in ask(served.server, "artifacts/filter")
        )

    @pytest.mark.skipif(
        sys.platform == "win32" and "WINEPREFIX" in os.environ, reason="Dask's own scheduler does not start under Wine"
    )
    def test_a_dask_cluster_finishes_although_a_worker_is_killed(self, served, lab, env, tmp_path):
        lab.job()
        lab.exports(700)
        address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
        scheduler = [*dask, "scheduler", "--host", address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        worker = [*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        worker += ["--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path]
        order = [*COMMAND, "run", lab.root, "--json", "--scheduler", address]
        with contextlib.ExitStack() as stack:
            stack.enter_context(process(scheduler, tmp_path / "scheduler", env))
            doomed = stack.enter_context(process(worker, tmp_path / "doomed", env))
            running = stack.enter_context(
                process(order, tmp_path / "run", env | {"PREFECT_API_URL": f"{served.server}/api"})
            )
            staging = lab.root / "results/_tracecal/staging"
            until(
                lambda: (
                    running.poll() is not None
                    or (
                        any((lab.root / "results/factors").glob("cal-*"))
                        and not (staging.parent / "journal.json").exists()
                        and any(staging.iterdir())
                    )
                )
            )
            doomed.kill()
            assert running.poll() is None, (tmp_path / "run").read_text()
            stack.enter_context(process(worker, tmp_path / "successor", env))
            assert running.wait(180) == 0
        assert json.loads((tmp_path / "run").read_text())["processed"] == 701
        assert_same(snapshot(lab.root / "results"), snapshot(tracecal.run(lab.root, tmp_path / "direct").results))

    @pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM, and tests/windows tries Ctrl-C")
    def test_sigterm_leaves_no_process_behind(self, served):
        family = psutil.Process(served.serving.pid).children(recursive=True)
        assert len(family) >= 2
        served.serving.send_signal(signal.SIGTERM)
        assert served.serving.wait(60) == 0
        assert not list(filter(is_alive, family))
        assert "Traceback" not in served.log.read_text()
