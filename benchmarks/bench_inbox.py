"""Times the inbox on exports of 2,048 pixels, beside the script that a user would write.

Each figure is the CPU time of whole commands that run side by side. Start-up is the time of the same command on a lab
with one export, and is taken off. The results go to a disk, and Prefect's server runs throughout.
"""

import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from measuring import TRACECAL, Cases, Usage, array_lab, folder_in_memory, holds, side_by_side, timed
from tracecal_flows.orchestration.server import prefect_server

EXPORTS, MANY = 2_000, 20_000
SCRIPT = """
import sys
from pathlib import Path
import numpy as np, pandas as pd
lab, out, factor = Path(sys.argv[1]), Path(sys.argv[2]), np.linspace(1e-6, 2e-6, 2048)
out.mkdir()
for file in sorted((lab / "inbox/array").iterdir()):
    table = pd.read_csv(file, comment="#")
    table["value"] = table["scan_1"] * factor
    table.to_parquet(out / f"{file.stem}.parquet")
"""
COMMANDS = {
    "script": lambda lab, out: (sys.executable, "-c", SCRIPT, lab, out),
    "prefect": lambda lab, out: (TRACECAL, "run", lab, "--out", out),
    "direct": lambda lab, out: (TRACECAL, "run", lab, "--out", out, "--direct"),
}


def main(labs: Path, folder: Path) -> bool:
    for count in (1, EXPORTS, MANY):
        array_lab(labs / str(count)).exports(count)

    def run(command: str, count: int) -> Usage:
        out = folder / f"{command}-{count}"
        shutil.rmtree(out, ignore_errors=True)
        return timed(*COMMANDS[command](labs / str(count), out))

    def cases(count: int, *commands: str) -> Cases:
        return {(command, count): partial(run, command, count) for command in commands}

    run("prefect", 1)
    usage = side_by_side(
        cases(MANY, "direct", "prefect"), cases(EXPORTS, "direct"), cases(EXPORTS, "script"), cases(1, *COMMANDS)
    )
    each_ms = {}
    for (command, count), own in usage.items():
        each_ms[command, count] = 1000 * (own.cpu_s - usage[command, 1].cpu_s) / max(1, count - 1)
        print(f"{command:<8}{count:>6} exports: {own.cpu_s:6.2f} s, {each_ms[command, count]:.2f} ms each")
    runs = {count: (TRACECAL, "run", labs / str(count), "--out", folder / f"direct-{count}") for count in (1, EXPORTS)}
    idle = [{count: timed(*command).cpu_s for count, command in runs.items()} for _ in range(7)]
    one_s, idle_s = (min(turn[count] for turn in idle) for count in (1, EXPORTS))
    few_ms, many_ms = each_ms["direct", EXPORTS], each_ms["direct", MANY]
    return all(
        [
            holds("Time per file, over the script's", few_ms / each_ms["script", EXPORTS], 0.35),
            holds("Time per file through Prefect, over direct", each_ms["prefect", MANY] / many_ms, 1.1),
            holds(f"Nothing to do ({one_s:.2f} s with one export)", idle_s, max(1.5 * one_s, one_s + 0.3), "s"),
            holds(f"Time per file at {MANY} exports, over {EXPORTS}", many_ms / few_ms, 1.2),
            holds(f"Memory at {MANY} exports, through Prefect", usage["prefect", MANY].megabytes, 1000, "MB"),
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, folder_in_memory() as exports:
        os.environ["PREFECT_HOME"] = f"{scratch}/prefect"
        os.environ.pop("PREFECT_API_URL", None)
        with prefect_server() as server:
            os.environ["PREFECT_API_URL"] = server.api_url
            met = main(Path(exports), Path(scratch))
    sys.exit(not met)
