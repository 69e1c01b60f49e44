"""A certificate as a PDF. All text reaches the typst template as JSON, so none of it can be taken for markup."""

import contextlib
import json
import statistics
import string
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from importlib import resources
from pathlib import Path
from typing import Any

from tracecal.errors import InputError, ItemError
from tracecal.lab.folder import File
from tracecal.lab.jobs import Customer
from tracecal.lab.laboratory import Laboratory
from tracecal.reports.certificates.chart import chart
from tracecal.reports.certificates.claims import say_conformity
from tracecal.reports.certificates.document import DEGREE, Column, Document, Fact, Table, Unit
from tracecal.reports.certificates.phrases import Phrases, power_of_ten, printable
from tracecal.version import VERSION

MOST_ROWS, EXCERPT_ROWS = 32, 20
"""A longer table goes to an annex, and leaves an excerpt among the results."""


def write_pdf(document: Document, logo: File | None) -> bytes:
    return _typeset(document, logo, pdf_standards=["a-2b"], pdf_tags=False)


def page_pictures(document: Document, logo: File | None) -> list[bytes]:
    """Each page as PNG, for a preview in any browser."""
    return _typeset(document, logo, format="png", ppi=110)


def _typeset(document: Document, logo: File | None, **options: Any) -> Any:
    import typst

    package = resources.files(__package__)
    files = {name: package.joinpath(name).read_bytes() for name in ("main.typ", "results.typ")}
    content = _printable(_content(document) | {"has_logo": logo is not None})
    files |= {"content.json": json.dumps(content).encode(), "logo": logo.data if logo else b""}
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name, data in files.items():
                Path(folder, name).write_bytes(data)
            # PDF/A suits an archive, and it refuses a character that the fonts lack instead of printing a box.
            main = Path(folder, "main.typ")
            # Where typst's own fonts are enough, the certificate looks the same from any computer.
            with contextlib.suppress(typst.TypstError):
                return typst.compile(main, ignore_system_fonts=True, **options)
            return typst.compile(main, **options)
    except typst.TypstError as error:
        if logo and "image" in error.diagnostic:
            raise InputError(logo.path, f"it cannot be the logo ({error.message}). Give a PNG, JPEG or SVG.") from None
        raise ItemError(
            f"the certificate cannot be typeset: {error.message}. Install a font that has these letters, such as Noto."
        ) from None


def _printable(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _printable(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_printable(value) for value in content]
    return printable(content) if isinstance(content, str) else content


def _content(document: Document) -> dict[str, Any]:
    say, identity, laboratory, findings = document.phrases, document.identity, document.laboratory, document.findings
    return {
        "language": identity.language,
        "decimal": say("format.decimal"),
        **{section: say.section(section) for section in ("own", "label", "heading")},
        "number": identity.number,
        "is_draft": identity.is_draft,
        "issued_on": say.date(identity.issued_on),
        "revision": identity.revision,
        "software": f"tracecal {VERSION}",
        "laboratory": laboratory.name,
        "contact": [_address(laboratory), *filter(None, (laboratory.phone, laboratory.email))],
        "authorised_by": laboratory.authorised_by,
        "operator": findings.job.operator,
        "notices": document.notices,
        "cover": _cover(document),
        "procedure": findings.procedure,
        "method": findings.method,
        "facts": [(fact.name, _fact(fact, say)) for fact in (*findings.conditions, *findings.setup)],
        "standards": [
            (one.name, one.id, one.certificate, one.issued_by, one.valid_until and say.date(one.valid_until))
            for one in document.standards
        ],
        "uncertainty": document.uncertainty,
        "decision_rule": document.decision_rule,
        "remarks": document.remarks,
        **_results(findings.tables, say),
    }


def _address(party: Laboratory | Customer) -> str:
    return f"{party.address}, {party.city}, {party.country}"


def _cover(document: Document) -> list[list[tuple[str, str]]]:
    """Groups of labelled lines."""
    say, findings, job = document.phrases, document.findings, document.findings.job
    instruments = [item.instrument for item in findings.items]

    def of_each(key: str) -> str | None:
        values = [getattr(instrument, key) for instrument in instruments]
        return values[0] if len(set(values)) == 1 else " · ".join(value or "–" for value in values)

    count = f"{len(instruments)} × " if len(instruments) > 1 else ""
    groups: list[dict[str, str | None]] = [
        {"item": count + findings.items[0].name, **{key: of_each(key) for key in ("maker", "model", "serial")}},
        {"customer": f"{job.customer.name}\n{_address(job.customer)}"},
        {
            "subject": findings.subject[0].upper() + findings.subject[1:],
            "received": say.date(job.received) if job.received else None,
            "date": " – ".join(say.date(day) for day in dict.fromkeys((findings.began or job.date, job.date))),
            "site": job.site or _address(document.laboratory),
        },
    ]
    return [[(say(f"label.{key}"), text) for key, text in group.items() if text] for group in groups]


def _fact(fact: Fact, say: Phrases) -> str:
    if isinstance(fact.value, str):
        return fact.value
    return say.number(fact.value) + ("" if fact.unit == DEGREE else " ") + fact.unit.symbol


def _results(tables: Sequence[Table], say: Phrases) -> dict[str, Any]:
    results: list[dict[str, Any]] = []
    annexes: list[dict[str, Any]] = []
    for table in map(_scaled, tables):
        count, letter = len(table.k), string.ascii_uppercase[len(annexes)]
        if table.is_annex:
            annexes.append(_annex(table, letter, say))
            results[-1]["notes"].append(say("layout.see_annex", annex=letter))
        elif count > MOST_ROWS:
            annexes.append(_annex(replace(table, introduction=[], notes=[]), letter, say))
            excerpt = [round(i * (count - 1) / (EXCERPT_ROWS - 1)) for i in range(EXCERPT_ROWS)]
            note = say("layout.excerpt", shown=len(excerpt), total=count, annex=letter)
            results.append(_result(replace(table, notes=[note, *table.notes]), excerpt, say))
        else:
            results.append(_result(table, range(count), say))
    return {"results": results, "annexes": annexes}


def _result(table: Table, rows: Sequence[int], say: Phrases) -> dict[str, Any]:
    conformity = table.conformity and say_conformity(say, table.conformity)
    return _section(table, rows, say) | {"chart": chart(table, say), "conformity": conformity}


def _annex(table: Table, letter: str, say: Phrases) -> dict[str, Any]:
    """Its headings are small, so a note repeats the result's unit where a power of ten cannot be misread."""
    section, result = _section(table, range(len(table.k)), say), table.result
    if result.unit.symbol:
        section["notes"].insert(0, say("layout.unit", name=result.symbol, unit=result.unit.symbol))
    if table.conformity:
        initials = {words: "".join(w[0] for w in words.upper().split()) for words in say.section("verdict").values()}
        section["verdicts"] = [initials[words] for words in section["verdicts"]]
        section["notes"].append("; ".join(f"{short}: {words}" for words, short in initials.items()) + ".")
    return section | {"letter": letter}


def _scaled(table: Table) -> Table:
    """Moves a power of ten from very small or large results into their unit."""
    result = table.result
    size = statistics.median_low(result.values).adjusted()
    if result.key not in ("factor", "irradiance") or -2 <= size <= 2:
        return table
    power = 3 * (size // 3)
    scaled = replace(
        result,
        unit=Unit(f"{power_of_ten(power)} {result.unit.symbol}".strip(), ""),
        values=[value.scaleb(-power) for value in result.values],
        expanded_u=[u.scaleb(-power) for u in result.expanded_u or ()],
    )
    return replace(table, columns=[scaled if column is result else column for column in table.columns])


def _section(table: Table, rows: Sequence[int], say: Phrases) -> dict[str, Any]:
    """A table with its text. Each group of columns stands under one name and unit."""

    def cells(symbol: str, values: Sequence[Decimal]) -> dict[str, Any]:
        return {"symbol": symbol, "cells": [say.number(values[row]) for row in rows]}

    def group(column: Column) -> dict[str, Any]:
        parts = [cells(column.symbol, column.values), *([cells("U", column.expanded_u)] if column.expanded_u else [])]
        return {"name": say(f"column.{column.key}"), "unit": column.unit.symbol, "columns": parts}

    return {
        "title": table.title,
        "introduction": table.introduction,
        "notes": [*table.notes],
        "groups": [*map(group, table.columns), {"name": "", "unit": "", "columns": [cells("k", table.k)]}],
        "verdicts": table.conformity and [say(f"verdict.{table.conformity.verdicts[row]}") for row in rows],
    }
