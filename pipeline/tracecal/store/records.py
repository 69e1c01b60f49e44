"""What the ledger knows of an item, of a file in the inbox, and of a file in the tables."""

from typing import Any, Literal, NamedTuple

State = Literal["ok", "warn", "failed", "stale"]
AGAIN = ""
"""An attempt that is to be repeated by the next run, whatever its inputs."""


class Record(NamedTuple):
    """An item's last attempt, and the rows that stand."""

    kind: Literal["job", "measurement", "product"]
    attempt: str
    """The revision that was last tried, with or without success."""
    state: State
    message: str | None = None
    instrument: str | None = None
    date: str | None = None
    job: str | None = None
    quantity: str | None = None
    revision: str | None = None
    """None: the item has no rows."""
    inputs: dict[str, str] = {}  # noqa: RUF012 (never changed in place)
    file: str = ""
    """The name of its file in each of `tables`."""
    tables: list[str] = []  # noqa: RUF012
    rows: int = 0
    substance: str = ""
    """Like a job's revision, but blind to its instruments' comments and [inbox], on which no result depends."""
    findings: str | None = None
    """The warnings that a measurement's data gave, one to a line. `message` has them after those of the plan.

    Of a job: how it differs from the calibration before it, if that is by too much."""
    first_day: str | None = None
    last_day: str | None = None
    """Of a measurement's scans."""

    @property
    def is_current(self) -> bool:
        """Whether its rows come from the inputs as they were last seen."""
        return self.revision is not None and self.state != "stale"

    @property
    def has_failed(self) -> bool:
        return self.state in ("failed", "stale")

    def after_failure(self, attempt: str, message: str) -> "Record":
        return self._replace(attempt=attempt, state="stale" if self.revision else "failed", message=message)

    def with_warnings(self, of_plan: list[str]) -> "Record":
        message = "\n".join([*of_plan, self.findings] if self.findings else of_plan)
        return self._replace(state="warn" if message else "ok", message=message or None)


class Seen(NamedTuple):
    """A file of the inbox, so that it need not be read again while it stays as it is."""

    signature: str | None
    """From the file's status. None: it was written too shortly before it was read for that to be trusted."""
    sha256: str
    read_with: str
    """The method's version and the hash of the instrument's file, which say how to read it."""
    headers: Any
    """What the reader of the file wants remembered of it, as a JSON value."""
    problem: str | None


UNSEEN = Seen(None, "", "", None, None)
"""A file that the next run must read."""


class Stored(NamedTuple):
    """A file of the tables."""

    size: int
    checksum: str | None
    """None: the file has format 1."""
    signature: str | None = None
    """From its status when it was last known to be sound."""
    summary: Any = None
    """What a reader wants to know of the file without opening it, as a JSON value."""


class Shard(NamedTuple):
    """A file of measurements, which has the same name in each of their tables."""

    file: str
    month: str | None
    """None: it holds several."""
    exports: int = 0
    rows: int = 0
