"""What `calibrate` is asked for, and the calibrations that it has found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tracecal.procedures.inbox.planning import Inbox
from tracecal.procedures.inbox.tables import DERIVED, INTEGRALS, SPECTRA
from tracecal.procedures.signals.calibration import Calibration


@dataclass(frozen=True)
class Request:
    """The arguments of `tracecal.calibrate`."""

    files: Sequence[str]
    calibration: Sequence[str] = ()
    darks: Sequence[str] = ()
    filtered: Sequence[str] = ()
    expanded_u_percent: float | None = None
    unit: str | None = None
    instrument: str | None = None
    out: Path | None = None
    derived: Sequence[str] = ()
    calibration_c: float | None = None
    measures: str | None = None
    references: Sequence[str] = ()
    source: str | None = None
    join: bool = False
    splices: str | None = None
    integrals: Sequence[str] = ()

    @property
    def table(self) -> str:
        """The one whose rows are the answer. With derived quantities, the integrals are rows of that."""
        return (DERIVED if self.derived else INTEGRALS if self.integrals else SPECTRA).name


@dataclass(frozen=True)
class Calibrations:
    """An instrument with its calibrations, from a lab or from loose files."""

    inbox: Inbox
    load: Callable[[str], Calibration]
    lab: Path | None = None
    companions: Sequence[str] = field(default_factory=list)
    """The darks, filtered readings and references in the lab's inbox, by their paths in the lab."""
