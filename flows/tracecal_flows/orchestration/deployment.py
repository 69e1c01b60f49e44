"""The scheduled flow, and the process that serves it as a Prefect deployment."""

import asyncio
import contextlib
import datetime
import json
import signal
import sys
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import flow, get_client
from prefect.client.schemas.objects import State
from prefect.exceptions import PrefectException
from prefect.runner import Runner
from prefect.states import Failed
from prefect.types.entrypoint import EntrypointType

from tracecal.errors import TracecalError
from tracecal.runs.execution import Progress
from tracecal.runs.summary import Summary
from tracecal.store.layout import file_name
from tracecal_flows import alerts
from tracecal_flows.orchestration.child_process import end_with_parent
from tracecal_flows.orchestration.run_options import RunOptions
from tracecal_flows.orchestration.running import run_with_prefect
from tracecal_flows.orchestration.watchdog import marking_run
from tracecal_flows.printing import MOST_FINDINGS, error_text, log_line, print_findings, some_of

MOST_NAMED = 10


@flow(name="tracecal-schedule", persist_result=False)
def keep_up_to_date(
    lab: str, results: str, workers: int = 1, scheduler: str | None = None, report: bool = False
) -> State[Any] | None:
    """Looks for work in a lab, and does it in a subflow if there is any."""
    with marking_run():
        outcome = _run(RunOptions(Path(lab), Path(results), workers, scheduler), report=report)
        notes = alerts.after_run(Path(lab), Path(results), outcome)
        if isinstance(outcome, Summary):
            failed = [item for finding in outcome.findings if finding.state != "warn" for item in finding.items]
            line = ", ".join(f"{count} {name}" for name, count in outcome.counts().items())
            line += f". Failed: {some_of(failed, MOST_NAMED)}" * bool(failed)
            log_line(line)
            print_findings([finding for finding in outcome.findings if finding.is_new], notes, MOST_FINDINGS)
            print_findings([], outcome.notices if outcome.processed else ())
            return Failed(message=line) if failed else None
        log_line(f"Error: {error_text(outcome)}")
        print_findings([], notes)
        if not isinstance(outcome, TracecalError | OSError):
            raise outcome
        return Failed(message=str(outcome))


def _run(run: RunOptions, *, report: bool) -> Summary | Exception:
    try:
        summary = run_with_prefect(run, Progress())
        if report:
            from tracecal.reports.html import write_report

            write_report(run.lab, run.results)
    except Exception as error:
        return error
    return summary


async def serve(parameters: dict[str, Any], every_s: float | None, cron: str | None, timezone: str | None) -> None:
    from prefect.schedules import Cron, Interval

    schedule = Cron(cron, timezone=timezone) if cron else Interval(datetime.timedelta(seconds=every_s or 0))
    name = f"{file_name(Path(parameters['lab']).name)[:-9]}-{file_name(parameters['results'])[-8:]}"
    # With a limit of one, a run that is due waits for the one before.
    query_s = min(10, (every_s or 60) / 2)
    runner = Runner(name=name, limit=1, query_seconds=query_s, prefetch_seconds=0, pause_on_shutdown=True)
    deployment = await keep_up_to_date.ato_deployment(
        name, schedule=schedule, parameters=parameters, paused=False, entrypoint_type=EntrypointType.MODULE_PATH
    )
    deployment_id = await runner.aadd_deployment(deployment)
    async with get_client() as client:
        await client.create_flow_run_from_deployment(deployment_id)
    shortening = asyncio.create_task(_keep_queue_short(deployment_id, query_s))
    await runner.start()
    shortening.cancel()


async def _keep_queue_short(deployment_id: UUID, every_s: float) -> None:
    """Of the runs that are due, the first does the work of all. It is also the one that the runner takes."""
    while True:
        await asyncio.sleep(every_s)
        # A server that is being restarted is asked again the next time.
        with contextlib.suppress(httpx.HTTPError, PrefectException):
            async with get_client() as client:
                now = datetime.datetime.now(datetime.UTC)
                due = await client.get_scheduled_flow_runs_for_deployments([deployment_id], scheduled_before=now)
                for run in sorted(due, key=lambda run: run.next_scheduled_start_time or now)[1:]:
                    await client.delete_flow_run(run.id)


if __name__ == "__main__":
    end = end_with_parent(lambda: signal.raise_signal(signal.SIGTERM), grace_s=10)
    # Imported by its own name, the flow has an entry point that the runs can find.
    from tracecal_flows.orchestration import deployment

    asyncio.run(deployment.serve(**json.loads(sys.argv[1])))
    end()
