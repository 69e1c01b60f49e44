"""UPRtek handheld spectrometers and the LI-COR LI-180. Their files are text, even when named .xls."""

import re

import numpy as np

from tracecal.formats.block import Block
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import Header, read_header
from tracecal.formats.source import SourceText
from tracecal.formats.tables.keyed import read_keyed
from tracecal.formats.tables.notation import Notation

_ROW = re.compile(r'[\s",;]*([0-9]{3,4}) ?nm(?:\([^()]*\))?"?', re.IGNORECASE)
_FIRST_ROW = re.compile(r'\n[ ",;\t]*3[0-9]0 ?nm\b')


def recognises(source: SourceText) -> bool:
    return "model name" in source.head and bool(_FIRST_ROW.search(source.head) or "i-time" in source.head)


def read(source: SourceText) -> Export:
    rows = [index for index, line in enumerate(source.lines) if _ROW.match(line)]
    if not rows:
        raise source.cut_off('it has no spectrum, whose rows begin like "380nm"')
    block = read_keyed(source, _ROW, rows)
    # The models span 380 to 780 nm or more, but for the first MK350, which spans 360 to 750 nm.
    first_nm, last_nm = block.columns[0].min(), block.columns[0].max()
    if last_nm < (750 if first_nm == 360 else 780):
        raise source.cut_off(f"the spectrum ends at {last_nm:g} nm")
    header = read_header(source, rows[0])
    unit = "mW/m2/nm" if _integrates_to_irradiance(block, header) else None
    columns = {index: Column(f"scan_{index}", "sample", unit) for index in range(1, len(block.columns))}
    # I-Time is left out: it has no unit, and its size differs a thousandfold between models.
    acquisition = Acquisition(header.text("serial number"), moment=header.moment("time$"))
    is_licor = (header.text("model name") or "").upper().startswith("LI-")
    return assemble("licor-li180" if is_licor else "uprtek", block, columns, acquisition)


def _integrates_to_irradiance(block: Block, header: Header) -> bool:
    """The file names no unit, but IRR is the spectrum's integral in W/m2."""
    stated = Notation(block.decimal).parse(header.text("irr$") or "")
    with np.errstate(all="ignore"):
        integral = abs(np.trapezoid(block.columns[-1], block.columns[0])) / 1e3
    return stated is not None and bool(0.9 * stated < integral < 1.1 * stated)


FORMAT = Format(recognises, read)
