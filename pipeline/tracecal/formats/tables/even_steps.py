"""A lamp's file from Optronic Laboratories (.std), whose first line ends in its unit, date, start, end and step."""

import re

from tracecal.errors import InputError
from tracecal.formats.units import spectral_unit

_NUMBER = r'[,;\t] *"?([0-9]{1,5}(?:\.[0-9]*)?)"?'
_FIRST_LINE = re.compile(rf'.{{0,300}}?\[([^\[\]]{{1,40}})\]"?[,;\t][^,;\t]{{0,40}}{_NUMBER * 3}[\s,;]*')


def with_wavelengths_spelled_out(lines: list[str], name: str) -> list[str]:
    """As a plain table with the same line numbers. A step of 0 says that the rows have their wavelengths."""
    found = _FIRST_LINE.fullmatch(lines[0])
    if found is None or not spectral_unit(found[1]):
        return lines
    start_nm, end_nm, step_nm = map(float, found.groups()[1:])
    rows = {index: re.findall(r"[^\s,;]+", line) for index, line in enumerate(lines) if index and line.strip(" \t,;")}
    if step_nm and all(len(cells) == 1 for cells in rows.values()):
        count = round((end_nm - start_nm) / step_nm) + 1
        if len(rows) != count:
            cause = f"it has {len(rows)} values, but its first line states {count}. If it is cut off, copy it again."
            raise InputError(name, cause, 1)
        rows = {index: [f"{start_nm + n * step_nm:.10g}", *cells] for n, (index, cells) in enumerate(rows.items())}
    elif not any(re.fullmatch(r"[0-9]+\.?[0-9]*", own[0]) and float(own[0]) >= end_nm for own in rows.values()):
        raise InputError(name, f"the file is cut off: it does not reach {end_nm:g} nm. Copy it again.", len(lines))
    below = ("\t".join(rows.get(index, ())) for index in range(1, len(lines)))
    return [f"wavelength [nm]\tvalue [{found[1]}]", *below]
