"""Input quantities: each call makes an uncertain array with a source of error of its own.

Sources made with the same `key` are the same error, in this process or any other.
"""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from tracecal.array_types import Array
from tracecal.uncertainty.arrays import Uncertain, plain
from tracecal.uncertainty.covariance import decompose
from tracecal.uncertainty.layers import Mixtures, input_layer
from tracecal.uncertainty.sources import Distribution, Source, Structure, new_identity

UNNAMED = "unnamed"
DISTRIBUTIONS = get_args(Distribution)


def common(
    value: ArrayLike,
    u: ArrayLike,
    name: str = UNNAMED,
    *,
    dof: float = np.inf,
    distribution: Distribution = "normal",
    key: str | None = None,
) -> Uncertain:
    """One error moves all points, each by its own standard uncertainty `u`.

    `u` is in the unit of `value`.

    >>> common([0.02, 0.08], [0.0001, 0.0004], "certificate").sum().u
    """
    value, u = _estimate_and_u(value, u, name)
    source = _source(name, key, "common", 1, distribution, _single_dof(dof, name))
    return Uncertain(value, [input_layer(source, value, u)])


def independent(
    value: ArrayLike,
    u: ArrayLike,
    name: str = UNNAMED,
    *,
    dof: ArrayLike = np.inf,
    distribution: Distribution = "normal",
    key: str | None = None,
) -> Uncertain:
    """Each point has an error of its own, and may have its own degrees of freedom.

    The standard uncertainty `u` is in the unit of `value`.

    >>> independent([201, 799], 1.5, "noise").sum().u
    """
    value, u = _estimate_and_u(value, u, name)
    dof = plain(dof).copy()
    if dof.ndim:
        # A point without a reading or without scatter has no use for degrees of freedom, and often has none.
        dof = np.broadcast_to(np.where((dof >= 1) | ((u > 0) & ~np.isnan(value)), dof, 1.0), value.shape).ravel()
    source = _source(name, key, "independent", value.size, distribution, dof)
    return Uncertain(value, [input_layer(source, value, u)])


def correlated(
    value: ArrayLike, covariance: ArrayLike, name: str = UNNAMED, *, dof: float = np.inf, key: str | None = None
) -> Uncertain:
    """A vector with a multivariate normal error. The rounding of a printed matrix is tolerated.

    `covariance` is in the square of the unit of `value`.

    >>> correlated([1.0, 2.0], [[0.01, 0.005], [0.005, 0.04]], "certificate").correlation()
    """
    value = plain(value).copy()
    u, root = decompose(plain(covariance))
    if value.shape != u.shape:
        raise ValueError(f"the covariance is {u.size} x {u.size}, but the values have the shape {value.shape}")
    source = _source(name, key, "correlated", u.size, "normal", _single_dof(dof, name))
    return Uncertain(value, [input_layer(source, value, u, Mixtures(root, source.dof))])


def type_a(readings: ArrayLike, name: str = UNNAMED, axis: int = 0) -> Uncertain:
    """The mean of the repeats along `axis`, with s/sqrt(n) and n - 1 degrees of freedom at each point (GUM 4.2).

    It is in the unit of the readings.

    >>> type_a([201, 199, 200], "repeatability").expanded_u
    """
    mean, deviations = _mean_and_deviations(readings, name, axis)
    return independent(mean, np.linalg.norm(deviations, axis=-1), name, dof=deviations.shape[-1] - 1)


def simultaneous(readings: ArrayLike, name: str = UNNAMED, axis: int = 0) -> Uncertain:
    """Like `type_a`, for quantities that were read together, so that their means are correlated (GUM 5.2.3, H.2).

    Each mean is in the unit of its readings.

    >>> volts, amperes = simultaneous([[5.007, 4.994, 5.005], [0.01966, 0.01964, 0.01964]], "readings", axis=1)
    """
    mean, deviations = _mean_and_deviations(readings, name, axis)
    return estimated_together(mean, deviations, name, dof=deviations.shape[-1] - 1)


def estimated_together(value: Array, factor: Array, name: str, *, dof: float) -> Uncertain:
    """Values whose covariance, `factor @ factor.T`, comes from one set of readings."""
    u = np.asarray(np.linalg.norm(factor, axis=-1))
    unit = np.divide(factor, u[..., None], out=np.zeros(factor.shape), where=u[..., None] > 0)
    source = _source(name, None, "correlated", factor.shape[-1], "normal", plain(dof))
    return Uncertain(value, [input_layer(source, value, u, Mixtures(unit.reshape(-1, source.size), source.dof))])


@np.errstate(invalid="ignore")
def _mean_and_deviations(readings: ArrayLike, name: str, axis: int) -> tuple[Array, Array]:
    """The deviations lie along the last axis, scaled so that their length is s/sqrt(n)."""
    repeats = np.moveaxis(np.atleast_1d(plain(readings)), axis, -1)
    count = repeats.shape[-1]
    if count < 2:
        raise ValueError(f"{name}: a Type A evaluation needs at least 2 readings, not {count}")
    # Counted from the first reading, repeats that agree give s = 0 exactly.
    offsets = repeats - repeats[..., :1]
    mean_offset = offsets.mean(axis=-1, keepdims=True)
    return np.asarray(repeats[..., 0] + mean_offset[..., 0]), (offsets - mean_offset) / np.sqrt(count * (count - 1))


def _estimate_and_u(value: ArrayLike, u: ArrayLike, name: str) -> tuple[Array, Array]:
    value, u = plain(value).copy(), plain(u).copy()
    if np.count_nonzero(u < 0):
        raise ValueError(f"{name}: a standard uncertainty cannot be negative, but one is {np.nanmin(u):g}")
    if u.shape in (value.shape, ()):
        return value, u
    try:
        return np.broadcast_to(value, np.broadcast_shapes(value.shape, u.shape)), u
    except ValueError:
        raise ValueError(f"{name}: the values have the shape {value.shape}, but u has {u.shape}") from None


def _single_dof(dof: float, name: str) -> Array:
    single = plain(dof).copy()
    if single.ndim:
        raise ValueError(f"{name}: only independent errors can differ in their degrees of freedom; give one number")
    return single


def _source(
    name: str, key: str | None, structure: Structure, size: int, distribution: Distribution, dof: Array
) -> Source:
    if not isinstance(name, str) or not isinstance(key, str | None):
        raise TypeError(f"a source's name and key are strings, not {name!r} and {key!r}")
    if distribution not in DISTRIBUTIONS:
        raise ValueError(f"{name}: unknown distribution {distribution!r}; use {', '.join(DISTRIBUTIONS)}")
    if not (dof.min(initial=1) if dof.ndim else dof.item()) >= 1:
        raise ValueError(f"{name}: the degrees of freedom must be at least 1, not {dof.min():g}")
    if distribution == "t" and np.isinf(dof).any():
        raise ValueError(f"{name}: a t distribution needs its degrees of freedom; give dof")
    return Source(name, new_identity() if key is None else key, key is not None, structure, size, distribution, dof)
