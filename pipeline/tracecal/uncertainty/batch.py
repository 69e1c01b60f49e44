"""Many uncertain scans at a time. Each error says how it is shared across the points of a scan, and across scans.

An `Uncertain` of a thousand spectra would hold a Jacobian for each. A batch holds only each error's size, and gives
any one scan as an `Uncertain`. No row's numbers depend on the rows beside it, not even in their last digit.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array, Indices
from tracecal.uncertainty.arrays import Uncertain, exact
from tracecal.uncertainty.inputs import common, independent
from tracecal.uncertainty.shared import Shared, Spread
from tracecal.uncertainty.sources import Distribution

Labels = NDArray[np.str_]
OWN, EVERYWHERE = "scan", "instrument"
"""The owners of an error that a scan shares with no other, and of one that goes by its key alone."""


@dataclass(frozen=True, eq=False)
class Error:
    """One source of error. Its arrays go by scan and point, and either axis may have length 1."""

    name: str
    """Its row in the budget."""
    size: Array
    """How far one standard uncertainty moves each point, with its sign."""
    common: bool = True
    """Whether one error moves all points of a scan, or each point has its own."""
    owner: str = OWN
    """What the error belongs to, such as a scan or a dark."""
    key: str = ""
    """Tells apart errors of one name and owner."""
    distribution: Distribution = "normal"
    dof: Array | float = np.inf
    kernel: tuple[float, ...] = (1.0,)
    """The weights with which smoothing has mixed the errors of neighbouring points. Their squares add up to 1."""
    relative: bool = False
    """Whether `size` is a share of the value."""
    labels: Labels = field(default_factory=lambda: np.array([""]))
    """Which scan, dark and so on is the owner. Scans with the same label share the error."""

    @property
    def identity(self) -> tuple[object, ...]:
        """Errors that agree in this and in their label are one error."""
        return self.key, "" if self.owner == EVERYWHERE else self.name, self.owner, self.common, self.kernel

    def resized(self, size: Array) -> Self:
        return replace(self, size=size)

    def part(self, rows: Any, points: slice) -> Self:
        dof = _part(np.atleast_2d(self.dof), rows, points) if np.ndim(self.dof) else self.dof
        labels = self.labels if len(self.labels) == 1 else self.labels[rows]
        return replace(self, size=_part(self.size, rows, points), dof=dof, labels=labels)

    def uncertain(self, size: Array) -> Uncertain:
        """The error of a single scan, with this size at each point."""
        key = self.key if self.owner == EVERYWHERE else f"{self.labels[0]}/{self.name}/{self.key}"
        dof = np.ravel(self.dof)
        if self.common:
            return common(0.0, 1.0, self.name, dof=dof.min(), distribution=self.distribution, key=key) * size
        count = len(size) + len(self.kernel) - 1
        is_even = (dof == dof[0]).all()
        key = f"{key}/{count}" + (f"/{dof[0]:g}" if is_even else "")
        dof = dof[0] if is_even else np.pad(dof, len(self.kernel) // 2, mode="edge")
        options: dict[str, Any] = {"dof": dof, "distribution": self.distribution, "key": key}
        if count == len(size):
            return independent(np.zeros(count), np.abs(size), self.name, **options) * np.where(size < 0, -1.0, 1.0)
        from scipy.sparse import diags_array

        mixing = diags_array(self.kernel, offsets=range(len(self.kernel)), shape=(len(size), count), format="csr")
        return (independent(np.zeros(count), 1.0, self.name, **options) @ mixing.T) * size


@dataclass(frozen=True, eq=False)
class Batch:
    """Scans of the same points, one to a row. A missing point is NaN."""

    values: Array
    errors: tuple[Error, ...] = ()
    """After `times`, their sizes are still those of before, so that an error that is flat stays small."""
    shared: Shared | None = field(default=None, kw_only=True)
    """An uncertain vector that is a factor of every scan."""
    before: Array | None = field(default=None, kw_only=True)
    """What `shared` was multiplied by."""

    @classmethod
    def of(cls, scan: Uncertain) -> "Batch":
        """A batch of one."""
        return Batch(scan.value[None], shared=Shared(scan, np.ones(len(scan))), before=np.ones((1, len(scan))))

    def with_errors(self, *errors: Error) -> Self:
        """Their sizes are in the unit of the values."""
        if self.shared:
            errors = tuple(replace(e, size=_absolute(e, self.values) / self.scale, relative=False) for e in errors)
        return replace(self, errors=(*self.errors, *errors))

    def labelled(self, labels: Mapping[str, Sequence[str] | Labels]) -> Self:
        """With the labels of these owners: one for each scan, or one for all."""
        arrays = {owner: np.asarray(own, str) for owner, own in labels.items()}
        return replace(self, errors=tuple(replace(e, labels=arrays.get(e.owner, e.labels)) for e in self.errors))

    def part(self, rows: slice | Indices | list[int] = slice(None), points: slice = slice(None)) -> "Batch":
        """Some of the scans. Before `times`, also some of their points."""
        assert not self.shared or points == slice(None)
        errors = tuple(error.part(rows, points) for error in self.errors)
        before = None if self.before is None else self.before[rows]
        return Batch(self.values[rows, points], errors, shared=self.shared, before=before)

    def divided(self, divisor: Array) -> Self:
        """By plain numbers, by scan and point."""
        errors = tuple(error if error.relative else error.resized(error.size / divisor) for error in self.errors)
        before = None if self.before is None else self.before / divisor
        return replace(self, values=self.values / divisor, errors=errors, before=before)

    def smoothed(self, apply: Callable[[Array], Array], kernel: Sequence[float]) -> Self:
        """With the errors after a linear map, which is the convolution with `kernel` away from the ends."""

        def carried(error: Error) -> Error:
            size = _absolute(error, self.values)
            if error.common:
                return replace(error, size=apply(np.broadcast_to(size, self.values.shape)), relative=False)
            mixed = np.convolve(error.kernel, kernel)
            gain = np.linalg.norm(mixed)
            return replace(error, size=size * gain, kernel=tuple((mixed / gain).tolist()), relative=False)

        return replace(self, errors=tuple(map(carried, self.errors)))

    def times(self, factor: Shared) -> "Batch":
        """An error that the scans and the factor both have is counted once, and so may cancel."""
        assert self.shared is None
        rest, shares = factor.without(tuple((e.key, e.name) for e in self.errors if e.owner == EVERYWHERE))
        errors = tuple(
            error.resized(error.size + shares[error.key] * (1.0 if error.relative else self.values))
            if error.owner == EVERYWHERE and error.key in shares
            else error
            for error in self.errors
        )
        return Batch(self.values * factor.vector.value, errors, shared=rest, before=self.values)

    @property
    def scale(self) -> Array:
        """What the errors' sizes are multiplied by."""
        return self.shared.scale if self.shared else np.ones(1)

    def sizes(self, points: slice = slice(None)) -> Iterator[tuple[Error, Array]]:
        """Each error with its absolute size, but for `scale`."""
        base = (self.values if self.before is None else self.before)[:, points]
        for error in self.errors:
            size = _part(error.size, slice(None), points)
            yield error, size * base if error.relative else size

    def uncertain(self, row: int = 0) -> Uncertain:
        """One scan, with every source."""
        scan = self.part([row])
        total = scan.shared.vector * scan.before[0] if scan.shared and scan.before is not None else exact(0.0)
        for error, size in scan.sizes():
            size = np.nan_to_num(np.broadcast_to(size[0] * scan.scale, scan.values.shape[1]))
            total = total + error.uncertain(size) if size.any() or not scan.shared else total
        return (total + np.zeros(scan.values.shape[1])).with_value(scan.values[0])

    def common_sizes(self, names: Collection[str], ending: str = "") -> dict[str, Array]:
        """By their keys, which have this `ending`, how far the common errors of these names move each known point."""
        shapes = self.shared.shapes(tuple(names)) if self.shared else {}
        found = {key: shape * np.asarray(self.before) for key, shape in shapes.items() if key.endswith(ending)}
        errors = tuple(e for e in self.errors if e.name in names and e.common and e.key.endswith(ending))
        found |= {error.key: size * self.scale for error, size in replace(self, errors=errors).sizes()}
        return {key: np.where(np.isnan(self.values), 0.0, _known(size)) for key, size in found.items()}

    def variance_of(self, *owners: str) -> Array:
        """Of each point, from the errors of these owners."""
        own = replace(self, errors=tuple(error for error in self.errors if error.owner in owners))
        return np.broadcast_to(
            _total([np.square(size, dtype=float) for _, size in own.sizes()]) * self.scale**2, self.values.shape
        )

    @np.errstate(all="ignore")
    def spread(self) -> Spread:
        """Of each point."""
        own, others, weighted = list[Array](), list[Array](), list[Array]()
        if self.shared and self.before is not None:
            squares = self.before**2
            others.append(squares * self.shared.variance)
            weighted += [squares**2 * self.shared.weighted_squares] if self.shared.weighted_squares.any() else []
        for error, size in self.sizes():
            square = np.square(size, dtype=float)
            (own if error.owner == OWN else others).append(square)
            if np.isfinite(error.dof).any():
                weighted.append(square**2 * (sum(weight**4 for weight in error.kernel) / error.dof))
        random, scale = _total(own), self.scale**2 + 0 * self.values
        return Spread((_total(others) + random) * scale, random * scale, _total(weighted) * scale**2)

    @np.errstate(all="ignore")
    def spread_of_sums(self, weights: Array, points: slice = slice(None)) -> Spread:
        """Of each scan's sum over `points`. `weights` is one row, or a row for each scan. A NaN counts as zero."""
        weights = np.where(np.isnan(self.values[:, points]), 0.0, weights[:, points])
        spread = Spread(*np.zeros((3, len(self.values))))
        if self.shared and self.before is not None:
            spread = self.shared.spread_of_sums(_known(weights * self.before[:, points]), points)
            weights = weights * self.scale[points]
        for error, size in self.sizes(points):
            terms = _known(weights * size)
            dof = np.atleast_2d(error.part(slice(None), points).dof)
            if error.common:
                squares = terms.sum(axis=1, keepdims=True) ** 2
            else:
                squares = np.square(_convolved(terms, error.kernel))
                dof = np.pad(dof, ((0, 0), (len(error.kernel) // 2 * (dof.shape[1] > 1),) * 2), mode="edge")
            variance = squares.sum(axis=1)
            weighted = (squares**2 / dof).sum(axis=1) if np.isfinite(dof).any() else 0.0
            spread += Spread(variance, variance * (error.owner == OWN), weighted)
        return spread


def linearised(values: Array, terms: Sequence[tuple[Batch, Array]]) -> Batch:
    """`values` with the errors of several batches of the same shape, each with the derivative with respect to it."""
    errors: list[Error] = []
    for batch, slope in terms:
        assert batch.shared is None
        for error, size in batch.sizes():
            new: Error | None = replace(error, size=np.where(slope == 0, 0.0, size * slope), relative=False)
            for place, old in enumerate(errors):
                if new and old.identity == new.identity:
                    errors[place], new = _merged(old, new)
            errors += [new] if new else []
    return Batch(values, tuple(errors))


def _merged(old: Error, new: Error) -> tuple[Error, Error | None]:
    """In the scans where both have one label, `old` takes in `new`. What remains of `new` is returned too."""
    same = (old.labels == new.labels)[:, None]
    if not same.any():
        return old, new
    dof: Array | float = old.dof
    if np.ndim(dof) or np.ndim(new.dof) or dof != new.dof:
        dof = np.minimum(dof, new.dof) if old.common else np.where(same & (old.size == 0), new.dof, dof)
    merged = replace(old, size=old.size + np.where(same, new.size, 0.0), dof=dof)
    return merged, None if same.all() else new.resized(np.where(same, 0.0, new.size))


def _part(numbers: Array, rows: Any, points: slice) -> Array:
    return numbers[rows if len(numbers) > 1 else slice(None), points if numbers.shape[1] > 1 else slice(None)]


def _absolute(error: Error, values: Array) -> Array:
    return error.size * values if error.relative else error.size


def _total(terms: list[Array]) -> Array:
    """The flat terms come first, since they are cheap to add."""
    return sum(sorted(terms, key=lambda term: term.shape[1]), np.zeros((1, 1)))


def _known(terms: Array) -> Array:
    gaps = np.isnan(terms)
    return np.where(gaps, 0.0, terms) if gaps.any() else terms


def _convolved(terms: Array, kernel: tuple[float, ...]) -> Array:
    if len(kernel) == 1:
        return terms
    total = np.zeros((len(terms), terms.shape[1] + len(kernel) - 1))
    for shift, weight in enumerate(kernel):
        total[:, shift : shift + terms.shape[1]] += weight * terms
    return total
