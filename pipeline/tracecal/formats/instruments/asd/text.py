"""ASD FieldSpec spectra, as ViewSpec Pro exports them with their header. Without it they are plain tables."""

import re

from tracecal.formats.block import read_block
from tracecal.formats.dates import NO_MOMENT, Moment, read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import Header, read_header
from tracecal.formats.instruments.asd.gains import by_detector
from tracecal.formats.source import SourceText

_SIGNATURE = re.compile(r"text conversion of header file|asd spectrum file")
_COLUMNS = re.compile(r'[\s"]*wavelength', re.IGNORECASE)


def read(source: SourceText) -> Export:
    top = source.find(_COLUMNS)
    if top is None:
        cause = 'the line "Wavelength" is missing: the file is cut off, or was exported without its x axis.'
        raise source.error(f"{cause} In ViewSpec Pro, export it again with the wavelengths in a column.")
    block = read_block(source, top)
    header = read_header(source, top, block.decimal)
    prose = "\n".join(source.lines[:top]).lower()
    last_nm = re.search(r"xmax ?= ?([0-9]{1,5})", prose)
    step_nm = re.search(r"wavelength step ?= ?([0-9]{1,2})", prose)
    if last_nm and step_nm and block.columns[0].max() + max(int(step_nm[1]), 1) <= int(last_nm[1]):
        raise source.cut_off(f"it ends at {block.columns[0].max():g} nm, and its header says {last_nm[1]} nm")
    # ViewSpec calls the data raw even when it exports them as irradiance, so only reflectance is believed.
    unit = "1" if "file is reflectance" in prose else None
    subtracted = True if "dark signal subtracted" in prose else False if "not dark" in prose else None
    columns = {
        index: Column(label or f"scan_{index}", "sample", unit, subtracted)
        for index, label in enumerate(block.labels[1:], start=1)
    }
    serial = re.search(r"instrument number(?: was|:) *([0-9]+)", prose)
    averaged = re.search(r"there were ([0-9]{1,5}) samples per", prose)
    # Where several spectra share the file, the header's exposure and time are those of only one.
    alone = len(columns) == 1
    acquisition = Acquisition(
        serial=serial[1] if serial else None,
        integration_time_s=header.seconds("(?:vnir )?integration time", "ms") if alone else None,
        moment=_moment(header, prose) if alone else NO_MOMENT,
        averaged=int(averaged[1]) if averaged and alone else None,
    )
    joins_nm = [float(nm) for nm in re.findall(r"join between \w+ and \w+ was ([0-9]{3,4})", prose)[:2]]
    gains = [int(gain) for gain in re.findall(r"swir[12] gain was ([0-9]{1,5})", prose)] if alone else []
    return by_detector(assemble("asd", block, columns, acquisition), joins_nm, gains)


def _moment(header: Header, prose: str) -> Moment:
    """The time of the dark is written with its month's name, and so can settle an ambiguous date."""
    saved = header.moment("spectrum saved")
    dark = re.search(r"dark measurements taken (.*)", prose)
    if saved.problem and dark and (dark_time := read_moment(dark[1], None).time):
        for moment in (read_moment(header.text("spectrum saved"), order) for order in ("mdy", "dmy")):
            if moment.time and moment.time.date() == dark_time.date():
                return moment
    return saved


FORMAT = Format(lambda source: "asd" in source.head and _SIGNATURE.search(source.head), read)
