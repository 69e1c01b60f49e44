"""After any edits, the results equal those of a run from nothing, and only what depends on the edit was redone."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test

import tracecal
from analyst import assert_same, snapshot
from simulation import SimulatedLab
from tracecal.runs.inbox import shards
from tracecal.store import ledger

DAYS = st.integers(1, 90)


def date(day):
    return str(np.datetime64("2026-01-01") + day)


class EditedLab(RuleBasedStateMachine):
    """Keeps its own account of what each item depends on: a version number for each file."""

    @initialize(interpolate=st.booleans())
    def start(self, interpolate):
        self.folder, self.interpolate = Path(tempfile.mkdtemp()), interpolate
        self.lab = SimulatedLab(self.folder / "lab", pixels=24, range_nm=(380, 840))
        self.clock, self.known = 0, {}
        self.certificates, self.jobs, self.exports = {}, {}, {}
        self.instrument = self.tick()
        self.lab.instrument(inbox=f'integrals = ["par"]\nbetween = "{"interpolate" if interpolate else "latest"}"')
        self.certificates[-1] = ("A", self.tick())
        self.lab.write("products/mean.toml", 'kind = "mean"\ninstrument = "array"\nevery = "20d"')
        self.lab.write("products/dose.toml", 'kind = "dose"\ninstrument = "array"\nevery = "1mo"')
        self.write_job(0)
        self.write_exports([5, 20, 25, 40, 70])
        self.check()

    def teardown(self):
        shutil.rmtree(getattr(self, "folder", ""), ignore_errors=True)

    def tick(self):
        self.clock += 1
        return self.clock

    def write_job(self, day):
        self.jobs[day] = self.tick()
        self.lab.job(f"job{day}", date(day))

    def write_exports(self, days):
        for day in days:
            self.exports[self.lab.export(f"{self.tick()}.csv", f"{date(day)}T{self.clock % 24:02d}:30")] = (
                day,
                self.clock,
            )

    @rule(day=DAYS)
    def add_or_repeat_a_job(self, day):
        self.write_job(day)
        self.check()

    @precondition(lambda self: len(self.jobs) > 1)
    @rule(data=st.data())
    def remove_a_job(self, data):
        day = data.draw(st.sampled_from(sorted(self.jobs)[1:]))
        del self.jobs[day]
        shutil.rmtree(self.lab.root / f"jobs/job{day}")
        self.check()

    @rule(day=DAYS)
    def add_or_replace_a_certificate(self, day):
        number, keys = (
            f"C{self.tick()}",
            f'replaces = "{self.certificates[day][0]}"' if day in self.certificates else "",
        )
        self.lab.certificate(number, date(day), error=self.clock / 1e3, keys=keys)
        self.certificates[day] = (number, self.clock)
        self.check()

    @rule()
    def correct_the_first_certificate(self):
        self.certificates[-1] = ("A", self.tick())
        self.lab.certificate("A", error=self.clock / 1e3)
        self.check()

    @rule()
    def edit_the_instrument(self):
        self.instrument = self.tick()
        self.lab.edit("instruments/array.toml", "kind", f"# {self.clock}\nkind")
        self.check()

    @rule(days=st.lists(DAYS, min_size=1, max_size=4))
    def add_exports(self, days):
        self.write_exports(days)
        self.check()

    @precondition(lambda self: self.exports)
    @rule(data=st.data(), day=st.none() | DAYS)
    def rewrite_or_remove_an_export(self, data, day):
        item = data.draw(st.sampled_from(sorted(self.exports)))
        if day is None:
            del self.exports[item]
            (self.lab.root / item).unlink()
        else:
            self.exports[self.lab.export(Path(item).name, date(day))] = (day, self.tick())
        self.check()

    @rule(path=st.sampled_from(["instruments/array.toml", "jobs/job0/lamp.csv", "standards/FEL/A.toml"]))
    def break_a_file_and_mend_it(self, path):
        text = (self.lab.root / path).read_text()
        self.lab.write(path, "= broken")
        assert tracecal.run(self.lab.root).failed
        self.lab.write(path, text)
        self.check(count=False)

    def dependencies(self):
        def of_job(day):
            return self.jobs[day], self.instrument, self.certificates[max(d for d in self.certificates if d <= day)]

        found = {f"job{day}": of_job(day) for day in self.jobs}
        for item, (day, version) in self.exports.items():
            earlier, later = max(d for d in self.jobs if d <= day), min((d for d in self.jobs if d > day), default=None)
            between = self.interpolate and later and earlier != day
            history = [] if between else [of_job(d) for d in sorted(self.jobs) if d < earlier][-3:]
            found[item] = (version, of_job(earlier), (between and of_job(later)) or None, history)
        found |= dict.fromkeys(("mean", "dose"), tuple(found[item] for item in sorted(self.exports)))
        return found

    def check(self, count=True):
        summary, now = tracecal.run(self.lab.root), self.dependencies()
        changed = sum(self.known.get(item) != inputs for item, inputs in now.items())
        if count:
            assert (summary.processed, summary.removed) == (changed, len(self.known.keys() - now.keys()))
        assert (summary.failed, summary.processed + summary.unchanged) == (0, len(now))
        self.known = now
        fresh = tracecal.run(self.lab.root, self.folder / "fresh").results
        assert_same(snapshot(summary.results), snapshot(fresh))
        shutil.rmtree(fresh)


@pytest.fixture
def small_files(monkeypatch):
    monkeypatch.setattr(shards, "EXPORTS_PER_FILE", 3)
    monkeypatch.setattr(ledger, "ITEMS_PER_PAGE", 4)


@pytest.mark.usefixtures("small_files")
def test_incremental_results_equal_a_run_from_nothing():
    run_state_machine_as_test(
        EditedLab, settings=settings(max_examples=5, stateful_step_count=8, phases=[Phase.generate])
    )
