"""The participants' results at one point, and what makes them unfit to compare."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tracecal.errors import TracecalError

Floats = NDArray[np.float64]
Booleans = NDArray[np.bool_]
Names = NDArray[np.str_]


class ComparisonError(TracecalError, ValueError):
    """Results that cannot be compared. `row` is the position of the one at fault, if there is one."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


def refuse(faulty: Booleans, cause: str, names: Names) -> None:
    """Raises for the first faulty row, with its name in place of the `{}` in `cause`."""
    if faulty.any():
        row = int(faulty.argmax())
        raise ComparisonError(cause.format(names[row]), row)


def columns(laboratory: ArrayLike, value: ArrayLike, u: ArrayLike) -> tuple[Names, Floats, Floats]:
    """Names, values and uncertainties as arrays of one length. One uncertainty may serve for all."""
    names, values, uncertainties = np.asarray(laboratory, str), np.asarray(value, float), np.asarray(u, float)
    if names.ndim != 1 or not names.size or values.shape != names.shape or uncertainties.shape not in (names.shape, ()):
        raise ComparisonError("give one value and one uncertainty for each entry in the list of laboratories.")
    uncertainties = np.broadcast_to(uncertainties, names.shape)
    refuse(~np.isfinite(values), "the value of {} is not a number. Leave out a missing result.", names)
    refuse(~np.isfinite(uncertainties) | (uncertainties <= 0), "the uncertainty of {} must be above zero.", names)
    return names, values, uncertainties


@dataclass(frozen=True)
class Groups:
    """Which result belongs to which laboratory, or to which artefact."""

    names: Names
    """Each once, sorted."""
    index: NDArray[np.intp]
    """For each result, its place in `names`."""

    @classmethod
    def of(cls, names: Names) -> "Groups":
        return cls(*np.unique(names, return_inverse=True))

    @cached_property
    def design(self) -> Floats:
        """Results by groups: 1 where the result belongs to the group."""
        return np.eye(len(self.names))[self.index]

    @property
    def sizes(self) -> NDArray[np.intp]:
        return np.bincount(self.index)

    @property
    def labels(self) -> Names:
        return self.names[self.index]

    @property
    def repeats(self) -> Booleans:
        """The results that are not the first of their group."""
        return np.arange(len(self.index)) != self.design.argmax(axis=0)[self.index]


@dataclass(frozen=True)
class Results:
    """One entry of each array for each result."""

    laboratories: Groups
    artefacts: Groups
    value: Floats
    u: Floats
    include: Booleans
    same_laboratory_correlation: float

    @cached_property
    def covariance(self) -> Floats:
        same_laboratory = self.laboratories.index[:, None] == self.laboratories.index
        correlation = np.where(same_laboratory, self.same_laboratory_correlation, 0.0)
        np.fill_diagonal(correlation, 1.0)
        return correlation * np.outer(self.u, self.u)

    @cached_property
    def connected(self) -> Booleans:
        """Laboratories by laboratories: whether their artefacts tie them together, directly or through others."""
        measured = self.laboratories.design.T @ self.artefacts.design
        tied = self._weighs_in.T @ self._weighs_in
        return measured @ np.linalg.matrix_power(tied, len(tied)) @ measured.T > 0

    @cached_property
    def _weighs_in(self) -> Booleans:
        """Laboratories by artefacts: whether the one has an included result for the other."""
        return (self.laboratories.design.T * self.include) @ self.artefacts.design > 0

    @property
    def dof(self) -> int:
        return int(self.include.sum()) - len(self.artefacts.names)

    def require_one_each(self) -> None:
        """One artefact, and one result of each laboratory."""
        advice = 'Only the method "least-squares" allows that.'
        artefact = self.artefacts.labels
        refuse(artefact != artefact[0], f'"{{}}" is a second artefact. {advice}', artefact)
        refuse(self.laboratories.repeats, f"{{}} has a second result. {advice}", self.laboratories.labels)

    def require_peers(self) -> None:
        """Each artefact has a reference value, and each laboratory another to be compared with."""
        laboratory, artefact = self.laboratories.index, self.artefacts.index
        laboratories_per_artefact = self._weighs_in.sum(axis=0)[artefact]
        peers = np.bincount(laboratory, laboratories_per_artefact - self._weighs_in[laboratory, artefact])
        advice = "A reference value needs the included results of at least two laboratories."
        alone = f"there are too few laboratories: {{}} has no other to be compared with. {advice}"
        refuse(peers[laboratory] == 0, alone, self.laboratories.labels)
        refuse(laboratories_per_artefact == 0, f'no result for "{{}}" is included. {advice}', self.artefacts.labels)
        if self.dof < 1:
            raise ComparisonError(f"there are too few laboratories: each artefact has one included result. {advice}", 0)
