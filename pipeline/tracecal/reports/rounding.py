"""Numbers as a certificate prints them (GUM 7.2.6, ILAC P14)."""

from decimal import ROUND_CEILING, ROUND_HALF_UP, Context, Decimal

_WIDE = Context(prec=700, rounding=ROUND_HALF_UP)


def round_u(expanded_u: float, at_least: float = 0.0) -> Decimal:
    """Two significant digits. Rounding never takes it below `at_least`, a laboratory's stated capability."""
    nearest = Context(prec=2, rounding=ROUND_HALF_UP).create_decimal(repr(float(expanded_u)))
    # In binary, 1.5 % of 0.1 is a little over 0.0015, which must not become 0.0016.
    least = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{at_least:.12g}")
    u = max(nearest, least) if at_least else nearest
    return u.quantize(last_place(u))


def last_place(u: Decimal) -> Decimal:
    """One unit of the second significant digit."""
    return Decimal(1).scaleb(u.adjusted() - 1)


def round_at(value: float, place: Decimal) -> Decimal:
    """The value to the place of `place`'s last digit, with no negative zero."""
    result = Decimal(repr(float(value))).quantize(place, context=_WIDE)
    return result if result else abs(result)


def round_to_u(value: float, expanded_u: float, at_least: float = 0.0) -> tuple[Decimal, Decimal]:
    """The expanded uncertainty to two significant digits, and the value to the same place."""
    u = round_u(expanded_u, at_least)
    return round_at(value, u), u


def rounded(value: float, expanded_u: float) -> tuple[str, str]:
    """`round_to_u` as text. Very small and very large numbers share a power of ten."""
    value_rounded, u = round_to_u(value, expanded_u)
    power = max(abs(value_rounded), u).adjusted()
    if power >= -3 and u.adjusted() < 2:
        return f"{value_rounded:f}", f"{u:f}"
    return f"{value_rounded.scaleb(-power, _WIDE):f}e{power:+03d}", f"{u.scaleb(-power):f}e{power:+03d}"
