"""Very many weighted sums of one uncertain vector, where only each sum's own uncertainty is wanted."""

import numpy as np

from tracecal.uncertainty.arrays import Uncertain, exact
from tracecal.uncertainty.inputs import independent
from tracecal.uncertainty.sources import Array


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
            self._sources.append((source, jacobian[errors], dof))

    def __call__(self, weights: Array) -> Uncertain:
        """One sum for each row of `weights`."""
        weights = np.ascontiguousarray(weights)
        sums, columns = exact(np.einsum("ij,j->i", weights, self._value)), np.ascontiguousarray(weights.T)
        for source, jacobian, dof in self._sources:
            squares = np.square((jacobian @ columns).T, order="C")
            variance = np.einsum("ij->i", squares)
            if dof.ndim:
                with np.errstate(all="ignore"):
                    dof = np.fmin(variance**2 / np.einsum("ij,ij,j->i", squares, squares, 1 / dof), np.inf).clip(1)
            sums = sums + independent(0.0, np.sqrt(variance), source.name, dof=dof)
        return sums
