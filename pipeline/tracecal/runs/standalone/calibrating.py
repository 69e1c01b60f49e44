"""Calibrates loose files one after another, and hands on their rows as they come."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from tracecal.errors import InputError, TracecalError
from tracecal.lab.folder import File, read_file
from tracecal.lab.sections import validate
from tracecal.lab.spectroradiometers import InboxOptions
from tracecal.procedures.inbox import VERSION
from tracecal.procedures.inbox.contents import Header, read_contents
from tracecal.procedures.inbox.measurements import Preparer
from tracecal.procedures.inbox.rows import Findings, rows_of
from tracecal.procedures.inbox.settings import Kind, Settings
from tracecal.procedures.inbox.tables import DERIVED, INTEGRALS
from tracecal.runs.standalone.from_files import from_files, without_calibration
from tracecal.runs.standalone.request import Calibrations, Request
from tracecal.spectral.integrals import BANDS
from tracecal.store.layout import revision_of
from tracecal.table_spec import REVISION


class Calibrating:
    """Making one raises what is wrong with the call, and `rows` what is wrong with a single measurement."""

    def __init__(self, request: Request) -> None:
        self._request, found = request, _calibrations(request)
        self._lab = found.lab
        self._inbox = replace(found.inbox, settings=_settings(found, request), needs_dates=False)
        self._preparer = Preparer(self._inbox.settings, found.load, lambda own: self._companions[own.path])
        self._companions: dict[str, File] = {}
        self.left_out: dict[str, None] = {}
        """What the uncertainty of the rows so far lacks."""
        named: dict[Kind, Sequence[str]] = {
            "dark": request.darks,
            "filter": request.filtered,
            "reference": request.references,
        }
        for kind, paths in named.items():
            for path in paths:
                self._add(self._read(path), kind)
        for path in found.companions:
            assert found.lab
            try:
                self._add(read_file(found.lab / path, path), found.inbox.settings.kind_of(path))
            except InputError as error:
                self._inbox.unreadable[path] = str(error)

    @property
    def measurements(self) -> list[Sequence[str]]:
        """The files of each."""
        request = self._request
        if not request.join:
            return [[path] for path in request.files]
        # A pattern such as *.csv takes in the darks too.
        named = {Path(path).resolve() for path in (*request.darks, *request.filtered)}
        return [[path for path in request.files if Path(path).resolve() not in named] or request.files]

    def rows(self, paths: Sequence[str], warnings: list[str]) -> Iterator[pa.Table]:
        """A measurement's rows, in parts. With the last, its warnings are added to `warnings`."""
        files = [self._read(path) for path in paths]
        for path, file in zip(paths, files, strict=True):
            if any(file.sha256 == own.sha256 for own in self._companions.values()):
                raise InputError(path, "it is a dark, a filtered reading or a reference, not a measurement.")
        read = [read_contents(file, self._inbox.settings, "export") for file in files]
        if len(files) > 1 and any(isinstance(contents, File) for contents, _ in read):
            raise InputError(paths[0], "the scans of a log are separate measurements. Leave out --join.")
        item = _name_of([file.path for file in files]) if self._request.join else files[0].path
        recipe = self._inbox.recipe(
            item, [(f.path, f.sha256, headers) for f, (_, headers) in zip(files, read, strict=True)]
        )
        contents = [(file.sha256, own) for file, (own, _) in zip(files, read, strict=True)]
        measurement, findings = self._preparer.prepare(item, contents, recipe.steps), Findings()
        revision = revision_of("inbox", VERSION, recipe.inputs)
        for name, rows in rows_of([measurement], findings):
            if (name, self._request.table) == (INTEGRALS.name, DERIVED.name):
                name, rows = DERIVED.name, _as_derived(rows)
            if name == self._request.table:
                yield rows.append_column(REVISION.name, pa.repeat(revision, len(rows)))
        found = [
            *recipe.warnings,
            *self._unused([h for _, headers in read for h in headers]),
            *findings.of(measurement),
        ]
        warnings += [f"{item if self._request.join else paths[0]}: {text}" for text in found]
        self.left_out |= findings.left_out

    def _read(self, path: str) -> File:
        """A file in the lab's inbox goes by its path in the lab, as in the results."""
        place = Path(path).absolute()
        in_lab = self._lab and (place := place.resolve()).is_relative_to(self._lab / "inbox")
        return read_file(path, place.relative_to(str(self._lab)).as_posix() if in_lab else path, may_be_log=True)

    def _add(self, file: File, kind: Kind) -> None:
        self._inbox.add(kind, file.path, file.sha256, read_contents(file, self._inbox.settings, kind)[1])
        self._companions[file.path] = file

    def _unused(self, headers: list[Header]) -> Iterator[str]:
        request = self._request
        if request.darks and all(header.has_dark for header in headers):
            yield f"it has its own dark, or has had it subtracted, so {request.darks[0]} was not used for it"
        if request.filtered and headers[0].until:
            yield f"a log is not corrected with a filter, so {request.filtered[0]} was not used"
        if request.references and all(header.has_reference for header in headers):
            yield f"it has its own reference, or is a ratio already, so {request.references[0]} was not used for it"


def _name_of(paths: Sequence[str]) -> str:
    """Of joined files: their folder, as in an inbox."""
    folders = {os.path.dirname(path) for path in paths}  # noqa: PTH120 (a path keeps the user's spelling)
    return (folders.pop() if len(folders) == 1 else "") or f"{paths[0]} and {len(paths) - 1} more"


def _as_derived(integrals: pa.Table) -> pa.Table:
    columns = {"name" if name == "band" else name: integrals[name].combine_chunks() for name in integrals.column_names}
    return DERIVED.rows(**columns, assumed_u=None, correlation=None)


def _calibrations(request: Request) -> Calibrations:
    if not request.files:
        raise TracecalError("name at least one file to calibrate.")
    if not request.calibration:
        return without_calibration(request)
    labs = [path for path in map(Path, request.calibration) if path.is_dir() or path.name == "lab.toml"]
    if not labs:
        if request.measures:
            raise TracecalError(f"a {request.measures} needs no calibration. Leave out --with, or --as.")
        return from_files(request)
    lab = labs[0] if labs[0].is_dir() else labs[0].parent
    if not (lab / "lab.toml").exists():
        raise InputError(str(lab), "it is a folder but no lab: it has no lab.toml. Name each calibration file.")
    if len(request.calibration) > 1:
        raise InputError(str(lab), "it is a lab, which has its own calibrations. Name nothing else after --with.")
    from tracecal.runs.standalone.from_lab import from_lab

    return from_lab(lab, request)


def _settings(found: Calibrations, request: Request) -> Settings:
    """With what the call names in place of the instrument's own keys."""
    settings = found.inbox.settings
    options = settings.instrument.inbox
    if request.filtered and not options.filter_cutoff_nm:
        cause = "a filtered reading needs the filter's cut-off"
        raise TracecalError(f"{cause}: give filter and filter_cutoff_nm under [inbox] in {settings.file.path}.")
    if request.references and not (request.measures or options.measures):
        raise TracecalError("a reference needs --as reflectance, transmittance or absorbance.")
    named: dict[str, Any] = {"dark": request.darks, "filter": request.filtered, "reference": request.references}
    named = {key: list(paths) for key, paths in named.items() if paths}
    named |= {key: value for key in ("measures", "source", "splices") if (value := getattr(request, key))}
    own_bands = {*BANDS, *settings.quantities.bands}
    named["integrals"] = [*request.integrals, *(name for name in request.derived if name in own_bands)]
    wanted = [name for name in request.derived if name not in own_bands]
    named["derived"] = [name for name in wanted if name not in options.normalised_differences]
    named["normalised_differences"] = {n: pair for n, pair in options.normalised_differences.items() if n in wanted}
    stated = options.model_dump(exclude_unset=True) | named | {"join": None}
    instrument = settings.instrument.model_copy(update={"inbox": validate(InboxOptions, stated, "the call")})
    # An unclear date matters only where it chooses between calibrations.
    needs_dates = sum(job.has_factors for job in found.inbox.jobs) > 1
    settings = replace(settings, equipment=replace(settings.equipment, instrument=instrument), needs_dates=needs_dates)
    settings.quantities  # noqa: B018 (it raises what is wrong with their names)
    return settings
