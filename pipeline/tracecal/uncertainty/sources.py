"""A source of error: a set of uncorrelated errors of unit variance, with one name and one distribution."""

import os
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from tracecal.array_types import Array

Shape: TypeAlias = tuple[int, ...]
Matrix: TypeAlias = Any
"""A two-dimensional NumPy array or a SciPy CSR array."""

Distribution: TypeAlias = Literal["normal", "rectangular", "triangular", "arcsine", "t"]
Structure: TypeAlias = Literal["common", "independent", "correlated", "collapsed"]


def new_identity() -> str:
    return os.urandom(16).hex()


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    identity: str
    """Sources of one identity are the same errors."""
    keyed: bool
    """Whether the identity was chosen, and so holds beyond this process."""
    structure: Structure
    size: int
    distribution: Distribution
    dof: Array
    """One number, or one for each error."""

    def require_same(self, other: "Source") -> None:
        if other is self:
            return
        alike = (self.structure, self.size, self.distribution) == (other.structure, other.size, other.distribution)
        if not (alike and np.all(self.dof == other.dof)):
            raise ValueError(
                f"the sources {self.name!r} and {other.name!r} share the key {self.identity!r}, but differ in "
                "structure, size, distribution or degrees of freedom; give each its own key"
            )

    def require_correlations(self) -> None:
        if self.structure == "collapsed":
            raise ValueError(
                f"{self.name!r} was collapsed, so the correlation between its points is lost; "
                "combine the points of the original array instead"
            )
