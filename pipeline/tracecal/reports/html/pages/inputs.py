"""What a job's results come from: standards, files and stated values."""

import json
from collections.abc import Iterator
from typing import Any

from tracecal.reports.html.blocks import Block, Code, Column, Download, Section, Table, listing
from tracecal.reports.html.columns import texts
from tracecal.reports.html.lab_state import LabState
from tracecal.runs.reader import JobResults

HASH_DIGITS = 16
_SHOWN_ELSEWHERE = (
    *("procedure", "date", "operator", "notes", "customer", "instrument", "setup", "inbox"),
    *(
        "maker",
        "model",
        "serial",
        "file",
        "transfer",
        "standard",
        "certificate",
        "issued_by",
        "valid_from",
        "valid_until",
    ),
)


def inputs_section(lab: LabState, job: JobResults) -> Section:
    blocks: list[Block] = [_standards(lab, job.certificates)] if job.certificates else []
    return Section("Inputs", [*blocks, _files(lab, job), _stated(job)])


def _standards(lab: LabState, certificates: list[dict[str, Any]]) -> Table:
    headings = {
        "certificate": "Certificate",
        "issued_by": "Issued by",
        "valid_from": "Valid from",
        "valid_until": "Valid until",
    }
    columns = [Column(heading, [str(one.get(key) or "") for one in certificates]) for key, heading in headings.items()]
    columns.insert(0, Column("Standard", [lab.standard_link(one["standard"]) for one in certificates]))
    return listing(
        "standards", "Traceability: the standards, with the certificates in force on the job's date.", columns
    )


def _files(lab: LabState, job: JobResults) -> Table:
    rows = job.tables["inputs"]
    paths = [lab.item_link(p.split("/")[1]) if p.endswith("/") else Code(p) for p in rows["path"].to_pylist()]
    hashes = [Code(sha256[:HASH_DIGITS]) for sha256 in rows["sha256"].to_pylist()]
    columns = [texts("Role", rows, "role"), Column("File or job", paths), Column("Hash begins", hashes)]
    caption = f"The inputs of revision {job.record.revision}. A file's hash is its SHA-256, and a job's its revision."
    return Table(caption, columns, [Download("inputs", rows)])


def _stated(job: JobResults) -> Table:
    files = {"job": job.job} | {f"instrument {name}": keys for name, keys in job.instruments.items()}
    files |= {f"standard {keys['standard']}": keys for keys in job.certificates}
    rows = [
        (file, section, values)
        for file, keys in files.items()
        for section, values in _sections("", {key: keys[key] for key in keys if key not in _SHOWN_ELSEWHERE})
    ]
    columns = [Column(heading, [row[n] for row in rows]) for n, heading in enumerate(("File of", "Section", "Keys"))]
    return listing("keys", "The other keys of these files as they were used, defaults included.", columns)


def _sections(name: str, keys: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each section's name, and its keys as TOML writes them."""
    inner, own = [], []
    for key, value in keys.items():
        listed = value if isinstance(value, list) else [value]
        if all(isinstance(one, dict) for one in listed):
            inner += [(f"{name}.{key}".lstrip("."), one) for one in listed]
        elif value is not None:
            own.append(f"{key}\xa0=\xa0{json.dumps(value, ensure_ascii=False)}")
    if own:
        yield f"[{name}]" if name else "", "; ".join(own)
    for section in inner:
        yield from _sections(*section)
