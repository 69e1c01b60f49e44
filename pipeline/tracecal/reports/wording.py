"""Sentences that the terminal and the report share."""

from tracecal.store.history import Row


def say_move(row: Row) -> str:
    """A row of `history/changes`, in words."""
    parts, place = [], f" at {row['place']}" if row["place"] else ""
    if row["before"] is not None and row["after"] is not None and row["before"] != row["after"]:
        sizes = [] if row["relative"] is None else [f"{100 * row['relative']:+.3g} %"]
        sizes += [] if row["against_u"] is None else [f"{row['against_u']:.2g} U"]
        size = f" ({', '.join(sizes)})" if sizes else ""
        parts.append(f"{row['before']:.6g} -> {row['after']:.6g}{size}{place}")
    if row["u_relative"] and abs(row["u_relative"]) > 1e-9:
        parts.append(f"U changed by up to {100 * row['u_relative']:+.3g} %{'' if parts else place}")
    parts += [f"{row[name]} value{'s' * (row[name] > 1)} {name}" for name in ("gained", "lost") if row[name]]
    return "; ".join(parts) or "none beyond rounding"
