"""What a job's results come from: standards, files and stated values."""

import json
from collections.abc import Iterator
from typing import Any

from tracecal.reports.html.blocks import Block, Cell, Code, Column, Download, Facts, Section, Table
from tracecal.reports.html.columns import texts
from tracecal.reports.html.survey import Survey
from tracecal.store.reader import JobResults

HASH_DIGITS = 16
_SHOWN_ELSEWHERE = (
    *("procedure", "date", "operator", "notes", "customer", "instrument", "setup", "inbox"),
    *("maker", "model", "serial", "file", "standard", "certificate", "issued_by", "valid_from", "valid_until"),
)


def inputs_section(survey: Survey, job: JobResults) -> Section:
    blocks: list[Block] = [_standards(job.certificates)] if job.certificates else []
    return Section("Inputs", [*blocks, _files(survey, job), _stated(job)])


def _standards(certificates: list[dict[str, Any]]) -> Table:
    headings = {
        "standard": "Standard",
        "certificate": "Certificate",
        "issued_by": "Issued by",
        "replaces": "Replaces",
        "valid_from": "Valid from",
        "valid_until": "Valid until",
    }
    columns = [Column(heading, [str(one.get(key) or "") for one in certificates]) for key, heading in headings.items()]
    return Table("Traceability: the standards, with the certificates in force on the job's date.", columns)


def _files(survey: Survey, job: JobResults) -> Table:
    rows = job.tables["inputs"]
    paths = [survey.item_link(p.split("/")[1]) if p.endswith("/") else Code(p) for p in rows["path"].to_pylist()]
    hashes = [Code(sha256[:HASH_DIGITS]) for sha256 in rows["sha256"].to_pylist()]
    columns = [texts("Role", rows, "role"), Column("File or job", paths), Column("SHA-256 begins", hashes)]
    caption = f"The inputs of revision {job.record.revision}."
    return Table(caption, columns, [Download("inputs", rows)])


def _stated(job: JobResults) -> Facts:
    files = {"Keys of the job": job.job}
    files |= {f"Keys of instrument {name}": keys for name, keys in job.instruments.items()}
    files |= {f"Keys of standard {keys['standard']}": keys for keys in job.certificates}
    return Facts(
        {
            heading: [pair for key in keys if key not in _SHOWN_ELSEWHERE for pair in _flattened(key, keys[key])]
            for heading, keys in files.items()
        }
    )


def _flattened(key: str, value: Any) -> Iterator[tuple[str, Cell]]:
    if isinstance(value, dict):
        for inner, content in value.items():
            yield from _flattened(f"{key}.{inner}", content)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for n, content in enumerate(value, 1):
            yield from _flattened(f"{key}.{n}" if len(value) > 1 else key, content)
    elif value is not None:
        values = value if isinstance(value, list) else [value]
        yield key, ", ".join(one if isinstance(one, str) else json.dumps(one) for one in values)
