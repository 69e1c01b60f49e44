"""Numbers as a certificate prints them (GUM 7.2.6, ILAC P14)."""

from decimal import ROUND_HALF_UP, Context, Decimal

_WIDE = Context(prec=700, rounding=ROUND_HALF_UP)


def round_to_u(value: float, expanded_u: float) -> tuple[Decimal, Decimal]:
    """The expanded uncertainty to two significant digits, and the value to the same place."""
    u = Context(prec=2, rounding=ROUND_HALF_UP).create_decimal(repr(float(expanded_u)))
    place = Decimal(1).scaleb(u.adjusted() - 1)
    value_rounded = Decimal(repr(float(value))).quantize(place, context=_WIDE)
    return value_rounded if value_rounded else abs(value_rounded), u.quantize(place)


def rounded(value: float, expanded_u: float) -> tuple[str, str]:
    """`round_to_u` as text. Very small and very large numbers share a power of ten."""
    value_rounded, u = round_to_u(value, expanded_u)
    power = max(abs(value_rounded), u).adjusted()
    if power >= -3 and u.adjusted() < 2:
        return f"{value_rounded:f}", f"{u:f}"
    return f"{value_rounded.scaleb(-power, _WIDE):f}e{power:+03d}", f"{u.scaleb(-power):f}e{power:+03d}"
