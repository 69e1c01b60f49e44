"""A certificate as a Digital Calibration Certificate: PTB's schema 3.2.1, with quantities in D-SI 2.1."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tracecal.lab.jobs import Customer
from tracecal.lab.laboratory import Laboratory
from tracecal.reports.certificates.claims import say_conformity
from tracecal.reports.certificates.document import Column, Conformity, Document, Fact, Item, Standard, Table, Unit
from tracecal.reports.certificates.phrases import printable
from tracecal.version import VERSION

COVERAGE_PROBABILITY = "0.9545"
_ROOT = {
    "xmlns:dcc": "https://ptb.de/dcc",
    "xmlns:si": "https://ptb.de/si",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:schemaLocation": "https://ptb.de/dcc https://ptb.de/dcc/v3.2.1/dcc.xsd",
    "schemaVersion": "3.2.1",
}
_BASIC = {
    "line": "basic_referenceValue",
    "wavelength": "basic_nominalValue",
    "frequency": "basic_nominalValue",
    "factor": "basic_measuredValue",
    "irradiance": "basic_measuredValue",
    "level": "basic_measuredValue",
    "sensitivity": "basic_measuredValue",
    "deviation": "basic_measurementError",
    "error": "basic_measurementError",
    "temperature_c": "basic_temperature",
    "humidity_percent": "basic_humidityRelative",
    "pressure_kpa": "basic_ambientPressure",
}
"""PTB's refTypes, by our keys."""


def write_dcc(document: Document) -> bytes:
    root = _node("digitalCalibrationCertificate", _administration(document), _measurement(document), **_ROOT)
    for content in root.iter("dcc:content"):
        content.set("lang", document.identity.language)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"


def _node(tag: str, *children: Element | None, **attributes: str) -> Element:
    node = Element(tag if ":" in tag else f"dcc:{tag}", attributes)
    node.extend(child for child in children if child is not None)
    return node


def _group(tag: str, children: Iterable[Element]) -> Element | None:
    """The schema allows no empty list."""
    node = _node(tag, *children)
    return node if len(node) else None


def _leaf(tag: str, value: object) -> Element | None:
    node = _node(tag)
    node.text = "" if value is None else printable(str(value)).strip()
    return node if node.text else None


def _text(tag: str, *paragraphs: str | None) -> Element | None:
    """The schema takes one `content` for each language."""
    content = _leaf("content", "\n".join(filter(None, paragraphs)))
    return None if content is None else _node(tag, content)


def _numbers(tag: str, values: Sequence[Decimal]) -> Element | None:
    return _leaf(tag, " ".join(map(str, values)))


def _administration(document: Document) -> Element:
    findings, laboratory, say = document.findings, document.laboratory, document.phrases
    signer = _node("person", _text("name", laboratory.authorised_by))
    operator = _text("name", findings.job.operator)
    return _node(
        "administrativeData",
        _node("dccSoftware", _node("software", _text("name", "tracecal"), _leaf("release", VERSION))),
        _core(document),
        _node("items", *(_item(document, item) for item in findings.items)),
        _node("calibrationLaboratory", _contact("contact", laboratory, laboratory.email, laboratory.phone)),
        _node(
            "respPersons",
            _node("respPerson", signer, _leaf("role", say("label.authorised_by")), _leaf("mainSigner", "true")),
            None
            if operator is None
            else _node("respPerson", _node("person", operator), _leaf("role", say("label.operator"))),
        ),
        _contact("customer", findings.job.customer),
        _node("statements", *_statements(document)),
    )


def _core(document: Document) -> Element:
    identity, job = document.identity, document.findings.job
    replacement = (_leaf("typeOfChange", "substituted"), _leaf("replacedUniqueIdentifier", identity.replaces))
    return _node(
        "coreData",
        _leaf("countryCodeISO3166_1", document.laboratory.country),
        _leaf("usedLangCodeISO639_1", identity.language),
        _leaf("mandatoryLangCodeISO639_1", identity.language),
        _leaf("uniqueIdentifier", identity.number),
        _identifications("calibrationLaboratory", identity.revision, document.phrases("label.revision")),
        _leaf("receiptDate", job.received),
        _leaf("beginPerformanceDate", document.findings.began or job.date),
        _leaf("endPerformanceDate", job.date),
        _leaf("performanceLocation", "other" if job.site else "laboratory"),
        _leaf("issueDate", identity.issued_on),
        _node("reportAmendedSubstituted", *replacement) if identity.replaces else None,
    )


def _identifications(issuer: str, value: str | None, name: str) -> Element:
    identification = _node("identification", _leaf("issuer", issuer), _leaf("value", value), _text("name", name))
    return _node("identifications", identification)


def _item(document: Document, item: Item) -> Element:
    maker = _text("name", item.instrument.maker)
    return _node(
        "item",
        _text("name", item.name),
        None if maker is None else _node("manufacturer", maker),
        _leaf("model", item.instrument.model),
        _identifications("manufacturer", item.instrument.serial, document.phrases("label.serial")),
        id=_item_id(document, item.id),
    )


def _item_id(document: Document, instrument: str) -> str:
    """An instrument's own id need not be a valid XML name."""
    return f"item{[item.id for item in document.findings.items].index(instrument) + 1}"


def _contact(tag: str, party: Laboratory | Customer, email: str | None = None, phone: str | None = None) -> Element:
    location = (_leaf("street", party.address), _leaf("city", party.city), _leaf("countryCode", party.country))
    return _node(
        tag, _text("name", party.name), _leaf("eMail", email), _leaf("phone", phone), _node("location", *location)
    )


def _statements(document: Document) -> Iterator[Element]:
    say = document.phrases
    statements: dict[str, Sequence[str | None]] = {
        "heading.relation": document.notices,
        "heading.accreditation": [say("own.accreditation")],
        "label.site": [document.findings.job.site],
        "heading.traceability": [say("own.traceability")],
        "heading.uncertainty": document.uncertainty,
        "heading.decision_rule": [document.decision_rule],
        "heading.remarks": document.remarks,
        "heading.validity": [say("own.disclaimer")],
    }
    for key, paragraphs in statements.items():
        if any(paragraphs):
            yield _node("statement", _text("name", say(key)), _text("declaration", *paragraphs))


def _measurement(document: Document) -> Element:
    findings = document.findings
    method = _node("usedMethod", _text("name", findings.procedure), _text("description", *findings.method))
    result = _node(
        "measurementResult",
        _text("name", findings.subject),
        _node("usedMethods", method),
        _group("measuringEquipments", (_equipment(document, standard) for standard in document.standards)),
        _group("influenceConditions", map(_condition, (*findings.conditions, *findings.setup))),
        _node("results", *(_result(document, table) for table in findings.tables)),
    )
    return _node("measurementResults", result)


def _equipment(document: Document, standard: Standard) -> Element:
    say = document.phrases
    details = {"label.issued_by": standard.issued_by, "label.valid_until": standard.valid_until}
    certificate = _node(
        "certificate",
        _text("referral", say("label.certificate")),
        _leaf("referralID", standard.certificate),
        # The DCC's convention for a certificate that is not itself a DCC, and so has no hash.
        _leaf("procedure", "analogue"),
        _leaf("value", "analogue"),
        _text("description", *(f"{say(key)}: {value}" for key, value in details.items() if value)),
    )
    identifications = _identifications("calibrationLaboratory", standard.id, say("label.id"))
    return _node("measuringEquipment", _text("name", standard.name), certificate, identifications)


def _condition(fact: Fact) -> Element:
    if isinstance(fact.value, str):
        data = _node("text", _leaf("content", fact.value))
    else:
        data = _node("quantity", _real(fact.value, fact.unit))
    return _node(
        "influenceCondition",
        _text("name", fact.name),
        _node("data", data),
        **({"refType": _BASIC[fact.key]} if fact.key in _BASIC else {}),
    )


def _real(value: Decimal, unit: Unit) -> Element:
    return _node("si:real", _leaf("si:value", value), _leaf("si:unit", unit.d_si))


def _result(document: Document, table: Table) -> Element:
    return _node(
        "result",
        _text("name", table.title),
        _text("description", *table.introduction, *table.notes),
        _node("data", _node("list", *(_quantity(document, table, column) for column in table.columns))),
        **({"refId": _item_id(document, table.instrument)} if table.instrument else {}),
        **({"refType": f"tracecal_{table.stage}"} if table.stage else {}),
    )


def _quantity(document: Document, table: Table, column: Column) -> Element:
    values = _node(
        "si:realListXMLList", _numbers("si:valueXMLList", column.values), _leaf("si:unitXMLList", column.unit.d_si)
    )
    if column.expanded_u:
        uncertainty = (
            _numbers("si:uncertaintyXMLList", column.expanded_u),
            _numbers("si:coverageFactorXMLList", table.k),
            _leaf("si:coverageProbabilityXMLList", COVERAGE_PROBABILITY),
        )
        values.append(_node("si:expandedUncXMLList", *uncertainty))
    judged = table.conformity if table.conformity and table.conformity.column is column else None
    is_line_reading = (column.key, table.columns[0].key) == ("indicated", "line")
    basic = "basic_measuredValue" if is_line_reading else _BASIC.get(column.key)
    return _node(
        "quantity",
        _text("name", document.phrases(f"column.{column.key}")),
        _text("description", f"{column.symbol} [{column.unit.symbol or 1}]"),
        values,
        _conformity(document, judged) if judged else None,
        _application(table.application) if table.application and column is table.result else None,
        refType=" ".join(filter(None, (f"tracecal_{column.key}", basic))),
    )


def _application(settings: Mapping[str, Any]) -> Element:
    data = _node("data", _node("text", _leaf("content", json.dumps(settings))))
    return _node("measurementMetaData", _node("metaData", data, refType="tracecal_application"))


def _conformity(document: Document, conformity: Conformity) -> Element:
    say, unit = document.phrases, conformity.column.unit
    limits = (
        _node(
            "quantity",
            _text("name", say(f"label.{side}_limit")),
            _real(value, unit),
            refType=f"basic_toleranceLimit{side.title()}",
        )
        for side, value in zip(("lower", "upper"), conformity.limits, strict=True)
    )
    statement = _node(
        "metaData",
        _text("declaration", say_conformity(say, conformity)),
        _leaf("conformityXMLList", " ".join(conformity.verdicts)),
        _node("data", *limits),
        refType="basic_conformity",
    )
    return _node("measurementMetaData", statement)
