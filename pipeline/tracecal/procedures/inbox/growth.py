"""A log that has only grown: which of its scans keep their rows."""

import contextlib
import hashlib
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from tracecal.errors import InputError
from tracecal.formats.calibrations.conditions import seconds_of
from tracecal.procedures.inbox import VERSION
from tracecal.procedures.inbox.contents import log_headers, opened_log
from tracecal.procedures.inbox.measurements import Kept, Measurement
from tracecal.procedures.inbox.planning import Inbox

_STEPS_BACK = (0, 8, 64, 512)
"""A new dark frame may be the nearest one for the last scans, which must then be done again."""


class Checkpoint(TypedDict):
    """What a run leaves for the next one about a log."""

    revision: str
    size: int
    sha256: str
    marks: list[tuple[int, str]]
    """For some numbers n, the largest first: a hash of all that went into the first n scans."""
    findings: Any


class GrowingLog:
    def __init__(self, inbox: Inbox, measurement: Measurement) -> None:
        assert measurement.log
        self._inbox, self._measurement, self._file = inbox, measurement, measurement.log
        sensor, *others = {measurement.sensor_of(day.setup) for day in measurement.days}
        with opened_log(self._file) as log:
            self._times, self._sources = log.times(sensor[0]), log.sources(*sensor)
            self._has_temperature = log.has_temperature
        self._is_one_sensor = not others

    def continued(self, checkpoint: Checkpoint | None, revision: str | None) -> Measurement:
        """With the scans that stay as they are in `revision`, if any do."""
        if not (checkpoint and checkpoint["revision"] == revision and self._begins_with(checkpoint)):
            return self._measurement
        count = next((count for count, mark in checkpoint["marks"] if mark == self._mark(count)), 0)
        if not count:
            return self._measurement
        usable, before = int((self._sources[:count, 1] >= 0).sum()), checkpoint["marks"][0][0]
        return replace(self._measurement, kept=Kept(count, usable, range(count, before), checkpoint["findings"]))

    def checkpoint(self, revision: str) -> Checkpoint:
        """The findings are still to be put in."""
        counts = {len(self._times) - back for back in _STEPS_BACK}
        # Scans after the last row of conditions get other values from its next row.
        for column in ("temperature_c", "direct_fraction"):
            with contextlib.suppress(InputError):
                if (series := self._inbox.settings.condition(column)) and len(series.seconds):
                    counts.add(int((seconds_of(self._times) <= series.seconds[-1]).sum()))
        marks = [(count, self._mark(count)) for count in sorted(counts, reverse=True) if count > 0]
        marks = marks if self._is_one_sensor else []
        return Checkpoint(revision=revision, size=self._file.size, sha256=self._file.sha256, marks=marks, findings=None)

    def _begins_with(self, checkpoint: Checkpoint) -> bool:
        size, digest = checkpoint["size"], hashlib.sha256()
        with self._file.opened() as stream:
            for start in range(0, size, 2**20):
                digest.update(stream.read(min(2**20, size - start)))
        return self._is_one_sensor and size <= self._file.size and digest.hexdigest() == checkpoint["sha256"]

    def _mark(self, count: int) -> str:
        times, item = self._times[:count], self._measurement.item
        inputs = self._inbox.recipe(item, [(item, "", log_headers(times, self._has_temperature))]).inputs
        frames = np.column_stack([times.astype(np.int64), self._sources[:count]])
        return hashlib.sha256(repr((VERSION, sorted(inputs.items()))).encode() + frames.tobytes()).hexdigest()[:32]
