"""The parts that a page is made of. The template has one macro for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pyarrow as pa

from tracecal.reports.charts.model import Chart
from tracecal.reports.notation import printable


@dataclass(frozen=True)
class Link:
    text: str
    path: str
    """From the report's folder."""
    fragment: str = ""


@dataclass(frozen=True)
class Badge:
    """A state or a verdict, which has a sign as well as a colour."""

    text: str

    @property
    def tone(self) -> str:
        if self.text in ("ok", "pass", "in force", "valid"):
            return "good"
        return (
            "caution"
            if self.text in ("warn", "note", "soon", "inconsistent", "replaced", "near its limit", "to be run")
            else "bad"
        )


@dataclass(frozen=True)
class Share:
    fraction: float


@dataclass(frozen=True)
class Code:
    """A key, a path or a hash."""

    text: str


Inline = str | Link | Badge | Share | Code
Cell = Inline | list[Inline]
"""A list is set one below the other."""


@dataclass(frozen=True)
class Download:
    name: str
    """The stem of its CSV file."""
    rows: pa.Table


@dataclass(frozen=True)
class Note:
    text: str


@dataclass(frozen=True)
class Notice:
    """What the reader must not miss."""

    badge: Badge
    text: str
    points: Sequence[str] = ()


@dataclass(frozen=True)
class Facts:
    """Groups of labelled values, side by side, by their headings."""

    groups: dict[str, list[tuple[str, Cell]]]


@dataclass(frozen=True)
class Column:
    heading: str
    cells: Sequence[Cell]
    is_numeric: bool = False


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[Column]
    downloads: Sequence[Download] = ()

    @property
    def filled(self) -> list[Column]:
        return [column for column in self.columns if any(column.cells)]

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(column.cells for column in self.filled), strict=True))


def listing(name: str, caption: str, columns: Sequence[Column]) -> Table:
    """A table that is no excerpt of stored rows, and so downloads as it is shown."""
    rows = pa.table({column.heading: pa.array(map(_plain, column.cells), pa.string()) for column in columns})
    return Table(caption, columns, [Download(name, rows)])


def _plain(cell: Cell) -> str:
    if isinstance(cell, list):
        return "; ".join(map(_plain, cell))
    return printable(cell.text if isinstance(cell, Link | Badge | Code) else str(cell))


def as_text(block: Note | Notice | Table) -> dict[str, Any]:
    """For a script that puts it on the page."""
    if not isinstance(block, Table):
        return {"text": block.text, "points": list(block.points) if isinstance(block, Notice) else []}
    rows = [[f"{100 * c.fraction:.1f}" if isinstance(c, Share) else _plain(c) for c in row] for row in block.rows]
    return {"text": block.caption, "headings": [column.heading for column in block.filled], "rows": rows}


@dataclass(frozen=True)
class Figure:
    caption: str
    charts: Sequence[Chart]
    downloads: Sequence[Download] = ()


@dataclass(frozen=True)
class Explorer:
    """A figure whose contents the reader chooses. explorer.js draws it."""

    name: Literal["spectra", "series", "colour"]
    caption: str
    data: Mapping[str, Any]
    """What it can load, by the name of each script. A `Deferred` gives the whole script."""
    choices: Mapping[str, str] = field(default_factory=dict)
    """The labels of those scripts that the reader chooses among."""
    downloads: Sequence[Download] = ()


Block = Note | Notice | Facts | Table | Figure | Explorer


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    subtitle: str
    opening: Sequence[Block]
    sections: Sequence[Section]
    state: str | None = None
    """Of the one item that the page is about."""

    @property
    def stamp(self) -> Badge | None:
        """What every figure, table and printed sheet carries if the results must not be used."""
        return Badge(self.state) if self.state and Badge(self.state).tone == "bad" else None

    @property
    def blocks(self) -> list[Block]:
        return [*self.opening, *(block for section in self.sections for block in section.blocks)]
