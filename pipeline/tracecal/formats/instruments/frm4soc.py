"""FRM4SOC calibration and characterisation files, whose own comments describe the layout."""

import re
from dataclasses import dataclass

import numpy as np

from tracecal.formats.block import Block, read_block
from tracecal.formats.dates import read_moment
from tracecal.formats.export import Export, Format, Spectrum
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import holds_cells
from tracecal.formats.tables.wavelengths import ascending_nm

_SIGNATURE = re.compile(r"!frm4soc_cp[^\w!]*!(\w+)")
_SECTION = re.compile(r"\s*\[(\w+)\]")
_WIDTH, _WAVELENGTH = 10, 1
_RAW = {"raw1": 6, "raw2": 8}  # Each is followed by its standard deviation.


@dataclass(frozen=True)
class Sections:
    """`starts` gives the index of the line of each name in brackets."""

    source: SourceText
    starts: dict[str, int]

    def has(self, name: str) -> bool:
        return name in self.starts

    def text(self, name: str) -> str | None:
        below = self.source.lines[self.starts[name] + 1 :][:2] if self.has(name) else []
        return next((line.strip() for line in below if holds_cells(line) and not _SECTION.match(line)), None)

    def block(self, name: str) -> Block:
        for mark in (name, f"END_OF_{name}"):
            if not self.has(mark):
                raise self.source.cut_off(f"[{mark}] is missing")
        return read_block(self.source, self.starts[name] + 1, self.starts[f"END_OF_{name}"])


def read_sections(source: SourceText, kind: str) -> Sections:
    signature = _SIGNATURE.search(source.head)
    if signature and signature[1].upper() != kind:
        raise source.error(f"this is an FRM4SOC {signature[1].upper()} file. Give the instrument's {kind} file here.")
    starts: dict[str, int] = {}
    for index, line in enumerate(source.lines):
        if (found := _SECTION.match(line)) and starts.setdefault(found[1].upper(), index) != index:
            raise source.error(f"[{found[1]}] occurs twice. Keep one calibration in each file.", index)
    return Sections(source, starts)


def read(source: SourceText) -> Export:
    sections = read_sections(source, "RADCAL")
    block = sections.block("CALDATA")
    if len(block.columns) != _WIDTH:
        cause = f"[CALDATA] has {len(block.columns)} columns, not the {_WIDTH} from pixel to stdev2."
        raise source.error(f"{cause} Get the complete file from the calibration laboratory.", block.top)
    settings, pixels, indices = block.columns[:, 0], block.columns[:, 1:], block.indices[1:]
    t1_ms, t2_ms = settings[list(_RAW.values())]
    if settings[0] != 0 or not indices or not (0 < t1_ms < np.inf and 0 < t2_ms < np.inf) or t1_ms == t2_ms:
        cause = "[CALDATA] must begin with row 0, which gives two different integration times, and go on with pixels."
        raise source.error(f"{cause} Get the file again.", block.indices[0])
    raw = pixels[min(_RAW.values()) :]
    if (wrong := np.isinf(raw).any(axis=0) | (raw[1::2] < 0).any(axis=0)).any():
        raise source.error("a reading is infinite or its stdev negative. Correct it.", indices[int(wrong.argmax())])
    # A DALEC has fewer pixels than the table has rows, and the spare rows at both ends are zeros.
    if len(used := np.flatnonzero(pixels[_WAVELENGTH:].any(axis=0))):
        pixels, indices = pixels[:, used[0] : used[-1] + 1], indices[used[0] : used[-1] + 1]
    wavelength_nm, order = ascending_nm(source, "", pixels[_WAVELENGTH], indices)
    moment = read_moment(sections.text("CALDATE"), source.dialect.date_order)
    spectra = tuple(
        Spectrum(
            name,
            "sample",
            pixels[column, order],
            unit="counts",
            integration_time_s=float(settings[column]) / 1e3,
            measured_at=moment.time,
            dark_subtracted=True,
            u=pixels[column + 1, order],
            scaled_to_s=float(t1_ms) / 1e3,
        )
        for name, column in _RAW.items()
    )
    return Export("frm4soc-radcal", wavelength_nm, spectra, sections.text("DEVICE"), moment.problem)


FORMAT = Format(lambda source: _SIGNATURE.search(source.head), read)
