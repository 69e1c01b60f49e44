"""Sizes far above real use, past which a file is refused before it can exhaust the memory."""

from tracecal.errors import InputError

MAX_BYTES = 256 * 2**20
MAX_POINTS = 1_000_000
MAX_LINES = 4 * MAX_POINTS  # Some formats take several lines for a point.
MAX_COLUMNS = 20_000
MAX_LINE_LENGTH = 50 * MAX_COLUMNS
MAX_CELLS = 20_000_000  # Room for the stray-light matrix of 4,096 pixels.


def check_size(name: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        cause = f"it holds {count:,} {things}, and the limit is {limit:,}. Split it, or export less."
        raise InputError(name, cause)


def check_bytes(name: str, count: int) -> None:
    if count > MAX_BYTES:
        cause = f"its content takes {count / 2**20:,.0f} MB, and the limit is {MAX_BYTES // 2**20} MB."
        raise InputError(name, f"{cause} Split it, or export less.")
