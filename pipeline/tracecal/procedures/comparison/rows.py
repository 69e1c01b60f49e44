"""Joins a comparison's outcomes, one for each point, into its result tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracecal.comparisons import COVERAGE_FACTOR, ChiSquared, Comparison, Equivalence, Link, Method, Pairs
from tracecal.procedures.comparison.readings import Entries, Floats, Names
from tracecal.procedures.comparison.tables import ENTRIES, EQUIVALENCE, LINKS, PAIRS, REFERENCE_VALUES

_DEGREE_COLUMNS = ("laboratory", "deviation", "expanded_u", "en", "consistent")


@dataclass(frozen=True)
class Rows:
    """Each method takes one outcome for each of `points`."""

    job: str
    unit: str
    points: Floats

    def entries(self, entries: Entries, groups: list[NDArray[np.intp]], comparisons: Sequence[Comparison]) -> pa.Table:
        order = np.concatenate(groups)
        return ENTRIES.rows(
            **self._labels([len(group) for group in groups]),
            laboratory=entries.laboratory[order],
            artefact=_null_if_empty(entries.artefact[order]),
            value=entries.value[order],
            u=entries.u[order],
            include=entries.include[order],
            weight=np.concatenate([comparison.weight for comparison in comparisons]),
            own_job=_null_if_empty(entries.own_job[order]),
        )

    def reference_values(self, method: Method, comparisons: Sequence[Comparison]) -> pa.Table:
        references = [comparison.reference for comparison in comparisons]
        counts = [len(reference.value) for reference in references]
        columns = _joined(references, "artefact", "value", "u")
        return REFERENCE_VALUES.rows(
            **self._labels(counts),
            artefact=_null_if_empty(columns["artefact"]),
            value=columns["value"],
            u=columns["u"],
            expanded_u=COVERAGE_FACTOR * columns["u"],
            method=method,
            tau=np.repeat([reference.tau for reference in references], counts),
            **_chi2([reference.chi2 for reference in references], counts),
        )

    def equivalence(self, degrees: Sequence[Equivalence]) -> pa.Table:
        labels = self._labels([len(each.deviation) for each in degrees])
        return EQUIVALENCE.rows(**labels, **_joined(degrees, *_DEGREE_COLUMNS))

    def published(self, degrees: Equivalence) -> pa.Table:
        """For degrees of equivalence that have a point each."""
        return EQUIVALENCE.rows(**self._labels(1), **_joined([degrees], *_DEGREE_COLUMNS))

    def pairs(self, pairs: Sequence[Pairs]) -> pa.Table:
        labels = self._labels([len(each.deviation) for each in pairs])
        return PAIRS.rows(**labels, **_joined(pairs, "other", *_DEGREE_COLUMNS))

    def links(self, links: Sequence[Link]) -> pa.Table:
        return LINKS.rows(
            **self._labels(1),
            offset=[link.offset for link in links],
            u=[link.u for link in links],
            expanded_u=[COVERAGE_FACTOR * link.u for link in links],
            through=[", ".join(link.through) for link in links],
            **_chi2([link.chi2 for link in links], 1),
        )

    def _labels(self, counts: Sequence[int] | int) -> dict[str, Any]:
        return {"job": self.job, "unit": self.unit, "point": np.repeat(self.points, counts)}


def _joined(outcomes: Sequence[object], *columns: str) -> dict[str, Any]:
    return {column: np.concatenate([getattr(outcome, column) for outcome in outcomes]) for column in columns}


def _chi2(tests: Sequence[ChiSquared], counts: Sequence[int] | int) -> dict[str, Any]:
    columns = {"chi2": "value", "chi2_dof": "dof", "consistent": "consistent"}
    return {column: np.repeat([getattr(test, name) for test in tests], counts) for column, name in columns.items()}


def _null_if_empty(names: Names) -> pa.Array:
    return pa.array(names, mask=names == "")
