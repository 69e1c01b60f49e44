"""The uncertainty budget: what each named source contributes to each point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracecal.array_types import Array
from tracecal.uncertainty.coverage import effective_dof, sum_of_squares
from tracecal.uncertainty.layers import Layer
from tracecal.uncertainty.sources import Shape
from tracecal.uncertainty.superposition import Dependence, contribution_and_dof, sole_input


@dataclass(frozen=True, eq=False)
class Component:
    """One line of a budget. The numbers have the result's shape.

    Where a point depends on several inputs of this name, as a sum does, `estimate` and `sensitivity` are NaN and `u`
    is the contribution.
    """

    name: str
    estimate: Array
    u: Array
    distribution: str
    """`mixed` if sources of this name differ in it."""
    sensitivity: Array
    contribution: Array
    """The size of sensitivity * u, in the result's unit."""
    dof: Array


def components(dependence: Dependence, shape: Shape) -> dict[str, Component]:
    by_name: dict[str, list[Sequence[Layer]]] = {}
    for layers in dependence.values():
        by_name.setdefault(layers[0].source.name, []).append(layers)
    return {name: _component(name, sources, shape) for name, sources in by_name.items()}


def _component(name: str, sources: list[Sequence[Layer]], shape: Shape) -> Component:
    parts = [contribution_and_dof(layers) for layers in sources]
    contribution = np.asarray(np.sqrt(sum_of_squares((size for size, _ in parts), shape)))
    dof = parts[0][1] if len(parts) == 1 else _combined_dof(sources, parts, contribution)
    sole = sole_input([layer for layers in sources for layer in layers])
    several = np.isnan(sole.estimate)
    distribution, *others = {layers[0].source.distribution for layers in sources}

    def pointwise(values: Array) -> Array:
        return np.broadcast_to(values, shape)[()]

    return Component(
        name=name,
        estimate=pointwise(sole.estimate),
        u=pointwise(np.where(several | np.isnan(contribution), contribution, sole.u)),
        distribution="mixed" if others else distribution,
        sensitivity=pointwise(np.where(several, np.nan, sole.sensitivity)),
        contribution=pointwise(contribution),
        dof=pointwise(dof),
    )


def _combined_dof(sources: list[Sequence[Layer]], parts: list[tuple[Array, Array]], contribution: Array) -> Array:
    """Readings that agree exactly contribute nothing, but their line still shows how many they were."""
    fewest = np.full(contribution.shape, np.inf)
    for layers, (_, dof) in zip(sources, parts, strict=True):
        np.minimum(fewest, dof, out=fewest, where=layers[0].sensitivity != 0)
    return np.where(contribution == 0, fewest, effective_dof(parts, contribution))
