"""A sheet of a workbook as tab-separated text, so that it is read like any other table.

Calamine reads the stored values. It runs no macro or formula and expands no entity.
"""

import io
import re
from typing import TYPE_CHECKING

from tracecal.errors import InputError
from tracecal.formats.dialect import Dialect, how_to_set
from tracecal.formats.limits import check_bytes

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BREAKS = re.compile(r"[\t\r\n]+")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def sheet_as_text(data: bytes, name: str, dialect: Dialect) -> str:
    """Row n of the sheet is line n of the text."""
    from python_calamine import CalamineError, CalamineWorkbook

    check_bytes(name, len(data))
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
            rows = workbook.get_sheet_by_name(_chosen(workbook, name, dialect.sheet)).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(name, f"it cannot be read as a workbook ({error}). Save it as CSV.") from None
    return "\n".join("\t".join(_text(cell, dialect.decimal or ".") for cell in row) for row in rows)


def _chosen(workbook: "CalamineWorkbook", name: str, wanted: str | None) -> str:
    return workbook.sheet_names[0]


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    return _BREAKS.sub(" ", str(cell))
