"""The report: HTML pages that open from a folder, with no server, no script and no network."""

from tracecal.reports.html.site import write_report

__all__ = ["write_report"]
