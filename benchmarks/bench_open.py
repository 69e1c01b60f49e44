"""Times the pages of `tracecal open` in a lab of 100,000 measurements. Each figure is the slowest of three requests,
the first of which follows the server's start.

`python bench_open.py FOLDER` keeps the lab there, and uses it again the next time.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import tracecal
from bench_archive import LARGE, Station
from flows.opened_lab import Server
from measuring import holds
from tracecal.reports.html.page_files import instrument_folder

INSTRUMENT = f"results/reports/{instrument_folder('array')}"
PAGES = (
    *("", "job?name=cal", "edit?path=jobs/cal/job.toml", "edit?path=instruments/array.toml", "run", "register"),
    *("certificate?job=cal", "results/reports/index.html", f"{INSTRUMENT}/index.html", f"{INSTRUMENT}/measurements.js"),
    "budget.js?item=inbox/array/2026-02/0000005.csv&scan=scan_1&path=budget",
)


def slowest(server: Server, page: str) -> float:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        assert server.ask(page)[0] == 200, page
        seconds.append(time.perf_counter() - start)
    return max(seconds)


def main(lab: Path) -> bool:
    if not lab.exists():
        Station(lab, LARGE)
    tracecal.run(lab)
    tracecal.report(lab)
    with Server(lab) as server:
        met = [holds(f"/{page[:66]}", slowest(server, page), 1, "s") for page in PAGES]
        assert json.loads(server.ask("sheets?job=cal")[1])["pictures"], "the job gets no certificate"
        print(f"The preview's pictures, which the open page asks for: {slowest(server, 'sheets?job=cal'):.2f} s")
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(sys.argv[1]) if sys.argv[1:] else Path(scratch) / "lab"))
