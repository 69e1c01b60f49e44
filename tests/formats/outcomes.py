"""Ways to state what reading a file must come to."""

import io
from dataclasses import asdict

import numpy as np
import openpyxl
import pytest

from tracecal.errors import InputError

_SCRAPS = (b"\n", b",", b";", b"\t", b" ", b'"', b"#", b"-", b".", b"e", b"0", b"\x00", b"\xff", b"(", b"nan", b"1e999")


def run(reader, content, *arguments, **keywords):
    return reader(content.encode() if isinstance(content, str) else content, "file.txt", *arguments, **keywords)


def refusal(reader, content, *arguments, **keywords):
    with pytest.raises(InputError) as raised:
        run(reader, content, *arguments, **keywords)
    assert raised.value.file == "file.txt"
    return raised.value


def assert_same_export(found, wanted):
    np.testing.assert_equal(asdict(found), asdict(wanted))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def damaged(data, rng):
    """The file with a few pieces cut out, put in or repeated, more of them in the header than elsewhere."""
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(data), rng.choice([700, len(data)])) + 1)
        piece = rng.choice([b"", rng.choice(_SCRAPS), rng.randbytes(1), data[at : at + rng.randint(1, 60)]])
        data = data[:at] + piece + data[at + rng.choice([0, 0, 1, 1, 5, 40, len(data)]) :]
    return data
