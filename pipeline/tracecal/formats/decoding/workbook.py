"""A sheet of a workbook as tab-separated text, so that it is read like any other table.

Calamine reads the stored values. It runs no macro or formula and expands no entity.
"""

import io
import re
import zipfile
from itertools import islice

from tracecal.errors import InputError
from tracecal.formats.decoding.archive import ZIP, open_archive, unpacked
from tracecal.formats.decoding.sheet_size import cells_spanned
from tracecal.formats.dialect import Dialect, how_to_set
from tracecal.formats.limits import MAX_CELLS, check_bytes, check_size

Rows = list[list[object]]

_OLE = b"\xd0\xcf\x11\xe0"
_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NUMBER = re.compile(r"[-+]?[.,]?[0-9][-+0-9.,eE]*")
_BREAKS = re.compile(r"[\t\r\n]+")
_OTHER_ARCHIVES = {
    "OOIVersion.txt": "an Ocean Optics ProcSpec file. In SpectraSuite or OceanView, save it as tab-delimited text.",
    "word/document.xml": "a Word document. Copy its table into a workbook or a text file.",
}


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, _OLE))


def sheet_as_text(data: bytes, name: str, dialect: Dialect) -> str:
    """Row n of the sheet is line n of the text."""
    check_bytes(name, len(data))
    if data.startswith(ZIP):
        data = _repacked(data, name)
    rows = _chosen(_sheets(data, name, dialect.sheet), name)
    return "\n".join("\t".join(_text(cell, dialect.decimal or ".") for cell in row) for row in rows)


def _repacked(data: bytes, name: str) -> bytes:
    """Refuses what would unpack without bound. The copy has no timestamps, about which Calamine is too strict."""
    copy = io.BytesIO()
    with open_archive(data, name) as archive, zipfile.ZipFile(copy, "w") as plain:
        members = archive.namelist()
        if not _WORKBOOKS.intersection(members):
            known = (kind for member, kind in _OTHER_ARCHIVES.items() if member in members)
            raise InputError(name, f"this is {next(known, 'a ZIP archive. Unpack it.')}")
        for member in {member.filename: member for member in archive.infolist()}.values():
            part = unpacked(archive, member)
            if b"<!ENTITY" in part:
                raise InputError(name, "the workbook declares XML entities, which are not read. Save it again.")
            check_size(name, cells_spanned(member.filename, part), MAX_CELLS, "cells, counting up to the furthest one")
            plain.writestr(zipfile.ZipInfo(member.filename), part)
    return copy.getvalue()


def _sheets(data: bytes, name: str, wanted: str | None) -> dict[str, Rows]:
    """The wanted sheet, or else every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
            sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            if wanted is None:
                titles = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
            elif not (titles := [sheet.name for sheet in sheets if sheet.name.casefold() == wanted.casefold()]):
                remedy = how_to_set("sheet", *(sheet.name for sheet in sheets))
                raise InputError(name, f'the workbook has no sheet "{wanted}". {remedy}')
            contents: dict[str, Rows] = {}
            for title in titles:
                contents[title] = [list(row) for row in workbook.get_sheet_by_name(title).to_python(False)]
                check_size(name, sum(len(row) for rows in contents.values() for row in rows), MAX_CELLS, "cells")
            return contents
    except BaseException as error:
        # A panic in Rust arrives as a BaseException whose class cannot be imported.
        if isinstance(error, CalamineError | ValueError | OSError) or type(error).__name__ == "PanicException":
            raise InputError(
                name, f"it cannot be read as a workbook ({error}). Open it in its program, and save the sheet as CSV."
            ) from None
        raise


def _chosen(sheets: dict[str, Rows], name: str) -> Rows:
    """The one sheet with a table on it. Notes have a number in a row at most, and a cover has only one such row."""
    tables = {title: rows for title, rows in sheets.items() if rows}
    for least in (1, 2):
        tables = {title: rows for title, rows in tables.items() if _has_rows_of(least, rows)} or tables
    if len(tables) > 1:
        raise InputError(name, f"the workbook has several sheets with data. {how_to_set('sheet', *tables)}")
    return next(iter(tables.values()), [])


def _has_rows_of(numbers: int, rows: Rows) -> bool:
    """Whether several rows hold at least that many numbers."""
    matching = (row for row in rows if sum(bool(_NUMBER.fullmatch(str(cell))) for cell in row) >= numbers)
    return len(list(islice(matching, 2))) == 2


def _text(cell: object, decimal: str) -> str:
    if not isinstance(cell, float):
        return _BREAKS.sub(" ", str(cell))
    # A fourth decimal keeps 1.234 from being taken for thousands.
    return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", repr(cell).removesuffix(".0")).replace(".", decimal)
