"""Numbers, units and names as the pages print them."""

import math
import re

from tracecal.reports.rounding import round_to_u, rounded

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNPRINTABLE = re.compile("[\0-\x08\v-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def power_of_ten(power: int) -> str:
    return f"10{str(power).translate(_RAISED)}"


def typeset(digits: str) -> str:
    """-1.5e-06 becomes −1.5 × 10⁻⁶."""
    mantissa, _, power = digits.partition("e")
    mantissa = mantissa.replace("-", "−").replace("inf", "∞")
    return f"{mantissa} × {power_of_ten(int(power))}" if power else mantissa


def number(value: float | None, form: str = ".6g") -> str:
    """`form` may begin with + for a sign."""
    form = f"+z{form[1:]}" if form.startswith("+") else f"z{form}"
    return "" if value is None or math.isnan(value) else typeset(format(value, form))


def value_and_u(value: float | None, expanded_u: float | None) -> tuple[str, str]:
    """Rounded together. Without an uncertainty there is no place to round to."""
    if value is None or not expanded_u or not math.isfinite(value + expanded_u):
        return number(value), number(expanded_u)
    value_text, u_text = rounded(value, expanded_u)
    return typeset(value_text), typeset(u_text)


def two_digits(u: float | None) -> str:
    """Without a power of ten while that is no shorter, so that a column reads evenly."""
    if u and 1e-5 <= u < 1e5:
        return f"{round_to_u(0.0, u)[1]:f}"
    return value_and_u(0.0, u)[1]


def typeset_unit(unit: str) -> str:
    return re.sub(r"(?<=/m)2\b", "²", unit).replace("umol/", "µmol/")


def shown_unit(unit: str) -> str:
    """A pure number has no unit to show."""
    return printable(" ".join(word for word in typeset_unit(unit).split() if word != "1" or " 1 " in unit))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({shown})" if (shown := shown_unit(unit)) else label


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def shortened(text: str, most: int) -> str:
    """Names tend to differ at either end, so the middle goes."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2) + 1 :]}"


def printable(text: str) -> str:
    """A control character, or a byte of a file's name that is no character, would spoil a whole SVG file."""
    return _UNPRINTABLE.sub("\ufffd", text)
