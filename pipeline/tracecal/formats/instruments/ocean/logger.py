"""The logger of Ocean's developer's kit for the Raspberry Pi, which writes one spectrum to a file or appends many."""

import re
from dataclasses import replace
from itertools import pairwise

from tracecal.formats.block import read_block, side_by_side
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import read_header
from tracecal.formats.limits import MAX_COLUMNS, check_size
from tracecal.formats.source import SourceText

_SAVED = re.compile(r'[\s"]*saved at time', re.IGNORECASE)
_HEADINGS = re.compile(r'[\s"]*wavelengths', re.IGNORECASE)


def read(source: SourceText) -> Export:
    starts = [index for index, line in enumerate(source.lines) if _SAVED.match(line)]
    check_size(source.name, len(starts), MAX_COLUMNS, "spectra")
    blocks, columns = [], {}
    for number, (start, stop) in enumerate(pairwise([*starts, len(source.lines)]), start=1):
        top = source.find(_HEADINGS, start)
        if top is None or top >= stop:
            raise source.error('the headings "Wavelengths" and "Intensities" are missing. Copy the file again.', start)
        block = read_block(source, top, stop - (stop < len(source.lines)))  # The next one's number stands above it.
        header = read_header(source, top, block.decimal, first=start)
        blocks.append(block)
        # Its time is that since the logger started, which gives no date.
        column = Column(f"scan_{number}", "sample", "counts", False, header.seconds("integration time", "us"))
        columns[number] = replace(column, boxcar=header.count("boxcar"), averaged=header.count("scans to average"))
    if not blocks or any(len(block.columns) != 2 for block in blocks):
        raise source.error("the rows are not a wavelength and an intensity each. Copy the file again.")
    return assemble("ocean-logger", side_by_side(blocks), columns, Acquisition())


FORMAT = Format(lambda source: re.search(r"saved at time\W+[0-9]+ milliseconds\W+integration time", source.head), read)
