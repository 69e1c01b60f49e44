"""Calibration certificates: a PDF to sign, and a Digital Calibration Certificate with the same numbers."""

from pathlib import Path

from tracecal.reports.certificates.register import Issued, issued, moved

__all__ = ["Issued", "issue", "issued", "moved"]


def issue(lab: Path, results: Path, job: str, *, language: str | None = None, reissue: str | None = None) -> Issued:
    """See `issuing.issue`. `status` and the report need the register alone, and do not wait for the rest to load."""
    from tracecal.reports.certificates import issuing

    return issuing.issue(lab, results, job, language=language, reissue=reissue)
