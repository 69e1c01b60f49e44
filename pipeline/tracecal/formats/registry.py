"""Which reader a file goes to, by its content alone."""

from tracecal.errors import InputError
from tracecal.formats import seabass
from tracecal.formats.binary import Binary, BinaryFormat
from tracecal.formats.calibrations.kinds import NAMES, kind_of
from tracecal.formats.dialect import UNSTATED, Dialect
from tracecal.formats.export import Export, Format
from tracecal.formats.instruments import (
    asd,
    avantes,
    bwtek,
    cgats,
    doasis,
    frm4soc,
    ies_tm27,
    jasco,
    jcamp,
    licor,
    macam,
    ocean,
    optronic,
    perkin_elmer,
    psi,
    sekonic,
    spc,
    spectral_evolution,
    stellarnet,
    svc,
    thorlabs,
    uprtek,
    wasatch,
)
from tracecal.formats.limits import check_bytes
from tracecal.formats.logs import is_log
from tracecal.formats.plain import reader as plain
from tracecal.formats.plain import repeated
from tracecal.formats.plugins import registered
from tracecal.formats.source import SourceText, open_source

FORMATS = {
    "ASD": asd.FORMAT,
    "Avantes": avantes.FORMAT,
    "B&W Tek": bwtek.FORMAT,
    "CGATS": cgats.FORMAT,
    "DOASIS": doasis.FORMAT,
    "FRM4SOC": frm4soc.FORMAT,
    "IES TM-27": ies_tm27.FORMAT,
    "JASCO": jasco.FORMAT,
    "JCAMP-DX": jcamp.FORMAT,
    "LI-COR LI-1800": licor.FORMAT,
    "Macam": macam.FORMAT,
    "Ocean Optics": ocean.FORMAT,
    "Ocean Optics logger": ocean.LOGGER,
    "Optronic": optronic.FORMAT,
    "PerkinElmer": perkin_elmer.FORMAT,
    "PSI SpectraPen": psi.FORMAT,
    "SeaBASS": seabass.FORMAT,
    "Sekonic": sekonic.FORMAT,
    "Spectral Evolution": spectral_evolution.FORMAT,
    "StellarNet": stellarnet.FORMAT,
    "SVC": svc.FORMAT,
    "Thorlabs": thorlabs.FORMAT,
    "UPRtek": uprtek.FORMAT,
    "Wasatch": wasatch.FORMAT,
}
BINARY_FORMATS = {
    "ASD": asd.BINARY,
    "AvaSoft": avantes.AVASOFT_7,
    "AvaSoft 8": avantes.AVASOFT_8,
    "GRAMS SPC": spc.FORMAT,
    "ProcSpec": ocean.PROCSPEC,
}


def read_export(data: bytes, name: str, dialect: Dialect = UNSTATED) -> Export:
    """The spectra of an instrument's file or a plain table. `name` is for messages.

    Wavelengths are in nm, and values as in the file.

    >>> read_export(b"wavelength_nm,counts\\n400,12\\n410,15\\n420,13\\n", "typed.csv").spectra[0].values
    """
    check_bytes(name, len(data))
    if export := repeated.like_an_earlier_one(data, dialect):
        return export
    for kind, binary in BINARY_FORMATS.items():
        if binary.recognises(data):
            return binary.read(Binary(name, kind, data, dialect))
    if is_log(data):
        cause = "it is a field radiometer's log, which has no wavelengths without its calibration"
        raise InputError(name, f"{cause}. Use `tracecal calibrate` with that, or put it in a lab's inbox.")
    try:
        source = open_source(data, name, dialect)
    except InputError:
        if foreign := _by_other_package(data, name, dialect, None):
            return foreign
        raise
    # Every format is asked, so that their order cannot decide which one takes a file.
    claims = [family for family, format in FORMATS.items() if format.recognises(source)]
    if len(claims) > 1:
        raise source.error(
            f"it looks like two formats at once: {claims[0]} and {claims[1]}. Export it again, unedited."
        )
    if not claims and (calibration := kind_of(data)):
        remedy = "Name it after --with in `tracecal calibrate`, or in a job of a supplied calibration."
        raise source.error(f"it is {NAMES[calibration]}, not a spectrum. {remedy}")
    if claims:
        return FORMATS[claims[0]].read(source)
    if foreign := _by_other_package(data, name, dialect, source):
        return foreign
    export = plain.read(source)
    repeated.remember(data, dialect, export)
    return export


def _by_other_package(data: bytes, name: str, dialect: Dialect, source: SourceText | None) -> Export | None:
    """`source` is None for a file that is no text."""
    for kind, format in registered("tracecal.formats", (Format, BinaryFormat)).items():
        if isinstance(format, BinaryFormat) and format.recognises(data):
            return format.read(Binary(name, kind, data, dialect))
        if isinstance(format, Format) and source and format.recognises(source):
            return format.read(source)
    return None
