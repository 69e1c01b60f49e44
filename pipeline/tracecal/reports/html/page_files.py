"""The report's folder: which pages stand, and putting others in their place.

Each job and instrument has a folder with its page, the data of its charts, and its downloads. A receipt, written last,
holds the page's key and lists the files, so a page that was cut short or has lost a file is written again.
"""

import json
import re
import shutil
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from tracecal.store.layout import file_name

RECEIPT = ".page.json"
_OURS = re.compile(r"[A-Za-z0-9-]+-[0-9a-f]{8}")


@dataclass(frozen=True)
class Deferred:
    """A file that is slow to make, and is made only if its fingerprint is new."""

    fingerprint: str
    make: Callable[[], bytes]


def job_folder(name: str) -> str:
    return f"jobs/{file_name(name)}"


def instrument_folder(name: str) -> str:
    return f"instruments/{file_name(name)}"


def standard_folder(name: str) -> str:
    return f"standards/{file_name(name)}"


def product_folder(name: str) -> str:
    return f"products/{file_name(name)}"


def stands(folder: Path, key: str) -> bool:
    stored_key, files = _read_receipt(folder)
    return stored_key == key and all((folder / name).is_file() for name in files)


def put_page(folder: Path, key: str, contents: Mapping[str, bytes | Deferred]) -> None:
    """Touches only the files that differ."""
    _, earlier = _read_receipt(folder)
    receipt = json.dumps([key, {n: c.fingerprint if isinstance(c, Deferred) else None for n, c in contents.items()}])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / RECEIPT).unlink(missing_ok=True)
    for name, content in contents.items():
        if isinstance(content, bytes):
            _write(folder / name, content)
        elif earlier.get(name) != content.fingerprint or not (folder / name).is_file():
            _write(folder / name, content.make())
    for path in folder.iterdir():
        if path.name in earlier and path.name not in contents:
            path.unlink()
    _write(folder / RECEIPT, receipt.encode())


def _read_receipt(folder: Path) -> tuple[str | None, dict[str, str | None]]:
    try:
        key, fingerprints = json.loads((folder / RECEIPT).read_bytes())
        return key, dict(fingerprints)
    except (OSError, ValueError, TypeError):
        return None, {}


def _write(path: Path, content: bytes) -> None:
    """The file appears whole, for someone may be reading the report on a share."""
    if not path.is_file() or path.read_bytes() != content:
        draft = path.with_name(".draft")
        draft.write_bytes(content)
        draft.replace(path)


def remove_others(root: Path, kept: Collection[str]) -> None:
    """Removes the pages of what is gone."""
    for folder in (
        folder for kind in ("jobs", "instruments", "standards", "products") for folder in root.glob(f"{kind}/*/")
    ):
        if _OURS.fullmatch(folder.name) and folder.relative_to(root).as_posix() not in kept:
            shutil.rmtree(folder)
