"""Which reader a file goes to, by its content alone."""

from tracecal.formats import plain
from tracecal.formats.dialect import UNSTATED, Dialect
from tracecal.formats.export import Export
from tracecal.formats.instruments import frm4soc, ocean
from tracecal.formats.source import open_source

FORMATS = {
    "FRM4SOC": frm4soc.FORMAT,
    "Ocean Optics": ocean.FORMAT,
}


def read_export(data: bytes, name: str, dialect: Dialect = UNSTATED) -> Export:
    """The spectra of an instrument's file or a plain table. `name` is for messages."""
    source = open_source(data, name, dialect)
    # Every format is asked, so that their order cannot decide which one takes a file.
    claims = [family for family, format in FORMATS.items() if format.recognises(source)]
    if len(claims) > 1:
        raise source.error(f"it has the marks of both {claims[0]} and {claims[1]} files. Export it again, unedited.")
    return FORMATS[claims[0]].read(source) if claims else plain.read(source)
