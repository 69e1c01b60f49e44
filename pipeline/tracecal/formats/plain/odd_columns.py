"""Columns of a plain table that would pass for scans, and spoil their mean, but look like something else."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from tracecal.array_types import Mask
from tracecal.formats.block import Block
from tracecal.formats.header import read_header
from tracecal.formats.plain.axis import counts_up, is_even
from tracecal.formats.plain.headings import SCAN, role_of
from tracecal.formats.plain.notes import known_key
from tracecal.formats.source import quoted
from tracecal.formats.tables.cells import holds_cells
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.labels import name_of

_FEWEST_ROWS = 5  # Fewer can show any pattern by chance.
_SAMPLED_ROWS = 48
_MOST_RELATED = 8  # Columns among which a ratio is looked for. A wider table is a series.
_FEW_LEVELS = 12
_ALIKE = 0.03


def require_scans(block: Block, axis: int, labels: Mapping[int, str]) -> None:
    """A column that is the only scan, or is headed as one, is believed."""
    scans = [index for index, label in labels.items() if role_of(label) == "sample"]
    unsure = [index for index in scans if not SCAN.match(name_of(labels[index]))]
    if len(scans) < 2 or not unsure:
        return
    if oddity := next(_oddities(block, axis, list(labels), scans, unsure), None):
        raise block.source.error(f"{oddity}. {how_to_choose(scans[0])}", block.top)


def how_to_choose(index: int) -> str:
    return (
        f"Under [files] in the TOML file, name the scans as in scan_columns = [{index + 1}], or set "
        'layout = "columns" if every column is a scan (for `tracecal read`: --scan-column or --layout).'
    )


def _oddities(block: Block, axis: int, readings: list[int], scans: list[int], unsure: list[int]) -> Iterator[str]:
    def named(index: int) -> str:
        return f"column {index + 1}" + (f" ({quoted(block.labels[index])})" if block.labels[index] else "")

    rows = block.columns.shape[1]
    sampled = block.columns[:, :: max(1, rows // _SAMPLED_ROWS)]
    for index in unsure:
        if rows > 1 and np.array_equal(sampled[index], sampled[axis]):
            yield f"{named(index)} repeats the wavelengths"
    if rows >= _FEWEST_ROWS:
        for kind, index in _odd_columns(block.columns, sampled, axis, scans):
            if index in unsure:
                yield f"{named(index)} {kind}"
        if 3 <= len(readings) <= _MOST_RELATED and (ratio := _ratio(sampled[readings], np.isin(readings, unsure))):
            yield "{} is the ratio of {} to {}".format(*(named(readings[place]) for place in ratio))
    if not any(block.labels[index] for index in scans) and _has_foreign_header(block) and not _alike(sampled[scans]):
        yield f"under the header of an unknown program, {len(scans)} columns have no headings and are not repeats"


def _odd_columns(columns: Floats, sampled: Floats, axis: int, scans: list[int]) -> Iterator[tuple[str, int]]:
    """Each is odd only beside a scan that is not so too. The sample of rows spares a sound table the full test."""
    with np.errstate(all="ignore"):
        own, steps = sampled[scans], np.diff(sampled[scans], axis=1)
        whole = (own == own.round()).all(axis=1)
        patterns: dict[str, tuple[Mask, Callable[[Floats], object]]] = {
            "is constant": ((steps == 0).all(axis=1), lambda values: (values == values[0]).all()),
            "holds row numbers": (whole & (steps == steps[:, :1]).all(axis=1), counts_up),
            "looks like a gain or a flag": (
                whole & ~whole.all() & (np.ptp(own, axis=1) < _FEW_LEVELS),
                lambda values: len(values) >= 2 * _FEW_LEVELS and np.ptp(values) < _FEW_LEVELS,
            ),
        }
        steady = np.flatnonzero((steps > 0).all(axis=1) | (steps < 0).all(axis=1))
        scales = [scans[at] for at in steady if is_like_axis(columns[scans[at]], columns[axis])]
        yield from (("looks like wavelengths", index) for index in scales if len(scales) < len(scans))
        for kind, (suspect, holds) in patterns.items():
            if not suspect.all():
                yield from ((kind, scans[at]) for at in np.flatnonzero(suspect) if holds(columns[scans[at]]))


def is_like_axis(values: Floats, axis: Floats) -> bool:
    """Whether they could be the wavelengths of another scan, or of another detector."""
    if not (is_even(values) and axis.min() / 3 < values.min() and values.max() < 5 * axis.max()):
        return False
    return bool(0.1 < np.ptp(values) / len(values) / (np.ptp(axis) / len(axis)) < 20)


def _ratio(columns: Floats, unsure: Mask) -> tuple[int, int, int] | None:
    """The places of c, a and b if c = (a - d) / (b - d), or that in percent, where d is zero or a further column."""
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    rows = columns.shape[1]
    if rows < _FEWEST_ROWS:
        return None
    with np.errstate(all="ignore"):
        net = columns - np.vstack([np.zeros(rows), columns])[:, None]
        ratios = net[:, :, None] / net[:, None]
        for place in np.flatnonzero(unsure)[::-1]:
            values = columns[place]
            # The ratio must explain nearly all the variation, which the quotient of two repeats does not.
            close = 0.05 * np.abs(values - values.mean()).mean()
            fits = [(np.abs(scale * ratios - values) < close).mean(axis=-1) > 0.8 for scale in (1, 100)]
            for dark, top, bottom in np.argwhere(fits[0] | fits[1]).tolist():
                if len({place, top, bottom, dark - 1}) == 4:
                    return int(place), top, bottom
    return None


def _has_foreign_header(block: Block) -> bool:
    """One line may be a title, and a date or an integration time may be typed without #."""
    source = block.source
    known = {field.index for field in read_header(source, block.top).fields if known_key(field.key)}
    return sum(holds_cells(source.lines[index]) for index in range(block.top) if index not in known) > 1


def _alike(scans: Floats) -> bool:
    scans = scans[:, np.isfinite(scans).all(axis=0)]
    mean = scans.mean(axis=0)
    return bool((np.abs(scans - mean).sum(axis=1) <= _ALIKE * np.abs(mean).sum()).all())
