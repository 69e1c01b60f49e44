"""The terminal: plain lines, tables, a run's progress and its summary. Users' text is never taken for markup."""

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    from tracecal.runs.summary import Finding, Summary

STYLES = {
    "pass": "green",
    "ok": "green",
    "warn": "yellow",
    "fail": "bold red",
    "failed": "bold red",
    "stale": "bold red",
}
MOST_FINDINGS = 20

Part = str | tuple[str, str]
"""Text, alone or with its style."""


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _visible(text: str) -> str:
    """A file's name or contents must not steer the terminal."""
    return re.sub("[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def print_line(*parts: Part, stderr: bool = False) -> None:
    pieces = [(_visible(part), "") if isinstance(part, str) else (_visible(part[0]), part[1]) for part in parts]
    console(stderr=stderr).print(Text.assemble(*pieces))


def log_line(text: str) -> None:
    print_line(f"{datetime.datetime.now():%Y-%m-%d %H:%M:%S} {text}")


def print_heading(text: str) -> None:
    print_line("\n", (text, "bold"))


def error_text(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        message = f"{error.filename or 'the results cannot be written'}: {error.strerror}."
        return f"{message} Earlier results are kept, and the next run does the rest."
    return str(error) or type(error).__name__


def print_error(error: Exception) -> None:
    print_line(("Error: ", "bold red"), error_text(error), stderr=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Columns of numbers are set flush right. No cell is ever cut short, however narrow the terminal."""
    body = [list(row) for row in rows]
    columns = list(zip(header, *body, strict=True))
    widths = [max(map(len, column)) for column in columns]
    numeric = [
        all(re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?( %)?|-?inf|\.\.\.|", c) for c in column[1:]) for column in columns
    ]

    def line(cells: Sequence[str]) -> str:
        aligned = (c.rjust(w) if right else c.ljust(w) for c, w, right in zip(cells, widths, numeric, strict=True))
        return f"  {'  '.join(aligned)}".rstrip()

    print_line((line(header), "dim"), *(f"\n{line(row)}" for row in body))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def some_of(items: Sequence[str], most: int = 1) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def print_findings(findings: Sequence["Finding"], notices: Sequence[str], most: int | None = None) -> None:
    for finding in findings[:most]:
        print_line("  ", (finding.state.ljust(7), STYLES[finding.state]), (some_of(finding.items), "bold"))
        print_line("\n".join(f"{'':9}{line}" for line in finding.message.splitlines()))
    if most and len(findings) > most:
        print_line(f"  ... and {len(findings) - most} more, which `tracecal status` lists.")
    for notice in notices:
        print_line("  ", ("note   ", "yellow"), notice)


def print_failures(summary: "Summary") -> None:
    """On standard error, for a run whose standard output is for a program."""
    for finding in [finding for finding in summary.findings if finding.state != "warn"][:MOST_FINDINGS]:
        print_line(f"{finding.state}: {some_of(finding.items)}: {finding.message}", stderr=True)
    for notice in summary.notices:
        print_line(f"note: {notice}", stderr=True)


def print_summary(summary: "Summary") -> None:
    done = [f"{counted(len(summary.jobs), 'job')} ({some_of(summary.jobs, 4)})"] if summary.jobs else []
    if measurements := summary.processed - len(summary.jobs) - len(summary.products):
        done.append(counted(measurements, "measurement"))
    done += [counted(len(summary.products), "product")] if summary.products else []
    counts = ", ".join(f"{count} {name}" for name, count in summary.counts().items())
    print_line((counts, "bold red" if summary.failed else "bold green"))
    if done:
        print_line(f"Done: {' and '.join(done)}.")
    elif not summary.failed and not summary.removed:
        settled = "No result has changed." if summary.notices else "Everything is up to date."
        print_line(settled if summary.unchanged else "The lab has no jobs or measurements yet.")
    # A warning is shown when it is new. A failure is shown until it is mended.
    shown = [finding for finding in summary.findings if finding.is_new or finding.state != "warn"]
    if shown or summary.notices:
        print_heading("Needs attention")
        print_findings(shown, summary.notices, MOST_FINDINGS)
        print_line()
    if standing := sum(len(f.items) for f in summary.findings if f.state == "warn" and not f.is_new):
        print_line(f"Earlier warnings still apply to {counted(standing, 'item')}: see `tracecal status`.")
    print_line(f"Results: {summary.results}")
