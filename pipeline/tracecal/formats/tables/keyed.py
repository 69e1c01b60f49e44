"""Spectra whose rows name their wavelength in words, such as `380nm` or `Spectral Data 380[nm]`."""

import re
from dataclasses import replace

from tracecal.formats.block import Block, read_block
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.cells import is_blank


def read_keyed(source: SourceText, key: re.Pattern[str], indices: list[int]) -> Block:
    """The rows from the first to the last of `indices`, with `key` replaced by its wavelength, group 1."""
    first, stop = indices[0], indices[-1] + 1
    lines = source.lines.copy()
    for index in range(first, stop):
        if found := key.match(lines[index]):
            lines[index] = found[1] + lines[index][found.end() :]
        elif not is_blank(lines[index]):
            raise source.error(f"{quoted(lines[index])} is not a row of the spectrum. Export the file again.", index)
    block = read_block(replace(source, lines=lines), first, stop)
    if len(block.indices) < len(indices):
        raise source.error("a row of the spectrum has no value. Export the file again.", first)
    return block
