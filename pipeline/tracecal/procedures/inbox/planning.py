"""What goes into a measurement: its settings, its calibration, its dark, its filtered reading and its references."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tracecal.errors import InputError
from tracecal.lab.jobs import JobEntry, job_folder
from tracecal.lab.sources import Panel
from tracecal.procedures.inbox.choice import Candidate, Choice, NoCalibrationError, choose
from tracecal.procedures.inbox.companions import ONE_OCCASION, UNDATED, Companion, Companions, companions_in
from tracecal.procedures.inbox.contents import Header
from tracecal.procedures.inbox.settings import Kind, Settings
from tracecal.procedures.signals.scans import say_time
from tracecal.procedures.standards import Standard

HISTORY_JOBS = 3
"""The drift is learnt from so many calibrations before the one in force."""
_WORDS: dict[Kind, str] = {"dark": "dark", "filter": "filtered reading", "reference": "reference"}


class WithDark(NamedTuple):
    reading: Companion
    dark: Companion | None


class Step(NamedTuple):
    """How one spectrum of an export is calibrated, or one day of a log."""

    measured_at: datetime.datetime | None
    choice: Choice | None
    history: tuple[Candidate, ...] = ()
    """The calibrations before the one in force, the earliest first."""
    dark: Companion | None = None
    filtered: WithDark | None = None
    references: tuple[WithDark, ...] = ()
    panel: Standard[Panel] | None = None

    def inputs(self) -> Iterator[tuple[str, str]]:
        for job in (self.choice.job, self.choice.next_job, *self.history) if self.choice else ():
            yield from [(job_folder(job.name), job.revision)] if job else ()
        others = [self.dark, *(self.filtered or ()), *(own for pair in self.references for own in pair)]
        yield from ((own.path, own.sha256) for own in [*others, *(self.panel.files if self.panel else ())] if own)


class Recipe(NamedTuple):
    steps: list[Step]
    """For each spectrum of each of the measurement's files."""
    inputs: dict[str, str]
    """The hash of each file and the revision of each job, by path."""
    warnings: list[str]


@dataclass
class Inbox:
    """An instrument's inbox, with all that its measurements choose from. Headers may be as the ledger keeps them."""

    settings: Settings
    jobs: list[Candidate]
    orphans: list[JobEntry] = field(default_factory=list)
    """Unreadable jobs of which it is unknown whose they are."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """Why each companion that cannot be read cannot, by path."""
    always: Choice | None = None
    """A calibration that is in force whatever the date."""
    needs_dates: bool = True
    """Otherwise a file without one gets the latest calibration."""
    _companions: dict[tuple[Kind, str], Companions] = field(default_factory=lambda: defaultdict(Companions))
    """By their kind and the joined measurement that they belong to. All of a kind are under ""."""
    _choices: dict[datetime.date, tuple[Choice, tuple[Candidate, ...]]] = field(default_factory=dict)

    def add(self, kind: Kind, path: str, sha256: str, headers: Any) -> None:
        """A dark, a filtered reading or a reference."""
        for item in {"", self.settings.item_of(path)} - {path}:
            self._companions[kind, item].all += companions_in(path, sha256, headers)

    def recipe(self, item: str, files: Sequence[tuple[str, str, Any]]) -> Recipe:
        """`files` has the path, hash and headers of each of the measurement's exports."""
        inputs = {path: sha256 for path, sha256, _ in files} | self.settings.inputs
        headers = [(path, Header(*header)) for path, _, own in files for header in own]
        steps: list[Step] = []
        warnings: list[str] = []
        for path, header in headers:
            if header.measured_at is None and self.needs_dates:
                raise InputError(
                    path,
                    'it does not say when it was measured. Add a line "# date: 2026-04-01T10:00:00" above the table, '
                    "or put a date such as 2026-04-01 in the name of the file or its folder.",
                )
            time = datetime.datetime.fromisoformat(header.measured_at) if header.measured_at else None
            steps.append(self._with_companions(self._step(path, time, warnings), item, path, header, warnings))
            inputs.update(steps[-1].inputs())
        if self.settings.conditions_file:
            dated = [h for _, h in headers if h.measured_at]
            spans = [
                (str(h.measured_at), str(h.until or h.measured_at), h.has_temperature, h.utc_offset_h) for h in dated
            ]
            inputs |= self.settings.conditions_hash(spans)
            warnings += self._unknown_clock(dated)
        return Recipe(steps, inputs, list(dict.fromkeys(warnings)))

    def role_of(self, item: str, path: str) -> str:
        """What an input is to a measurement."""
        if path == item:
            return "export"
        return "calibration" if path.endswith("/") else self.settings.roles.get(path) or self.settings.kind_of(path)

    def days_affected(self, changed: Sequence[tuple[str, Any]]) -> tuple[datetime.date, datetime.date]:
        """The first and last day whose measurements may depend on these companions.

        `changed` has the path and headers of each that came, went or changed: as it was, and as it is.
        """
        paths, times = {path for path, _ in changed}, defaultdict(list)
        for path, headers in changed:
            kind = self.settings.kind_of(path)
            for one in companions_in(path, "", headers):
                times[kind, one.header.seconds if kind == "dark" else None].append(one.measured_at)
        first, last = datetime.datetime.max, UNDATED

        def reach(own: list[datetime.datetime], others: list[Companion]) -> None:
            """Beyond the next occasion of its kind, that one is the nearer."""
            nonlocal first, last
            steady = [other.measured_at for other in others if other.path not in paths and not other.header.holds_light]
            earliest, latest = max(min(own), UNDATED + 2 * ONE_OCCASION) - 2 * ONE_OCCASION, max(own) + 2 * ONE_OCCASION
            first = min(first, max((time for time in steady if time < earliest), default=UNDATED))
            last = max(last, min((time for time in steady if time > latest), default=datetime.datetime.max))

        for (kind, seconds), own in times.items():
            if kind == "dark":
                reach(own, self._companions["dark", ""].darks_for(seconds)[1])
        # These have darks too, and pass a change of those on to their own measurements.
        for kind in ("filter", "reference"):
            others = self._companions[kind, ""].all
            near = [other.measured_at for other in others if first <= other.measured_at <= last or other[0] == UNDATED]
            if own := times[kind, None] + near:
                reach(own, others)
        return first.date(), last.date()

    def _step(self, path: str, time: datetime.datetime | None, warnings: list[str]) -> Step:
        date = time.date() if time else max((job.date for job in self.jobs if job.date), default=datetime.date.max)
        if self.settings.instrument.inbox.measures or self.settings.takes_as_is:
            panel = self.settings.panel_on(time.date() if time else datetime.date.max, path)
            warnings += filter(None, [panel.in_force.expiry(date) if panel and time else None])
            return Step(time, None, panel=panel)
        choice, history = (self.always, ()) if self.always else self._choice(path, date)
        if time is None and sum(job.has_factors for job in self.jobs) > 1:
            warnings.append(f"it does not say when it was measured, and got the latest calibration, {choice.job.name}")
        warnings += choice.warnings
        warnings += [
            f"the job {job.name} cannot be read, and may be a later calibration of this instrument"
            for job in self.orphans
            if job.date is None or (choice.job.date or job.date) <= job.date <= date
        ]
        return Step(time, choice, history)

    def _choice(self, path: str, date: datetime.date) -> tuple[Choice, tuple[Candidate, ...]]:
        if date not in self._choices:
            instrument = self.settings.instrument
            try:
                choice = choose(self.jobs, instrument.inbox, instrument.recalibration_months, date)
            except NoCalibrationError as error:
                raise InputError(path, str(error)) from None
            chosen = choice.job
            alike = [
                job
                for job in self.jobs
                if job.state == "good" and (job.quantity, job.setup) == (chosen.quantity, chosen.setup)
            ]
            earlier = [job for job in alike if job.has_factors and job.date and chosen.date and job.date < chosen.date]
            history = sorted((job for job in earlier if not job.change), key=lambda job: (job.date, job.name))[
                -HISTORY_JOBS:
            ]
            self._choices[date] = choice, () if choice.next_job else tuple(history)
        return self._choices[date]

    def _with_companions(self, step: Step, item: str, path: str, header: Header, warnings: list[str]) -> Step:
        """A log has its own darks, and is not read through a filter."""
        options, time = self.settings.instrument.inbox, step.measured_at

        def with_dark(kind: Kind, own: Companion, limit_hours: float) -> WithDark:
            if age := own.too_far(time, limit_hours):
                warnings.append(f"its {_WORDS[kind]} {own.path} is {age} from it. Take one with the measurement")
            when, needs_dark = time if own.measured_at == UNDATED else own.measured_at, not own.header.has_dark
            return WithDark(
                own,
                self._dark(item, own.path, when, own.header.seconds, warnings) if options.dark and needs_dark else None,
            )

        if options.dark and not header.has_dark:
            step = step._replace(dark=self._dark(item, path, time, header.seconds, warnings))
        if options.filter and header.until is None:
            warnings += self._unreadable("filter")
            own = self._companions.get(("filter", item))
            if found := (own or self._companions["filter", ""]).filtered(
                time or UNDATED, header.seconds, any_time=bool(own)
            ):
                step = step._replace(filtered=with_dark("filter", found, options.filter_max_age_hours))
        if options.measures and not header.has_reference:
            limit_hours = options.reference_max_age_hours
            if not (pair := self._companions["reference", ""].around(time or UNDATED, limit_hours)):
                raise InputError(
                    path, " ".join([_no_reference(options.reference), *list(self.unreadable.values())[:1]])
                )
            warnings += self._unreadable("reference")
            step = step._replace(references=tuple(with_dark("reference", one, limit_hours) for one in pair))
        return step

    def _dark(
        self, item: str, path: str, time: datetime.datetime | None, seconds: float | None, warnings: list[str]
    ) -> Companion:
        options, own = self.settings.instrument.inbox, self._companions.get(("dark", item))
        darks = own if own and own.darks_for(seconds)[0] else self._companions["dark", ""]
        dark, found = darks.dark(time or UNDATED, seconds)
        if dark is None:
            patterns = ", ".join(f'"{pattern}"' for pattern in options.dark)
            cause = f"no dark ({patterns}) has its integration time ({say_time(seconds)}). Add one."
            raise InputError(path, " ".join([cause, *list(self.unreadable.values())[:1]]))
        if age := dark.too_far(time, options.dark_max_age_hours):
            found.append(
                f"its dark {dark.path} is {age} from it, and a dark changes with the temperature. Take one with the "
                "measurement, or raise [inbox] dark_max_age_hours"
            )
        warnings += [*found, *self._unreadable("dark")]
        return dark

    def _unreadable(self, kind: Kind) -> list[str]:
        own = (path for path in self.unreadable if self.settings.kind_of(path) == kind)
        return [f"the {_WORDS[kind]} {path} cannot be read, and may be a nearer one" for path in own]

    def _unknown_clock(self, headers: Sequence[Header]) -> Iterator[str]:
        if any(self.settings.utc_offset_h(h.utc_offset_h) is None and not h.has_temperature for h in headers):
            series = self.settings.condition("temperature_c")
            if series and series.utc_offset_h is not None and len(series.values):
                yield (
                    "the table of conditions names a time zone, and the instrument's clock is taken to be in that "
                    "zone. Give utc_offset_hours under [inbox.site]"
                )


def _no_reference(patterns: Sequence[str]) -> str:
    if patterns:
        names = ", ".join(f'"{pattern}"' for pattern in patterns)
        return f"it holds no reference, and no file is named as one ({names}). Add a reading of the reference."
    return (
        'it holds no reference. Name the reference files with reference = "*white*" under [inbox] (--reference FILE). '
        'If it is a ratio already, add a line "# unit: %" or "# unit: 1" above the table.'
    )
