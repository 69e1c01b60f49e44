"""A table of spectral responses with a column for each band, plain or in SeaBASS format."""

from dataclasses import dataclass

import numpy as np

from tracecal.formats import seabass
from tracecal.formats.block import read_block
from tracecal.formats.dialect import UNSTATED, Dialect
from tracecal.formats.plain.axis import with_wavelengths
from tracecal.formats.plain.columns import without_text
from tracecal.formats.plain.headings import COUNTER
from tracecal.formats.plain.scans import without_fill_values
from tracecal.formats.source import open_source, quoted
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.labels import name_of
from tracecal.formats.tables.wavelengths import ascending_nm, wavelength_column

_NOISE = 0.01  # Of its peak: how far a measured response may go below zero.


@dataclass(frozen=True)
class Responses:
    wavelength_nm: Floats
    bands: dict[str, Floats]
    """By their headings. A missing response is interpolated within the band, and is zero beyond it."""


def _filled(wavelength_nm: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    return np.interp(wavelength_nm, wavelength_nm[known], values[known], 0, 0) if known.any() else np.zeros(len(values))


def read_responses(data: bytes, name: str, dialect: Dialect = UNSTATED) -> Responses:
    source = open_source(data, name, dialect)
    if seabass.recognises(source):
        export = seabass.FORMAT.read(source)
        wavelength_nm, columns = export.wavelength_nm, [(own.name, own.values) for own in export.spectra]
    else:
        block = without_fill_values(read_block(source, pruned=without_text))
        axis = wavelength_column(tuple(block.labels))
        block, _ = with_wavelengths(block, axis)
        wavelength_nm, order = ascending_nm(source, block.labels[axis], block.columns[axis], block.indices)
        columns = [
            (label, block.columns[index, order])
            for index, label in enumerate(block.labels)
            if index > axis or (index < axis and not COUNTER.fullmatch(name_of(label)))
        ]
    bands = {label: _filled(wavelength_nm, values) for label, values in columns}
    if not bands or "" in bands or len(bands) < len(columns):
        raise source.error('each band needs a heading of its own. Head the columns as in "wavelength_nm,red,nir".')
    for label, values in bands.items():
        if not 0 < values.max() < np.inf or values.min() < -_NOISE * values.max():
            raise source.error(f"the band {quoted(label)} has no response, or an impossible one. Correct or remove it.")
    return Responses(wavelength_nm, {label: values.clip(0) for label, values in bands.items()})
