"""A lab's files, named by their path from its root and known by the hash of their contents."""

import glob
import hashlib
import io
import os
import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from tracecal.errors import InputError
from tracecal.errors import UnreadableError as UnreadableError
from tracecal.formats import read_toml
from tracecal.formats.logs import HEAD_BYTES, is_log
from tracecal.lab.sections import suggestion

MAX_FILE_BYTES = 256 * 2**20
LONG_LOG_BYTES = 2**20
_LITTER = {"thumbs.db", "desktop.ini"}


@dataclass(frozen=True)
class File:
    """A file as it was when it was read."""

    path: str
    data: bytes = field(repr=False)
    sha256: str
    long: tuple[str, int] | None = None
    """Where a long log lies, and how many of its bytes count. `data` is then just its beginning."""

    @property
    def size(self) -> int:
        return self.long[1] if self.long else len(self.data)

    def opened(self) -> BinaryIO:
        try:
            return Path(self.long[0]).open("rb") if self.long else io.BytesIO(self.data)
        except OSError as error:
            raise UnreadableError(self.path, f"it cannot be read ({error.strerror}).") from None

    def toml(self) -> dict[str, Any]:
        return read_toml(self.data, self.path)


def is_litter(name: str) -> bool:
    """Whether a file or folder is one that systems and editors leave behind."""
    return name.startswith((".", "~$")) or name.endswith("~") or name.lower() in _LITTER


def is_misnamed(name: str) -> bool:
    """Whether a name has bytes that are no text, as when it was copied from a system with another code page."""
    return not name.isascii() and any("\ud800" <= character <= "\udfff" for character in name)


def misnamed(path: str) -> InputError:
    return InputError(path.encode(errors="replace").decode(), "its name is not valid text. Rename it.")


def read_file(location: Path | str, path: str, *, may_be_log: bool = False) -> File:
    """The file at `location`, which messages call `path`. Of a long log, as much counts as it holds now."""
    try:
        with open(location, "rb") as stream:  # noqa: PTH123 (a Path costs as much as reading a small export)
            if (size := os.fstat(stream.fileno()).st_size) > LONG_LOG_BYTES and may_be_log:
                if is_log(head := stream.read(HEAD_BYTES)):
                    return File(path, head, _hash_of(head, stream, size), (str(location), size))
                stream.seek(0)
            if size > MAX_FILE_BYTES:
                raise InputError(path, f"it has {size / 2**20:.0f} MB, and the limit is 256 MB. Split it.")
            data = stream.read()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(path, "there is no such file.") from None
    except IsADirectoryError:
        raise InputError(path, "this is a folder, where a file is needed.") from None
    except OSError as error:
        raise UnreadableError(path, f"it cannot be read ({error.strerror}).") from None
    return File(path, data, hashlib.sha256(data).hexdigest())


def _hash_of(head: bytes, rest: BinaryIO, size: int) -> str:
    digest = hashlib.sha256(head)
    for start in range(len(head), size, 2**20):
        digest.update(rest.read(min(2**20, size - start)))
    return digest.hexdigest()


class Folder:
    """Reads a lab. Each file is read once, so that all who ask see the same contents."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self._files: dict[str, File] = {}
        self._toml_files: dict[str, dict[str, str]] = {}

    def read(self, path: str) -> File:
        if path not in self._files:
            self._files[path] = read_file(self.root / path, path)
        return self._files[path]

    def entries(self, folder: str) -> list[Path]:
        """What a folder holds, in order of name. One that does not exist holds nothing."""
        try:
            return sorted(entry for entry in (self.root / folder).iterdir() if not is_litter(entry.name))
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise UnreadableError(folder, f"the folder cannot be read ({error.strerror}).") from None

    def subfolders(self, folder: str) -> list[str]:
        return [entry.name for entry in self.entries(folder) if entry.is_dir() and not is_misnamed(entry.name)]

    def toml_files(self, folder: str) -> dict[str, str]:
        """The paths of a folder's TOML files, by their names without the ending."""
        if folder not in self._toml_files:
            files = {e.stem: f"{folder}/{e.name}" for e in self.entries(folder) if e.suffix.lower() == ".toml"}
            self._toml_files[folder] = {name: path for name, path in files.items() if not is_misnamed(name)}
        return self._toml_files[folder]

    def disguised_toml(self, folder: str) -> list[str]:
        """The paths of TOML files that would be passed over: Notepad adds .txt, and Windows then hides it."""
        names = (entry.name for entry in self.entries(folder))
        found = (n for n in names if n.lower().endswith(".toml.txt") or (n.endswith(".toml") and is_misnamed(n)))
        return [f"{folder}/{name}".encode(errors="replace").decode() for name in found]

    def locate(self, name: str, named_in: str) -> str:
        """The path of the one file that `named_in` calls `name`."""
        path = self._inside(name, named_in)
        if not os.path.isfile(self.root / path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
            beside = (entry.name for entry in self.entries(posixpath.dirname(path)) if entry.is_file())
            hint = suggestion(posixpath.basename(path), beside)
            hint = hint if hint.startswith("Did") else "Put it there, or correct the name."
            raise InputError(named_in, f'it names "{name}", but there is no file {path}. {hint}')
        return self._unlinked(path, named_in)

    def match(self, patterns: Iterable[str], named_in: str) -> list[str]:
        """The paths of the files that `named_in` lists, each once. Every pattern must match something."""
        paths: list[str] = []
        for pattern in patterns:
            path = self._inside(pattern, named_in)
            if not re.search(r"[*?\[]", pattern) or os.path.isfile(self.root / path):  # noqa: PTH113
                paths.append(self.locate(pattern, named_in))
                continue
            beside = posixpath.dirname(named_in)
            hits = glob.glob(pattern.replace("\\", "/"), root_dir=self.root / beside, recursive=True)  # noqa: PTH207
            found = [self._inside(hit, named_in) for hit in hits]
            found = sorted(hit for hit in found if self._is_data(hit))
            if not found:
                raise InputError(named_in, f'no file matches "{pattern}" in {beside}. Correct the pattern.')
            paths += [self._unlinked(hit, named_in) for hit in found]
        return list(dict.fromkeys(paths))

    def _is_data(self, path: str) -> bool:
        name = posixpath.basename(path)
        return not is_litter(name) and not name.lower().endswith(".toml") and (self.root / path).is_file()

    def _inside(self, name: str, named_in: str) -> str:
        name = name.replace("\\", "/")
        path = posixpath.normpath(posixpath.join(posixpath.dirname(named_in), name))
        if re.match(r"/|[A-Za-z]:/", name) or path.partition("/")[0] == ".." or "\0" in name:
            raise InputError(named_in, f'"{name}" is outside the lab. Copy it in, and give its path from this file.')
        return path

    def _unlinked(self, path: str, named_in: str) -> str:
        if is_misnamed(path):
            raise misnamed(path)
        if not (self.root / path).resolve().is_relative_to(self.root):
            raise InputError(named_in, f"{path} is a link that leads out of the lab. Copy the file in.")
        return path
