"""An instrument and its calibrations from a lab, which is left as it is."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tracecal.errors import InputError, TracecalError
from tracecal.formats import read_export
from tracecal.formats.logs import is_log, open_log
from tracecal.lab.folder import Folder, read_file
from tracecal.lab.jobs import list_jobs
from tracecal.lab.sections import suggestion
from tracecal.paths import results_folder
from tracecal.procedures.inbox.planning import Inbox
from tracecal.procedures.inbox.settings import Settings
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.scans import same_serial
from tracecal.procedures.signals.tables import FACTORS_STRUCTURE
from tracecal.runs.execution import Progress, work_through
from tracecal.runs.inbox.files import list_inbox
from tracecal.runs.inbox.plan import LabState, candidates_of, orphans_of
from tracecal.runs.reader import Reader
from tracecal.runs.standalone.request import Calibrations, Request
from tracecal.runs.status import pending_jobs
from tracecal.runs.update import updating


def from_lab(lab: Path, request: Request) -> Calibrations:
    if request.expanded_u_percent is not None or request.unit or request.calibration_c is not None:
        raise TracecalError("a lab's calibrations have their own unit, uncertainty and temperature, in their job.toml.")
    folder = Folder(lab)
    with _current_jobs(lab, results_folder(lab, request.out)) as reader:
        state = LabState(folder, list_jobs(folder), reader.ledger.jobs(), reader.ledger)
        with_factors = {name: job for name, job in state.jobs.items() if FACTORS_STRUCTURE.name in job.tables}
        calibrations = {
            name: Calibration.from_row(reader.rows(name, FACTORS_STRUCTURE.name).to_pylist()[0])
            for name in with_factors
        }
        serials = {str(job.instrument): calibrations[name].properties.serial for name, job in with_factors.items()}
        settings = Settings.read(folder, _instrument(folder, request, serials))
        inbox = Inbox(settings, candidates_of(settings.name, state), orphans_of(state))
    options = settings.instrument.inbox
    wanted = {"dark": options.dark and not request.darks, "filter": options.filter and not request.filtered}
    wanted["reference"] = options.reference and not request.references
    listed = list_inbox(folder.root).files.get(settings.name, {}) if any(wanted.values()) else {}
    companions = sorted(path for path in listed if wanted.get(settings.kind_of(path)))
    return Calibrations(inbox, calibrations.__getitem__, folder.root, companions)


@contextlib.contextmanager
def _current_jobs(lab: Path, results: Path) -> Iterator[Reader]:
    """The stored results if no job is out of date, or else the jobs done afresh and thrown away."""
    with contextlib.ExitStack() as stack:
        if pending_jobs(lab, results) or not results.is_dir():
            results = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tracecal-")))
            with updating(lab, results, jobs_only=True) as update:
                work_through(update, update.next_stage(), lambda stage: ((w, w()) for w in stage), Progress())
        reader = Reader(results)
        stack.callback(reader.ledger.close)
        yield reader


def _instrument(folder: Folder, request: Request, serials: dict[str, str | None]) -> str:
    """The one that is named, or in whose inbox the files lie, or the only one that they can be from."""
    known = folder.toml_files("instruments")
    if request.instrument:
        if (name := Path(request.instrument).name.removesuffix(".toml")) not in known:
            raise InputError(str(folder.root), f'it has no instrument "{name}". {suggestion(name, known)}')
        return name
    places = [Path(path).resolve() for path in request.files]
    homes = [name for name in known if all(p.is_relative_to((folder.root / "inbox" / name).resolve()) for p in places)]
    if homes:
        return homes[0]
    names = sorted(serials or known)
    if len(names) > 1:
        for name in names:
            with contextlib.suppress(InputError):
                serials[name] = Settings.read(folder, name).instrument.serial or serials.get(name)
        own = _serials_in(request.files[0])
        matching = [name for name in names if serials.get(name) and any(same_serial(serials[name], s) for s in own)]
        names = matching or names
    if len(names) != 1:
        choice = f"Choose one of {', '.join(names)} with --instrument." if names else "It has none."
        raise InputError(request.calibration[0], f"it is not clear which of its instruments took the files. {choice}")
    return names[0]


def _serials_in(path: str) -> list[str]:
    try:
        file = read_file(path, path, may_be_log=True)
        if is_log(file.data):
            with file.opened() as stream:
                return open_log(stream, file.size, path).serials
        return list(filter(None, [read_export(file.data, path).serial]))
    except InputError:
        return []  # It is met again, and then said.
