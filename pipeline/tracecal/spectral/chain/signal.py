"""What passes along the chain: values, flags and errors, one scan to a row."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array, Mask
from tracecal.uncertainty import Distribution, Uncertain, common, exact, independent

Flags = NDArray[np.int8]
Owner = Literal["scan", "source", "dark", "filter", "instrument"]
"""Which signals share an error: none, one source's repeats, those with one dark or one filtered reading, or all."""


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
}


@dataclass(frozen=True, eq=False)
class Error:
    """One source of error, in a form that is quick for many scans. `uncertain` hands it to the engine."""

    name: str
    """Its row in the budget."""
    size: Array
    """How far one standard uncertainty moves each point, with its sign. Either of its two axes may have length 1."""
    common: bool = True
    """Whether one error moves all points, or each has its own."""
    owner: Owner = "scan"
    key: str = ""
    """Tells apart errors of one name and owner. An instrument's errors go by it alone."""
    distribution: Distribution = "normal"
    dof: Array | float = np.inf
    kernel: tuple[float, ...] = (1.0,)
    """The weights with which smoothing has mixed the errors of neighbouring points. Their squares add up to 1."""

    def resized(self, size: Array) -> Self:
        return replace(self, size=size)

    def uncertain(self, points: int, owners: Mapping[str, str]) -> Uncertain:
        """The error of a single scan. `owners` identify its scan, dark and so on, among all others."""
        size = np.nan_to_num(np.broadcast_to(self.size[0], points))
        key = self.key if self.owner == "instrument" else f"{owners[self.owner]}/{self.name}/{self.key}"
        if self.common:
            unit = common(0.0, 1.0, self.name, dof=float(self.dof), distribution=self.distribution, key=key)
            return unit * size
        count = points + len(self.kernel) - 1
        key = f"{key}/{count}" + ("" if np.ndim(self.dof) else f"/{self.dof:g}")
        if count == points:
            zero = np.zeros(points)
            return independent(zero, np.abs(size), self.name, dof=self.dof, distribution=self.distribution, key=key)
        from scipy.sparse import diags_array

        dof = np.pad(self.dof, len(self.kernel) // 2, mode="edge") if np.ndim(self.dof) else self.dof
        units = independent(np.zeros(count), 1.0, self.name, dof=dof, distribution=self.distribution, key=key)
        mixing = diags_array(self.kernel, offsets=range(len(self.kernel)), shape=(points, count), format="csr")
        return (units @ mixing.T) * size


class Finding(NamedTuple):
    """A reason to doubt a scan, with the evidence and what to do."""

    row: int
    kind: str
    text: str


@dataclass(frozen=True, eq=False)
class Signal:
    values: Array
    """NaN where there is a flag."""
    flags: Flags
    errors: tuple[Error, ...] = ()
    floor_u: Array = field(default_factory=lambda: np.full((1, 1), np.nan))
    """For each scan, the noise of a net reading without light. NaN: unknown."""
    findings: tuple[Finding, ...] = ()
    left_out: tuple[str, ...] = ()
    """The errors that are not known, each with the keys that would state it."""
    changes: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    """The values before and after each correction."""

    @classmethod
    def raw(cls, values: Array) -> Self:
        return cls(values, (~np.isfinite(values)) * np.int8(Flag.MISSING))

    def flagged(self, where: Mask, flag: Flag) -> Self:
        if not where.any():
            return self
        return replace(
            self, values=np.where(where, np.nan, self.values), flags=np.where(where, np.int8(flag), self.flags)
        )

    def with_errors(self, *errors: Error) -> Self:
        return replace(self, errors=(*self.errors, *errors))

    def with_findings(self, kind: str, texts: Mapping[Any, str]) -> Self:
        """`texts` go by row."""
        found = tuple(Finding(int(row), kind, text) for row, text in texts.items())
        return replace(self, findings=self.findings + found) if found else self

    def without(self, error: str) -> Self:
        return replace(self, left_out=(*self.left_out, error))

    def divided(self, divisor: Array) -> Self:
        errors = tuple(error.resized(error.size / divisor) for error in self.errors)
        floor_u = self.floor_u / divisor if divisor.shape[-1] == 1 else self.floor_u
        return replace(self, values=self.values / divisor, errors=errors, floor_u=floor_u)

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

    def uncertain(self, owners: Mapping[str, str]) -> Uncertain:
        """The signal of a single scan, with every source."""
        (values,) = self.values
        return sum((error.uncertain(len(values), owners) for error in self.errors), exact(values))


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


def roughness(values: Array) -> Array:
    """Each row's noise, as a column, from its median second difference: 0.6745 sqrt(6) sigma for normal noise."""
    sizes = np.sort(np.abs(np.diff(values, 2)))
    if not sizes.shape[1]:
        return np.full((len(values), 1), np.nan)
    middle = np.count_nonzero(~np.isnan(sizes), axis=1, keepdims=True) // 2
    return np.take_along_axis(sizes, middle, axis=1) / (0.6745 * np.sqrt(6))


def block_means(values: Array, size: int) -> Array:
    """Of each row's whole blocks of `size` points."""
    blocks = values.shape[1] // size
    return values[:, : blocks * size].reshape(len(values), blocks, size).sum(axis=2) / size
