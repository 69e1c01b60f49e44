"""Running a model on random draws of its inputs."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.uncertainty.arrays import Uncertain, plain
from tracecal.uncertainty.distributions import draw_errors
from tracecal.uncertainty.sources import Array, Shape, Source

NUMBERS_AT_ONCE = 2**17
"""Arrays of this size stay in the processor's cache, and are long enough for threads to work side by side."""
TRIAL_DRAWS = 7


class Sampler:
    """A model whose inputs are drawn through their sources, so that inputs which share one vary together."""

    def __init__(self, model: Callable[..., Any], inputs: Sequence[Any]) -> None:
        self._model, self._inputs = model, tuple(inputs)
        quantities: list[Uncertain] = []
        _substitute(self._inputs, quantities.append)
        self._sources: dict[str, Source] = {}
        for layer in (layer for quantity in quantities for layer in quantity._layers):
            layer.source.require_correlations()
            self._sources.setdefault(layer.source.identity, layer.source).require_same(layer.source)
        self._prepared = [_Input(quantity) for quantity in quantities]
        self.shape: Shape = self._call(lambda quantity: quantity._value.copy()[()]).shape
        self._ndim = max([len(self.shape), *(quantity.ndim for quantity in quantities)])
        sizes = [each.size for each in quantities] + [each.size for each in self._sources.values()]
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
        errors = {identity: draw_errors(source, generator, count) for identity, source in self._sources.items()}
        return {id(each.quantity): each.values(errors, count) for each in self._prepared}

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


class _Input:
    """An uncertain array, prepared for many draws."""

    def __init__(self, quantity: Uncertain) -> None:
        self.quantity = quantity
        self._is_zero = not quantity._value.any()
        self._terms = [
            (layer, layer.contribution, np.array_equal(layer.rows.ravel(), np.arange(layer.row_count)))
            for layer in quantity._layers
        ]

    def values(self, errors: dict[str, NDArray[Any]], count: int) -> Array:
        values = np.empty((count, *self.quantity.shape))
        terms = self._unit_errors_and_sizes(errors, count)
        np.multiply(*next(terms, (0.0, 0.0)), out=values)
        for unit, size in terms:
            values += unit * size
        if not self._is_zero:
            values += self.quantity._value
        return values

    def _unit_errors_and_sizes(self, errors: dict[str, NDArray[Any]], count: int) -> Iterator[tuple[Any, Any]]:
        for layer, contribution, takes_all_in_order in self._terms:
            unit = errors[layer.source.identity]
            if layer.mixtures:
                unit = unit @ layer.mixtures.matrix.T
            chosen = unit if takes_all_in_order else unit[:, layer.rows]
            shape = (count, *(1,) * (self.quantity.ndim - layer.rows.ndim), *layer.rows.shape)
            yield chosen.reshape(shape).astype(float, copy=False), contribution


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
