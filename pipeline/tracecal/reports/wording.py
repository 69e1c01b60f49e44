"""Sentences that the terminal and the report share."""

import re

from tracecal.store.history import Row

LEFT_OUT = "Not included in the uncertainty"
_TABLES = {
    "factors": "calibration factors",
    "curve": "smoothed factors",
    "derived": "colour and light quantities",
    "wavelength": "lines' deviations",
    "lamp_values": "lamp's irradiance",
    "product_spectra": "spectra",
    "product_values": "bands and quantities",
}
_PLACES = {
    "wavelength_nm": "{} nm",
    "line_nm": "the line at {} nm",
    "indicated_nm": "an indicated {} nm",
    "from_nm": "{} nm",
    "to_nm": "up to {} nm",
    "frequency_hz": "{} Hz",
    "power": "the term of power {}",
    "other": "against {}",
    **dict.fromkeys(("band", "name", "instrument", "laboratory", "scan"), "{}"),
    **{word: f"{word} {{}}" for word in ("group", "point", "coupler", "artefact")},
}
_KEY = re.compile(rf"(?:^|, )({'|'.join(_PLACES)}) ")


def say_table(name: str) -> str:
    return _TABLES.get(name, name.replace("_", " "))


def say_move(row: Row) -> str:
    """A row of `history/changes`, in words."""
    parts, place = [], _say_place(row["place"]) if row["place"] else ""
    before, after = row["before"], row["after"]
    if before is not None and after is not None and before != after:
        sizes = [f"{100 * row['relative']:+.3g} %"] if row["relative"] is not None and before > 0 else []
        sizes += [] if row["against_u"] is None else [f"{row['against_u']:.2g} U"]
        size = f" ({', '.join(sizes)})" if sizes else ""
        form = next((form for n in range(6, 17) if format(before, form := f".{n}g") != format(after, form)), ".17g")
        parts.append(f"{before:{form}} -> {after:{form}}{size}{place}")
    if row["u_relative"]:
        parts.append(f"U changed by up to {100 * row['u_relative']:+.3g} %{'' if parts else place}")
    parts += [f"{row[name]} value{'s' * (row[name] > 1)} {name}" for name in ("gained", "lost") if row[name]]
    return "; ".join(parts) or f"U is now known, or no longer known{place}"


def _say_place(place: str) -> str:
    """The keys of a row, such as `scan a, wavelength_nm 555`, become: at 555 nm in a."""
    start, *pairs = _KEY.split(place)
    said = {key: _PLACES[key].format(value) for key, value in zip(pairs[::2], pairs[1::2], strict=True)}
    within = [said.pop(key) for key in ("scan", "group") if key in said]
    word = " for " if said.keys() & {"band", "name", "instrument", "laboratory", "artefact"} else " at "
    return word + " in ".join(filter(None, [", ".join(filter(None, [start, *said.values()])), *within]))
