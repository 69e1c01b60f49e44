"""Sea-Bird (Satlantic) raw logs: binary frames of several instruments, each followed by the logger's time."""

import re
from array import array
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

import numpy as np

from tracecal.array_types import Indices, Times
from tracecal.errors import InputError
from tracecal.formats.logs.frames import Frames, out_of_line
from tracecal.formats.tables.grid import Floats

_FRAME = re.compile(rb"SAT(?:H[A-Z]{2}|P[EL]D)[0-9]{4}")
_TAG_BYTES, _SHORTEST, _LONGEST, _WINDOW = 7, 60, 1100, 2**20
_BEFORE_PIXELS, _AFTER_PIXELS, _TEMPERATURE_BYTES = 14, 23, 6


class FrameLayout(NamedTuple):
    """In bytes from the frame's start."""

    length: int
    time_at: int
    time_step_us: int
    pixels_at: int
    pixels: int
    temperature_at: int
    """0: the frame has none."""


def is_dark_frame(frame: str) -> bool:
    return frame[5:6] == "D"


def serial_of(frame: str) -> str:
    return f"SAT{frame[6:]}"


def recognises(head: bytes) -> bool:
    # One letter is found many times faster than three, and a table's numbers hold none.
    if head.find(b"SAT", 0, head.rfind(b"T") + 1) < 0:
        return False
    # A text file may name a frame, but holds no bytes such as the high ones of an integration time.
    return head.startswith(b"SATHDR") or any(
        min(head[f.end() : f.end() + 4] or b" ") < 9 for f in _FRAME.finditer(head)
    )


@dataclass
class _Run:
    """The whole frames of one kind."""

    length: int = 0
    offsets: "array[int]" = field(default_factory=lambda: array("q"))
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    damaged: int = 0


@dataclass(frozen=True, eq=False)
class _Index:
    length: int
    offsets: Indices
    times: Times
    damaged: int


class SeaBirdLog:
    has_temperature = True

    def __init__(self, stream: BinaryIO, size: int, name: str) -> None:
        self.stream, self._name = stream, name
        self._frames = {frame: _checked(run) for frame, run in _runs(stream, size).items() if run.length}
        self._known_steps: dict[tuple[_Index, FrameLayout], Indices] = {}
        if all(map(is_dark_frame, self._frames)):
            raise InputError(name, "it holds no complete HyperOCR light frame with the logger's date and time.")

    @property
    def serials(self) -> list[str]:
        return sorted({serial_of(frame) for frame in self._frames if not is_dark_frame(frame)})

    def times(self, serial: str | None) -> Times:
        frames = [self._light(serial)] if serial else [f for f in self._frames if not is_dark_frame(f)]
        return np.concatenate([self._frames[frame].times for frame in frames])

    def damaged(self, serial: str | None) -> int:
        own = serial_of(self._light(serial))
        return sum(index.damaged for frame, index in self._frames.items() if serial_of(frame) == own)

    def sources(self, serial: str | None, pixels: int, frame_fields: tuple[int, ...]) -> Indices:
        lights, darks, layout = self._of_sensor(serial, pixels, frame_fields)
        steps, dark_steps = self._steps(lights, layout), self._steps(darks, layout)
        nearest = np.where(steps > 0, _nearest(darks.times, dark_steps, lights.times, steps), -1)
        others = _neighbours(dark_steps, np.arange(len(dark_steps)))
        places = [lights.offsets, darks.offsets[nearest], darks.offsets[others[nearest]]]
        return np.where((nearest >= 0)[:, None], np.array(places).T, -1)

    def read(self, serial: str | None, numbers: Indices, pixels: int, frame_fields: tuple[int, ...]) -> Frames:
        """Each with the dark frame nearest in time that has its integration time. One that has none is left out."""
        lights, darks, layout = self._of_sensor(serial, pixels, frame_fields)
        raw = self._bytes(lights, numbers)
        steps, dark_steps = _steps(raw, layout), self._steps(darks, layout)
        nearest = _nearest(darks.times, dark_steps, lights.times[numbers], steps)
        kept = (nearest >= 0) & (steps > 0)
        used, which = np.unique(nearest[kept], return_inverse=True)
        others = None
        if len(dark_steps) > 1:
            others = _counts(self._bytes(darks, _neighbours(dark_steps, used)), layout)
        return Frames(
            numbers[kept],
            _counts(raw[kept], layout),
            steps[kept] * layout.time_step_us / 1e6,
            _temperatures(raw[kept], layout),
            _counts(self._bytes(darks, used), layout),
            which,
            others,
        )

    def _of_sensor(
        self, serial: str | None, pixels: int, frame_fields: tuple[int, ...]
    ) -> tuple[_Index, _Index, FrameLayout]:
        """Its light frames, its dark frames and their layout."""
        frame = self._light(serial)
        lights = self._frames[frame]
        layout = FrameLayout(*frame_fields) if frame_fields else _usual_layout(lights.length, pixels)
        if layout.length != lights.length or layout.pixels != pixels:
            own = (lights.length - _BEFORE_PIXELS - _AFTER_PIXELS) // 2
            raise InputError(self._name, f"its {frame} frames have {own} pixels, but the calibration has {pixels}.")
        dark = next((f for f in self._frames if is_dark_frame(f) and serial_of(f) == serial_of(frame)), None)
        if dark is None or self._frames[dark].length != layout.length:
            raise InputError(self._name, f"it has no dark frames of {serial_of(frame)}.")
        return lights, self._frames[dark], layout

    def _steps(self, index: _Index, layout: FrameLayout) -> Indices:
        """The integration time of each frame."""
        if (index, layout) not in self._known_steps:
            parts = np.array_split(np.arange(len(index.offsets)), 1 + len(index.offsets) // 1000)
            steps = [_steps(self._bytes(index, part, checked=False), layout) for part in parts]
            self._known_steps[index, layout] = np.concatenate(steps)
        return self._known_steps[index, layout]

    def _light(self, serial: str | None) -> str:
        lights = [frame for frame in self._frames if not is_dark_frame(frame)]
        digits = re.search(r"\d+$", (serial or "").strip())
        own = [frame for frame in lights if serial is None or (digits and int(frame[6:]) == int(digits[0]))]
        if len(own) != 1:
            held = ", ".join(sorted(map(serial_of, lights)))
            what = f'the serial number "{serial}" of its instrument or calibration' if serial else "one to choose"
            raise InputError(self._name, f"it holds the sensors {held}, and not {what}.")
        return own[0]

    def _bytes(self, index: _Index, numbers: Indices, *, checked: bool = True) -> np.ndarray:
        raw = np.zeros((len(numbers), index.length), np.uint8)
        for row, offset in zip(raw, index.offsets[numbers], strict=True):
            self.stream.seek(offset)
            data = self.stream.read(index.length)
            if len(data) < index.length or (checked and not _is_whole(data, 0, index.length)):
                raise InputError(self._name, "it was rewritten while it was read. Try again.")
            row[:] = np.frombuffer(data, np.uint8)
        return raw


def _runs(stream: BinaryIO, size: int) -> dict[str, _Run]:
    runs: dict[str, _Run] = {}
    for start in range(0, size, _WINDOW):
        stream.seek(start)
        data = stream.read(min(_WINDOW + _LONGEST + _TAG_BYTES, size - start))
        for found in _FRAME.finditer(data, 0, _WINDOW + 9):
            run, at = runs.setdefault(found[0].decode(), _Run()), found.start()
            length = run.length or _length(data, at)
            end = at + length
            if length and _is_whole(data, at, length) and (stamp := _stamp(data[end : end + _TAG_BYTES])):
                run.length = length
                run.offsets.append(start + at)
                run.stamps.append(stamp)
            # A log may end anywhere, and its last frame is then not damaged but unfinished.
            elif start + at + (length or _LONGEST) + _TAG_BYTES <= size:
                run.damaged += 1
    return runs


def _is_whole(data: bytes, at: int, length: int) -> bool:
    end = at + length
    return data[end - 2 : end] == b"\r\n" and sum(data[at : end - 2]) % 256 == 0


def _length(data: bytes, at: int) -> int:
    """That at which the frame's check sum, its terminator and a time all agree; or 0."""
    ends = (found.end() for found in re.finditer(rb"\r\n", data[at : at + _LONGEST]))
    whole = (end for end in ends if end >= _SHORTEST and _is_whole(data, at, end))
    return next((end for end in whole if _stamp(data[at + end : at + end + _TAG_BYTES])), 0)


def _stamp(tag: bytes) -> int:
    """YYYYDDD and HHMMSSmmm as one number, or 0 if they are no time."""
    date, clock = int.from_bytes(tag[:3]), int.from_bytes(tag[3:])
    is_date = len(tag) == _TAG_BYTES and 1990 <= date // 1000 < 2100 and 1 <= date % 1000 <= 366
    is_clock = clock < 240_000_000 and clock // 100_000 % 100 < 60 and clock // 1000 % 100 <= 60
    return date * 10**9 + clock if is_date and is_clock else 0


def _checked(run: _Run) -> _Index:
    date, clock = np.divmod(np.array(run.stamps), 10**9)
    days = (date // 1000 - 1970).astype("datetime64[Y]").astype("datetime64[D]") + (date % 1000 - 1)
    milliseconds = clock // 10**7 * 3_600_000 + clock // 100_000 % 100 * 60_000 + clock % 100_000
    times = days.astype("datetime64[us]") + milliseconds * 1000
    odd = out_of_line(times)
    return _Index(run.length, np.array(run.offsets, np.intp)[~odd], times[~odd], run.damaged + int(odd.sum()))


def _usual_layout(length: int, pixels: int) -> FrameLayout:
    """A HyperOCR's, for a calibration that has no `.cal`. Older sensors send no temperature."""
    end = _BEFORE_PIXELS + 2 * pixels
    if length == end + _AFTER_PIXELS - _TEMPERATURE_BYTES:
        return FrameLayout(length, 10, 1000, _BEFORE_PIXELS, pixels, 0)
    return FrameLayout(end + _AFTER_PIXELS, 10, 1000, _BEFORE_PIXELS, pixels, end + 3)


def _words(raw: np.ndarray, at: int, count: int) -> Indices:
    return np.ascontiguousarray(raw[:, at : at + 2 * count]).view(">u2").astype(np.intp)


def _steps(raw: np.ndarray, layout: FrameLayout) -> Indices:
    return _words(raw, layout.time_at, 1)[:, 0]


def _counts(raw: np.ndarray, layout: FrameLayout) -> Floats:
    return _words(raw, layout.pixels_at, layout.pixels).astype(float)


def _temperatures(raw: np.ndarray, layout: FrameLayout) -> Floats:
    at = layout.temperature_at
    texts = (row.tobytes() if at else b"" for row in raw[:, at : at + _TEMPERATURE_BYTES])
    return np.array([float(text) if re.fullmatch(rb" *[-+]?\d+\.?\d* *", text) else np.nan for text in texts])


def _nearest(dark_times: Times, dark_steps: Indices, times: Times, steps: Indices) -> Indices:
    """For each light frame, its dark frame, or -1."""
    nearest = np.full(len(times), -1, np.intp)
    for step in np.intersect1d(steps, dark_steps):
        alike = np.flatnonzero(dark_steps == step)
        alike = alike[np.argsort(dark_times[alike], kind="stable")]
        ordered = dark_times[alike]
        nearest[steps == step] = alike[np.searchsorted(ordered[:-1] + np.diff(ordered) // 2, times[steps == step])]
    return nearest


def _neighbours(dark_steps: Indices, used: Indices) -> Indices:
    """For each used dark, the one before with its integration time, or the next, or else any beside it."""
    others = np.where(used > 0, used - 1, min(1, len(dark_steps) - 1))
    for step in np.unique(dark_steps[used]):
        alike, own = np.flatnonzero(dark_steps == step), dark_steps[used] == step
        if len(alike) > 1:
            place = np.searchsorted(alike, used[own])
            others[own] = alike[np.where(place > 0, place - 1, 1)]
    return others
