"""What a comparison warns of. An inconsistent result is a finding, so none of these fails."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from tracecal.procedures.comparison.readings import Floats
from tracecal.procedures.interface import Check

_MOST_NAMED = 10


def consistency(equivalence: pa.Table, scattered: Floats) -> Check:
    """`scattered` are the points at which chi-squared is too large."""
    rows = equivalence.filter(~equivalence["consistent"].to_numpy()).to_pylist()
    apart = [row["laboratory"] + ("" if row["point"] is None else f" at {row['point']:g}") for row in rows]
    count = f"{len(apart)} of {len(equivalence)}"
    findings = [
        f"{count} results deviate by more than their expanded uncertainty: {_some(apart)}" if apart else None,
        f"the results scatter more than their uncertainties explain{at_points(scattered)}" if scattered.size else None,
    ]
    return Check.of("consistency", "every result is consistent with the reference value", warn=findings)


def link(disputed: Floats) -> Check:
    finding = f"the linking laboratories disagree on the offset{at_points(disputed)}" if disputed.size else None
    return Check.of("link", "no linking laboratory disagrees with another on the offset", warn=[finding])


def columns(unused: Sequence[str]) -> list[Check]:
    return [Check("columns", "warn", "; ".join(unused))] if unused else []


def at_points(points: Floats) -> str:
    """The end of a sentence; nothing if the comparison has no points."""
    return "" if np.isnan(points).all() else f" at {_some([f'{point:g}' for point in points])}"


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
