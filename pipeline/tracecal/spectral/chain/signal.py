"""What passes along the chain: values, flags and errors, one scan to a row."""

import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array, Mask
from tracecal.uncertainty import Uncertain
from tracecal.uncertainty.batch import Batch

Flags = NDArray[np.int8]
OWNERS = ("scan", "dark", "filter", "source")
"""Which signals share an error: none, those with one dark or one filtered reading, or all of one lamp or one inbox.
An error of the "instrument" is shared by its calibrations too."""


class Flag(enum.IntEnum):
    """Why a point has no value. Of several reasons, the last one here is given."""

    NONE = 0
    BAD_PIXEL = 1
    NO_FACTOR = 2
    MISSING = 3
    SATURATED = 4
    NONLINEAR = 5
    NOT_POSITIVE = 6
    WEAK = 7
    CORRECTION = 8
    NOT_CALIBRATED = 9
    WEAK_REFERENCE = 10


FLAG_TEXT = {
    Flag.BAD_PIXEL: "bad pixel",
    Flag.NO_FACTOR: "no calibration factor",
    Flag.MISSING: "missing reading",
    Flag.SATURATED: "saturated",
    Flag.NONLINEAR: "outside the range of the non-linearity polynomial",
    Flag.NOT_POSITIVE: "zero or negative reading",
    Flag.WEAK: "signal not clearly above its noise",
    Flag.CORRECTION: "a correction needs a point that has no reading",
    Flag.NOT_CALIBRATED: "not calibrated",
    Flag.WEAK_REFERENCE: "the reference is not clearly above its noise",
}


class Finding(NamedTuple):
    """A reason to doubt a scan, with the evidence and what to do."""

    row: int
    kind: str
    """The check that it belongs to."""
    text: str
    code: str = ""
    """Tells apart the findings of one kind."""
    share: float | None = None
    """The size of what was found, over the scan's peak, where it has one."""


@dataclass(frozen=True, eq=False)
class Signal(Batch):
    """Its values are NaN where there is a flag."""

    flags: Flags = field(kw_only=True)
    floor_u: Array = field(default_factory=lambda: np.full((1, 1), np.nan))
    """For each scan, the noise of a net reading without light. NaN: unknown."""
    findings: tuple[Finding, ...] = ()
    left_out: tuple[str, ...] = ()
    """The errors that are not known, each with the keys that would state it."""
    changes: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    """The values before and after each correction."""

    @classmethod
    def raw(cls, values: Array) -> Self:
        return cls(values, flags=(~np.isfinite(values)) * np.int8(Flag.MISSING))

    def flagged(self, where: Mask, flag: Flag) -> Self:
        if not where.any():
            return self
        return replace(
            self, values=np.where(where, np.nan, self.values), flags=np.where(where, np.int8(flag), self.flags)
        )

    def with_findings(self, kind: str, texts: Mapping[Any, str], code: str = "", shares: Array | None = None) -> Self:
        """`texts` and `shares` go by row."""
        found = tuple(
            Finding(int(row), kind, text, code, None if shares is None else float(shares[row]))
            for row, text in texts.items()
        )
        return replace(self, findings=self.findings + found) if found else self

    def without(self, error: str) -> Self:
        return replace(self, left_out=(*self.left_out, error))

    def divided(self, divisor: Array) -> Self:
        floor_u = self.floor_u / divisor if divisor.shape[-1] == 1 else self.floor_u
        return replace(super().divided(divisor), floor_u=floor_u)

    def corrected(self, name: str, values: Array) -> Self:
        """With the values after a correction, whose size is kept."""
        return replace(self, values=values, changes={**self.changes, name: (self.values, values)})

    def scaled_down(self, name: str, divisor: Array) -> Self:
        """After a correction that divides the values, and so their errors too."""
        divided = self.divided(divisor)
        return replace(divided, changes={**self.changes, name: (self.values, divided.values)})

    def variance(self, *names: str) -> Array:
        """Of each point, from the errors of these names that are each point's own."""
        own = (error.size**2 for error in self.errors if error.name in names and not error.common)
        return np.broadcast_to(sum(own, np.zeros((1, 1))), self.values.shape)

    def of_source(self, key: str) -> Uncertain:
        """The signal of a single scan, whose errors no other `key` shares, but for those of the instrument."""
        return self.labelled({owner: [f"{key}/{owner}"] for owner in OWNERS}).uncertain()

    def cropped(self, points: slice) -> Self:
        changes = {name: (before[:, points], after[:, points]) for name, (before, after) in self.changes.items()}
        part = self.part(points=points)
        return replace(self, values=part.values, errors=part.errors, flags=self.flags[:, points], changes=changes)

    def with_batch(self, batch: Batch) -> Self:
        return replace(self, values=batch.values, errors=batch.errors)


def filled(values: Array, wavelength_nm: Array) -> Array:
    """The rows with straight lines across their gaps. A row without values becomes zeros."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    values = values.copy()
    for row in np.flatnonzero(gaps.any(axis=1)):
        gap = gaps[row]
        values[row, gap] = 0.0 if gap.all() else np.interp(wavelength_nm[gap], wavelength_nm[~gap], values[row, ~gap])
    return values


def mean_of_known(values: Array) -> Array:
    """The mean of each row's values, as a column. NaN if it has none."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0.0).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)


def roughness(values: Array, lag: int = 1) -> Array:
    """Each row's noise, as a column, from its median second difference: 0.6745 sqrt(6) sigma for normal noise.

    Points that lie a `lag` of several apart show more of the spectrum's own bend, so their fourth difference is taken.
    """
    order = 2 if lag == 1 else 4
    for _ in range(order):
        values = values[:, lag:] - values[:, :-lag]
    sizes = np.sort(np.abs(values))
    if not sizes.shape[1]:
        return np.full((len(values), 1), np.nan)
    middle = np.count_nonzero(~np.isnan(sizes), axis=1, keepdims=True) // 2
    return np.take_along_axis(sizes, middle, axis=1) / (0.6745 * np.sqrt(math.comb(2 * order, order)))


def block_means(values: Array, size: int) -> Array:
    """Of each row's whole blocks of `size` points."""
    blocks = values.shape[1] // size
    return values[:, : blocks * size].reshape(len(values), blocks, size).sum(axis=2) / size
