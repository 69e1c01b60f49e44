"""LI-COR LI-1800 files (.PRN), as PC1800 writes them. The LI-180 writes UPRtek's format."""

import re

from tracecal.formats.block import read_block
from tracecal.formats.dates import Moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import read_header
from tracecal.formats.source import SourceText, quoted

_LIMITS = re.compile(r"lims: *[0-9]+ *- *([0-9]{1,4}) *nm")


def read(source: SourceText) -> Export:
    block = read_block(source)
    header = read_header(source, block.indices[0])
    limits, step_nm = _LIMITS.search(source.head), re.match(r"[0-9]{1,3}", header.text("int$") or "")
    last_nm = block.columns[0].max()
    if limits and last_nm + (int(step_nm[0]) if step_nm else 1) <= int(limits[1]):
        raise source.cut_off(f"it ends at {last_nm:g} nm, and its header says {limits[1]} nm")
    # Only quanta are marked. An unmarked file may hold irradiance or a ratio.
    unit = "umol/m2/s/nm" if "(qntm)" in source.head else None
    columns = {index: Column(f"scan_{index}", "sample", unit) for index in range(1, len(block.columns))}
    moment = header.moment("date")
    if moment.problem and re.match(r"[0-9]+/[0-9]+\s", date := header.text("date") or ""):
        moment = Moment(problem=f"The date {quoted(date)} has no year. Write it as DATE:2026-04-01 10:00.")
    return assemble("licor-li1800", block, columns, Acquisition(moment=moment))


FORMAT = Format(lambda source: "file:" in source.head and _LIMITS.search(source.head), read)
