"""Calibration certificates: a PDF to sign, and a Digital Calibration Certificate with the same numbers."""

from tracecal.reports.certificates.issuing import issue
from tracecal.reports.certificates.register import Issued, issued, moved

__all__ = ["Issued", "issue", "issued", "moved"]
