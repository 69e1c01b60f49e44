"""What a kind of product is, what it is given and what it returns."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from tracecal.array_types import Times
from tracecal.lab.folder import File, Folder
from tracecal.lab.products import Product
from tracecal.procedures.inbox.quantities import Quantities
from tracecal.procedures.inbox.structure import Loaded, Place
from tracecal.spectral.measurement import Spectra

P = TypeVar("P", bound=Product)
Load = Callable[[Sequence[Place]], list[Loaded]]


class Members(NamedTuple):
    """One instrument's scans in a group, in the order of time."""

    places: Sequence[Place]
    times: Times


@dataclass(frozen=True, eq=False)
class Group:
    name: str
    start: datetime.datetime
    end: datetime.datetime
    members: Mapping[str, Members]
    """By the instrument's role."""
    conditions: Mapping[str, Any] = field(default_factory=dict)
    """What the kind's `conditions_of` gave. They are part of the group's revision."""


@dataclass(frozen=True, eq=False)
class Result:
    """Of some groups. Either `spectra` has a row for each, or `flag` says why they have none."""

    groups: Sequence[Group]
    spectra: Spectra | None = None
    quantities: Quantities | None = None
    """The instrument's own, where they apply to the product."""
    flag: str | None = None
    unit_of: Callable[[str], tuple[str, float]] = lambda unit: (unit, 1.0)
    """The unit of a result, and what its number is multiplied by, from the unit that it has for one scan."""
    warnings: Mapping[Group, Mapping[str, str]] = field(default_factory=dict)
    """Each group's, by their codes."""
    members: Mapping[Group, int] = field(default_factory=dict)
    """Where not all scans were used."""
    gaps_s: Mapping[Group, float] = field(default_factory=dict)


@dataclass(frozen=True)
class ProductKind(Generic[P]):
    name: str
    """The value of `kind` in a product's file."""
    version: int
    """Raise it whenever the same members would give other results."""
    model: type[P]
    evaluate: Callable[[P, Sequence[Group], Load], Iterator[Result]]
    gather: Callable[[P, Folder, str], tuple[Any, Sequence[File]]] = lambda *_: (None, ())
    """From the product, the lab and the product's path: what `conditions_of` needs, and the files behind that."""
    conditions_of: Callable[[P, Any, Mapping[str, Members]], Mapping[str, Any]] = lambda *_: {}
    """For a group with these members."""
