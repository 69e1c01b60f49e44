"""All that a spectroradiometer's job depends on."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from tracecal.errors import InputError
from tracecal.formats import Dialect
from tracecal.lab.folder import File
from tracecal.lab.sources import Lamp, Panel, RadianceSource, SpectralCertificate
from tracecal.lab.spectral_jobs import LampScans, LineScans, RadianceScans, Scans, SpectralJob
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.lab.standards import InForce
from tracecal.procedures.interface import JobContext
from tracecal.procedures.signals.detectors import Equipment
from tracecal.procedures.standards import Standard

S = TypeVar("S", bound=Scans, covariant=True)
Section = TypeVar("Section", bound=Scans)
C = TypeVar("C", bound=SpectralCertificate, covariant=True)
Context = JobContext[SpectralJob]


@dataclass(frozen=True)
class ScanFiles(Generic[S]):
    """A section of the job, with the files that it lists."""

    section: S
    scans: list[File]
    darks: list[File]


@dataclass(frozen=True)
class LampInputs:
    files: ScanFiles[LampScans]
    source: Standard[Lamp | RadianceSource]
    panel: Standard[Panel] | None
    filtered: list[File]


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


def gather(context: Context) -> Inputs:
    job = context.job
    instrument, instrument_file = context.instrument(job.instrument, Spectroradiometer)
    if job.purpose == "check" and instrument.wavelength_accuracy_nm is None:
        raise InputError(
            context.path, f'a check needs a limit. Give "wavelength_accuracy_nm" in {instrument_file.path}.'
        )
    lines = [_scan_files(context, section) for section in job.wavelength]
    lamps = [_lamp(context, section) for section in job.lamps]
    if instrument.corrections.stray_light and any(lamp.filtered for lamp in lamps):
        raise InputError(
            context.path, f"the filter and the matrix of {instrument_file.path} would remove the same light."
        )
    equipment = Equipment(instrument, instrument_file.path, {})
    if lamps:
        read = functools.partial(context.file, named_in=instrument_file.path)
        equipment = Equipment.gather(instrument, instrument_file.path, read)
        equipment.require_suitable(job.quantity)
    if not lines:
        _need_latest_scale(context)
    key = _digest(context.name, *(sha256 for _, sha256 in context.inputs.values()))
    return Inputs(context.name, context.path, job, equipment, lines, lamps, key)


def _lamp(context: Context, section: LampScans) -> LampInputs:
    filtered = context.files(section.filter, "filter")
    return LampInputs(_scan_files(context, section, filtered), *_standards(context, section), filtered)


def _scan_files(context: Context, section: Section, filtered: Sequence[File] = ()) -> ScanFiles[Section]:
    darks = context.files(section.dark, "dark") if isinstance(section.dark, list) else []
    scans = [file for file in context.files(section.scans, "scan") if file not in darks and file not in filtered]
    if not scans:
        key, first = ("dark", darks[0]) if darks else ("filter", filtered[0])
        raise InputError(context.path, f'every file in "scans" is in "{key}" too ({first.path}). Tell them apart.')
    return ScanFiles(section, scans, darks)


def _standards(context: Context, section: LampScans) -> tuple[Standard[Lamp | RadianceSource], Standard[Panel] | None]:
    source: InForce[Lamp | RadianceSource]
    if not isinstance(section, RadianceScans):
        return _with_tables(context, context.certificate(section.standard, Lamp)), None
    source = context.certificate(section.standard, Lamp, RadianceSource)
    if isinstance(source.certificate, Lamp) and not section.panel:
        raise InputError(context.path, f'{section.standard} is a lamp, so [radiance] needs a "panel" for it to light.')
    if isinstance(source.certificate, RadianceSource) and section.panel:
        raise InputError(context.path, f'{section.standard} is a radiance source itself. Remove "panel".')
    panel = _with_tables(context, context.certificate(section.panel, Panel)) if section.panel else None
    return _with_tables(context, source), panel


def _with_tables(context: Context, in_force: InForce[C]) -> Standard[C]:
    return Standard.gather(in_force, functools.partial(context.file, named_in=in_force.file.path))


def _need_latest_scale(context: Context) -> None:
    """A job without lines of its own relies on what the instrument's latest lines showed."""
    job = context.job
    dates = {
        other.name: other.date
        for other in context.other_jobs
        if other.instrument == job.instrument and other.content.get("wavelength") and other.date
        if other.date <= job.date
    }
    for name, date in dates.items():
        if date == max(dates.values()):
            context.need(name)


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]
