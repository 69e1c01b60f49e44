"""All that a spectroradiometer's job depends on."""

import datetime
import functools
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from tracecal.errors import InputError
from tracecal.formats import Dialect
from tracecal.lab.burning import Use, burning_of
from tracecal.lab.folder import File
from tracecal.lab.sources import Lamp, Panel, RadianceSource, SpectralCertificate
from tracecal.lab.spectral_jobs import LampScans, LineScans, RadianceScans, Scans, SpectralJob
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.lab.standards import InForce, replacement_of
from tracecal.lab.supplied_jobs import SUPPLIED
from tracecal.lab.transfers import working_lamp_of
from tracecal.procedures.interface import JobContext, OtherJob
from tracecal.procedures.signals.detectors import Equipment
from tracecal.procedures.standards import Standard

S = TypeVar("S", bound=Scans, covariant=True)
Section = TypeVar("Section", bound=Scans)
C = TypeVar("C", bound=SpectralCertificate, covariant=True)
Context = JobContext[Any]


@dataclass(frozen=True)
class ScanFiles(Generic[S]):
    """A section of the job, with the files that it lists."""

    section: S
    scans: list[File]
    darks: list[File]


@dataclass(frozen=True)
class Drift:
    """A later certificate that asks for its change to be applied, and this job's share of that change."""

    standard: Standard[SpectralCertificate]
    share: float


@dataclass(frozen=True)
class LampInputs:
    files: ScanFiles[LampScans]
    source: Standard[Lamp | RadianceSource]
    panel: Standard[Panel] | None
    filtered: list[File]
    burn_hours: float | None = None
    """As the job states them, or else from the burning log."""
    logged_hours: tuple[float, float] | None = None
    """What the log has before the job's day, and at its end."""
    drift: Drift | None = None
    panel_drift: Drift | None = None
    outdated_by: str | None = None
    """The certificate that has replaced the one that the source is `traceable_to`."""


@dataclass(frozen=True)
class Inputs:
    name: str
    path: str
    job: SpectralJob
    equipment: Equipment
    lines: list[ScanFiles[LineScans]]
    lamps: list[LampInputs]
    key: str
    """Identifies this job's own errors among all others."""
    scale_jobs: tuple[str, ...] = ()
    """The instrument's latest jobs with lines, if this one has none."""
    calibrations: tuple[str, ...] = ()
    """For a check with a lamp: the jobs that may be in force, the latest first."""
    others: Mapping[str, OtherJob] = field(default_factory=dict)
    """The results of the jobs that it needs, once they are known."""
    scale_of: str | None = None
    """The key of the calibration whose wavelength scale it uses, if that is not its own."""

    @property
    def instrument(self) -> Spectroradiometer:
        return self.equipment.instrument

    @property
    def instrument_path(self) -> str:
        return self.equipment.path

    @property
    def dialect(self) -> Dialect:
        return self.job.files.dialect(self.instrument.files)

    def digit_u(self, digit: float | None) -> float:
        """The standard uncertainty from a resolution of one digit."""
        return (digit or 0.0) / np.sqrt(3 if self.job.method.resolution == "full-digit" else 12)


def gather(context: Context, part: SpectralJob | None = None) -> Inputs:
    """`part` stands for the job where that is a transfer."""
    job: SpectralJob = part or context.job
    instrument, instrument_file = context.instrument(job.instrument, Spectroradiometer)
    if job.purpose == "check" and job.wavelength and instrument.wavelength_accuracy_nm is None:
        raise InputError(
            context.path, f'a check needs a limit. Give "wavelength_accuracy_nm" in {instrument_file.path}.'
        )
    lines = [_scan_files(context, section) for section in job.wavelength]
    lamps = [_lamp(context, section) for section in job.lamps]
    if instrument.corrections.stray_light and any(lamp.filtered for lamp in lamps):
        raise InputError(
            context.path,
            f"the filter and the stray-light matrix of {instrument_file.path} would both subtract the stray light. "
            "Use only one.",
        )
    equipment = Equipment(instrument, instrument_file.path, {})
    if lamps:
        read = functools.partial(context.file, named_in=instrument_file.path)
        equipment = Equipment.gather(instrument, instrument_file.path, read)
        equipment.require_suitable(job.quantity)
    if job.as_found:
        context.need_as_found(job.as_found, job.instrument)
    is_lamp_check = job.purpose == "check" and bool(lamps)
    scale_jobs = () if lines or is_lamp_check else _need_latest_scale(context)
    calibrations = _need_calibrations(context, job) if is_lamp_check else ()
    key = _digest(context.name, *(sha256 for _, sha256 in context.inputs.values()))
    return Inputs(context.name, context.path, job, equipment, lines, lamps, key, scale_jobs, calibrations)


def readings_of(context: Context, section: LampScans) -> tuple[ScanFiles[LampScans], list[File]]:
    """A lamp's scans, and its readings through a filter."""
    filtered = context.files(section.filter, "filter")
    return _scan_files(context, section, filtered), filtered


def _lamp(context: Context, section: LampScans) -> LampInputs:
    files, filtered = readings_of(context, section)
    source, panel = _standards(context, section)
    lamp = _with_burning(context, LampInputs(files, source, panel, filtered))
    if panel and (later := context.following(panel.in_force, Panel)) and later.certificate.apply_drift:
        share = (context.job.date - panel.in_force.since) / (later.since - panel.in_force.since)
        lamp = replace(lamp, panel_drift=_drift(context, later, share))
    if (number := source.certificate.traceable_to) and (found := replacement_of(context.folder, number)):
        context.derived(found[1].path, "number", "certificate", found[0])
        lamp = replace(lamp, outdated_by=found[0])
    return lamp


def _with_burning(context: Context, lamp: LampInputs) -> LampInputs:
    in_force, date = lamp.source.in_force, context.job.date
    later = context.following(in_force, type(in_force.certificate))
    burning = burning_of(context.folder, in_force, later, context.entries.values())
    use = Use(context.name, date, lamp.files.section.burn_hours)
    burning.require_forward(use, context.path)
    lamp = replace(lamp, burn_hours=burning.hours(use))
    if burning.log:
        logged = burning.logged_hours(date - datetime.timedelta(days=1)) or 0.0, burning.logged_hours(date) or 0.0
        context.derived(burning.log.path, "hours", "burning log", logged)
        lamp = replace(lamp, logged_hours=logged)
    if later and later.certificate.apply_drift:
        lamp = replace(lamp, drift=_drift(context, later, burning.share(use)[0]))
    return lamp


def _drift(context: Context, later: InForce[SpectralCertificate], share: float) -> Drift:
    context.derived(later.file.path, "share", "share of the drift", round(share, 9))
    return Drift(_with_tables(context, context.depend_on(later)), share)


def _scan_files(context: Context, section: Section, filtered: Sequence[File] = ()) -> ScanFiles[Section]:
    darks = context.files(section.dark, "dark") if isinstance(section.dark, list) else []
    scans = [file for file in context.files(section.scans, "scan") if file not in darks and file not in filtered]
    if not scans:
        key, first = ("dark", darks[0]) if darks else ("filter", filtered[0])
        raise InputError(
            context.path, f'every file in "scans" is in "{key}" too ({first.path}). Give the two keys different files.'
        )
    return ScanFiles(section, scans, darks)


def _standards(context: Context, section: LampScans) -> tuple[Standard[Lamp | RadianceSource], Standard[Panel] | None]:
    source: InForce[Lamp | RadianceSource]
    if not isinstance(section, RadianceScans):
        return _with_tables(context, context.certificate(section.standard, Lamp)), None
    source = context.certificate(section.standard, Lamp, RadianceSource)
    if isinstance(source.certificate, Lamp) and not section.panel:
        raise InputError(context.path, f'{section.standard} is an irradiance lamp, so [radiance] also needs a "panel".')
    if isinstance(source.certificate, RadianceSource) and section.panel:
        raise InputError(context.path, f'{section.standard} is a radiance source itself. Remove "panel".')
    panel = _with_tables(context, context.certificate(section.panel, Panel)) if section.panel else None
    return _with_tables(context, source), panel


def _with_tables(context: Context, in_force: InForce[C]) -> Standard[C]:
    return Standard.gather(in_force, functools.partial(context.file, named_in=in_force.file.path))


def _need_latest_scale(context: Context) -> tuple[str, ...]:
    """A job without lines of its own relies on what the instrument's latest lines showed."""
    job = context.job
    # Lines from before an adjustment say nothing of the scale after it.
    adjusted = {other.as_found for other in context.entries.values() if other.date and other.date <= job.date}
    dates = {
        other.name: other.date
        for other in context.other_jobs
        if other.instrument == job.instrument and other.content.get("wavelength") and other.date
        if other.date <= job.date and other.name not in adjusted
        if not (other.date == job.date and _uses_result_of(context, other.name))
    }
    latest = tuple(name for name, date in dates.items() if date == max(dates.values()))
    for name in latest:
        context.need(name)
    return latest


def _uses_result_of(context: Context, name: str) -> bool:
    """Whether that job needs this one: as its calibration, as its lamp's transfer, or as found."""
    other, own = context.entries[name], context.entries[context.name]
    uses_lamp = working_lamp_of(own) in [str(section.get("standard")) for section in other.lamps]
    return uses_lamp or other.as_found == own.name or (other.is_check and bool(other.lamps))


def _need_calibrations(context: Context, job: SpectralJob) -> tuple[str, ...]:
    """The latest calibration, and the two before it, one of which is in force if the latest failed a check."""
    adjusted = {other.as_found for other in context.other_jobs if other.date and other.date <= job.date}
    dated = sorted(
        (other.date, other.name)
        for other in context.other_jobs
        if other.instrument == job.instrument and other.date and other.date <= job.date
        if not other.is_check and other.name not in adjusted
        if other.procedure == SUPPLIED or job.quantity in other.content or not other.is_toml
        if not other.is_toml
        or not isinstance(setup := other.content.get("setup", {}), dict)
        or job.setup.stated().items() <= setup.items()
    )
    if not dated:
        raise InputError(
            context.path,
            f"a check with a lamp is compared with the calibration in force, and {job.instrument} has none for "
            f"{job.quantity} with this [setup] on {job.date}.",
        )
    names = tuple(name for _, name in reversed(dated[-3:]))
    for name in names:
        context.need(name)
    return names


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]
