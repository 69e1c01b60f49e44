"""Joining uncertain arrays end to end."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.uncertainty.arrays import Operand, Uncertain, as_uncertain
from tracecal.uncertainty.layers import Layer
from tracecal.uncertainty.sources import Shape

ABSENT = {"sensitivity": 0.0, "u": 1.0, "estimate": np.nan, "rows": 0}
"""A layer's fields in a part that does not depend on its source."""


def concatenate(arrays: Iterable[Operand], axis: int | None = 0) -> Uncertain:
    parts = [as_uncertain(array) for array in arrays]
    if axis is None:
        parts, axis = [part.ravel() for part in parts], 0
    value = np.concatenate([part._value for part in parts], axis)
    # Layers that draw on the same unit errors become one layer, however many the parts.
    groups: dict[tuple[str, int, int], dict[int, Layer]] = {}
    for place, part in enumerate(parts):
        seen: Counter[tuple[str, int]] = Counter()
        for layer in part._layers:
            errors = layer.source.identity, id(layer.mixtures)
            seen[errors] += 1
            groups.setdefault((*errors, seen[errors]), {})[place] = layer
    ends = np.cumsum([0, *(part.shape[axis] for part in parts)])
    places = [(slice(None),) * (axis % value.ndim) + (slice(*ends[i : i + 2]),) for i in range(len(parts))]
    return Uncertain(value, [_join(group, places, value.shape) for group in groups.values()])


def _join(layers: dict[int, Layer], places: Sequence[tuple[slice, ...]], shape: Shape) -> Layer:
    first, *others = layers.values()
    for other in others:
        first.source.require_same(other.source)

    def joined(field: str) -> NDArray[Any]:
        pieces = {place: getattr(layer, field) for place, layer in layers.items()}
        sample = getattr(first, field)
        may_extend = field in ("u", "rows") or len(pieces) == len(places)
        if may_extend and all(piece.ndim == 0 and piece == sample for piece in pieces.values()):
            return sample
        values = np.full(shape, ABSENT[field], sample.dtype)
        for place, piece in pieces.items():
            values[places[place]] = piece
        return values

    fields: dict[str, Any] = {field: joined(field) for field in ABSENT}
    return replace(first, **fields)


def stack(arrays: Iterable[Operand], axis: int = 0) -> Uncertain:
    parts = [as_uncertain(array)._rearranged(lambda values: np.expand_dims(values, axis)) for array in arrays]
    return concatenate(parts, axis)


def hstack(arrays: Iterable[Operand]) -> Uncertain:
    parts = [as_uncertain(array)._rearranged(np.atleast_1d) for array in arrays]
    return concatenate(parts, 0 if parts[0].ndim == 1 else 1)


def vstack(arrays: Iterable[Operand]) -> Uncertain:
    return concatenate(as_uncertain(array)._rearranged(np.atleast_2d) for array in arrays)
