"""Result rows as the columns of a page's table, and as arrays for its charts."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracecal.array_types import Array
from tracecal.reports.html.blocks import Badge, Cell, Column
from tracecal.reports.notation import number, two_digits, value_and_u, with_unit

MOST_ROWS, SHOWN_ROWS = 40, 20
"""A table with more rows than the first number is cut to the second."""


def floats(rows: pa.Table, name: str) -> Array:
    """Null becomes NaN."""
    return rows[name].to_numpy().astype(float)


def days(times: pa.ChunkedArray | pa.Array) -> Array:
    """Dates or times, for a time axis."""
    return (times.to_numpy(zero_copy_only=False) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def distinct(rows: pa.Table, name: str) -> list[str]:
    """In the order of their first rows."""
    return pc.unique(rows[name]).to_pylist()


def where(rows: pa.Table, **equal: str | float) -> pa.Table:
    for name, value in equal.items():
        rows = rows.filter(pc.equal(rows[name], value))
    return rows


def spread(count: int, most: int) -> list[int]:
    """Evenly spaced indices, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()


def excerpt(rows: pa.Table) -> tuple[pa.Table, str]:
    """The rows that fit on a page, and a sentence that says which they are if they are not all."""
    if len(rows) <= MOST_ROWS:
        return rows, ""
    if "consistent" in rows.column_names:
        statistic, symbol = ("en", "Eₙ") if "en" in rows.column_names else ("chi2", "χ²")
        inconsistent = int(np.sum(floats(rows, "consistent") == 0))
        shown = rows.sort_by([("consistent", "ascending"), (statistic, "descending")])
        shown = shown.slice(0, max(SHOWN_ROWS, inconsistent))
        which = (
            f"{inconsistent} of {len(rows)} rows are inconsistent. The table shows the worst {len(shown)} by {symbol}"
        )
        return shown, f" {which}{', with every inconsistent one' * bool(inconsistent)}; the download has all."
    shown = rows.take(spread(len(rows), SHOWN_ROWS))
    return shown, f" The table shows {len(shown)} of {len(rows)} rows, evenly spaced; the download has all."


def texts(heading: str, rows: pa.Table, name: str) -> Column:
    return Column(heading, ["" if text is None else str(text) for text in rows[name].to_pylist()])


def numbers(heading: str, rows: pa.Table, name: str, form: str = ".6g") -> Column:
    return Column(heading, [number(value, form) for value in rows[name].to_pylist()], is_numeric=True)


def uncertainties(heading: str, values: Array) -> Column:
    return Column(heading, [two_digits(value) for value in values.tolist()], is_numeric=True)


def results(label: str, unit: str, rows: pa.Table, name: str, u_unit: str | None = None) -> list[Column]:
    """A value and its expanded uncertainty, rounded together."""
    pairs = [value_and_u(*pair) for pair in zip(rows[name].to_pylist(), rows["expanded_u"].to_pylist(), strict=True)]
    return [
        Column(with_unit(label, unit), [value for value, _ in pairs], is_numeric=True),
        Column(with_unit("U", u_unit or unit), [expanded_u for _, expanded_u in pairs], is_numeric=True),
    ]


def coverage(rows: pa.Table) -> list[Column]:
    dof = ["> 1000" if 1000 < value < np.inf else number(value) for value in floats(rows, "dof").tolist()]
    return [numbers("k", rows, "k", ".2f"), Column("Degrees of freedom", dof, is_numeric=True)]


def verdicts(rows: pa.Table) -> Column:
    words: dict[bool, Cell] = {True: "consistent", False: Badge("inconsistent")}
    return Column("Verdict", [words.get(verdict, "") for verdict in rows["consistent"].to_pylist()])
