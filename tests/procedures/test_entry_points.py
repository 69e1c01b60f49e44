"""Another package adds a procedure and a kind of product."""

import os

from analyst import command, rows

PACKAGE = """
from dataclasses import replace
from typing import Literal
from tracecal.lab.products import OfOneInstrument
from tracecal.lab.supplied_jobs import SuppliedJob
from tracecal.procedures import supplied
from tracecal.procedures.products import mean

class Job(SuppliedJob):
    procedure: Literal["their-job"]

class Average(OfOneInstrument):
    kind: Literal["their-product"]

PROCEDURE = replace(supplied.PROCEDURE, name="their-job", job=Job)
KIND = replace(mean.KIND, name="their-product", model=Average)
"""


def test_a_procedure_and_a_product_come_from_entry_points(lab):
    lab.write("../site/theirs.py", PACKAGE)
    lab.write("../site/theirs-1.dist-info/METADATA", "Name: theirs\nVersion: 1\n")
    points = "[tracecal.procedures]\njob = theirs:PROCEDURE\n[tracecal.products]\nkind = theirs:KIND\n"
    lab.write("../site/theirs-1.dist-info/entry_points.txt", points)
    lab.job()
    lab.supplied("theirs", "2020-01-01")
    lab.edit("jobs/theirs/job.toml", "supplied-calibration", "their-job")
    lab.exports(2)
    lab.write("products/all.toml", 'kind = "their-product"\ninstrument = "array"')
    path = os.pathsep.join([str(lab.root.parent / "site"), os.environ.get("PYTHONPATH", "")])
    done = command("run", lab.root, "--direct", "--workers", 2, env=os.environ | {"PYTHONPATH": path})
    assert done.returncode == 0, done.stdout + done.stderr
    assert rows(lab, "jobs", job="theirs").procedure.tolist() == ["their-job"]
    assert rows(lab, "product_values").members.tolist() == [2]
