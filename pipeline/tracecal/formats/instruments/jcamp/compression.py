"""The lines of a JCAMP-DX (X++(Y..Y)) table, plain or in its compressed forms (section 5 of the standard)."""

import math
import re
from typing import NamedTuple

from tracecal.formats.source import SourceText, quoted

# A letter stands for a sign and a first digit: of a value (SQZ), a difference (DIF) or a count of repeats (DUP).
_SQUEEZED = {letter: str(digit) for digit, letter in enumerate("ihgfedcba@ABCDEFGHI", start=-9)}
_DIFFERENCE = {letter: str(digit) for digit, letter in enumerate("rqponmlkj%JKLMNOPQR", start=-9)}
_REPEAT = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", start=1)}
# "E" is also a squeezed 5. Among compressed forms it begins an exponent only before a sign.
_PLAIN_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_PLAIN_TOKEN = re.compile(rf"{_PLAIN_NUMBER}(?:[eE][-+]?[0-9]+)?|\S")
# Squeezed, "400E5" is an abscissa and 55. So the table is plain if it has no other letters and no line is one word.
_COMPRESSED = re.compile(
    r"[@%A-DF-Za-df-s]|(?<![0-9.])[eE]|[eE](?![-+]?[0-9])|[eE][0-9]+[eE]|^ *[0-9.]+[eE][0-9]+ *$", re.MULTILINE
)
_TOKEN = re.compile(rf"{_PLAIN_NUMBER}(?:[eE][-+][0-9]+)?|[@%A-Ra-r][0-9]*\.?[0-9]*|[S-Zs][0-9]{{0,7}}|\S")


class LineStart(NamedTuple):
    """The abscissa that a line prints for the point at `position`."""

    position: int
    x: float
    line_index: int


def expand(source: SourceText, start: int, stop: int, count: int) -> tuple[list[float], list[int], list[LineStart]]:
    """At most `count` values, the index of the line of each, and the start of each line."""
    values: list[float] = []
    indices: list[int] = []
    starts: list[LineStart] = []
    repeats_last = False
    token = _TOKEN if _COMPRESSED.search("\n".join(source.lines[start:stop])) else _PLAIN_TOKEN
    for index in range(start, stop):
        tokens = token.findall(re.sub(r"[,;]", " ", source.lines[index]))
        if not tokens:
            continue
        try:
            x = float(tokens[0])
            row, ends_in_difference = _row(tokens[1:], count + repeats_last - len(values))
        except ValueError:
            cause = f"{quoted(source.lines[index])} is damaged, or holds more points than ##NPOINTS."
            raise source.error(f"{cause} Export the file again.", index) from None
        starts.append(LineStart(len(values) - repeats_last, x, index))
        # After a difference, the next line begins with the same value again, as a check.
        if repeats_last and not math.isclose(row.pop(0), values[-1], abs_tol=1e-9):
            raise source.error("the check value does not match the line before. Export the file again.", index)
        values += row
        indices += [index] * len(row)
        repeats_last = ends_in_difference
    return values, indices, starts


def _row(tokens: list[str], room: int) -> tuple[list[float], bool]:
    row: list[float] = []
    step = None
    for token in tokens:
        letter, rest = token[0], token[1:]
        if letter in _DIFFERENCE and row:
            step = float(_DIFFERENCE[letter] + rest)
            row.append(row[-1] + step)
        elif letter in _REPEAT and row:
            for _ in range(min(int(_REPEAT[letter] + rest) - 1, room + 1 - len(row))):
                row.append(row[-1] + (step or 0))
        else:
            step = None
            row.append(math.nan if token == "?" else float(_SQUEEZED.get(letter, letter) + rest))
    if not 0 < len(row) <= room:
        raise ValueError
    return row, step is not None
