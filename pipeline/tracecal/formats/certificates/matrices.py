"""Square matrices: the covariance of a certificate and the line-spread functions of an instrument."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracecal.formats.block import Block, read_block
from tracecal.formats.dialect import UNSTATED, Dialect
from tracecal.formats.instruments import frm4soc
from tracecal.formats.source import SourceText, open_source
from tracecal.formats.tables.cells import SPACES, split
from tracecal.formats.tables.grid import Floats, Grid
from tracecal.formats.tables.layout import find_layout
from tracecal.formats.tables.notation import is_number

# Two prints of one covariance to three digits differ by at most this part of the product of the uncertainties.
_ROUNDING = 0.01
_SAME_NM = 0.006


@dataclass(frozen=True)
class StrayLightFile:
    """Row i of `lsf` belongs to pixel i of the instrument's spectra."""

    lsf: Floats
    u: Floats | None
    serial: str | None


def read_stray_light(data: bytes, name: str, dialect: Dialect = UNSTATED) -> StrayLightFile:
    """An FRM4SOC STRAY file or a plain square matrix."""
    source = open_source(data, name, dialect)
    if not frm4soc.FORMAT.recognises(source):
        return StrayLightFile(_square(read_block(source)), None, None)
    sections = frm4soc.read_sections(source, "STRAYDATA")
    lsf = _square(sections.block("LSF"))
    u = _square(sections.block("UNCERTAINTY")) if sections.has("UNCERTAINTY") else None
    if u is not None and u.shape != lsf.shape:
        raise source.error(f"[LSF] has {len(lsf)} rows, but [UNCERTAINTY] has {len(u)}. Get the file again.")
    # Pixel 0 holds no light: it is the row of integration times in a RADCAL file.
    return StrayLightFile(lsf[1:, 1:], None if u is None else u[1:, 1:], sections.text("DEVICE"))


def read_covariance(data: bytes, name: str, dialect: Dialect, wavelength_nm: Floats) -> Floats:
    """The matrix in its printed unit and in the order of `wavelength_nm`, which may head its rows and columns."""
    source = open_source(data, name, dialect)
    size = len(wavelength_nm)
    block = _below_headings(source)
    rows, indices = block.columns.T, block.indices
    across = down = None
    if len(rows) == size + 1:
        across, rows, indices = rows[0, -size:], rows[1:], indices[1:]
    elif all(map(is_number, headings := block.labels[-size:])):
        across = Grid(source, [""], [headings], [block.top] * size).finite_numbers(0)
    if rows.shape[1] == size + 1:
        down, rows = rows[:, 0], rows[:, 1:]
    if rows.shape != (size, size):
        found = f"{block.columns.shape[1]} rows and {block.columns.shape[0]} columns"
        raise source.error(
            f"the matrix has {found}, but the table has {size} wavelengths. Give one row and one column for each "
            "wavelength."
        )
    orders = [_order(source, axis, wavelength_nm, block.top) for axis in (down, across) if axis is not None]
    if len(orders) == 2 and orders[0] != orders[1]:
        raise source.error("the rows and the columns run in opposite orders. Put them in the same one.", block.top)
    _require_finite(source, rows, indices)
    check_covariance(source, rows, indices)
    order = orders[0] if orders else slice(None)
    return np.ascontiguousarray(rows[order, order])


def check_covariance(source: SourceText, matrix: Floats, indices: Sequence[int]) -> None:
    _require_square(source, matrix)
    variances = matrix.diagonal()
    if (variances < 0).any():
        raise source.error("a variance on the diagonal is negative. Correct it.", indices[int(variances.argmin())])
    bound = np.outer(np.sqrt(variances), np.sqrt(variances))
    for wrong, cause in (
        (abs(matrix - matrix.T) > _ROUNDING * bound, "differs from its mirror image, but a covariance is symmetric"),
        (abs(matrix) > (1 + _ROUNDING) * bound, "implies a correlation beyond 1"),
    ):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise source.error(f"entry {column + 1} of this row {cause}. Correct it.", indices[row])


def _below_headings(source: SourceText) -> Block:
    """Between spaces, the empty corner above the wavelengths leaves the first row a cell short."""
    layout = find_layout(source)
    first, last = (split(source.lines[index], layout.separator) for index in (layout.start, layout.stop - 1))
    if layout.separator != SPACES or len(first) != len(last) - 1:
        return read_block(source)
    return replace(read_block(source, layout.start + 1), labels=["", *first], top=layout.start)


def _order(source: SourceText, printed_nm: Floats, wavelength_nm: Floats, top: int) -> slice:
    for order in (slice(None), slice(None, None, -1)):
        if np.allclose(printed_nm[order], wavelength_nm, rtol=0, atol=_SAME_NM):
            return order
    first = int(np.argmin(abs(printed_nm - wavelength_nm) <= _SAME_NM))
    cause = f"the matrix has {printed_nm[first]:g} nm where the table has {wavelength_nm[first]:g} nm."
    raise source.error(f"{cause} Give it on the wavelengths of the table.", top)


def _square(block: Block) -> Floats:
    matrix = np.ascontiguousarray(block.columns.T)
    _require_square(block.source, matrix)
    _require_finite(block.source, matrix, block.indices)
    return matrix


def _require_square(source: SourceText, matrix: Floats) -> None:
    rows, columns = matrix.shape
    if rows != columns:
        raise source.error(f"the matrix has {rows} rows and {columns} columns. It must be square: complete it.")


def _require_finite(source: SourceText, matrix: Floats, indices: Sequence[int]) -> None:
    sound = np.isfinite(matrix).all(axis=1)
    if not sound.all():
        raise source.error("an entry is missing or infinite. Fill the whole matrix.", indices[int(sound.argmin())])
