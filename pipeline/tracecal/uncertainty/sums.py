"""Very many weighted sums of one uncertain vector, where only each sum's own uncertainty is wanted."""

import numpy as np

from tracecal.array_types import Array
from tracecal.uncertainty.arrays import Uncertain
from tracecal.uncertainty.inputs import independent
from tracecal.uncertainty.sources import Matrix


class WeightedSums:
    """`weights @ vector` without the correlation between the sums, and so several times faster.

    A NaN of the vector counts as zero. Unlike BLAS, `einsum` gives a row the same bits whatever rows are beside it.
    """

    def __init__(self, vector: Uncertain) -> None:
        from scipy.sparse import csr_array

        self._value, self._sources = np.nan_to_num(vector.value), []
        for layers in vector._dependence.values():
            source = layers[0].source
            jacobian = csr_array(sum(csr_array(layer.jacobian(vector.shape).T) for layer in layers))
            jacobian.data = np.nan_to_num(jacobian.data)
            errors = np.flatnonzero(np.diff(jacobian.indptr))
            dof = np.broadcast_to(source.dof, source.size)[errors] if source.structure == "independent" else source.dof
            self._sources.append((source.name, _Source(jacobian[errors], dof)))

    def __call__(self, weights: Array) -> Uncertain:
        """One sum for each row of `weights`."""
        weights = np.ascontiguousarray(weights)
        squares, parts = weights * weights, []
        for name, source in self._sources:
            variance, dof = source.variance_and_dof(weights, squares)
            parts += independent(0.0, np.sqrt(variance), name, dof=dof)._layers
        return Uncertain(np.einsum("ij,j->i", weights, self._value), parts)


class _Source:
    """`jacobian` has a row for each error. Most sources have one error, or errors that each move one point."""

    def __init__(self, jacobian: Matrix, dof: Array) -> None:
        self._jacobian, self._dof = jacobian, dof if np.isfinite(dof).any() else np.asarray(np.inf)
        self._shape = jacobian.toarray()[0] if jacobian.shape[0] == 1 and not self._dof.ndim else None
        self._variances: Array | None = None
        if jacobian.nnz == jacobian.shape[0]:
            points, count = jacobian.indices, jacobian.shape[1]
            self._variances = np.bincount(points, jacobian.data**2, count).astype(float)
            self._doubts = np.bincount(points, jacobian.data**4 / self._dof, count).astype(float)

    def variance_and_dof(self, weights: Array, squares: Array) -> tuple[Array, Array]:
        """Of each sum. `squares` are those of the weights."""
        if self._shape is not None:
            return np.einsum("ij,j->i", weights, self._shape) ** 2, self._dof
        if self._variances is not None:
            variances, doubts = self._variances, self._doubts
        else:
            squares = np.square((self._jacobian @ weights.T).T, order="C")
            variances = np.ones(squares.shape[1])
            doubts = variances / self._dof
        variance = np.einsum("ij,j->i", squares, variances)
        if not self._dof.ndim:
            return variance, self._dof
        with np.errstate(all="ignore"):
            return variance, np.fmin(variance**2 / np.einsum("ij,ij,j->i", squares, squares, doubts), np.inf).clip(1)
