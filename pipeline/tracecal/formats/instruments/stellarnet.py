"""StellarNet SpectraWiz files (.SSM, .IRR, .TRM, .ABS), whose second line gives the mode and the settings."""

import re

from tracecal.formats.block import read_block
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import Field, Header, truth
from tracecal.formats.source import SourceText

_SETTINGS = re.compile(r"\W*(\w+) *-> +wave:.*?\stime: *(\S+)", re.IGNORECASE)
_TRAILER = re.compile(r"\s*:")
# The radiometer's unit is a setting of the program, which the file does not keep.
_UNITS = {"scope": "counts", "trans": "%", "refle": "%", "absor": "absorbance"}
_BOXCARS = {"0": 0, "1": 2, "2": 4, "3": 8, "4": 16}  # The levels of smoothing span 5, 9, 17 and 33 pixels.


def read(source: SourceText) -> Export:
    top = source.find(_SETTINGS)
    settings = None if top is None else _SETTINGS.match(source.lines[top])
    if top is None or settings is None:
        raise source.cut_off('"Time:" is missing from the line of settings')
    block = read_block(source, top + 1, source.find(_TRAILER, max(top, len(source.lines) - 5)))
    unit = _UNITS.get(settings[1].lower()[:5])
    columns = {index: Column(f"scan_{index}", "sample", unit) for index in range(1, len(block.columns))}
    seconds = Header(source, [Field("time", settings[2], top)], block.decimal).seconds("time", "ms")
    stated = dict(re.findall(r"(\w+): *(\w{1,6})", source.lines[top].lower()))
    acquisition = Acquisition(
        integration_time_s=seconds,
        electrical_dark=truth(stated.get("tc", "")),
        boxcar=_BOXCARS.get(stated.get("sm", "")),
        averaged=int(stated["avg"]) if stated.get("avg", "").isdecimal() else None,
    )
    return assemble("stellarnet", block, columns, acquisition)


FORMAT = Format(lambda source: re.search(r"-> +wave: *[0-9.,]+ ?nm +pix:", source.head), read)
