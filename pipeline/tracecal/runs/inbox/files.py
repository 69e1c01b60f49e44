"""The files of the inbox: listing them, and reading them while instruments write there."""

import heapq
import os
import time
from dataclasses import dataclass, field
from pathlib import Path

from tracecal import paths
from tracecal.errors import InputError, UnreadableError
from tracecal.formats.logs import is_log
from tracecal.lab.folder import File, is_litter, is_misnamed, misnamed, read_file
from tracecal.procedures.inbox import VERSION
from tracecal.procedures.inbox.contents import Contents, read_contents
from tracecal.procedures.inbox.settings import Settings
from tracecal.store.layout import signature_of
from tracecal.store.records import Seen

_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart")
_NO_EXPORTS = ("readme", "readme.md", "readme.txt", "lost+found", "system volume information", "$recycle.bin")


class ChangingError(Exception):
    """A file changed while it was read. It waits for the next run."""


@dataclass
class Listing:
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    """The signature of each file by its path, for each instrument. Those in no instrument's folder are under ""."""
    lost: set[str] = field(default_factory=set)
    """The folders that cannot be read, and the links that lead nowhere. What was in them is not taken for removed."""
    notices: list[str] = field(default_factory=list)

    def lose(self, path: str, cause: str) -> None:
        self.lost.add(path)
        self.notices.append(f"{path}: {cause}.")


def list_inbox(lab: Path) -> Listing:
    """Links are followed. An instrument's folder that has several names is read under its own, or else the first."""
    listing, listed = Listing(), set[tuple[str, str]]()
    folders, above = [(False, "inbox", "")], [Path(os.path.realpath(lab / "inbox")), lab.resolve()]
    while folders:
        is_linked, folder, instrument = heapq.heappop(folders)
        place = os.path.realpath(lab / folder)
        leads_up = is_linked and any(own.is_relative_to(place) for own in (*above, (lab / folder).parent.resolve()))
        if leads_up or (instrument, place) in listed:
            listing.notices.append(f"{folder}: it is ignored, because it links to a folder that is already read.")
            continue
        listed.add((instrument, place))
        try:
            for entry in _list_folder(lab, folder, listing.files.setdefault(instrument, {}), listing):
                inner = is_linked or entry.is_symlink(), f"{folder}/{entry.name}", instrument or entry.name
                heapq.heappush(folders, inner)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            listing.lose(folder, f"the folder cannot be read ({error.strerror})")
    listing.notices.sort()
    return listing


def _list_folder(lab: Path, folder: str, files: dict[str, str], listing: Listing) -> list[os.DirEntry[str]]:
    """Adds its files to `files`, and returns its folders."""
    folders = []
    with os.scandir(paths.literal_path(lab, folder)) as entries:
        for entry in entries:
            name, path = entry.name.lower(), f"{folder}/{entry.name}"
            if is_litter(name) or name.endswith(_UNFINISHED) or name in _NO_EXPORTS:
                continue
            try:
                if is_misnamed(name):
                    listing.notices.append(str(misnamed(path)))
                elif entry.is_file():
                    files[path] = signature_of(entry.stat())
                elif entry.is_dir():
                    folders.append(entry)
                elif entry.is_symlink() and not os.path.exists(entry.path):  # noqa: PTH110
                    listing.lose(path, "it links to a file that does not exist")
                else:
                    listing.notices.append(f"{path}: it is ignored, because it is not a regular file or folder.")
            except FileNotFoundError:
                continue
            except OSError as error:
                listing.lose(path, f"it cannot be read ({error.strerror})")
    return folders


def size_in(signature: str) -> int:
    return int(signature.partition(" ")[0])


def read_steadily(lab: Path, path: str) -> tuple[File, str | None]:
    """A file that did not change while it was read, and its signature if that can be trusted."""
    location, started_ns = paths.literal_path(lab, path), time.time_ns()
    try:
        before = os.stat(location)  # noqa: PTH116
        file = read_file(location, path, may_be_log=True)
        after = os.stat(location)  # noqa: PTH116
    except FileNotFoundError:
        raise ChangingError from None
    except OSError as error:
        raise UnreadableError(path, f"it cannot be read ({error.strerror}).") from None
    if (signature := signature_of(after)) != signature_of(before) or file.size != after.st_size:
        # A log that only grows gives the frames that it has so far, and is read again by the next run.
        if is_log(file.data) and after.st_size > before.st_size:
            return file, None
        raise ChangingError
    # A second write within one tick of the file system's clock would leave the signature as it is.
    tick_ns = 20_000_000 if after.st_ctime_ns % 10**9 else 2 * 10**9
    written_ns = max(after.st_ctime_ns, min(after.st_mtime_ns, started_ns) if paths.ON_WINDOWS else 0)
    return file, signature if abs(started_ns - written_ns) > tick_ns else None


def read_with(settings: Settings) -> str:
    return f"{VERSION} {settings.file.sha256[:16]}"


def look_into(file: File, signature: str | None, settings: Settings) -> tuple[Seen, Contents]:
    try:
        contents, headers = read_contents(file, settings, settings.kind_of(file.path))
    except InputError as error:
        return Seen(signature, file.sha256, read_with(settings), [], str(error)), []
    return Seen(signature, file.sha256, read_with(settings), headers, None), contents
