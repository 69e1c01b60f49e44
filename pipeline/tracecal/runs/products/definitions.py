"""A product's file as a run needs it, and how it divides scans into groups, and groups into parts.

A part is what one file of the product's tables holds: the groups of about a day, or a sixteenth of those with names.
"""

import datetime
import json
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tracecal.array_types import Indices, Times
from tracecal.errors import InputError
from tracecal.formats.dialect import UNSTATED
from tracecal.lab.folder import File, Folder
from tracecal.lab.instruments import read_instrument
from tracecal.lab.products import MONTH, Product, duration
from tracecal.lab.sections import suggestion, validate
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.inbox.quantities import Quantities, response_bands
from tracecal.procedures.products import kinds
from tracecal.procedures.products.interface import ProductKind
from tracecal.store.layout import digest, file_name

PREFIX = "product_"
"""Begins the names of their result files. No other item's has an underscore."""
MOST_WINDOWS = 256
DAY = datetime.timedelta(days=1)


@dataclass(frozen=True)
class Definition:
    item: str
    product: Product
    files: dict[str, tuple[str, str]]
    """The role and hash of each of its own files, by path."""
    surroundings: Any
    """What its kind gathered."""
    bands: Quantities

    @classmethod
    def read(cls, folder: Folder, item: str) -> "Definition":
        file, known = folder.read(item), kinds()
        if not isinstance(name := file.toml().get("kind"), str) or name not in known:
            found = "is missing" if name is None else f'is "{name}"'
            raise InputError(item, f'the key "kind" {found}. {suggestion(str(name), known)}')
        product: Product = validate(known[name].model, file.toml(), item)
        for instrument in product.instruments.values():
            read_instrument(folder, instrument, Spectroradiometer, item)
        surroundings, conditions = known[name].gather(product, folder, item)
        responses = folder.read(folder.locate(product.responses, item)) if product.responses else None
        bands = {
            "bands": response_bands(responses, UNSTATED) if responses else {},
            "differences": product.normalised_differences,
        }
        roles: list[tuple[File | None, str]] = [
            (file, "product"),
            (responses, "weights"),
            *((own, "conditions") for own in conditions),
        ]
        files = {own.path: (role, own.sha256) for own, role in roles if own}
        return cls(item, product, files, surroundings, Quantities.of(json.dumps(bands), item))

    @property
    def name(self) -> str:
        return name_of(self.item)

    @property
    def kind(self) -> ProductKind[Any]:
        return kinds()[self.product.kind]

    @cached_property
    def method(self) -> str:
        """All that every group depends on. Of the conditions, a group depends only on its own."""
        return digest(
            self.kind.name, self.kind.version, *(h for role, h in self.files.values() if role != "conditions")
        )

    def windows_at(self, times: Times) -> Indices:
        """Counted from 1970."""
        if self.product.every == MONTH:
            return times.astype("datetime64[M]").astype(np.intp)
        return times.astype("datetime64[us]").astype(np.int64) // (self._window // datetime.timedelta(microseconds=1))

    def start_of(self, window: int) -> datetime.datetime:
        if self.product.every == MONTH:
            return np.datetime64(window, "M").astype("datetime64[us]").item()
        return datetime.datetime(1970, 1, 1) + window * self._window

    def parts_of_windows(self, windows: Indices) -> Indices:
        return windows if self.product.every == MONTH else windows // min(max(1, DAY // self._window), MOST_WINDOWS)

    def parts_between(self, first_day: str, last_day: str) -> Iterator[str]:
        ends = np.array([f"{first_day}T00:00", f"{last_day}T23:59:59.999999"], "datetime64[us]")
        first, last = self.parts_of_windows(self.windows_at(ends)).tolist()
        return map(str, range(first, last + 1))

    def group_of(self, item: str) -> str | None:
        """Of a measurement, where the groups go by names. It is the same for each instrument's."""
        below, by = item.split("/", 2)[2] if item.count("/") > 1 else "", self.product.by
        if by in (None, "folder"):
            return (posixpath.dirname(below) or ".") if by else "all"
        found = re.search(str(by), posixpath.basename(below)) or re.search(str(by), below)
        return found[1] if found and found[1] else None

    @cached_property
    def _window(self) -> datetime.timedelta:
        return duration(str(self.product.every))


def part_of_group(name: str) -> str:
    return f"g{digest(name)[0]}"


def name_of(item: str) -> str:
    return posixpath.basename(item)[: -len(".toml")]


def file_of(item: str, part: str) -> str:
    return f"{PREFIX}{file_name(item.partition('/')[2])}_{part}.parquet"


def note_of(item: str, part: str = "") -> str:
    """The name under which the ledger knows a part, or with none, the whole."""
    return f"products/{digest(item)}{'/' * bool(part)}{part}"
