"""Covariance matrices: built from sources on request, and taken apart into a source when given."""

import math

import numpy as np

from tracecal.array_types import Array
from tracecal.uncertainty.sources import Shape
from tracecal.uncertainty.superposition import Dependence, jacobian

ROUNDING = 0.02
"""How far a correlation coefficient may move when a printed matrix is made positive semi-definite."""
ASYMMETRY = 0.002


def covariance(first: Dependence, first_shape: Shape, second: Dependence, second_shape: Shape) -> Array:
    total = np.zeros((math.prod(first_shape), math.prod(second_shape)))
    for identity, layers in first.items():
        if others := second.get(identity):
            layers[0].source.require_same(others[0].source)
            product = jacobian(layers, first_shape) @ jacobian(others, second_shape).T
            total += product if isinstance(product, np.ndarray) else product.toarray()
    return total.reshape(first_shape + second_shape)


def decompose(matrix: Array) -> tuple[Array, Array]:
    """The standard uncertainties, and the square root of the correlation matrix with rows of length one.

    The symmetric root is unique, as eigenvectors are not, so a keyed source means the same on every machine.
    """
    u, correlation = _standardise(matrix)
    eigenvalues, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    # The root would magnify the solver's own rounding of a zero eigenvalue.
    eigenvalues[eigenvalues < len(u) * np.finfo(float).eps * eigenvalues[-1]] = 0
    root = (vectors * np.sqrt(eigenvalues)) @ vectors.T
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    if (moved := np.abs(root @ root.T - correlation)).max() > ROUNDING:
        raise ValueError(
            f"the covariance is not positive semi-definite: the correlation at {_worst(moved)} would have to "
            f"change by {moved.max():.2g}, which is more than rounding explains"
        )
    return u, root


def _standardise(matrix: Array) -> tuple[Array, Array]:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"the covariance is not square: its shape is {matrix.shape}")
    if (missing := ~np.isfinite(matrix)).any():
        raise ValueError(f"the covariance has no number at {_worst(missing * 1.0)}")
    variance = np.diag(matrix)
    if (variance < 0).any():
        raise ValueError(f"the covariance is not positive semi-definite: variance {variance.argmin() + 1} is negative")
    u = np.sqrt(variance)
    scale = np.outer(u, u)
    if (impossible := (scale == 0) & (matrix != 0)).any():
        raise ValueError(
            f"the covariance is not positive semi-definite: it is not zero at {_worst(impossible * 1.0)}, "
            "where a variance is"
        )
    correlation = np.divide(matrix, scale, out=np.eye(len(u)), where=scale > 0)
    if (asymmetry := np.abs(correlation - correlation.T)).max() > ASYMMETRY:
        raise ValueError(f"the covariance is not symmetric: see {_worst(asymmetry)}")
    return u, correlation


def _worst(fault: Array) -> str:
    row, column = np.unravel_index(fault.argmax(), fault.shape)
    return f"row {row + 1}, column {column + 1}"
