"""How the points of an array depend on one source, in a form that elementwise arithmetic can carry cheaply.

The error of point p is `sensitivity[p] * u[p]` times the unit error number `rows[p]`. A unit error is one of the
source's own or, once points have been combined, a mixture of them. Arithmetic changes only `sensitivity`, and
indexing never touches the mixtures.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.uncertainty.sources import Matrix, Shape, Source

ONE: Array = np.array(1.0)
UNKNOWN: Array = np.array(np.nan)
FIRST_ROW: NDArray[np.intp] = np.array(0, np.intp)
POINTWISE = ("sensitivity", "u", "estimate", "rows")

Rearrangement: TypeAlias = Callable[[NDArray[Any]], NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Mixtures:
    """Unit errors as combinations of a source's own."""

    matrix: Matrix
    """Finite, with rows of length one (or zero)."""
    dof: Array
    """One number, or one for each row."""


@dataclass(frozen=True, eq=False)
class Layer:
    """The pointwise fields broadcast to the array's shape."""

    source: Source
    sensitivity: Array
    u: Array
    """Finite: an unknown uncertainty is held as a NaN sensitivity, which a selection can then leave behind."""
    estimate: Array
    """NaN where the point depends on several inputs. There only `sensitivity * u` has a meaning."""
    rows: NDArray[np.intp]
    mixtures: Mixtures | None = None

    @property
    def contribution(self) -> Array:
        """Signed."""
        return self.u if self.sensitivity is ONE else self.sensitivity * self.u

    @property
    def dof(self) -> Array:
        dof = (self.mixtures or self.source).dof
        return dof[self.rows] if dof.ndim else dof

    @property
    def shape(self) -> Shape:
        return np.broadcast_shapes(*(getattr(self, field).shape for field in POINTWISE))

    @property
    def width(self) -> float:
        """The mean number of entries in a row of the Jacobian."""
        return self.mixtures.matrix.size / max(self.mixtures.matrix.shape[0], 1) if self.mixtures else 1

    def with_sensitivity(self, sensitivity: Array) -> "Layer":
        return Layer(self.source, sensitivity, self.u, self.estimate, self.rows, self.mixtures)

    def scaled(self, derivative: Array) -> "Layer":
        return self.with_sensitivity(derivative if self.sensitivity is ONE else self.sensitivity * derivative)

    def kept(self, where: NDArray[np.bool_]) -> "Layer":
        sensitivity, estimate = np.where(where, self.sensitivity, 0.0), np.where(where, self.estimate, np.nan)
        return replace(self, sensitivity=sensitivity, estimate=estimate)

    def rearranged(self, shape: Shape, rearrange: Rearrangement) -> "Layer":
        """After the points of an array of `shape` were selected or moved."""
        varying = {field: values for field in POINTWISE if (values := getattr(self, field)).ndim}
        moved: dict[str, Any] = {field: compact(rearrange(np.broadcast_to(v, shape))) for field, v in varying.items()}
        return replace(self, **moved)

    def jacobian(self, shape: Shape, points: slice = slice(None)) -> Matrix:
        """The contribution of each of the source's errors (columns) to the points of the flattened array (rows)."""
        from scipy.sparse import csr_array

        contribution, rows = (np.broadcast_to(v, shape).flat[points] for v in (self.contribution, self.rows))
        return self.expand(csr_array((contribution, rows, np.arange(rows.size + 1)), (rows.size, self.row_count)))

    @property
    def row_count(self) -> int:
        return self.mixtures.matrix.shape[0] if self.mixtures else self.source.size

    def expand(self, weights: Matrix) -> Matrix:
        """Weights of the layer's unit errors as weights of the source's own."""
        self.source.require_correlations()
        return weights @ self.mixtures.matrix if self.mixtures else weights


def input_layer(source: Source, value: Array, u: Array, mixtures: Mixtures | None = None) -> Layer:
    """The layer of an input quantity itself."""
    rows = FIRST_ROW if source.structure == "common" else np.arange(value.size).reshape(value.shape)
    known = np.isfinite(u)
    if np.count_nonzero(known) == known.size:
        return Layer(source, ONE, u, value, rows, mixtures)
    return Layer(source, np.where(known, 1.0, np.nan), np.where(known, u, 1.0), value, rows, mixtures)


def layer_from(source: Source, jacobian: Matrix, shape: Shape) -> Layer:
    """The layer of an array of `shape` whose flattened points have this Jacobian."""
    if not isinstance(jacobian, np.ndarray):
        jacobian.sum_duplicates()
        jacobian.eliminate_zeros()
    length = np.sqrt((jacobian * jacobian).sum(axis=1))
    matrix = _scale_rows(jacobian, 1 / length)
    mixtures = Mixtures(matrix, _effective_dof(source, matrix))
    return Layer(source, length.reshape(shape), ONE, UNKNOWN, np.arange(length.size).reshape(shape), mixtures)


def _scale_rows(matrix: Matrix, factor: Array) -> Matrix:
    """Rows whose length is zero or unknown become zero."""
    if isinstance(matrix, np.ndarray):
        scaled = entries = matrix * factor[:, None]
    else:
        scaled = matrix.copy()
        entries = scaled.data = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
    entries[~np.isfinite(entries)] = 0
    return scaled


def _effective_dof(source: Source, matrix: Matrix) -> Array:
    """Welch-Satterthwaite. Errors estimated together keep their degrees of freedom (Willink, Metrologia 44, 340)."""
    if source.structure != "independent" or (source.dof.ndim == 0 and np.isinf(source.dof)):
        return source.dof
    shares = matrix * matrix
    return 1 / ((shares * shares) @ np.broadcast_to(1 / source.dof, source.size))


def compact(values: NDArray[Any]) -> NDArray[Any]:
    """A broadcast view without its repetitions."""
    values = np.asarray(values)
    once = values[(*(slice(None) if stride else slice(1) for stride in values.strides), ...)]
    return once.reshape(()) if once.size == 1 else once
