"""Files that were dropped on a page. They wait in a temporary folder until they are placed in the lab."""

import re
import secrets
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path

from tracecal.errors import InputError, TracecalError
from tracecal.lab.folder import MAX_FILE_BYTES
from tracecal_flows.browser.files import name_problem

MOST_FILES, MOST_BYTES = 2000, 4 * 2**30


class TooLargeError(InputError):
    """An upload beyond the limits."""


@dataclass
class Uploads:
    root: Path
    received_bytes: int = 0

    @staticmethod
    def new_batch() -> str:
        return secrets.token_hex(8)

    def folder(self, batch: str) -> Path:
        if not re.fullmatch("[0-9a-f]{16}", batch):
            raise TracecalError("these files are no longer here. Drop them again.")
        return self.root / batch

    def files(self, batch: str) -> dict[str, Path]:
        folder = self.folder(batch)
        return {path.name: path for path in sorted(folder.iterdir())} if folder.is_dir() else {}

    def without_folders(self, message: str) -> str:
        """The user knows a dropped file by its name."""
        return re.sub(rf"{re.escape(str(self.root))}[/\\][0-9a-f]{{16}}[/\\]", "", message)

    def discard(self, path: Path) -> None:
        self.received_bytes -= path.stat().st_size
        path.unlink()

    async def receive(self, batch: str, name: str, parts: AsyncIterator[bytes], announced_bytes: int) -> None:
        """The file appears in its batch only when it is whole."""
        if problem := name_problem(name):
            raise InputError(name, problem)
        if name.lower().endswith(".toml"):
            raise InputError(
                name, "a TOML file cannot be dropped. Enter its keys in a form, or paste them as text there."
            )
        (folder := self.folder(batch)).mkdir(exist_ok=True)
        if len(self.files(batch)) >= MOST_FILES:
            raise TooLargeError(
                name, f"at most {MOST_FILES} files can be dropped at once. Copy more into the lab's folder."
            )
        draft, size = self.root / secrets.token_hex(16), 0
        try:
            self._require_room(name, announced_bytes)
            with draft.open("wb") as stream:
                async for part in parts:
                    self._require_room(name, size := size + len(part))
                    stream.write(part)
            draft.replace(folder / name)
            self.received_bytes += size
        finally:
            draft.unlink(missing_ok=True)

    def _require_room(self, name: str, size: int) -> None:
        if size > MAX_FILE_BYTES:
            raise TooLargeError(name, f"it is larger than {MAX_FILE_BYTES // 2**20} MB. Copy it into the lab's folder.")
        if self.received_bytes + size > MOST_BYTES:
            raise TooLargeError(name, "too many dropped files are waiting. Place them, or start tracecal again.")
