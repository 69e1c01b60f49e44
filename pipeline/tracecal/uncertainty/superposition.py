"""Adding the layers of one source, so that an error that enters twice is counted once."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.uncertainty.layers import Layer, layer_from
from tracecal.uncertainty.sources import Matrix, Shape

Dependence: TypeAlias = dict[str, tuple[Layer, ...]]
"""The layers of each source by its identity, in the order of first use."""

MOST_ENTRIES = 2**21
"""A larger Jacobian, such as that of x / x.sum(), is left as separate layers and only ever built in blocks."""
MOST_LAYERS = 8


def superpose(layers: Iterable[Layer]) -> Dependence:
    dependence: Dependence = {}
    for layer in layers:
        earlier = dependence.get(layer.source.identity)
        dependence[layer.source.identity] = _include(earlier, layer) if earlier else (layer,)
    return dependence


@np.errstate(all="ignore")
def _include(earlier: tuple[Layer, ...], layer: Layer) -> tuple[Layer, ...]:
    earlier[0].source.require_same(layer.source)
    for place, other in enumerate(earlier):
        if (merged := _add_aligned(other, layer)) is not None:
            return (*earlier[:place], merged, *earlier[place + 1 :])
    layers = (*earlier, layer)
    layer.source.require_correlations()
    shape = _shape_of(layers)
    if math.prod(shape) * _width_of(layers) > MOST_ENTRIES and len(layers) <= MOST_LAYERS:
        return layers
    return (_add_mixing(layers, shape),)


def _add_aligned(a: Layer, b: Layer) -> Layer | None:
    """The sum, if no point depends on two different unit errors."""
    if a.mixtures is not b.mixtures:
        return None
    if a.rows is b.rows and a.u is b.u and a.estimate is b.estimate:
        return a.with_sensitivity(a.sensitivity + b.sensitivity)
    rows = a.rows
    if not np.all(a.rows == b.rows):
        if np.any((a.rows != b.rows) & (a.sensitivity != 0) & (b.sensitivity != 0)):
            return None
        rows = np.where(_takes_over(a, b), b.rows, a.rows)
    return _labelled(replace(a, rows=rows), a.contribution + b.contribution, sole_input((a, b)))


def _add_mixing(layers: Sequence[Layer], shape: Shape) -> Layer:
    sole = sole_input(layers)
    # A point with one input keeps that input's signed sensitivity, so its mixture must not hold the sign as well.
    sign = np.where(~np.isnan(sole.estimate) & (sole.sensitivity < 0), -1.0, 1.0)
    mixed = layer_from(layers[0].source, jacobian([layer.scaled(sign) for layer in layers], shape), shape)
    return _labelled(mixed, mixed.sensitivity, sole)


def _labelled(layer: Layer, contribution: Array, sole: Layer) -> Layer:
    several = np.isnan(sole.estimate)
    sensitivity, u = np.where(several, contribution, sole.sensitivity), np.where(several, 1.0, sole.u)
    return replace(layer, sensitivity=sensitivity, u=u, estimate=sole.estimate)


def sole_input(layers: Sequence[Layer]) -> Layer:
    """For the budget: the estimate, u and sensitivity of each point's input. The estimate is NaN if it has several."""
    sole = layers[0]
    for layer in layers[1:]:
        # Once a point's input has come from a later layer, its row may be one of other mixtures.
        comparable = all(
            other.source.identity == layer.source.identity and other.mixtures is layer.mixtures for other in layers
        )
        same = comparable & (sole.rows == layer.rows) & (sole.u == layer.u) & (sole.estimate == layer.estimate)
        several = (sole.sensitivity != 0) & (layer.sensitivity != 0) & ~same
        taken = _takes_over(sole, layer)
        sole = replace(
            sole,
            sensitivity=np.where(several, np.nan, sole.sensitivity + layer.sensitivity),
            u=np.where(taken, layer.u, sole.u),
            estimate=np.where(several, np.nan, np.where(taken, layer.estimate, sole.estimate)),
            rows=np.where(taken, layer.rows, sole.rows),
        )
    return sole


def _takes_over(a: Layer, b: Layer) -> NDArray[np.bool_]:
    return (a.sensitivity == 0) & ((b.sensitivity != 0) | np.isnan(a.estimate))


def jacobian(layers: Sequence[Layer], shape: Shape, points: slice = slice(None)) -> Matrix:
    return reduce(add, (layer.jacobian(shape, points) for layer in layers))


def contribution_and_dof(layers: Sequence[Layer]) -> tuple[Array, Array]:
    """What one source adds to each point. The contribution's sign has no meaning."""
    if len(layers) == 1:
        return layers[0].contribution, layers[0].dof
    shape = _shape_of(layers)
    size, step = math.prod(shape), math.ceil(MOST_ENTRIES / _width_of(layers))
    contribution, dof = np.empty(size), np.empty(size)
    for start in range(0, size, step):
        points = slice(start, start + step)
        block = layer_from(layers[0].source, jacobian(layers, shape, points), contribution[points].shape)
        contribution[points], dof[points] = block.sensitivity, block.dof
    return contribution.reshape(shape), dof.reshape(shape)


def _shape_of(layers: Sequence[Layer]) -> Shape:
    return np.broadcast_shapes(*(layer.shape for layer in layers))


def _width_of(layers: Sequence[Layer]) -> float:
    return min(sum(layer.width for layer in layers), layers[0].source.size)
