"""The trapezoidal integral over time, from each group's first scan to its last."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tracecal.array_types import Array
from tracecal.lab.products import Dose, duration
from tracecal.procedures.products.interface import Group, Load, ProductKind, Result
from tracecal.procedures.products.summing import Sums, sums_of
from tracecal.spectral import time_series
from tracecal.uncertainty.batch import Error

DAYLIGHT = 0.1
"""Of the highest level."""
ONE_TIME = "a dose needs scans at two times at least"
NO_TIME_OF_DAY = "its scans state no time of day"


def evaluate(product: Dose, groups: Sequence[Group], load: Load) -> Iterator[Result]:
    timed, longest_s = [], duration(product.max_gap).total_seconds() if product.max_gap else None
    for group in groups:
        times = group.members["instrument"].times
        if len(times) > 1 and (times == times.astype("datetime64[D]")).all():
            yield Result([group], flag=NO_TIME_OF_DAY)
        elif times[0] == times[-1]:
            yield Result([group], flag=ONE_TIME)
        else:
            timed.append((group, (times - times[0]) / np.timedelta64(1, "s")))
    weighted = [
        (group.members["instrument"].places, time_series.trapezoid_weights(seconds)) for group, seconds in timed
    ]
    for sums in sums_of(weighted, load, moments=False):
        own = [timed[place] for place in sums.places]
        if sums.spectra.quantity not in ("irradiance", "radiance"):
            yield Result([group for group, _ in own], flag=f"a {sums.spectra.quantity} has no dose")
        else:
            yield _with_sampling(sums, own, longest_s, in_windows=bool(product.every))


def _with_sampling(
    sums: Sums, timed: Sequence[tuple[Group, Array]], longest_s: float | None, *, in_windows: bool
) -> Result:
    """The light between two scans is not known. That is an error of the whole spectrum."""
    shares, warnings, gaps_s = [], {}, {}
    for (group, seconds), levels in zip(timed, sums.levels, strict=True):
        level, gaps = levels.sum(axis=1), time_series.gaps_in(seconds, longest_s)
        sampling_u, dof = time_series.sampling_u(seconds, level, gaps)
        shares.append((sampling_u, time_series.gaps_u(seconds, level, gaps), dof))
        gaps_s[group] = float(np.diff(seconds)[gaps].sum())
        if gaps.size:
            first = group.members["instrument"].times[gaps[0]].astype("datetime64[m]")
            warnings[group] = {
                "gap": f"it has no scans for {gaps_s[group] / 60:.3g} minutes, first after {first}. The gap is "
                "interpolated linearly, and U includes that"
            }
        if in_windows and sums.spectra.dark_below_nm and (text := _cut_short(group, seconds, level, longest_s)):
            warnings.setdefault(group, {})["cut short"] = text
    spectra, (sampling, bridging, dofs) = sums.spectra, np.array(shares).T[:, :, None]
    shape = np.abs(np.nan_to_num(spectra.batch.values))
    shape /= shape.sum(axis=1, keepdims=True).clip(1e-300)
    errors = Error("sampling", sampling * shape, dof=dofs), Error("gaps", bridging * shape, distribution="rectangular")
    spectra = replace(spectra, batch=spectra.batch.with_errors(*errors))
    return Result([group for group, _ in timed], spectra, sums.quantities, None, times_seconds, warnings, gaps_s=gaps_s)


def _cut_short(group: Group, seconds: Array, level: Array, longest_s: float | None) -> str | None:
    """Scans of the sun that begin or end in daylight, far from the window's limits. A lamp may just have been off."""
    times, longest_s = group.members["instrument"].times, longest_s or time_series.longest_step_s(seconds)
    first, last = times[0].item(), times[-1].item()
    ends = ((first - group.start, level[0]), (group.end - last, level[-1]))
    if any(missed.total_seconds() > longest_s and own > DAYLIGHT * level.max() for missed, own in ends):
        return f"its scans run only from {first:%H:%M} to {last:%H:%M}, and the dose lacks the rest of the sunlight"
    return None


def times_seconds(unit: str) -> tuple[str, float]:
    if unit.startswith("umol/m2/s"):
        return unit.replace("umol/m2/s", "mol/m2"), 1e-6
    if unit.startswith("W"):
        return f"J{unit[1:]}", 1.0
    return "s" if unit == "1" else unit.removesuffix("/s") if unit.endswith("/s") else f"{unit} s", 1.0


KIND = ProductKind("dose", 2, Dose, evaluate)
