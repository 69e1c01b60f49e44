"""TOML as Notepad saves it and as people type it."""

import re
import tomllib
from typing import Any

from tracecal.errors import InputError
from tracecal.formats.decoding.text import GARBLED, decode
from tracecal.formats.source import quoted

_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
_HINTS = (
    (r"[“”„‘’«»]", 'Use straight quotes ("), not curly ones.'),
    (r'"[^"]*\\', 'Write paths with "/": in double quotes a backslash begins an escape.'),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point, not a comma."),
    (r"=\s*\d{1,4}[./-]\d{1,2}[./-]\d", "Write a date as year-month-day, such as 2026-04-01."),
    (r"=\s*(?:True|False|TRUE|FALSE|[Yy]es|[Nn]o)\s*(?:#|$)", "Write true or false, in lower case."),
    (r"=\s*[-+]?\.\d", "Write a zero before the decimal point."),
    (r"=\s*[-+]?[\d.]+\s+[^\s#]", "Write the number alone: its unit is in the key's name."),
    (r"=\s*[^\W\d]", "Put text in double quotes."),
    (r"^\s*[\w-]+\s*:", 'Write "=" after a key, not ":".'),
    (r"[\u00a0\u200b]", "The line holds an invisible special space. Type it again."),
)
# "lamp\new.csv" is valid TOML, with a line break in it.
_ESCAPE_IN_PATH = re.compile(r'^[^#\'"\n]*(?:"[^"\\\n]*"[^#\'"\n]*)*"[^"\\\s]*\\[btnfr][^"\s]*[.*]\w*"', re.MULTILINE)


def read_toml(data: bytes, name: str) -> dict[str, Any]:
    text, assumed_encoding = decode(data, name)
    if assumed_encoding and (garbled := GARBLED.search(text)):
        cause = "the text seems to be in another code page than Windows-1252. Save the file as UTF-8."
        raise InputError(name, cause, text.count("\n", 0, garbled.start()) + 1)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explained(str(error), text, name) from None
    except (RecursionError, ValueError):
        raise InputError(name, "it holds a value too long or too deeply nested to read. Correct it.") from None
    if path := _ESCAPE_IN_PATH.search(text):
        line = text.count("\n", 0, path.start()) + 1
        raise InputError(
            name, f"{quoted(without_secrets(path[0].strip()))} has a backslash in a path. {_HINTS[1][1]}", line
        )
    return content


def without_secrets(text: str) -> str:
    """The text up to the first address in it, which may hold a password or a token anywhere."""
    return re.sub(r"(?s)(?<=://).*|\S*:\S*@.*", "...", text)


def _explained(message: str, text: str, name: str) -> InputError:
    lines = text.rstrip("\n").split("\n")
    place = _PLACE.search(message)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line, problem = lines[number - 1], _PLACE.sub("", message)
    if problem.startswith(("Cannot overwrite", "Cannot declare")):
        hint = "It is given twice: remove one."
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct the line.")
    return InputError(name, f"{quoted(without_secrets(line.strip()))} is not valid TOML ({problem}). {hint}", number)
