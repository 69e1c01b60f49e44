"""Calibration certificates: a PDF, and a Digital Calibration Certificate with the same numbers."""

from pathlib import Path
from typing import Any

from tracecal.reports.certificates.currency import Outdated, moved, out_of_date
from tracecal.reports.certificates.register import Issued, issued

__all__ = ["Issued", "Outdated", "issue", "issued", "moved", "out_of_date"]


def issue(lab: Path, results: Path, job: str, **options: Any) -> Issued:
    """See `issuing.issue`. `status` and the report need the register alone, and do not wait for the rest to load."""
    from tracecal.reports.certificates import issuing

    return issuing.issue(lab, results, job, **options)
