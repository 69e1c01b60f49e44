"""`tracecal serve`: starts the server and the deployment, and keeps them going until it is told to stop."""

import asyncio
import datetime
import json
import os
import signal
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from tracecal.errors import TracecalError
from tracecal.lab.alerts import duration_of
from tracecal.lab.folder import Folder
from tracecal.lab.laboratory import read_laboratory
from tracecal.runs.ownership import require_owner
from tracecal.runs.recovery import open_ledger
from tracecal.store.layout import Layout
from tracecal_flows import alerts
from tracecal_flows.orchestration.child_process import Child
from tracecal_flows.orchestration.run_options import RunOptions
from tracecal_flows.orchestration.server import last_words, prefect_server
from tracecal_flows.orchestration.watchdog import MARK, Verdict, Watchdog
from tracecal_flows.printing import log_line, print_line

RESTART_PAUSE_S = 5
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
"""The last is Ctrl-Break on Windows, which is also how a service manager asks there."""


@dataclass(frozen=True)
class Schedule:
    every_s: float | None
    cron: str | None
    timezone: str | None

    @classmethod
    def parse(cls, every: str | None, cron: str | None, timezone: str | None) -> "Schedule":
        if (every is None) == (cron is None):
            raise TracecalError('give one schedule: --every 10m, or --cron "0 6 * * *".')
        if cron is not None:
            from tzlocal import get_localzone_name

            return cls(None, cron, timezone or get_localzone_name() or "UTC")
        if (duration := duration_of(str(every))) is None:
            raise TracecalError(
                f'--every is "{every}". Give a second or more with its unit, such as 30s, 10m, 2h or 1d.'
            )
        return cls(duration.total_seconds(), None, None)

    def require_valid(self) -> None:
        """This imports Prefect, which alone knows the cron schedules that it takes."""
        from prefect.client.schemas.schedules import CronSchedule

        try:
            if self.cron is not None:
                CronSchedule(cron=self.cron, timezone=self.timezone)
        except ValueError:
            raise TracecalError(
                f'"{self.cron}" in {self.timezone} is not a valid schedule. Give five fields, such as "0 6 * * *", '
                "and a zone such as Europe/Madrid."
            ) from None

    def next_due(self, after_s: float) -> float:
        """In seconds since 1970."""
        if self.cron is None:
            return after_s + (self.every_s or 0)
        from prefect.server.schemas.schedules import CronSchedule

        schedule = CronSchedule(cron=self.cron, timezone=self.timezone)
        dates = asyncio.run(schedule.get_dates(1, datetime.datetime.fromtimestamp(after_s + 1, datetime.UTC)))
        return dates[0].timestamp() if dates else float("inf")

    def __str__(self) -> str:
        return (
            f'at "{self.cron}" ({self.timezone})'
            if self.cron
            else f"every {datetime.timedelta(seconds=self.every_s or 0)}"
        )


def serve(run: RunOptions, schedule: Schedule, port: int | None, *, report: bool = False) -> None:
    read_laboratory(Folder(run.lab))
    require_owner(Folder(run.lab), open_ledger(Layout.of(run.results)))
    for number in _STOPPING:
        signal.signal(number, _interrupt)
    places = {"lab": str(run.lab.resolve()), "results": str(run.results.resolve())}
    order = {
        "parameters": places | {"workers": run.workers, "scheduler": run.scheduler, "report": report},
        **vars(schedule),
    }
    print_line("Starting Prefect.")
    try:
        with (
            prefect_server(
                scheduling=True,
                port=port,
                meanwhile=schedule.require_valid,
                announce=lambda named: print_line(f"Using {named}."),
            ) as server,
            tempfile.TemporaryFile() as log,
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        ):
            os.environ[MARK] = str(mark := Path(folder) / "run")
            watchdog = Watchdog(mark, schedule.next_due)
            runner = Child("tracecal_flows.orchestration.deployment", json.dumps(order), log=log, shows_output=True)
            try:
                print_line(f"Serving {places['lab']}, now and {schedule}. Ctrl-C stops it.")
                print_line(f"Prefect's UI: {server.ui_url}")
                while True:
                    time.sleep(RESTART_PAUSE_S)
                    if server.own and not server.own.is_running:
                        _restart(server.own, "Prefect's server stopped")
                    elif not runner.is_running:
                        _restart(runner, f"The deployment stopped ({last_words(log)})")
                    if verdict := watchdog.look():
                        _act_on(verdict, places, [child for child in (runner, server.own) if child])
            finally:
                runner.stop()
    except KeyboardInterrupt:
        print_line("Stopped.")


def _restart(child: Child, what: str) -> None:
    log_line(f"{what}. Starting it again.")
    child.stop()
    child.start()


def _act_on(verdict: Verdict, places: dict[str, str], children: list[Child]) -> None:
    """`children` are the deployment and then its server."""
    if verdict.problem:
        log_line(verdict.problem + " Starting Prefect again." * verdict.needs_restart)
    for note in alerts.about_schedule(Path(places["lab"]), Path(places["results"]), verdict.problem):
        log_line(note)
    if verdict.needs_restart:
        for child in children:
            child.stop()
        # The deployment ends at once while its server is not up, and is then started again.
        for child in reversed(children):
            child.start()


def _interrupt(*_: object) -> None:
    """Only once, so that an impatient second Ctrl-C does not cut the tidying short."""
    for number in _STOPPING:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
