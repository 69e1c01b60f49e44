"""One run: plan first, and start Prefect only if there is work."""

from dataclasses import dataclass
from pathlib import Path

from tracecal.store.execution import Progress
from tracecal.store.summary import Summary
from tracecal.store.update import updating


@dataclass(frozen=True)
class Run:
    lab: Path
    results: Path
    workers: int = 1
    scheduler: str | None = None
    """The address of a Dask cluster's scheduler."""


def run_with_prefect(run: Run, progress: Progress) -> Summary:
    with updating(run.lab, run.results, progress.waiting) as update:
        if not (stage := update.next_stage()):
            return update.finish()
        progress.starting("Prefect")
        from tracecal_flows.server import prefect_server

        with prefect_server(preload=["tracecal_flows.flow", "pandas", "scipy.interpolate"]):
            from tracecal_flows.flow import run_flow

            return run_flow(run, update, stage, progress)
