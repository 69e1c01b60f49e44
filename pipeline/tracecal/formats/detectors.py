"""One spectrum from an instrument with several detectors, whose ranges meet or overlap."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tracecal.array_types import Indices
from tracecal.formats.block import Block
from tracecal.formats.export import Acquisition, Column, Export, Spectrum, assemble
from tracecal.formats.tables.grid import Floats

_SETTINGS = ("integration_time_s", "averaged", "boxcar", "electrical_dark")
_WIDEST_OVERLAP_NM = 100
# Where silicon hands over to InGaAs, and that to extended InGaAs.
_USUAL_JOINS_NM = ((850, 1100), (1600, 1950))


def joined(detectors: Sequence[Export], joins_nm: Sequence[float] | None = None) -> Export:
    """Each detector takes over at its join, which by default is its first wavelength.

    The detectors ascend, and hold the same spectra. A setting in which they differ is None.
    """
    if len(detectors) == 1:
        return detectors[0]
    joins_nm = joins_nm or [own.wavelength_nm[0] for own in detectors[1:]]
    limits = pairwise([0, *joins_nm, np.inf])
    kept = [slice(*np.searchsorted(own.wavelength_nm, span)) for own, span in zip(detectors, limits, strict=True)]
    parts = [_part(own, points) for own, points in zip(detectors, kept, strict=True)]
    detector = np.repeat(np.arange(len(parts)), [len(part.wavelength_nm) for part in parts])
    return replace(
        detectors[0],
        wavelength_nm=np.concatenate([part.wavelength_nm for part in parts]),
        spectra=tuple(_in_a_row(own, detector) for own in zip(*(part.spectra for part in parts), strict=True)),
        detectors=tuple(detectors),
        detector=detector,
    )


def _in_a_row(parts: Sequence[Spectrum], detector: Indices) -> Spectrum:
    differing = {name: None for name in _SETTINGS if len({getattr(part, name) for part in parts}) > 1}
    spectrum = replace(parts[0], values=np.concatenate([part.values for part in parts]), **differing)  # type: ignore[arg-type]
    if any(part.saturated is not None for part in parts):
        masks = [np.zeros(len(part.values), bool) if part.saturated is None else part.saturated for part in parts]
        spectrum = replace(spectrum, saturated=np.concatenate(masks))
    seconds = [part.integration_time_s for part in parts]
    if "integration_time_s" in differing and spectrum.unit == "counts" and all(seconds):
        spectrum = replace(spectrum, exposure_s=np.array(seconds)[detector])
    return spectrum


def _part(export: Export, points: slice) -> Export:
    spectra = (
        replace(own, values=own.values[points], saturated=None if own.saturated is None else own.saturated[points])
        for own in export.spectra
    )
    return replace(export, wavelength_nm=export.wavelength_nm[points], spectra=tuple(spectra))


def divided(export: Export, joins_nm: Sequence[float]) -> list[Export]:
    """The detectors of a spectrum that is saved without overlaps. Each join is the last wavelength of one."""
    ends = np.searchsorted(export.wavelength_nm, joins_nm, side="right").tolist()
    return [_part(export, slice(*span)) for span in pairwise(sorted({0, *ends, len(export.wavelength_nm)}))]


def with_settings(export: Export, **settings: Sequence[float | None]) -> Export:
    """Each keyword names a field of the spectra, and gives its value in each of them."""
    spectra = (
        replace(spectrum, **{name: values[place] for name, values in settings.items()})  # type: ignore[arg-type]
        for place, spectrum in enumerate(export.spectra)
    )
    return replace(export, spectra=tuple(spectra))


def restarts(nm: Floats, *, anywhere: bool = False) -> list[int]:
    """The rows at which the next detector begins: with the last one's wavelength, or a little below it.

    A step back at other wavelengths than the usual ones is damage, and so is a single row that is out of line.
    """
    with np.errstate(invalid="ignore"):
        steps = np.diff(nm)
    rows = np.flatnonzero(steps[1:-1] <= 0) + 1
    if not 0 < len(rows) <= len(_USUAL_JOINS_NM):
        return []
    step_nm, starts = np.nanmedian(steps), []
    for row in rows.tolist():
        is_usual = any(low <= nm[row + 1] < high for low, high in _USUAL_JOINS_NM)
        overlaps = -steps[row] < _WIDEST_OVERLAP_NM and max(steps[row - 1], steps[row + 1]) < 4 * step_nm
        if (is_usual and overlaps) or (anywhere and steps[row] == 0):
            starts.append(row + 1)
    return starts


def assemble_each(
    format: str, block: Block, columns: Mapping[int, Column], header: Acquisition, starts: Sequence[int], axis: int = 0
) -> list[Export]:
    """The detectors of a table, the further ones of which begin at the rows `starts`."""
    detectors = []
    for first, stop in pairwise([0, *starts, len(block.indices)]):
        rows = replace(block, columns=block.columns[:, first:stop], indices=block.indices[first:stop])
        detectors.append(assemble(format, rows, columns, header, axis))
        if [own.name for own in detectors[-1].spectra] != [own.name for own in detectors[0].spectra]:
            raise block.source.error("a column is empty for one of the detectors. Remove it.", block.indices[first])
    return detectors
