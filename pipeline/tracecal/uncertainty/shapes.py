"""How a common error is spread over the points, with its sign, which a budget does not keep."""

from collections.abc import Collection

import numpy as np

from tracecal.array_types import Array
from tracecal.uncertainty.arrays import Uncertain


def common_shapes(x: Uncertain, names: Collection[str]) -> dict[str, Array]:
    """For each common source with one of these names, by its identity: how far one u of it moves each point."""
    return {
        identity: np.reshape(sum(layer.jacobian(x.shape) @ np.ones(1) for layer in layers), x.shape)
        for identity, layers in x._dependence.items()
        if layers[0].source.name in names and layers[0].source.structure == "common"
    }
