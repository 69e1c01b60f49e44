"""Field radiometers' raw logs, which hold thousands of scans and are read a few at a time."""

import copy
import io
from typing import BinaryIO

from tracecal.formats.logs import seabird, trios
from tracecal.formats.logs.frames import Frames, Log

__all__ = ["HEAD_BYTES", "Frames", "Log", "is_log", "open_log"]

HEAD_BYTES = 2**16
_RECENT: dict[tuple[str, str | None], Log] = {}
_MOST_RECENT = 2


def is_log(head: bytes) -> bool:
    """`head` is the file, or at least its first `HEAD_BYTES`."""
    return trios.recognises(head) or seabird.recognises(head[:HEAD_BYTES])


def open_log(stream: BinaryIO, size: int, name: str, sha256: str | None = None) -> Log:
    """The log in the first `size` bytes of a stream, which must stay open.

    Given its hash, a log that was opened just before is not searched for its frames again.
    """
    if known := _RECENT.get((name, sha256)):
        log = copy.copy(known)
        log.stream = stream
        return log
    log = _searched(stream, size, name)
    if sha256 and log.stream is stream:
        for key in list(_RECENT)[: -_MOST_RECENT + 1]:
            _RECENT.pop(key, None)
        _RECENT[name, sha256] = log
    return log


def _searched(stream: BinaryIO, size: int, name: str) -> Log:
    head = stream.read(HEAD_BYTES)
    stream.seek(0)
    if not trios.recognises(head):
        return seabird.SeaBirdLog(stream, size, name)
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = stream.read(size).decode("utf-16", errors="replace").encode()
        stream, size = io.BytesIO(data), len(data)
    return trios.TriosLog(stream, size, name)
