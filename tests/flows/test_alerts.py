"""Alerts through the real Apprise, to a server on 127.0.0.1, and the watch that `serve` keeps on its schedule."""

import datetime
import json
import os
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import tracecal
from tracecal_flows import cli
from tracecal_flows.orchestration import watchdog
from tracecal_flows.orchestration.serving import Schedule

PASSWORD = "s3cr/et@42"


@pytest.fixture
def post(monkeypatch):
    """Takes Apprise's JSON while `is_up`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.got += [message["message"]] * server.is_up
            self.send_response(200 if server.is_up else 500)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("ALERT_PASSWORD", PASSWORD)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.got, server.is_up = [], True
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def told(lab, post, monkeypatch, capsys):
    """Runs the lab, and gives what was sent."""
    with (lab.root / "lab.toml").open("a") as file:
        file.write(f'\n[alerts]\nto = "json://me:${{ALERT_PASSWORD}}@127.0.0.1:{post.server_port}"\n')
    lab.job(date=str(datetime.date.today() - datetime.timedelta(days=30)))

    def told(status=0):
        post.got.clear()
        monkeypatch.setattr(sys, "argv", ["tracecal", "run", str(lab.root), "--direct"])
        with pytest.raises(SystemExit) as end:
            cli.main()
        assert end.value.code == status
        told.printed = "".join(capsys.readouterr())
        assert "s3cr" not in told.printed
        assert "worked out" not in told.printed, told.printed
        return "\n".join(post.got)

    told()
    return told


def ago(**span):
    return (datetime.datetime.now() - datetime.timedelta(**span)).isoformat(timespec="seconds")


def test_a_failure_and_its_recovery_are_each_told_once(lab, told):
    lab.write("inbox/array/bad.csv", "nonsense")
    assert "Failed: inbox/array/bad.csv" in told(1)
    assert told(1) == ""
    lab.export("bad.csv", ago(minutes=5))
    assert "Recovered: inbox/array/bad.csv" in told()
    assert told() == ""


def test_exports_that_keep_failing_for_one_cause_are_not_told_each_time(lab, told):
    messages = []
    for number in range(5):
        lab.write(f"inbox/array/{number}.csv", "nonsense")
        messages.append(bool(told(1)))
    assert messages == [True, True, False, False, False]


def test_an_alert_that_cannot_be_sent_is_kept_and_fails_no_run(lab, post, told):
    post.is_up = False
    lab.write("inbox/array/bad.csv", "nonsense")
    told(1)
    (lab.root / "inbox/array/bad.csv").unlink()
    told(0)
    assert "address 1 in lab.toml was not sent" in told.printed
    post.is_up = True
    assert [line.split()[2] for line in told().splitlines()] == ["Failed:", "Recovered:"]
    assert told() == ""


def test_a_regular_instrument_that_stops_is_told(lab, told):
    for hour in range(12):
        lab.export(f"{hour}.csv", ago(hours=30 + hour))
    assert "Silent: array" in told()
    assert told() == ""
    lab.export("new.csv", ago(minutes=1))
    assert "array is no longer silent" in told()


def test_an_instrument_that_is_used_now_and_then_is_silent_only_by_a_stated_time(lab, told):
    lab.export("one.csv", ago(days=5))
    assert told() == ""
    lab.edit("lab.toml", "[alerts]", '[alerts]\nsilent_after = "2d"')
    assert "Silent: array" in told()


def test_what_falls_due_is_told_and_again_when_it_is_overdue(lab, told):
    for days, word in ((340, "Due:"), (400, "Overdue:")):
        lab.job(date=str(datetime.date.today() - datetime.timedelta(days=days)))
        assert f"{word} the calibration of array" in told()
        assert told() == ""


def test_a_certificate_whose_results_moved_is_told_until_it_is_replaced(lab, told):
    (job,) = (path.name for path in (lab.root / "jobs").iterdir())
    number = tracecal.certificate(lab.root, job).number
    assert told() == ""
    lab.certificate(error=0.02)
    assert f"Moved: certificate {number}" in told()
    assert told() == ""
    tracecal.certificate(lab.root, job, reissue="The certificate of the lamp was corrected.")
    assert "was replaced" in told()


@pytest.mark.parametrize("mistake", ["nonsense = 1\n[alerts]", 'note = "no end\n[alerts]', "[alerts]\nnonsense = 1"])
def test_a_run_that_cannot_start_is_told(lab, told, mistake):
    lab.edit("lab.toml", "[alerts]", mistake)
    assert "The run failed: lab.toml" in told(2)
    assert told(2) == ""
    lab.edit("lab.toml", mistake, "[alerts]")
    assert "The runs work again" in told()


@pytest.mark.parametrize("line", ['to = "json://a:s3cr@b', 'to = [["json://a:s3cr@b"]]', 'silent_after = "a:s3cr@b"'])
def test_a_mistake_in_an_address_does_not_show_its_password(lab, told, line):
    lab.write("lab.toml", f'name = "A"\n[alerts]\n{line}\n')
    told(2)


def test_the_watchdog_notices_a_late_run_a_killed_one_and_the_recovery(tmp_path, monkeypatch):
    monkeypatch.setattr(watchdog, "LATE_S", 0)
    monkeypatch.setenv(watchdog.MARK, str(mark := tmp_path / "mark"))
    dog, verdicts = watchdog.Watchdog(mark, lambda started: started + 600), []
    assert dog.look().needs_restart
    for _ in range(2):
        time.sleep(0.05)
        with watchdog.marking_run():
            assert dog.look() is None
        verdicts.append(dog.look())
    assert verdicts == [None, watchdog.Verdict(None)]
    mark.write_text(json.dumps([time.time() + 1, os.getpid() + 2**22, False]))
    assert "ended from outside" in dog.look().problem
    assert dog.look() is None


def test_a_cron_schedule_knows_its_next_run():
    noon = datetime.datetime(2026, 7, 1, 12, tzinfo=datetime.UTC).timestamp()
    assert Schedule(None, "0 6 * * *", "Europe/Madrid").next_due(noon) == noon + 16 * 3600
