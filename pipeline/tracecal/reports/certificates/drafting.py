"""From a job's results to the contents of its certificate."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tracecal.errors import ItemError
from tracecal.lab.certifying import Capability
from tracecal.lab.laboratory import Laboratory
from tracecal.lab.transfers import TRANSFER
from tracecal.procedures.signals.change import CHECK as CHANGE
from tracecal.reports.certificates import lamps, microphones, spectroradiometers
from tracecal.reports.certificates.deviations import Found, deviations_of, say_deviations
from tracecal.reports.certificates.document import Document, Fact, Findings, Identity, Standard
from tracecal.reports.certificates.phrases import Phrases
from tracecal.runs.reader import JobResults, Reader

KINDS: dict[str, Callable[[JobResults, Sequence[Capability], Phrases], Findings]] = {
    "spectroradiometer": spectroradiometers.findings,
    "microphone": microphones.by_insert_voltage,
    "reciprocity": microphones.by_reciprocity,
    TRANSFER: lamps.findings,
}
"""The procedures that end in a certificate."""


@dataclass(frozen=True)
class Basis:
    """All results that one certificate states."""

    results: JobResults
    as_found: JobResults | None
    standards: list[dict[str, Any]]
    """The keys of each certificate that they rest on, down to the reference of a working lamp."""
    drift: Sequence[Found] = ()

    @classmethod
    def read(cls, reader: Reader, job: str) -> "Basis":
        results, as_found = reader.job(job), None
        if name := results.job.get("as_found"):
            if reader.with_rows(name).has_failed:
                raise ItemError(
                    f"{job} gets no certificate, because its as_found job, {name}, has failed. Correct that job."
                )
            as_found = reader.job(name)
        standards, waiting = {}, [*results.certificates, *(as_found.certificates if as_found else ())]
        for keys in waiting:
            if keys["file"] not in standards:
                standards[keys["file"]] = keys
                waiting += reader.job(keys["transfer"]).certificates if keys.get("transfer") else []
        return cls(results, as_found, list(standards.values()))

    def deviations(self, results: JobResults) -> list[Found]:
        found = [*deviations_of(results), *(each for each in self.drift if each.job == results.name)]
        if results is self.as_found:
            # That the instrument had changed is why it was adjusted.
            return [replace(each, severity="remark") if each.check == CHANGE else each for each in found]
        return found


def draft(identity: Identity, laboratory: Laboratory, basis: Basis, say: Phrases | None = None) -> Document:
    say, results = say or Phrases(identity.language, laboratory.certificates.wording), basis.results
    stated = laboratory.certificates.capability
    findings = KINDS[results.procedure](results, stated, say)
    job, left_out = findings.job, results.left_out
    remarks = [*findings.remarks, *say_deviations(say, basis.deviations(results))]
    if basis.as_found:
        # The customer's tolerance holds before the adjustment too.
        keys = basis.as_found.job | {"tolerance": basis.as_found.job.get("tolerance") or results.job.get("tolerance")}
        found = KINDS[results.procedure](replace(basis.as_found, job=keys), stated, say)
        earlier = [*found.remarks, *say_deviations(say, basis.deviations(basis.as_found))]
        earlier += [found.job.remarks] if found.job.remarks and found.job.remarks != job.remarks else []
        remarks = [say("stage.both"), *_by_stage(say, earlier, remarks)]
        findings, left_out = _with_as_found(say, findings, found), [*left_out, *basis.as_found.left_out]
    if results.procedure == TRANSFER and not job.customer.name:
        own = laboratory.model_dump(include={"name", "address", "city", "country"})
        findings = replace(findings, job=job.model_copy(update={"customer": job.customer.model_copy(update=own)}))
    judged = job.tolerance or (found.job.tolerance if basis.as_found else None)
    return Document(
        identity=identity,
        laboratory=laboratory,
        phrases=say,
        findings=findings,
        standards=[_standard(say, laboratory, keys) for keys in basis.standards],
        notices=list(_notices(say, identity)),
        uncertainty=[say("uncertainty.statement"), *_left_out(say, left_out)],
        decision_rule=say(f"conformity.{judged.decision_rule}") if judged else None,
        remarks=[*remarks, *filter(None, [job.remarks])],
    )


def _by_stage(say: Phrases, as_found: Sequence[str], as_left: Sequence[str]) -> Iterator[str]:
    yield from (remark for remark in as_left if remark in as_found)
    for stage, own, other in (("as_found", as_found, as_left), ("as_left", as_left, as_found)):
        yield from (say(f"stage.remark_{stage}", remark=remark) for remark in own if remark not in other)


def _with_as_found(say: Phrases, left: Findings, found: Findings) -> Findings:
    """Both sets of results, and whichever conditions differed (ISO/IEC 17025, 7.8.4.1 d)."""

    def facts(before: Sequence[Fact], after: Sequence[Fact]) -> list[Fact]:
        named = [
            fact if fact in before and fact in after else replace(fact, name=say(f"stage.{stage}", name=fact.name))
            for stage, own in (("as_found", before), ("as_left", after))
            for fact in own
        ]
        return sorted(dict.fromkeys(named), key=lambda fact: [each.key for each in named].index(fact.key))

    before = [
        replace(table, title=say("stage.as_found", name=table.title), stage="as_found", application=None)
        for table in found.tables
        if not table.is_annex
    ]
    after = [replace(table, title=say("stage.as_left", name=table.title), stage="as_left") for table in left.tables]
    return replace(
        left,
        method=list(dict.fromkeys([*left.method, *found.method])),
        setup=facts(found.setup, left.setup),
        conditions=facts(found.conditions, left.conditions),
        tables=[*before, *after],
        began=found.job.date,
    )


def _standard(say: Phrases, laboratory: Laboratory, keys: dict[str, Any]) -> Standard:
    kind = "working-lamp" if keys.get("transfer") else keys.get("role", keys["kind"])
    return Standard(
        name=keys.get("description") or say.get(f"standard.{kind}", kind),
        id=keys["standard"],
        certificate=keys["certificate"],
        issued_by=laboratory.name if keys.get("transfer") else keys["issued_by"],
        valid_until=datetime.date.fromisoformat(keys["valid_until"]) if keys["valid_until"] else None,
    )


def _notices(say: Phrases, identity: Identity) -> Iterator[str]:
    """An amendment names the original and gives the reason (ISO/IEC 17025, 7.8.8)."""
    if identity.is_draft:
        yield say("notice.draft")
    if identity.replaces:
        yield say("notice.replaces", number=identity.replaces)
        yield say("notice.reason", reason=identity.reason or "…")
    if identity.same_results_as:
        yield say("notice.translation", number=identity.same_results_as)


def _left_out(say: Phrases, left_out: Sequence[str]) -> Iterator[str]:
    """The results name a component and, in brackets, the key that would state it. A customer needs only the first."""
    own = [name for name in left_out if not name.startswith("transfer (")]
    of_transfer = [name.partition(": ")[2] for name in left_out if name not in own]
    for key, listed in (("left_out", own), ("left_out_of_transfer", of_transfer)):
        components = (name.partition(" (")[0] for name in listed)
        if names := dict.fromkeys(say.get(f"component.{name}", name) for name in components):
            yield say(f"uncertainty.{key}", components="; ".join(names))
