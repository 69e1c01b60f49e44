"""A plain matrix applied along the last axis, to values and to layers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tracecal.array_types import Array
from tracecal.uncertainty.layers import ONE, UNKNOWN, Layer, layer_from
from tracecal.uncertainty.sources import Matrix, Shape


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def map_values(matrix: Matrix, values: Array) -> Array:
    """`matrix @ v` for each v along the last axis. A point that is not finite spoils only the sums that weigh it."""
    finite = np.isfinite(values)
    if finite.all():
        return _product(matrix, values)
    spoilt = _product(abs(matrix), (~finite).astype(float)) > 0
    return np.where(spoilt, np.nan, _product(matrix, np.where(finite, values, 0.0)))


def _product(matrix: Matrix, values: Array) -> Array:
    vectors = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
    return (vectors @ matrix.T).reshape(*values.shape[:-1], matrix.shape[0])


def map_layer(matrix: Matrix, layer: Layer) -> Layer:
    def along_axis(values: Array) -> Array:
        return np.broadcast_to(values, (*values.shape[:-1], matrix.shape[1]))

    def is_constant(values: Any) -> bool:
        return values.shape[-1:] in ((), (1,))

    if not is_constant(layer.rows):
        return _mix(matrix, layer, (*layer.shape[:-1], matrix.shape[1]))
    if is_constant(layer.u) and is_constant(layer.estimate):
        return layer.with_sensitivity(map_values(matrix, along_axis(layer.sensitivity)))
    return replace(layer, sensitivity=map_values(matrix, along_axis(layer.contribution)), u=ONE, estimate=UNKNOWN)


def _mix(matrix: Matrix, layer: Layer, shape: Shape) -> Layer:
    """The general case, in which each result depends on several unit errors."""
    from scipy.sparse import csr_array

    count, length = math.prod(shape[:-1]), shape[-1]
    contribution = np.broadcast_to(layer.contribution, shape).reshape(count, length)
    rows = np.broadcast_to(layer.rows, shape).reshape(count, length)
    finite = np.isfinite(contribution)
    known = np.where(finite, contribution, 0.0)
    if count == 1 and not is_sparse(matrix) and layer.row_count <= 2 * length:
        weights = matrix @ csr_array((known[0], rows[0], np.arange(length + 1)), (length, layer.row_count))
    else:
        sparse = csr_array(matrix)
        starts = np.concatenate([[0], np.tile(np.diff(sparse.indptr), count).cumsum()])
        entries = (known[:, sparse.indices] * sparse.data).ravel(), rows[:, sparse.indices].ravel(), starts
        weights = csr_array(entries, (count * matrix.shape[0], layer.row_count))
    mixed = layer_from(layer.source, layer.expand(weights), (*shape[:-1], matrix.shape[0]))
    if finite.all():
        return mixed
    spoilt = np.isnan(map_values(matrix, contribution.reshape(shape)))
    return mixed.with_sensitivity(np.where(spoilt, np.nan, mixed.sensitivity))
