"""The mean of each group's scans."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tracecal.lab.products import Mean
from tracecal.procedures.inbox.structure import Place
from tracecal.procedures.products.interface import Group, Load, ProductKind, Result
from tracecal.procedures.products.summing import Sums, sums_of
from tracecal.spectral.time_series import with_scatter

ONE_MEMBER = {"one member": "it has one scan, so its u does not include the scatter between scans"}


def means_of(groups: Sequence[Sequence[Place]], load: Load, label: str) -> Iterator[Sums]:
    """What the scans share does not shrink, and their scatter takes the place of their noise where it is larger."""
    for sums in sums_of([(scans, np.full(len(scans), 1 / len(scans))) for scans in groups], load, moments=True):
        assert sums.moments
        counts, labels = np.array([len(groups[p]) for p in sums.places], float), [f"{label}/{p}" for p in sums.places]
        noise = sums.moments.explained(sums.variance_of, counts)
        yield replace(sums, spectra=with_scatter(sums.spectra, sums.moments, counts, noise, labels))


def evaluate(product: Mean, groups: Sequence[Group], load: Load) -> Iterator[Result]:
    for means in means_of([group.members["instrument"].places for group in groups], load, "mean"):
        own = [groups[place] for place in means.places]
        warnings = {group: ONE_MEMBER for group in own if len(group.members["instrument"].places) == 1}
        yield Result(own, means.spectra, means.quantities, warnings=warnings)


KIND = ProductKind("mean", 2, Mean, evaluate)
