"""Learning a detector's noise, a + b x net counts, from the scans of a calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tracecal.array_types import Array, Mask
from tracecal.spectral.chain.detector import Noise

FEWEST_PIXELS = 32
BLOCKS = 8


@dataclass(frozen=True, eq=False)
class Variances:
    """The variance of each pixel at one integration time, as for a single exposure without smoothing."""

    seconds: float
    counts: Array
    variance: Array
    dof: int
    """Of each variance."""


def far_above(dof: float) -> float:
    """The ratio to the true variance that an estimate exceeds once in 100,000 times (Wilson and Hilferty)."""
    return float((1 - 2 / (9 * dof) + 4.3 * np.sqrt(2 / (9 * dof))) ** 3)


def fit_noise(observed: Sequence[Variances], dark_levels: Mapping[float, float]) -> Noise | None:
    """An `a` for each integration time and one `b`, by weighted least squares. None if they do not describe it.

    `dark_levels` has the typical reading in the dark, by integration time.
    """
    observed = [each for each in observed if np.isfinite(each.variance).sum() >= FEWEST_PIXELS]
    if not observed:
        return None
    times = sorted({each.seconds for each in observed})
    parts = [(each, np.isfinite(each.variance)) for each in observed]
    counts = np.concatenate([np.maximum(each.counts[known], 0.0) for each, known in parts])
    variance = np.concatenate([each.variance[known] for each, known in parts])
    part = np.concatenate([np.full(known.sum(), number) for number, (_, known) in enumerate(parts)])
    dof, limit = (np.array([of(each.dof) for each in observed])[part] for of in (float, far_above))
    design = np.column_stack([*(np.array([each.seconds == t for each in observed])[part] for t in times), counts])
    if not variance.any():
        return Noise(tuple(times), (0.0,) * len(times), per_count=0.0)

    model = np.median(variance[variance > 0]) * (0.1 + counts / (counts.mean() or 1.0))
    kept = np.ones(len(variance), bool)
    for turn in range(6):
        terms, terms_u = _solve(design, variance, kept * dof / 2 / model**2)
        model = np.maximum(design @ terms, 1e-6 * variance.mean())
        kept = variance < (limit if turn else 100) * model
    if not all(
        _describes((variance / model)[(part == number) & kept], each.dof) for number, each in enumerate(observed)
    ):
        return None
    total_dof = float(dof[kept].sum())
    floors, is_rough = np.maximum(terms, terms_u)[:-1], terms_u[:-1] > 0.2 * terms[:-1]
    levels = np.array([dark_levels[t] for t in times] if dark_levels.keys() >= set(times) else [])
    if len(levels) and not is_rough.all():
        # A long exposure has few dark pixels. Its dark current adds shot noise to what a better known one has.
        best = np.argmin(np.where(is_rough, np.inf, terms_u[:-1] / floors))
        grown = np.maximum(floors[best] + terms[-1] * (levels - levels[best]), floors[best] / 2)
        agrees = is_rough & (np.abs(grown - terms[:-1]) < 4 * terms_u[:-1])
        floors, is_rough = np.where(agrees, grown, floors), is_rough & ~agrees
    return Noise(
        seconds=tuple(times),
        without_light=tuple(floors.tolist()),
        dark_levels=tuple(levels.tolist()),
        per_count=float(terms[-1]) if counts.any() else None,
        dof=np.inf if total_dof >= 1000 else total_dof / 2,
        is_rough=bool(is_rough.any()),
    )


def _solve(design: Array, variance: Array, weights: Array) -> tuple[Array, Array]:
    """The terms, none of them negative, and their uncertainties."""
    free: Mask = np.abs(design).sum(axis=0) > 0
    terms, terms_u = np.zeros(len(free)), np.zeros(len(free))
    while free.any():
        columns = design[:, free] * np.sqrt(weights)[:, None]
        lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        covariance = np.linalg.pinv((columns / lengths).T @ (columns / lengths)) / np.outer(lengths, lengths)
        terms[:] = 0.0
        terms[free] = covariance @ (columns.T @ (variance * np.sqrt(weights)))
        terms_u[free] = np.sqrt(np.diag(covariance))
        if terms.min() >= 0:
            break
        free[terms.argmin()] = False
    return np.maximum(terms, 0.0), terms_u


def _describes(ratios: Array, dof: int) -> bool:
    """Whether the model holds along the whole array, as it does not for readings that are already calibrated."""
    if len(ratios) < BLOCKS:
        return False
    means = np.array([block.mean() for block in np.array_split(ratios, BLOCKS)])
    chance = 4 * np.sqrt(2 / (dof * len(ratios) / BLOCKS))
    return bool(np.all((means > 0.5 - chance) & (means < 2 + chance)))


def shot_noise(counts: Array, floors: Array, exposures: Array, times: float) -> float | None:
    """`b` from single scans at two integration times, whose ratio is noise alone: the pixels' pattern cancels in it.

    The rows are the short scan and the long one, with their net counts, their variances without light, and the
    exposures averaged in each. None if they fix it no better than to a quarter.
    """
    short, long = counts
    both = np.isfinite(short) & np.isfinite(long) & (long > 0)
    if both.sum() < 4 * FEWEST_PIXELS:
        return None
    bend = np.diff(np.where(both, short - long / times, np.nan), 2) ** 2 / 6
    shot = (short / exposures[0] + long / exposures[1] / times**2)[1:-1]
    known = np.isfinite(bend) & (shot > 0)
    bend, shot, floor = bend[known], shot[known], floors[0] + floors[1] / times**2
    per_count, weights = max(np.mean(bend - floor) / shot.mean(), 0.0), np.zeros(len(shot))
    for _ in range(4):
        model = floor + per_count * shot + 1e-300
        # Neighbouring second differences share points, which halves what they tell.
        weights = (bend < far_above(1) * model) / (4 * model**2)
        per_count = max(np.sum(weights * shot * (bend - floor)) / np.sum(weights * shot**2), 0.0)
    return float(per_count) if per_count > 4 / np.sqrt(np.sum(weights * shot**2)) else None
