"""An instrument's file as the inbox needs it, with the files that it names."""

import datetime
import fnmatch
import hashlib
import posixpath
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from tracecal.errors import InputError
from tracecal.formats import Dialect
from tracecal.formats.calibrations.conditions import Series, read_conditions
from tracecal.lab.folder import File, Folder
from tracecal.lab.instruments import read_instrument
from tracecal.lab.sources import Panel
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.lab.standards import certificates_of
from tracecal.procedures.inbox.quantities import Quantities, described
from tracecal.procedures.signals.detectors import Equipment, role_of
from tracecal.procedures.standards import Standard

Kind = Literal["export", "dark", "filter", "reference", "named"]
"""`named` is a file that the instrument's file names, and that happens to lie in the inbox."""


@dataclass(frozen=True)
class Settings:
    name: str
    equipment: Equipment
    file: File
    weights: dict[str, File]
    """By the band's name."""
    conditions_file: File | None = None
    responses: File | None = None
    panels: Sequence[Standard[Panel]] = field(default_factory=list)
    """The panel's certificates, the earliest first."""
    needs_dates: bool = True
    """Otherwise a time that is unclear counts as none."""
    takes_as_is: bool = False
    """Whether its files are calibrated already."""
    stated_u: float | None = None
    """The relative standard uncertainty of such files."""

    @classmethod
    def read(cls, folder: Folder, name: str) -> "Settings":
        instrument, file = read_instrument(folder, name, Spectroradiometer, f"inbox/{name}")
        settings = cls.gather(name, instrument, file, lambda path: folder.read(folder.locate(path, file.path)))
        certificates = certificates_of(folder, panel, [Panel], file.path) if (panel := instrument.inbox.panel) else []
        return replace(settings, panels=[Standard.in_folder(folder, certificate) for certificate in certificates])

    @classmethod
    def gather(cls, name: str, instrument: Spectroradiometer, file: File, read: Callable[[str], File]) -> "Settings":
        options = instrument.inbox
        if instrument.corrections.cosine and options.site is None:
            cause = "the cosine correction needs the sun's place. Give latitude, longitude and utc_offset_hours"
            raise InputError(file.path, f"{cause} under [inbox.site].")
        equipment = Equipment.gather(instrument, file.path, lambda path, _: read(path))
        weights = {band: read(own.weights) for band, own in options.bands.items() if own.weights}
        conditions, responses = (read(path) if path else None for path in (options.conditions, options.responses))
        return cls(name, equipment, file, weights, conditions, responses)

    @property
    def instrument(self) -> Spectroradiometer:
        return self.equipment.instrument

    @cached_property
    def inputs(self) -> dict[str, str]:
        """The hashes of the files that every measurement depends on as a whole."""
        files = self.file, *self.equipment.files.values(), *self.weights.values(), self.responses
        return {file.path: file.sha256 for file in files if file}

    @property
    def context(self) -> dict[str, str]:
        """The hashes of all that any measurement may depend on, except the conditions."""
        return self.inputs | {file.path: file.sha256 for panel in self.panels for file in panel.files}

    def conditions_by_day(self) -> dict[str, str]:
        """Hashes by day and column of the conditions that scans get. What holds for all days is under ""."""
        if isinstance(self._conditions, InputError):
            return {"": str(self._conditions)}
        used = {name: self._conditions[name] for name in ("temperature_c", "direct_fraction") if self._conditions}
        days = {f"{day} {name}": own for name, series in used.items() for day, own in series.by_day().items()}
        return days | {"": repr([(series.utc_offset_h, len(series.values) > 0) for series in used.values()])}

    @cached_property
    def roles(self) -> dict[str, str]:
        roles = {file.path: "weights" for file in (*self.weights.values(), self.responses) if file}
        roles |= {file.path: "certificate" for panel in self.panels for file in panel.files}
        roles |= {file.path: role_of(key) for key, file in self.equipment.files.items()}
        roles |= {self.conditions_file.path: "conditions"} if self.conditions_file else {}
        return roles | {self.file.path: "instrument"}

    @cached_property
    def dialect(self) -> Dialect:
        return self.instrument.files.dialect()

    def kind_of(self, path: str) -> Kind:
        """The dark of a filtered reading matches both patterns, and is a dark."""
        options = self.instrument.inbox
        if path in self.roles:
            return "named"
        kinds: tuple[Kind, ...] = ("dark", "filter", "reference")
        return next((kind for kind in kinds if _matches(path, getattr(options, kind))), "export")

    def item_of(self, path: str) -> str:
        """The measurement that a file is part of."""
        return group_of(path, join) or path if (join := self.instrument.inbox.join) else path

    @cached_property
    def quantities(self) -> Quantities:
        return Quantities.of(
            described(self.instrument.inbox, self.weights, self.responses, self.dialect), self.file.path
        )

    def panel_on(self, date: datetime.date, path: str) -> Standard[Panel] | None:
        """The certificate in force."""
        if not (name := self.instrument.inbox.panel):
            return None
        applying = [panel for panel in self.panels if panel.in_force.since <= date]
        if not applying:
            raise InputError(path, f"no certificate of the panel {name} is in force on {date}.")
        if len(applying) > 1 and applying[-2].in_force.since == applying[-1].in_force.since:
            files = " and ".join(panel.in_force.file.path for panel in applying[-2:])
            raise InputError(path, f'{files} apply from the same day. If one corrects the other, give it "replaces".')
        return applying[-1]

    def utc_offset_h(self, stated: float | None) -> float | None:
        """Of a scan's clock: what its file states, or else the site's."""
        site = self.instrument.inbox.site
        return site.utc_offset_hours if stated is None and site else stated

    def condition(self, column: str, utc_offset_h: float | None = None) -> Series | None:
        """That column of the table of conditions, on a scan's clock if that is known."""
        if isinstance(self._conditions, InputError):
            raise self._conditions
        series, offset_h = self._conditions.get(column), self.utc_offset_h(utc_offset_h)
        return series.on_clock(offset_h) if series and offset_h is not None else series

    def conditions_hash(self, spans: Sequence[tuple[str, str, bool, float | None]]) -> dict[str, str]:
        """Of just the values that some scans get.

        A span is its first and last time, whether it has its own temperature, and its clock's offset.
        """
        values = []
        for first, last, has_temperature, offset_h in spans if self.conditions_file else ():
            used = {"temperature_c": not has_temperature, "direct_fraction": self.instrument.corrections.cosine}
            for column in (column for column, is_used in used.items() if is_used):
                series = self.condition(column, offset_h)
                values.append(series and series.during(np.datetime64(first), np.datetime64(last)))
        if not (values and self.conditions_file):
            return {}
        return {self.conditions_file.path: hashlib.sha256(repr(values).encode()).hexdigest()}

    @cached_property
    def _conditions(self) -> dict[str, Series] | InputError:
        file = self.conditions_file
        try:
            return read_conditions(file.data, file.path, self.dialect) if file else {}
        except InputError as error:
            return error


def group_of(path: str, by: str) -> str | None:
    """The path of its folder, or with a regular expression, that and the first group of its name."""
    folder, name = posixpath.split(path)
    if by == "folder":
        return folder
    found = re.search(by, name)
    return posixpath.join(folder, found[1]) if found and found[1] else None


def _matches(path: str, patterns: Sequence[str]) -> bool:
    if not patterns:
        return False
    below = path.split("/", 2)[-1].lower()
    return any(
        fnmatch.fnmatchcase(below if "/" in each else below.rpartition("/")[2], each.lower()) for each in patterns
    )
