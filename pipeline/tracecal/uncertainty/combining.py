"""Weighted sums of the scans of batches, in which an error shrinks only as far as the scans do not share it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tracecal.array_types import Array, Indices
from tracecal.uncertainty.batch import EVERYWHERE, OWN, Batch, Error, Labels
from tracecal.uncertainty.sources import Matrix

Term = tuple[Batch, Indices, Array]
"""A batch, and for each of its scans the sum that it goes into and its weight there."""
OPEN_OWNERS = 32
"""A running total keeps so many of the latest darks and the like apart, since later scans may share them."""


@np.errstate(all="ignore")
def combined(terms: Sequence[Term], count: int) -> Batch:
    """A batch with a row for each of `count` sums. The batches have the same points and the same shared vector.

    Where a sum has several owners of one error, it gets one new error of their combined size. That keeps its u, its
    dof and the covariance between its points, but not its correlation with each of those owners.
    """
    matrices = [summing(rows, weights, count) for _, rows, weights in terms]
    batches = [batch for batch, _, _ in terms]
    alike: dict[tuple[object, ...], list[tuple[Error, Array, Indices, Array]]] = {}
    for batch, rows, weights in terms:
        for error, size in batch.sizes():
            alike.setdefault(error.identity, []).append((error, size, rows, weights))
    values: Any = sum(matrix @ batch.values for matrix, batch in zip(matrices, batches, strict=True))
    errors = tuple(_combined(alike[identity], count) for identity in sorted(alike))
    if (shared := batches[0].shared) is None:
        return Batch(values, errors)
    before: Any = sum(matrix @ batch.before for matrix, batch in zip(matrices, batches, strict=True))
    return Batch(values, errors, shared=shared, before=before)


def summing(rows: Indices, weights: Array, count: int) -> Matrix:
    """The sparse matrix that adds each scan, times its weight, to one of `count` rows."""
    from scipy.sparse import csc_array

    return csc_array((weights, rows, np.arange(len(rows) + 1)), (count, len(rows)))


def _combined(parts: list[tuple[Error, Array, Indices, Array]], count: int) -> Error:
    first = parts[0][0]
    labels = np.concatenate([np.broadcast_to(error.labels, len(rows)) for error, _, rows, _ in parts])
    names, codes = np.unique(labels, return_inverse=True)
    pairs, places = np.unique(np.concatenate([part[2] for part in parts]) * len(names) + codes, return_inverse=True)
    rows, owners = np.divmod(pairs, len(names))

    # First the scans that share an owner are added with their signs, and then the owners in quadrature.
    size, dof, start = np.zeros((1, 1)), np.full((len(pairs), 1), np.inf), 0
    for error, own_size, _, weights in parts:
        own, start = places[start : start + len(weights)], start + len(weights)
        added = summing(own, weights, len(pairs)) @ np.broadcast_to(own_size, (len(own), own_size.shape[1]))
        size = added if size.size == 1 and not size.any() else size + added
        if np.isfinite(error.dof).any():
            own_dof = np.full((len(pairs), np.atleast_2d(error.dof).shape[1]), np.inf)
            own_dof[own] = error.dof
            dof = np.minimum(dof, own_dof)
    adding, several = summing(rows, np.ones(len(rows)), count), np.bincount(rows, minlength=count) > 1
    lowest, highest = (np.searchsorted(rows, np.arange(count), side) for side in ("left", "right"))
    ends = [names[owners[place.clip(0, len(rows) - 1)]] for place in (lowest, highest - 1)]
    new_dof, total = dof[lowest.clip(0, len(rows) - 1)], adding @ size
    if several.any():
        squares = size**2
        variance = adding @ squares
        total = np.where(several[:, None], np.copysign(np.sqrt(variance), total), total)
        if np.isfinite(dof).any():
            squares = np.nansum(squares, axis=1, keepdims=True) if first.common else squares
            effective = np.fmin((adding @ squares) ** 2 / (adding @ (squares**2 / dof)), np.inf).clip(1)
            new_dof = np.where(several[:, None], effective, new_dof)
    new_labels = np.where(several, _joined(ends[0], ends[1], highest - lowest), ends[0])
    kept_dof = new_dof if np.isfinite(new_dof).any() else np.inf
    return replace(first, size=total, dof=kept_dof, relative=False, labels=new_labels)


def _joined(first: Labels, last: Labels, count: Indices) -> list[str]:
    return [f"{a[:24]}+{n}+{b[-24:]}" for a, b, n in zip(first, last, count, strict=True)]


class Total:
    """A weighted sum of any number of scans, in memory that does not grow with them. Add them in the order of time."""

    def __init__(self) -> None:
        self._held: Batch | None = None

    def add(self, batch: Batch, weights: Array) -> None:
        parts = [(self._held, np.ones(len(self._held.values)))] if self._held else []
        parts.append((batch, weights))
        owners = [_owners(part) for part, _ in parts]
        latest_first = dict.fromkeys(owner for own in owners[::-1] for owner in own[::-1])
        count = min(len(latest_first), OPEN_OWNERS)
        rows = {owner: max(0, count - 1 - age) for age, owner in enumerate(latest_first)}
        terms = [(b, np.array([rows[owner] for owner in own]), w) for (b, w), own in zip(parts, owners, strict=True)]
        self._held = combined(terms, count)

    def result(self) -> Batch:
        assert self._held
        count = len(self._held.values)
        return combined([(self._held, np.zeros(count, np.intp), np.ones(count))], 1)


def _owners(batch: Batch) -> list[frozenset[str]]:
    count = len(batch.values)
    labels = [np.broadcast_to(e.labels, count).tolist() for e in batch.errors if e.owner not in (OWN, EVERYWHERE)]
    return list(map(frozenset, zip(*labels, strict=True))) if labels else [frozenset()] * count
