"""StellarNet SpectraWiz files (.SSM, .IRR, .TRM, .ABS), whose second line gives the mode and the settings."""

import re

from tracecal.formats.block import read_block
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import Field, Header
from tracecal.formats.source import Source

_SETTINGS = re.compile(r"\W*(\w+) *-> +wave:.*?\stime: *(\S+)", re.IGNORECASE)
_TRAILER = re.compile(r"\s*:")
# The radiometer's unit is a setting of the program, which the file does not keep.
_UNITS = {"scope": "counts", "trans": "%", "absor": "absorbance"}


def read(source: Source) -> Export:
    top = source.find(_SETTINGS)
    settings = None if top is None else _SETTINGS.match(source.lines[top])
    if top is None or settings is None:
        raise source.cut_off('"Time:" is missing from the line of settings')
    block = read_block(source, top + 1, source.find(_TRAILER, max(top, len(source.lines) - 5)))
    unit = _UNITS.get(settings[1].lower())
    columns = {index: Column(f"scan_{index}", "sample", unit) for index in range(1, len(block.columns))}
    seconds = Header(source, [Field("time", settings[2], top)], block.decimal).seconds("time", "ms")
    return assemble("stellarnet", block, columns, Acquisition(integration_time_s=seconds))


FORMAT = Format(lambda source: re.search(r"-> +wave: *[0-9.,]+ ?nm +pix:", source.head), read)
