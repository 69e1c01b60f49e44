"""Whether an issued certificate still says what its job's results would make it say."""

import contextlib
import datetime
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from tracecal.errors import TracecalError
from tracecal.lab.certifying import Capability, CertificateOptions
from tracecal.lab.folder import Folder
from tracecal.lab.laboratory import Laboratory, read_laboratory
from tracecal.reports.certificates.register import Entry, Issued, Register
from tracecal.reports.destination import drafted
from tracecal.runs.reader import Reader
from tracecal.runs.recovery import has_results
from tracecal.store.layout import digest
from tracecal.store.records import Record
from tracecal.version import VERSION

if TYPE_CHECKING:
    from tracecal.reports.certificates.document import Document
    from tracecal.reports.certificates.drafting import Basis

VERDICTS = "verdicts.json"
_NAMES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
Printed = list[tuple[str, list[Decimal], list[Decimal]]]
"""The key, the values and their U of each column of each table."""


@dataclass(frozen=True)
class Outdated:
    certificate: Issued
    why: str


def out_of_date(
    results: Path, lab: Path | None = None, *, remember: bool = False, job: str | None = None
) -> list[Outdated]:
    """The certificates that stand, but whose job has failed, has gone, or would now print something else.

    With `remember`, the verdicts are stored, so that later calls need not read those jobs again.
    """
    register = Register.read(results, lab)
    standing = [
        pair
        for pair in zip(register.entries, register.described(), strict=True)
        if pair[1].stands and job in (None, pair[0].job)
    ]
    if not standing or not has_results(register.layout):
        return []
    reader, path = Reader(results), register.layout.private / VERDICTS
    records, known, verdicts, found = reader.ledger.jobs(), dict[str, str](), dict[str, str](), []
    with contextlib.suppress(OSError, ValueError, TypeError):
        known = dict(json.loads(path.read_bytes()))
    for entry, certificate in standing:
        record = records.get(entry.job)
        if (why := _by_record(entry, record)) is None:
            assert record
            key = digest(VERSION, entry.sha256["xml"], record.revision, record.message)
            why = verdicts[key] = known[key] if key in known else difference(register, entry, reader)
        if why:
            found.append(Outdated(certificate, why))
    if remember and verdicts != known:
        with contextlib.suppress(OSError), drafted(path) as draft:
            draft.write_text(json.dumps(verdicts))
    return found


def moved(results: Path, lab: Path | None = None) -> list[Issued]:
    return [each.certificate for each in out_of_date(results, lab)]


def cites(certificate: Issued, number: str) -> bool:
    """Whether it names a standard's certificate."""
    try:
        return any(
            node.text == number for node in ElementTree.parse(certificate.xml).iterfind(".//dcc:referralID", _NAMES)
        )
    except (OSError, ElementTree.ParseError):
        return False


def _by_record(entry: Entry, record: Record | None) -> str | None:
    """Why it is out of date, "" if it is not, and None if its job's results must be read to tell."""
    if record is None:
        return "its job was removed from the lab"
    if record.has_failed:
        return "its job cannot be read now" if record.state == "stale" else "its job has failed"
    return "" if record.substance == entry.substance else None


def difference(register: Register, entry: Entry, reader: Reader) -> str:
    """How a new certificate would differ from this one. Empty if it would not."""
    from tracecal.reports.certificates.drafting import KINDS, Basis

    if (why := _by_record(entry, reader.record(entry.job))) is not None:
        return why
    try:
        basis = Basis.read(reader, entry.job)
        if basis.results.procedure not in KINDS:
            return "its job is no longer a calibration"
        document = neutral(basis, [Capability(**keys) for keys in entry.capability])
    except TracecalError as error:
        return str(error).rstrip(".")
    original = register.original(entry, "xml")
    xml = ElementTree.fromstring(original) if original else None
    if entry.prints:
        parts = [part for part, value in prints(document).items() if entry.prints.get(part, value) != value]
    elif xml is None:
        return "its job was done again, and its original XML is lost"
    else:
        # Format 1 did not note the capability: it was the lab's of today, or none.
        stated = read_laboratory(Folder(register.lab)).certificates.capability if register.lab else []
        documents = [document, *([neutral(basis, stated)] if stated else [])]
        parts, document = min(((_differing(xml, each), each) for each in documents), key=lambda pair: len(pair[0]))
    said = [_say_move(_printed(xml), _columns(document)) if xml is not None else "its results moved"] * (
        "results" in parts
    )
    if others := [part for part in parts if part != "results"]:
        said.append(
            f"a new certificate would have different {' and '.join(others)}"
            + ("" if said else ", with the same results")
        )
    return "; ".join(said)


def neutral(basis: "Basis", capability: list[Capability]) -> "Document":
    """The certificate without its number, its wording and what `lab.toml` gives it."""
    from tracecal.reports.certificates.document import Identity
    from tracecal.reports.certificates.drafting import draft
    from tracecal.reports.certificates.phrases import Codes

    laboratory = Laboratory(name="-", certificates=CertificateOptions(capability=capability))
    return draft(Identity("", datetime.date.min, "en", ""), laboratory, basis, Codes())


def prints(document: "Document") -> dict[str, str]:
    findings, job = document.findings, document.findings.job
    parts: dict[str, Any] = {
        "results": [
            _columns(document),
            [(table.k, table.conformity and table.conformity.verdicts) for table in findings.tables],
        ],
        "instrument details": [
            (i.name, i.instrument.maker, i.instrument.model, i.instrument.serial) for i in findings.items
        ],
        "customer details": job.customer.model_dump(),
        "dates or names": (findings.began, job.date, job.received, job.operator, job.site),
        "standards": [asdict(standard) for standard in document.standards],
        "conditions": [(fact.name, fact.value) for fact in (*findings.conditions, *findings.setup)],
        "tolerances": [
            document.decision_rule,
            [table.conformity and table.conformity.limits for table in findings.tables],
        ],
        "notes": [findings.method, document.uncertainty, [(t.title, t.introduction, t.notes) for t in findings.tables]],
        "remarks": document.remarks,
    }
    return {name: digest(json.dumps(part, default=str)) for name, part in parts.items()}


def _columns(document: "Document") -> Printed:
    return [(c.key, list(c.values), list(c.expanded_u or ())) for t in document.findings.tables for c in t.columns]


def _printed(xml: ElementTree.Element) -> Printed:
    def numbers(node: ElementTree.Element, tag: str) -> list[Decimal]:
        return [Decimal(text) for text in node.findtext(f"si:realListXMLList//si:{tag}", "", _NAMES).split()]

    return [
        (
            node.get("refType", "").split()[0].removeprefix("tracecal_"),
            numbers(node, "valueXMLList"),
            numbers(node, "uncertaintyXMLList"),
        )
        for node in xml.iterfind(".//dcc:list/dcc:quantity", _NAMES)
    ]


def _differing(xml: ElementTree.Element, document: "Document") -> list[str]:
    """For a certificate of an earlier release. Its wording was another, so only numbers and the lab's words count."""
    from tracecal.reports.certificates.phrases import printable

    def has(path: str, *values: object) -> bool:
        text = " ".join(word for node in xml.iterfind(f".//dcc:{path}", _NAMES) for word in node.itertext())
        return all(printable(str(value)).strip() in text for value in values if value)

    findings, job = document.findings, document.findings.job
    verdicts = [" ".join(table.conformity.verdicts) for table in findings.tables if table.conformity]
    conditions = [fact.value for fact in (*findings.conditions, *findings.setup) if isinstance(fact.value, Decimal)]
    same: Mapping[str, bool] = {
        "results": _printed(xml) == _columns(document),
        "instrument details": all(
            has("items", i.instrument.maker, i.instrument.model, i.instrument.serial) for i in findings.items
        ),
        "customer details": has("customer", *job.customer.model_dump().values()),
        "dates or names": has("coreData", job.date, job.received) and has("administrativeData", job.operator, job.site),
        "standards": has("measuringEquipments", *(standard.certificate for standard in document.standards)),
        "conditions": has("influenceConditions", *conditions),
        "tolerances": verdicts == [node.text for node in xml.iterfind(".//dcc:conformityXMLList", _NAMES)],
        "remarks": has("statements", job.remarks),
    }
    return [part for part, is_same in same.items() if not is_same]


def _say_move(before: Printed, after: Printed) -> str:
    """Against the numbers as they were printed, however many runs have passed since."""
    if [(key, len(values)) for key, values, _ in before] != [(key, len(values)) for key, values, _ in after]:
        return "its results are now given at different wavelengths or frequencies"
    moves, u_moves = [(Decimal(0), "")], [Decimal(0)]
    for (key, old, old_u), (_, new, new_u) in zip(before, after, strict=True):
        for value, u, now, now_u in zip(old, old_u, new, new_u, strict=False):
            unit = {"level": "dB", "deviation": "nm", "error": "%"}.get(key)
            size = f"{now - value:+f} {unit}" if unit else f"{100 * (now / value - 1):+.2g} %" if value else ""
            moves.append((abs(now - value) / u, size))
            u_moves.append(now_u / u - 1)
    # A microphone's sensitivity in mV/Pa says the same as its level in dB.
    in_db = [move for move in moves if move[0] and move[1].endswith("dB")]
    against_u, size = max(in_db or moves, key=lambda move: move[0])
    if against_u:
        return f"its results moved by up to {size} ({float(against_u):.2g} U)"
    if u_move := max(u_moves, key=abs):
        return f"its values are the same, but U changed by up to {float(u_move):+.0%}"
    return "its values are the same, but other figures in its tables changed"
