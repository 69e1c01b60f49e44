"""An uncertain vector that many scans share, prepared so that each scan's own uncertainty is quick to find."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracecal.array_types import Array
from tracecal.uncertainty.arrays import Uncertain
from tracecal.uncertainty.coverage import coverage_factor
from tracecal.uncertainty.inputs import common
from tracecal.uncertainty.sources import Matrix
from tracecal.uncertainty.superposition import jacobian


@dataclass(frozen=True, eq=False)
class Spread:
    """The uncertainty of many results, without the correlation between them."""

    variance: Array
    random: Array | float = 0.0
    """The part of the variance that a scan shares with no other."""
    weighted_squares: Array | float = 0.0
    """The sum of u^4 / dof, in the formula of Welch and Satterthwaite."""

    def __add__(self, other: "Spread") -> "Spread":
        return Spread(*(own + theirs for own, theirs in zip(self._terms, other._terms, strict=True)))

    @property
    def _terms(self) -> tuple[Array, Array, Array]:
        return self.variance, np.asarray(self.random), np.asarray(self.weighted_squares)

    @cached_property
    def u(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def u_random(self) -> Array:
        return np.sqrt(np.broadcast_to(self.random, self.variance.shape))

    @property
    @np.errstate(all="ignore")
    def dof(self) -> Array:
        return np.fmin(self.variance**2 / self.weighted_squares, np.inf).clip(1)

    @property
    def expanded_u(self) -> Array:
        return self.u * (coverage_factor(self.dof) if np.any(np.asarray(self.weighted_squares) > 0) else 2.0)


class Shared:
    """`scale` is the unit in which a batch keeps its errors. By default it is the vector's value."""

    def __init__(self, vector: Uncertain, scale: Array | None = None) -> None:
        self.vector = vector
        self.scale = np.where(np.isnan(vector.value), 1.0, vector.value) if scale is None else scale
        self._without: dict[tuple[tuple[str, str], ...], tuple[Shared, dict[str, Array]]] = {}
        self._sources: dict[tuple[int, int], list[_Sensitivities]] = {}
        self._shapes: dict[tuple[str, ...], dict[str, Array]] = {}

    @cached_property
    def variance(self) -> Array:
        return (self.vector.u / self.scale) ** 2

    @cached_property
    def weighted_squares(self) -> Array:
        return np.nan_to_num(self.variance**2 / self.vector.dof)

    def without(self, sources: tuple[tuple[str, str], ...]) -> tuple["Shared", dict[str, Array]]:
        """The vector without the common sources of these keys and names, and by key how far each moved it."""
        sources = tuple(sorted((key, name) for key, name in sources if key in self.vector._dependence))
        if sources and sources not in self._without:
            rest, shares = self.vector, {}
            for key, name in sources:
                unit = common(0.0, 1.0, name, key=key)
                size = np.nan_to_num(self.vector.covariance(unit))
                rest, shares[key] = rest - unit * size, size / self.scale
            self._without[sources] = Shared(rest, self.scale), shares
        return self._without.get(sources, (self, {}))

    def shapes(self, names: tuple[str, ...]) -> dict[str, Array]:
        """For each common source with one of these names, by its identity: how far one u of it moves each point."""
        if names not in self._shapes:
            self._shapes[names] = {
                identity: jacobian(layers, self.vector.shape) @ np.ones(1)
                for identity, layers in self.vector._dependence.items()
                if layers[0].source.name in names and layers[0].source.structure == "common"
            }
        return self._shapes[names]

    def spread_of_sums(self, weights: Array, points: slice) -> Spread:
        """Of `vector[points] @ row` for each row of `weights`. A NaN of the vector counts as zero."""
        if (key := (points.start, points.stop)) not in self._sources:
            self._sources[key] = _sources_of(self.vector[points])
        weights = np.ascontiguousarray(weights)
        squares = weights * weights
        return sum((own.spread(weights, squares) for own in self._sources[key]), Spread(np.zeros(len(weights))))


def _sources_of(vector: Uncertain) -> list["_Sensitivities"]:
    from scipy.sparse import csr_array

    sources = []
    for layers in vector._dependence.values():
        source = layers[0].source
        by_error = csr_array(sum(csr_array(layer.jacobian(vector.shape).T) for layer in layers))
        by_error.data = np.nan_to_num(by_error.data)
        errors = np.flatnonzero(np.diff(by_error.indptr))
        dof = np.broadcast_to(source.dof, source.size)[errors] if source.structure == "independent" else source.dof
        sources.append(_Sensitivities(by_error[errors], dof))
    return sources


class _Sensitivities:
    """`jacobian` has a row for each error. Most sources have one error, or errors that each move one point.

    Unlike BLAS, `einsum` gives a row the same bits whatever rows are beside it.
    """

    def __init__(self, jacobian: Matrix, dof: Array) -> None:
        self._jacobian, self._dof = jacobian, dof if np.isfinite(dof).any() else np.asarray(np.inf)
        self._shape = jacobian.toarray()[0] if jacobian.shape[0] == 1 and not self._dof.ndim else None
        self._pointwise: tuple[Array, Array] | None = None
        if jacobian.nnz == jacobian.shape[0]:
            terms = jacobian.data**2, jacobian.data**4 / self._dof
            variances, weighted = (np.bincount(jacobian.indices, own, jacobian.shape[1]).astype(float) for own in terms)
            self._pointwise = variances, weighted

    def spread(self, weights: Array, squares: Array) -> Spread:
        """Of each sum. `squares` are those of the weights."""
        if self._shape is not None:
            variance = np.einsum("ij,j->i", weights, self._shape) ** 2
            return Spread(variance, 0.0, variance**2 / self._dof)
        if self._pointwise:
            variances, weighted = self._pointwise
        else:
            squares = np.square((self._jacobian @ weights.T).T, order="C")
            variances = np.ones(squares.shape[1])
            weighted = variances / self._dof
        variance = np.einsum("ij,j->i", squares, variances)
        if not self._dof.ndim:
            return Spread(variance, 0.0, variance**2 / self._dof)
        return Spread(variance, 0.0, np.einsum("ij,ij,j->i", squares, squares, weighted))
