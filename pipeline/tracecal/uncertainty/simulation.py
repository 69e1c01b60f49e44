"""Propagation of distributions by Monte Carlo, and the validation of a first-order result by it (JCGM 101)."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.uncertainty.arrays import Uncertain
from tracecal.uncertainty.coverage import coverage_factor, require_probability
from tracecal.uncertainty.sampling import Sampler
from tracecal.uncertainty.tally import BINS, MOST_DRAWS, Sums, Tally

PILOT_DRAWS = 100
MOST_DEFAULT_WORKERS = 12
"""Further threads would take memory and only queue for the interpreter."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """The mean and standard deviation of the draws. NaN at a point where the model failed in any of them."""

    value: Array
    u: Array
    draws: int
    _tally: Tally = field(repr=False)

    @np.errstate(all="ignore")
    def interval(self, p: float = 0.95) -> tuple[Array, Array]:
        """The ends of the probabilistically symmetric coverage interval (JCGM 101, 7.7)."""
        require_probability(p)
        if self.draws * (1 - p) < 2:
            raise ValueError(f"{self.draws} draws are too few for an interval of probability {p}")
        low, high = (self._tally.quantile((1 + side * p) / 2).reshape(np.shape(self.value))[()] for side in (-1, 1))
        return low, high


@np.errstate(all="ignore")
def monte_carlo(
    model: Callable[..., Any], inputs: Sequence[Any], *, draws: int, seed: int, workers: int | None = None
) -> Simulation:
    """Run `model(*inputs)` with plain random draws in place of the uncertain arrays.

    The result depends on `seed` but not on `workers`, the number of threads, which defaults to all cores, up to 12.

    Its value, u and interval are in the unit of the model's result.

    >>> monte_carlo(np.square, [common(3.0, 0.1)], draws=10_000, seed=1).u
    """
    if not 2 <= draws <= MOST_DRAWS:
        raise ValueError(f"a Monte Carlo run takes from 2 to {MOST_DRAWS:,} draws, not {draws}")
    if workers is not None and workers < 1:
        raise ValueError(f"a Monte Carlo run needs at least 1 worker, not {workers}")
    _keep_freed_memory()
    sampler = Sampler(model, inputs)
    # With fewer draws than bins, a task would spend its time on empty ones.
    per_task = max(4 * BINS, sampler.draws_at_once)

    def chunks(stream: int, count: int) -> Iterator[Array]:
        generator = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(stream,))))
        for done in range(0, count, sampler.draws_at_once):
            yield sampler.run(generator, min(sampler.draws_at_once, count - done))

    @np.errstate(all="ignore")
    def task(start: int) -> Sums:
        # NumPy broadcasts over rows shorter than its buffer by copying them. `errstate` restores the size.
        np.setbufsize(512)
        return tally.count(chunks(1 + start // per_task, min(per_task, draws - start)))

    tally = Tally(np.concatenate(list(chunks(0, PILOT_DRAWS))))
    for sums in _in_order(task, range(0, draws, per_task), workers or min(_cores(), MOST_DEFAULT_WORKERS)):
        tally.add(sums)
    value, u = (moment.reshape(sampler.shape)[()] for moment in (tally.mean(), tally.standard_deviation()))
    return Simulation(value, u, draws, tally)


def _in_order(task: Callable[[int], Sums], starts: range, workers: int) -> Iterator[Sums]:
    """Like `Executor.map`, which would hold every result in memory. The order fixes the rounding of the sums."""
    waiting: deque[Future[Sums]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for start in starts:
            waiting.append(pool.submit(task, start))
            if len(waiting) >= 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it stops returning each chunk's arrays to the system (mallopt(3)).

    Faulting them in again would take a quarter of the run. The block is never touched, so it costs nothing.
    """
    np.empty(30 * 2**20, np.uint8)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@np.errstate(all="ignore")
def validate(result: Uncertain, check: Simulation) -> NDArray[np.bool_]:
    """Where value +- 1.96 u agrees with the simulated 95 % interval (JCGM 101, section 8). False without a value.

    The tolerance is half a unit in the first significant digit of u.

    >>> side = common(3.0, 0.1)
    >>> validate(side**2, monte_carlo(np.square, [side], draws=10_000, seed=1))
    """
    if result.shape != np.shape(check.value):
        raise ValueError(f"the result has the shape {result.shape}, but the simulation {np.shape(check.value)}")
    # A u of 0.096 is 0.1 to one digit.
    place = np.floor(np.log10(result.u / 0.95))
    tolerance = np.maximum(10**place / 2, 4 * np.spacing(np.abs(result.value)))
    half_width = coverage_factor(np.inf, 0.95) * result.u
    low, high = check.interval(0.95)
    return np.maximum(abs(result.value - half_width - low), abs(result.value + half_width - high)) <= tolerance
