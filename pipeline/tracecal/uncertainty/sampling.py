"""Running a model on random draws of its inputs."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.uncertainty.arrays import Uncertain, plain
from tracecal.uncertainty.distributions import draw_errors
from tracecal.uncertainty.layers import Layer
from tracecal.uncertainty.sources import Shape

NUMBERS_AT_ONCE = 2**17
"""Enough for threads to spend their time in NumPy, side by side, and few enough to keep each thread's memory small."""
TRIAL_DRAWS = 7


class Sampler:
    """A model whose inputs are drawn through their sources, so that inputs which share one vary together."""

    def __init__(self, model: Callable[..., Any], inputs: Sequence[Any]) -> None:
        self._model, self._inputs = model, tuple(inputs)
        quantities: list[Uncertain] = []
        _substitute(self._inputs, quantities.append)
        by_source: dict[str, list[Layer]] = {}
        for layer in (layer for quantity in quantities for layer in quantity._layers):
            by_source.setdefault(layer.source.identity, []).append(layer)
        needed = {identity: _needed_errors(layers) for identity, layers in by_source.items()}
        self._sources = [(layers[0].source, needed[identity]) for identity, layers in by_source.items()]
        self._quantities = {id(quantity): _Drawn(quantity, needed) for quantity in quantities}
        self.shape: Shape = self._call(lambda quantity: quantity._value.copy()[()]).shape
        self._ndim = max([len(self.shape), *(quantity.ndim for quantity in quantities)])
        sizes = [quantity.size for quantity in quantities] + [len(errors) for errors in needed.values()]
        self.draws_at_once = max(NUMBERS_AT_ONCE // max(1, math.prod(self.shape), *sizes), 1)
        self._broadcasts = self._takes_many_draws()

    def run(self, generator: "np.random.Generator", count: int) -> Array:
        """The flattened result of each of `count` draws."""
        drawn = self._draw(generator, count)
        return self._all_at_once(drawn, count) if self._broadcasts else self._one_by_one(drawn, count)

    def _takes_many_draws(self) -> bool:
        """Whether a leading axis of draws gives the same results. It does not in a model that sums or indexes."""
        drawn = self._draw(np.random.default_rng(0), TRIAL_DRAWS)
        expected = self._one_by_one(drawn, TRIAL_DRAWS)
        try:
            found = self._all_at_once(drawn, TRIAL_DRAWS)
        except Exception:  # Whatever it was, the extra axis caused it: the same draws have just run one by one.
            return False
        tolerance = 1e-9 * np.nan_to_num(np.ptp(expected, axis=0), posinf=0)
        return bool(np.isclose(found, expected, rtol=1e-14, atol=tolerance, equal_nan=True).all())

    def _draw(self, generator: "np.random.Generator", count: int) -> dict[int, Array]:
        errors = {source.identity: draw_errors(source, needed, generator, count) for source, needed in self._sources}
        return {key: quantity.values(errors, count) for key, quantity in self._quantities.items()}

    def _all_at_once(self, drawn: dict[int, Array], count: int) -> Array:
        def aligned(quantity: Uncertain) -> Array:
            return drawn[id(quantity)].reshape(count, *(1,) * (self._ndim - quantity.ndim), *quantity.shape)

        return self._call(aligned).reshape(count, math.prod(self.shape))

    def _one_by_one(self, drawn: dict[int, Array], count: int) -> Array:
        def result(draw: int) -> Array:
            return self._call(lambda quantity: drawn[id(quantity)][draw].copy())

        return np.array([result(draw) for draw in range(count)]).reshape(count, math.prod(self.shape))

    def _call(self, values_of: Callable[[Uncertain], Any]) -> Array:
        result = self._model(*_substitute(self._inputs, values_of))
        if not isinstance(result, Uncertain):
            return plain(result)
        if result._layers:
            raise TypeError("the model uses an uncertain quantity that is not among its inputs, and so is not drawn")
        return result._value


class _Term:
    """A layer, cut down to the errors that are drawn: `needed`, of those of its source."""

    def __init__(self, layer: Layer, needed: NDArray[np.intp], ndim: int) -> None:
        self._identity, self.contribution = layer.source.identity, layer.contribution
        self._shape = (1,) * (ndim - layer.rows.ndim) + layer.rows.shape
        rows = np.unique(layer.rows) if layer.mixtures else needed
        self._mixing = layer.mixtures.matrix[rows][:, needed].T if layer.mixtures else None
        columns = np.searchsorted(rows, layer.rows.ravel())
        self._columns = slice(None) if np.array_equal(columns, np.arange(len(rows))) else columns

    def unit_errors(self, errors: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
        unit = errors[self._identity] if self._mixing is None else errors[self._identity] @ self._mixing
        return unit[:, self._columns].reshape(len(unit), *self._shape)


class _Drawn:
    """An input, as its value and a term for each of its sources."""

    def __init__(self, quantity: Uncertain, needed: Mapping[str, NDArray[np.intp]]) -> None:
        self._value, self._is_zero = quantity._value, not quantity._value.any()
        self._terms = [_Term(layer, needed[layer.source.identity], quantity.ndim) for layer in quantity._layers]

    def values(self, errors: Mapping[str, NDArray[Any]], count: int) -> Array:
        values = np.empty((count, *self._value.shape))
        if not self._terms:
            values[:] = self._value
            return values
        first, *others = self._terms
        np.multiply(first.unit_errors(errors), first.contribution, out=values)
        for term in others:
            values += term.unit_errors(errors) * term.contribution
        if not self._is_zero:
            values += self._value
        return values


def _needed_errors(layers: Sequence[Layer]) -> NDArray[np.intp]:
    """Those of one source's errors that reach any point. A few points of a long spectrum need only a few."""
    needed = np.zeros(layers[0].source.size, bool)
    for layer in layers:
        layer.source.require_correlations()
        layer.source.require_same(layers[0].source)
        if layer.mixtures:
            needed |= abs(layer.mixtures.matrix[np.unique(layer.rows)]).sum(axis=0) > 0
        else:
            needed[layer.rows] = True
    return np.flatnonzero(needed)


def _substitute(item: Any, values_of: Callable[[Uncertain], Any]) -> Any:
    """`item` with each uncertain array in it replaced, however deep in dataclasses, lists, tuples and dictionaries."""
    if isinstance(item, Uncertain):
        return values_of(item)
    if isinstance(item, list | tuple):
        members = [_substitute(member, values_of) for member in item]
        return getattr(item, "_make", type(item))(members)
    if isinstance(item, dict):
        return {name: _substitute(member, values_of) for name, member in item.items()}
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        # Built field by field: `replace` would run validation on the draws, and a copy would keep cached properties.
        twin = object.__new__(type(item))
        for field in dataclasses.fields(item):
            object.__setattr__(twin, field.name, _substitute(getattr(item, field.name), values_of))
        return twin
    return item
