"""A copy of a sample lab that a test can edit and evaluate."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tracecal.errors import InputError
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import list_jobs
from tracecal.lab.sections import validate
from tracecal.procedures.interface import JobContext, OtherJob
from tracecal.procedures.registry import PROCEDURES

SAMPLES = Path(__file__).parents[2] / "data_samples"
TEMPLATES = Path(__file__).parents[2] / "flows/tracecal_flows/templates"


class SampleLab:
    """`job` is the one that is meant wherever none is named."""

    def __init__(self, source, root, job):
        self.root, self.job = root, job
        shutil.copytree(source, root, ignore=shutil.ignore_patterns("results"), copy_function=shutil.copyfile)

    def write(self, path, text):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(text)

    def edit(self, path, pattern, replacement):
        text, count = re.subn(pattern, replacement, (self.root / path).read_text(), flags=re.MULTILINE)
        assert count, f"{pattern} is not in {path}"
        self.write(path, text)

    def copy(self, source, target):
        shutil.copytree(self.root / source, self.root / target)

    def evaluate(self, job=None):
        folder = Folder(self.root)
        entries = list_jobs(folder)
        entry = entries[job or self.job]
        procedure = PROCEDURES[entry.procedure]
        context = JobContext(folder, entry.name, validate(procedure.job, entry.content, entry.path), entries)
        inputs = procedure.gather(context)
        return procedure.evaluate(inputs, {name: self._other(entries[name]) for name in context.needed_jobs})

    def table(self, name, job=None) -> pd.DataFrame:
        return self.evaluate(job).tables[name].to_pandas()

    def check(self, name, job=None):
        return next((check for check in self.evaluate(job).checks if check.name == name), None)

    def refusal(self, job=None):
        with pytest.raises(InputError) as refusal:
            self.evaluate(job)
        return str(refusal.value)

    def _other(self, entry):
        try:
            outcome = self.evaluate(entry.name)
        except InputError:
            return OtherJob(entry.name, "unreadable", entry.date)
        failed = any(check.status == "fail" for check in outcome.checks)
        return OtherJob(entry.name, "failed" if failed else "ok", entry.date, outcome.tables)
