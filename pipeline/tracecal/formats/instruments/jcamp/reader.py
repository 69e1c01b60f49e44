"""JCAMP-DX (McDonald and Wilks, Applied Spectroscopy 42, 151, 1988), with linked blocks as SpectraSuite writes them."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from tracecal.formats.block import Block, block_of, read_block, side_by_side
from tracecal.formats.dates import Moment, read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, Role, assemble
from tracecal.formats.header import Field, Header, truth
from tracecal.formats.instruments.jcamp.compression import expand
from tracecal.formats.limits import MAX_POINTS, check_size
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.grid import Grid
from tracecal.formats.tables.labels import is_wavelength, unit_of
from tracecal.formats.tables.notation import Notation
from tracecal.formats.units import nanometres_per, normalise_unit

_RECORD = re.compile(r"\s*##([^=]*)(?:=|(?<=##END)\s*$)(.*)")
_REQUIRED = re.compile(r"##(?:jcamp.?dx|xunits|xydata|xypoints) *=")
_PRINTED = r"[-+]?(?=\.?[0-9])[0-9]*(?:\.([0-9]*))?(?:[eE]([-+]?[0-9]{1,3}))?"


@dataclass
class _Records:
    """The labelled records of one block, and the lines of its table."""

    fields: list[Field] = field(default_factory=list)
    table: Field | None = None
    stop: int = 0


def recognises(source: SourceText) -> bool:
    """Some programs leave out the version. As a plain table, their file would lose its factors."""
    return "##" in source.head and bool(re.search(r"##title *=", source.head) and _REQUIRED.search(source.head))


def read(source: SourceText) -> Export:
    source = replace(source, lines=[line.partition("$$")[0] for line in source.lines])
    blocks = [(Header(source, records.fields), records.table, records.stop) for records in _blocks(source)]
    tables = [(header, _table(header, table, stop)) for header, table, stop in blocks if table]
    if not tables:
        raise source.error("it has no ##XYDATA or ##XYPOINTS. Export the spectrum itself, not its peaks.")
    header, block = tables[0][0], side_by_side([table for _, table in tables])
    columns = {index: _column(header, index) for index, (header, _) in enumerate(tables, start=1)}
    processing = " ".join(field.value.lower() for field in header.fields if field.key == "dataprocessing")
    electrical = re.search(r"electrical dark: *(\w+)", processing)
    boxcar = re.search(r"boxcar: *([0-9]{1,4})", processing)
    acquisition = Acquisition(
        electrical_dark=truth(electrical[1]) if electrical else None,
        boxcar=int(boxcar[1]) if boxcar else None,
        averaged=header.count(r"\.averages"),
    )
    return assemble("jcamp-dx", block, columns, acquisition)


def _blocks(source: SourceText) -> list[_Records]:
    blocks: list[_Records] = []
    opened: list[_Records] = []
    for index in [index for index, line in enumerate(source.lines) if "##" in line]:
        if not (found := _RECORD.match(source.lines[index])):
            continue
        # The standard ignores case, spaces, dashes, slashes and underscores in a label.
        record = Field(re.sub(r"[-\s/_]", "", found[1]).lower(), found[2].strip(), index)
        if opened and opened[-1].table and not opened[-1].stop:
            opened[-1].stop = index
        if record.key == "title":
            blocks.append(_Records())
            opened.append(blocks[-1])
        if opened:
            opened[-1].fields.append(record)
            if record.key in ("xydata", "xypoints"):
                opened[-1].table, opened[-1].stop = record, 0
            elif record.key == "end":
                opened.pop()
    if opened:
        raise source.cut_off("##END= is missing")
    return blocks


def _table(header: Header, table: Field, stop: int) -> Block:
    """Wavelengths and values, with their factors applied."""
    source, x_unit = header.source, header.text("xunits") or ""
    length = (unit_of(x_unit) or "") if is_wavelength(x_unit) else x_unit
    if nanometres_per(length) is None:
        cause = f"##XUNITS is {quoted(x_unit)}. Export the spectrum against wavelength, in nanometres."
        raise source.error(cause, table.index)
    if "++" in table.value:
        block = _evenly_spaced(header, table, stop)
    else:
        block = _pairs(source, table.index + 1, stop)
        block.columns[0] *= _number(header, "xfactor", 1.0)
    if len(block.indices) != (count := _number(header, "npoints", len(block.indices) or None)):
        cause = f"the table has {len(block.indices)} points, but ##NPOINTS is {count:g}. Export the file again."
        raise source.error(cause, table.index)
    with np.errstate(over="ignore"):
        block.columns[1] *= _number(header, "yfactor", 1.0)
    _require_first_value(header, float(block.columns[1, 0]))
    return replace(block, labels=[f"wavelength [{length}]", ""])


def _require_first_value(header: Header, value: float) -> None:
    """##FIRSTY checks ##YFACTOR. It is rounded to its own digits, and the table to whole multiples of the factor."""
    record = header.find("firsty")
    printed = re.fullmatch(_PRINTED, record.value.replace(",", ".")) if record else None
    if record is None or printed is None:
        return
    stated, factor = float(printed[0]), _number(header, "yfactor", 1.0)
    last_digit = float(f"1e{int(printed[2] or 0) - len(printed[1] or '')}")
    if abs(value - stated) > max(last_digit, factor if factor != 1 or value.is_integer() else 0, 1e-3 * abs(stated)):
        cause = f"##FIRSTY is {stated:g}, but the table and ##YFACTOR give {value:g}. Export the file again."
        raise header.source.error(cause, record.index)


def _pairs(source: SourceText, start: int, stop: int) -> Block:
    """(XY..XY): any number of pairs on a line. SpectraSuite writes one, and in some countries with decimal commas."""
    text = "\n".join(source.lines[start:stop])
    if text.count(", ") == sum(map(bool, source.lines[start:stop])) > 0 and ";" not in text and "?" not in text:
        block = read_block(source, start, stop)
        if len(block.columns) == 2:
            return block
    cells, indices = [], []
    for index in range(start, stop):
        row = [cell for cell in re.split(r"[\s,;]+", source.lines[index].replace("?", "NaN")) if cell]
        if len(row) % 2:
            raise source.error("a wavelength on this line has no value. Export the file again.", index)
        cells += row
        indices += [index] * (len(row) // 2)
    if not cells:
        raise source.error("the table is empty. Export the file again.", start - 1)
    return block_of(Grid(source, ["", ""], [cells[::2], cells[1::2]], indices, ","), start)


def _evenly_spaced(header: Header, table: Field, stop: int) -> Block:
    """(X++(Y..Y)): the wavelengths follow from the header, and the one that begins each line only checks them."""
    source, count = header.source, int(_number(header, "npoints"))
    check_size(source.name, count, MAX_POINTS, "points")
    values, indices, checks = expand(source, table.index + 1, stop, count)
    x = np.linspace(_number(header, "firstx"), _number(header, "lastx"), max(count, 2))
    for position, printed, index in checks if len(values) == count else ():
        if abs(printed * _number(header, "xfactor", 1.0) - x[position]) > 1.01 * abs(x[1] - x[0]):
            cause = "this line does not begin where ##FIRSTX, ##LASTX and the values before it say."
            raise source.error(f"{cause} Export the file again.", index)
    return Block(source, ["", ""], np.array([np.round(x[: len(values)], 9), values]), indices, table.index)


def _number(header: Header, key: str, default: float | None = None) -> float:
    record = header.find(key)
    value = Notation().parse(record.value.replace(",", ".")) if record else default
    if value is None or not 1e-100 < value < 1e100:
        cause = f"##{key.upper()} is missing or not a positive number. Export the file again."
        raise header.source.error(cause, (record or header.fields[0]).index)
    return value


def _column(header: Header, position: int) -> Column:
    if "oceanoptics" in (header.text("origin") or "").lower():
        # SpectraSuite labels every block with the mode's unit, though each holds the readings that it is made from.
        title = (header.text("title") or "").lower()
        role: Role = "dark" if "dark spec" in title else "reference" if "reference spec" in title else "sample"
        return Column(role, role, None, None, header.seconds(r"\.acquisitiontime", "ms"), _moment(header))
    y_unit = header.text("yunits")
    unit = (unit_of(y_unit) or normalise_unit(y_unit.lower())) if y_unit else None
    if unit == "A":  # As PerkinElmer's programs write it.
        unit = "absorbance"
    return Column(header.text("title") or f"scan_{position}", "sample", unit, moment=_moment(header))


def _moment(header: Header) -> Moment:
    """##DATE is year/month/day with two digits each."""
    date = header.text("longdate") or header.text("date$")
    if date and (short := re.match(r"([0-9]{2})/([0-9]{2})/([0-9]{2})\b", date)):
        date = f"{'19' if short[1] >= '69' else '20'}{date}"
    if date and ":" not in date:
        date = f"{date} {header.text('time$') or ''}"
    return read_moment(date, header.source.dialect.date_order)


FORMAT = Format(recognises, read)
