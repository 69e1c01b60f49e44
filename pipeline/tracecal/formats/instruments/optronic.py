"""Optronic Laboratories OL 756: wavelength, value, and the exponent of the amplifier's range."""

import re

from tracecal.formats.block import read_block
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import read_header
from tracecal.formats.source import SourceText
from tracecal.formats.tables.labels import unit_of

_DATA = re.compile(r'[\s"]*\[start data\]', re.IGNORECASE)
_NUMBER = r"([0-9]{1,5}(?:[.,][0-9]+)?)"


def recognises(source: SourceText) -> bool:
    return "[header]" in source.head and bool(re.search(r"calorstdfile|ol731|pmtvoltage", source.head))


def read(source: SourceText) -> Export:
    top = source.find(_DATA)
    if top is None:
        raise source.cut_off('the line "[Start Data]" is missing')
    block = read_block(source, top + 1)
    if len(block.columns) > 3 or (block.columns[2:].round() != block.columns[2:]).any():
        raise source.error("the rows are not wavelength, value and gain. Save the file again.", block.top)
    header = read_header(source, top, block.decimal)
    span = re.fullmatch(f"{_NUMBER} ?- ?{_NUMBER}", header.text("range") or "")
    step = re.fullmatch(_NUMBER, header.text("increment") or "")
    if span and step:
        last_nm, step_nm = (float(text.replace(",", ".")) for text in (span[2], step[1]))
        if block.columns[0].max() + step_nm < last_nm + 1e-6:
            raise source.cut_off(f"it ends at {block.columns[0].max():g} nm, and its header says {last_nm:g} nm")
    dark = (header.text("darkcurrentstatus") or "").lower()
    column = Column("sample", "sample", unit_of(header.text("units") or ""), True if dark == "enabled" else None)
    acquisition = Acquisition(moment=header.moment("time$"), averaged=header.count("averaged scans"))
    return assemble("optronic", block, {1: column}, acquisition)


FORMAT = Format(recognises, read)
