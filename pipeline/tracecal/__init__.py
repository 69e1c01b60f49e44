"""Traceable calibration: from raw instrument files to factors, uncertainty budgets and certificates."""

from typing import TYPE_CHECKING, Any

from tracecal.errors import CalibrationWarning, InputError, TracecalError
from tracecal.version import VERSION as __version__

if TYPE_CHECKING:
    from tracecal.api import (
        Issued,
        Results,
        Summary,
        UncertainSpectra,
        UncertainSpectrum,
        calibrate,
        certificate,
        open_results,
        read,
        report,
        run,
        status,
        thin,
        verify,
    )

__all__ = [
    "CalibrationWarning",
    "InputError",
    "Issued",
    "Results",
    "Summary",
    "TracecalError",
    "UncertainSpectra",
    "UncertainSpectrum",
    "__version__",
    "calibrate",
    "certificate",
    "open_results",
    "read",
    "report",
    "run",
    "status",
    "thin",
    "verify",
]


def __getattr__(name: str) -> Any:
    """Loads the API on first use, so that `tracecal --help` and `tracecal.uncertainty` do not wait for it."""
    if name not in __all__:
        raise AttributeError(f"module 'tracecal' has no attribute {name!r}")
    from tracecal import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
