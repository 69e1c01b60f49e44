"""What a series of scans shows of itself: the scatter about its mean, and how well it samples a dose."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tracecal.array_types import Array, Indices, Mask
from tracecal.spectral.measurement import Spectra
from tracecal.uncertainty.batch import OWN, Error
from tracecal.uncertainty.combining import summing

QUARTERS = 4
"""The sums over so many parts of the spectrum show which scatter is common to its wavelengths."""
BEYOND_CHANCE = 1.2
GAP_IN_STEPS = 3.0
PARTLY_SHARED = ("dark", "reference")
"""The owners of errors that may change within a series, and then add to its scatter."""


def quarters(points: int) -> list[slice]:
    return [slice(*span) for span in pairwise(np.linspace(0, points, QUARTERS + 1).astype(int).tolist())]


@dataclass(frozen=True)
class Moments:
    """Of each group's scans. They go by group, and can be added."""

    squares: Array
    """The sum of squares at each point."""
    products: Array
    """The sum of each quarter's level times each point."""
    partly_shared: Array
    """The sum of the variances that those errors give each point."""

    @classmethod
    def of(cls, values: Array, levels: Array, partly_shared: Array, rows: Indices, count: int) -> "Moments":
        products = np.stack([summing(rows, level, count) @ values for level in np.ascontiguousarray(levels.T)], axis=1)
        adding = summing(rows, np.ones(len(rows)), count)
        return cls(adding @ values**2, products, adding @ partly_shared)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.squares + other.squares, self.products + other.products, self.partly_shared + other.partly_shared
        )

    def explained(self, variance_of: Callable[..., Array], counts: Array) -> Array:
        """What the scans' known errors add to s^2/n. `variance_of` gives that of the means, by the errors' owners.

        An error that all scans share adds nothing, and one that each has alone adds its whole variance in the mean.
        """
        n = counts[:, None]
        changing = (self.partly_shared / n - variance_of(*PARTLY_SHARED)) / (n - 1).clip(1)
        return np.nan_to_num(variance_of(OWN)) + np.nan_to_num(changing).clip(0)


def levels_of(values: Array) -> Array:
    """For each scan, the sum over each quarter."""
    return np.stack([values[:, part].sum(axis=1) for part in quarters(values.shape[1])], axis=1)


@np.errstate(all="ignore")
def with_scatter(means: Spectra, moments: Moments, counts: Array, noise: Array, labels: list[str]) -> Spectra:
    """s/sqrt(n), with n - 1 degrees of freedom, takes the place of the noise of a mean where it is the larger.

    `noise` is the part of s^2/n that the budget has already. What moves whole quarters of the spectrum by more
    than their noise can is common to the wavelengths, and the rest is each point's own.
    """
    n, mean = counts[:, None], np.nan_to_num(means.bridged)
    dof, per_mean = (n - 1).clip(1), np.where(n > 1, 1 / (n * (n - 1)), 0.0)
    variance = ((moments.squares - n * mean**2) * per_mean).clip(0)
    covariance = (moments.products - n[..., None] * levels_of(mean)[..., None] * mean[:, None]) * per_mean[..., None]
    of_levels = np.stack([levels_of(covariance[:, quarter]) for quarter in range(QUARTERS)], axis=1)
    # In units of each level's noise, chance alone gives eigenvalues up to this edge (Marchenko and Pastur).
    unit = np.sqrt(np.maximum(levels_of(noise), 1e-12 * np.diagonal(of_levels, axis1=1, axis2=2)).clip(1e-300))
    strengths, modes = np.linalg.eigh(of_levels / unit[:, :, None] / unit[:, None, :])
    edge = np.maximum(BEYOND_CHANCE * (1 + np.sqrt(QUARTERS / dof)) ** 2, 1e-9 * strengths[:, -1:])
    gains = np.where(strengths > edge, np.sqrt(1 - 1 / strengths) / np.sqrt(strengths), 0.0)
    shapes = np.einsum("gqm,gqp->mgp", modes / unit[:, :, None] * gains[:, None, :], covariance)
    own = (variance - noise - np.sum(shapes**2, axis=0)).clip(0)
    # Beside the noise that stays in the budget, this gives the whole scatter n - 1 degrees of freedom.
    own_dof = np.fmax(dof * (own / (own + noise)) ** 2, 1.0)
    named = Error("scatter", np.sqrt(own), common=False, dof=own_dof, labels=np.array(labels))
    common = [replace(named, size=shape, common=True, dof=dof, key=str(mode)) for mode, shape in enumerate(shapes)]
    return replace(means, batch=means.batch.with_errors(named, *(error for error in common if error.size.any())))


def trapezoid_weights(seconds: Array) -> Array:
    steps = np.diff(seconds)
    return (np.append(steps, 0) + np.append(0, steps)) / 2


def longest_step_s(seconds: Array) -> float:
    """The default for what is not yet a gap."""
    steps = np.diff(seconds)
    return GAP_IN_STEPS * float(np.quantile(steps[steps > 0], 0.5, method="lower"))


def gaps_in(seconds: Array, longest_s: float | None) -> Indices:
    return np.flatnonzero(np.diff(seconds) > (longest_s or longest_step_s(seconds)))


def sampling_u(seconds: Array, level: Array, gaps: Indices) -> tuple[float, float]:
    """What sampling in time adds to the u of the level's integral, and the degrees of freedom of that.

    The level is taken for a random walk plus flicker that is new in each scan. How far a scan lies from the line
    through its neighbours, at one step's distance and at two, tells the two apart.
    """
    steps = np.diff(seconds)
    steps[gaps] = 0.0
    if len(level) < 3:
        return float(abs(level[-1] - level[0]) * steps.sum() / np.sqrt(12)), 1.0
    near, far = (_misses(seconds, level, steps > 0, reach) for reach in (1, 2))
    if not near.size:
        return float(np.linalg.norm(np.diff(level) * steps) / np.sqrt(12)), float(len(steps))
    at_one = float(np.mean(near**2))
    # A steady bend, such as the sun's course, is no walk, and a short series shows some walk by chance. Either would
    # hide flicker, and make u too small.
    beyond = far.var() - near.var() * (1 + 1 / np.sqrt(len(near))) if far.size else 0.0
    walk = float(np.clip(beyond / 2, 0.0, at_one / 2))
    flicker = (at_one - 2 * walk) / 6
    return float(np.sqrt((flicker + walk / 12) * np.sum(steps**2))), max(1.0, len(near) / 3)


def _misses(seconds: Array, level: Array, is_step: Mask, reach: int) -> Array:
    """Twice the distance of each scan from the line through those `reach` away, where no gap lies between them."""
    if len(level) <= 2 * reach:
        return np.zeros(0)
    whole = np.convolve(is_step, np.ones(2 * reach), "valid") == 2 * reach
    (t0, t1, t2), (a, b, c) = (
        [own[start : len(own) - 2 * reach + start][whole] for start in (0, reach, 2 * reach)]
        for own in (seconds, level)
    )
    return 2 * (a + (c - a) * (t1 - t0) / (t2 - t0) - b)


def gaps_u(seconds: Array, level: Array, gaps: Indices) -> float:
    """A straight line bridges a gap, in which the level may have been anything from none to the highest seen."""
    bridged, highest = (level[gaps] + level[gaps + 1]) / 2, np.abs(level).max()
    return float(np.sum(np.diff(seconds)[gaps] * np.maximum(np.abs(bridged), highest - bridged)) / np.sqrt(3))
