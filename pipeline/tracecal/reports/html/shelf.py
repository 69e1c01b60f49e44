"""The report's folder: which pages stand, and putting others in their place.

Each job and instrument has a folder with its page, charts and downloads. A receipt, written last, holds the page's key
and lists the files, so a page that was cut short or has lost a file is written again.
"""

import json
import re
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path

from tracecal.store.layout import file_name

RECEIPT = ".page.json"
_OURS = re.compile(r"[A-Za-z0-9-]+-[0-9a-f]{8}")


def job_folder(name: str) -> str:
    return f"jobs/{file_name(name)}"


def instrument_folder(name: str) -> str:
    return f"instruments/{file_name(name)}"


def stands(folder: Path, key: str) -> bool:
    try:
        receipt = json.loads((folder / RECEIPT).read_bytes())
        return receipt["key"] == key and all((folder / name).is_file() for name in receipt["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def replace_page(folder: Path, key: str, contents: Mapping[str, bytes]) -> None:
    (folder / RECEIPT).unlink(missing_ok=True)
    write_changed(folder, contents)
    for path in folder.iterdir():
        if path.suffix in (".svg", ".csv") and path.name not in contents:
            path.unlink()
    write_changed(folder, {RECEIPT: json.dumps({"key": key, "files": list(contents)}).encode()})


def write_changed(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Each file appears whole, for someone may be reading the report on a share."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        path, draft = folder / name, folder / ".draft"
        if not path.is_file() or path.read_bytes() != content:
            draft.write_bytes(content)
            draft.replace(path)


def remove_others(root: Path, kept: Collection[str]) -> None:
    """Removes the pages of jobs and instruments that are gone."""
    for folder in (*root.glob("jobs/*/"), *root.glob("instruments/*/")):
        if _OURS.fullmatch(folder.name) and folder.relative_to(root).as_posix() not in kept:
            shutil.rmtree(folder)
