"""Changing a lab's files: only inside it, never over someone else's change, and with the previous version kept."""

import datetime
import hashlib
import re
import shutil
import threading
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from tracecal.errors import InputError
from tracecal.formats.decoding.text import decode
from tracecal.reports.destination import drafted

PREVIOUS = "previous-versions"
FOLDERS = ("jobs", "instruments", "standards", "products", "inbox")
WRITING = threading.RLock()
_UNSAFE = re.compile(
    r'[\0-\x1f\x7f<>:"/\\|?*\ud800-\udfff]|^[ .]|[ .]$|^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)', re.IGNORECASE
)
_STRING_OR_COMMENT = re.compile(r'''"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|(#.*)''')


class ChangedError(InputError):
    """The file is no longer as it was when its form was opened."""


class Entries(list[dict[str, Any]]):
    """A repeated section. `origins` has the place that each entry had in the file, or None if it is new."""

    origins: list[int | None]


def name_problem(name: str) -> str | None:
    """Why a file or a folder cannot have this name on every system."""
    if not name or len(name.encode(errors="replace")) > 200:
        return "Give a name of up to 200 letters."
    if _UNSAFE.search(name):
        return 'A name cannot hold < > : " / \\ | ? *, begin or end with a dot, or be a device\'s name such as "aux".'
    return None


def inside(root: Path, path: str) -> Path:
    """The place of a path from `root`. Neither `..` nor a link may lead out of it."""
    parts = path.split("/")
    is_plain = not any(part in ("", ".", "..") or re.search(r"[\\\0]|^[A-Za-z]:", part) for part in parts)
    if (
        not is_plain
        or len(path) > 1000
        or not (place := root.joinpath(*parts)).resolve().is_relative_to(root.resolve())
    ):
        raise InputError(path, "this path is outside the lab.")
    return place


def version_of(place: Path) -> str:
    """Empty if there is no such file."""
    return hashlib.sha256(place.read_bytes()).hexdigest() if place.is_file() else ""


def text_of(place: Path) -> str:
    return decode(place.read_bytes(), place.name)[0].replace("\r\n", "\n") if place.is_file() else ""


def keep_previous(lab: Path, path: str) -> None:
    place, stamp = inside(lab, path), f"{datetime.datetime.now():%Y-%m-%d-%H%M%S-%f}"
    kept = inside(lab, f"{PREVIOUS}/{path}").with_name(f"{place.stem}.{stamp}{place.suffix}")
    kept.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(place, kept)


def remove(lab: Path, path: str) -> None:
    with WRITING:
        if inside(lab, path).is_file():
            keep_previous(lab, path)
            inside(lab, path).unlink()


def put_file(lab: Path, path: str, source: Path) -> None:
    """A file that it replaces is kept."""
    with WRITING:
        if (before := version_of(place := inside(lab, path))) == version_of(source):
            return
        if before:
            keep_previous(lab, path)
        place.parent.mkdir(parents=True, exist_ok=True)
        with drafted(place) as draft:
            shutil.copyfile(source, draft)


def save_text(lab: Path, path: str, text: str, version: str) -> None:
    """`version` is the file's when its form was opened. Saving the same twice, as by a double click, is no fault."""
    with WRITING:
        place = inside(lab, path)
        if place.is_file() and text_of(place) == text:
            return
        if version_of(place) != version:
            raise ChangedError(path, "it has been changed since you opened it." if version else "it exists already.")
        if version:
            text = text.replace("\n", "\r\n") if b"\r\n" in place.read_bytes() else text
            keep_previous(lab, path)
        place.parent.mkdir(parents=True, exist_ok=True)
        with drafted(place) as draft:
            draft.write_bytes(text.encode())


def with_keys(text: str, content: Mapping[str, Any]) -> str:
    """The TOML text with these keys in place of its own. What has not changed stays as it was written."""
    if same(tomllib.loads(text), content):
        return text
    try:
        _merge(document := tomlkit.parse(text), content)
        if not same(tomllib.loads(changed := tomlkit.dumps(document)), content):
            raise TOMLKitError
    except (TOMLKitError, ValueError, TypeError):
        changed = tomlkit.dumps({key: _item(value) for key, value in content.items()})
    lost = [comment for comment in _comments(text) if comment not in _comments(changed)]
    return "\n".join([changed.rstrip("\n"), *([""] if lost else []), *lost, ""])


def same(old: Any, new: Any) -> bool:
    """A key that takes a list may hold its one entry alone."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        keys = {key for side in (old, new) for key, value in side.items() if value not in ({}, [])}
        return all(key in old and key in new and same(old[key], new[key]) for key in keys)
    if isinstance(old, list) or isinstance(new, list):
        old, new = (value if isinstance(value, list) else [value] for value in (old, new))
        return len(old) == len(new) and all(map(same, old, new))
    return bool(old == new) and isinstance(old, bool) == isinstance(new, bool)


def _comments(text: str) -> list[str]:
    return [comment.rstrip() for comment in _STRING_OR_COMMENT.findall(text) if comment]


def _merge(table: MutableMapping[str, Any], content: Mapping[str, Any]) -> None:
    for key in [key for key in table if key not in content]:
        del table[key]
    for key, value in content.items():
        old: Any = table.get(key)
        if key in table and same(old.unwrap() if hasattr(old, "unwrap") else old, value):
            continue
        if isinstance(old, MutableMapping) and (
            isinstance(value, dict) or (isinstance(value, Entries) and len(value) == 1)
        ):
            _merge(old, value if isinstance(value, dict) else value[0])
        elif isinstance(value, Entries) and isinstance(old, AoT | MutableMapping):
            earlier, entries = list(old) if isinstance(old, AoT) else [old], tomlkit.aot()
            for origin, keys in zip(value.origins, value, strict=True):
                entry = earlier[origin] if origin is not None and origin < len(earlier) else tomlkit.table()
                _merge(entry, keys)
                entries.append(entry if isinstance(old, AoT) else _item(keys))
            table[key] = entries
        else:
            table[key] = _item(value)


def _item(value: Any) -> Any:
    if isinstance(value, Entries):
        return tomlkit.item([{key: _item(inner) for key, inner in entry.items()} for entry in value])
    return tomlkit.item({key: _item(inner) for key, inner in value.items()}) if isinstance(value, dict) else value
