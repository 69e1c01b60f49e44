"""What only Windows can show. `make test-windows` runs these under Wine."""

import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from analyst import COMMAND, command

pytestmark = [
    pytest.mark.skipif(os.name != "nt", reason="it needs Windows or Wine"),
    pytest.mark.xdist_group("prefect"),
]

# Joins another process's console, and presses Ctrl-C there.
PRESS = """import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    return os.environ | {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect"))}


def test_the_readmes_commands_run_as_they_are_written(tmp_path, env):
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", (Path(__file__).parents[2] / "README.md").read_text("utf-8"))
    lines = [line for line in "".join(blocks).splitlines() if line.startswith("tracecal ")]
    assert lines
    for line in lines:
        done = command(*shlex.split(line, comments=True)[1:], cwd=tmp_path, env=env)
        assert done.returncode == 0, (line, done.stderr)
        assert "Traceback" not in done.stderr


def test_serve_runs_on_its_schedule_and_ctrl_c_leaves_no_process_behind(sample, env):
    order = [*COMMAND, "serve", str(sample), "--every", "10s"]
    options = {"creationflags": subprocess.CREATE_NEW_CONSOLE, "env": env | {"PYTHONUNBUFFERED": "1"}}
    with (
        (log := sample.parent / "log").open("w") as output,
        subprocess.Popen(order, stdout=output, stderr=subprocess.STDOUT, **options) as serving,
    ):
        try:
            deadline = time.monotonic() + 600
            while "0 processed, 2 unchanged" not in log.read_text():
                assert time.monotonic() < deadline, log.read_text()
                assert serving.poll() is None, log.read_text()
                time.sleep(1)
            family = psutil.Process(serving.pid).children(recursive=True)
            subprocess.run([sys.executable, "-c", PRESS, str(serving.pid)], check=True)
            assert serving.wait(180) == 0
        finally:
            serving.kill()
    assert not [one for one in psutil.wait_procs(family, timeout=20)[1] if "python" in one.name()]
    assert "Stopped." in log.read_text()
    assert "Traceback" not in log.read_text()
