"""Drafting, issuing, signing and withdrawing a job's certificate."""

import contextlib
import datetime
import functools
import getpass
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import filelock

from tracecal.errors import ItemError, TracecalError
from tracecal.lab.certifying import Language
from tracecal.lab.folder import File, Folder
from tracecal.lab.jobs import list_jobs
from tracecal.lab.laboratory import Laboratory, read_laboratory
from tracecal.lab.supplied_jobs import SUPPLIED
from tracecal.reports.certificates.currency import difference, neutral, prints
from tracecal.reports.certificates.dcc import write_dcc
from tracecal.reports.certificates.deviations import obstacles, of_concern
from tracecal.reports.certificates.document import Document, Identity
from tracecal.reports.certificates.drafting import KINDS, Basis, draft
from tracecal.reports.certificates.pdf import page_pictures, write_pdf
from tracecal.reports.certificates.phrases import Phrases
from tracecal.reports.certificates.register import IN_LAB, Act, Entry, Issued, Register, sha256_of
from tracecal.reports.certificates.requirements import require_fields
from tracecal.reports.destination import drafted
from tracecal.runs.reader import Reader
from tracecal.runs.recovery import has_results
from tracecal.runs.standards import Standards
from tracecal.runs.status import pending_jobs
from tracecal.store.layout import Layout, digest
from tracecal.store.transaction import locked

if TYPE_CHECKING:
    from tracecal.reports.certificates.signing import Key

LANGUAGES = typing.get_args(Language)


@dataclass(frozen=True)
class Draft:
    job: str
    pdf: Path
    obstacles: list[str]
    """What stops the certificate from being issued."""
    revision: str
    language: str
    replaces: str | None
    """The certificate that it would replace, which takes a reason."""
    pictures: Callable[[], list[bytes]]
    """Typesets its pages as PNG."""


def issue(
    lab: Path,
    results: Path,
    job: str,
    *,
    language: str | None = None,
    reissue: str | None = None,
    key: "Key | None" = None,
    by: str | None = None,
    approved: tuple[str, str | None] | None = None,
) -> Issued:
    """The certificate of a job's current results: the one that stands, or else a new one.

    `language` defaults to that of the job's first certificate, or else the lab's. `reissue` is the reason for
    replacing a certificate. `key` signs it. `approved` has the `revision` and `replaces` of the draft that was read.
    """
    if reissue is not None and not reissue.strip():
        raise TracecalError("give the reason for reissuing. The new certificate states it.")
    with _changing(lab, results) as register:
        work = _Work(lab, register, job, language)
        if approved and approved[0] != work.revision:
            raise ItemError(f"the results of {work.name} have changed since the draft was made. Read the new draft.")
        entry, is_new = work.earlier, True
        why = "" if entry is None else "it was withdrawn" if entry.withdrawn else work.differences[entry.number]
        lab_has_changed = entry is not None and entry.lab_digest != _lab_digest(work.folder, work.laboratory)
        if entry and not why and (reissue is None or (reissue == entry.reason and not lab_has_changed)):
            register.restore(entry)
            is_new, files = False, dict[str, bytes]()
        elif entry and reissue is None:
            state = f"was withdrawn ({entry.withdrawn.detail})" if entry.withdrawn else f"is out of date: {why}"
            raise ItemError(
                f"certificate {entry.number} of {work.name} {state}. To replace it, give the reason: --reissue "
                '"...". The new certificate states it. To see the new one first, use --draft.'
            )
        elif entry and approved and approved[1] != entry.number:
            raise ItemError(f"certificate {entry.number} was issued since the draft was made. Read the new draft.")
        elif entry is None and reissue:
            raise ItemError(f'{work.name} has no certificate in "{work.language}" to replace. Leave out --reissue.')
        else:
            entry, files = work.new_certificate(reissue, _act(by))
        if key and not entry.signed:
            pdf, xml = (files.get(ending) or register.original(entry, ending) for ending in ("pdf", "xml"))
            if not (pdf and xml):
                raise ItemError(f"the original of {entry.number} is lost, so it cannot be signed. Reissue it.")
            files |= key.sign(pdf, xml)
            entry = replace(entry, signed=_act(by, key.owner))
        if files:
            entry = replace(entry, sha256=entry.sha256 | {ending: sha256_of(data) for ending, data in files.items()})
            register.put(entry, files)
            with contextlib.suppress(OSError):
                work.draft_path.unlink()
        return replace(register.describe(entry), is_new=is_new, lab_has_changed=lab_has_changed and not is_new)


def preview(
    lab: Path, results: Path, job: str, *, language: str | None = None, reissue: str | None = None, write: bool = True
) -> Draft:
    """A PDF that is marked as a draft. It uses no number. Without `write`, nothing is typeset yet."""
    work = _Work(lab, Register.read(results, lab), job, language)
    say, earlier = Phrases(work.language, work.laboratory.certificates.wording), work.earlier
    is_current = earlier and not (earlier.withdrawn or work.differences[earlier.number] or reissue)
    replaces = earlier.number if earlier and not is_current else None
    identity = Identity(say("label.draft"), _today(), work.language, work.revision, replaces, reissue, is_draft=True)
    document, logo = work.document(identity), _logo(work.folder, work.laboratory)
    if write:
        work.draft_path.parent.mkdir(parents=True, exist_ok=True)
        with drafted(work.draft_path) as path:
            path.write_bytes(write_pdf(document, logo))
    pictures = functools.partial(page_pictures, document, logo)
    return Draft(work.name, work.draft_path, work.obstacles(), work.revision, work.language, replaces, pictures)


def withdraw(
    lab: Path, results: Path, name: str, reason: str, *, language: str | None = None, by: str | None = None
) -> list[Issued]:
    """Withdraws the certificate with this number, or those of this job. Their files and numbers are kept."""
    if not reason.strip():
        raise TracecalError("give the reason for withdrawing. The register keeps it.")
    with _changing(lab, results) as register:
        latest = register.latest(name.replace("\\", "/").removeprefix("jobs/").rstrip("/"))
        entries = [entry for entry in latest.values() if language in (None, entry.language)]
        if not (entries := entries or list(filter(None, [register.find(name)]))):
            raise ItemError(f'there is no certificate of "{name}" to withdraw. `tracecal register` lists them.')
        if successor := register.describe(entries[0]).replaced_by:
            raise ItemError(f"{entries[0].number} has been replaced by {successor} already.")
        entries = [entry if entry.withdrawn else replace(entry, withdrawn=_act(by, reason)) for entry in entries]
        for entry in entries:
            register.put(entry, {})
        return [register.describe(entry) for entry in entries]


@contextlib.contextmanager
def _changing(lab: Path, results: Path) -> Iterator[Register]:
    """The register, with the sole right to change it. Several results folders may share the lab's copy."""
    read_laboratory(Folder(lab))
    layout = Layout.of(results)
    with contextlib.ExitStack() as stack:
        if has_results(layout) or Register.read(results, lab).entries:
            stack.enter_context(locked(layout))
        if (lab / IN_LAB).is_dir():
            with contextlib.suppress(OSError):
                stack.enter_context(filelock.FileLock(lab / IN_LAB / ".lock"))
        register = Register.read(results, lab)
        register.share()
        yield register


class _Work:
    """A job that is up to date, beside the certificates that it has."""

    def __init__(self, lab: Path, register: Register, job: str, language: str | None) -> None:
        if language not in (None, *LANGUAGES):
            raise TracecalError(f'there are no certificates in "{language}". Choose {" or ".join(LANGUAGES)}.')
        self.folder, self.register = Folder(lab), register
        self.laboratory = read_laboratory(self.folder)
        self.name = _up_to_date_job(lab, register.layout.root, job)
        self.reader = Reader(register.layout.root)
        self.basis = _certifiable(self.reader, self.name)
        self.revision = str(self.basis.results.record.revision)
        self.draft_path = register.layout.root / "certificates" / self.name / "draft.pdf"

        latest = register.latest(self.name)
        self.language = language or next(iter(latest), self.laboratory.certificates.language)
        standing = [entry for entry in latest.values() if not entry.withdrawn]
        self.differences = {entry.number: difference(register, entry, self.reader) for entry in standing}
        outdated = (entry for entry in standing if self.differences[entry.number])
        self.earlier = latest.get(self.language) or next(outdated, None)
        self.twin = next((e for e in standing if e is not self.earlier and not self.differences[e.number]), None)

        self.entries = list_jobs(self.folder)
        standards = Standards(self.folder, self.entries, self.reader.ledger)
        self._jobs = list(filter(None, (self.basis.results, self.basis.as_found)))
        drift = [of_concern(each, concern) for each in self._jobs if (concern := standards.concern(each.name))]
        self._with_drift = replace(self.basis, drift=drift)

    def obstacles(self) -> list[str]:
        found = []
        if (date := self.basis.results.date) > _today():
            found.append(f"date: {date} is in the future. Correct the job's date.")
        for other in (entry.name for entry in self.entries.values() if entry.as_found == self.name):
            found.append(
                f"as found: the certificate of {other} states these results. Issue the certificate of that job."
            )
        return [*found, *obstacles([one for each in self._jobs for one in self._with_drift.deviations(each)])]

    def document(self, identity: Identity) -> Document:
        document = draft(identity, self.laboratory, self._with_drift)
        require_fields(self.name, self.laboratory, document.findings)
        return document

    def new_certificate(self, reason: str | None, act: Act) -> tuple[Entry, dict[str, bytes]]:
        if found := self.obstacles():
            raise ItemError(f"{self.name} gets no certificate yet:" + "".join(f"\n  {line}" for line in found))
        options, replaces = self.laboratory.certificates, self.earlier.number if self.earlier else None
        number, serial = self.register.next_number(options, _today().year)
        twin = self.twin.number if self.twin else None
        document = self.document(Identity(number, _today(), self.language, self.revision, replaces, reason, twin))
        files = {"pdf": write_pdf(document, _logo(self.folder, self.laboratory)), "xml": write_dcc(document)}
        instruments = (item.instrument for item in document.findings.items)
        entry = Entry(
            job=self.name,
            number=number,
            serial=serial,
            language=self.language,
            issued_on=_today().isoformat(),
            revision=self.revision,
            substance=self.basis.results.record.substance,
            lab_digest=_lab_digest(self.folder, self.laboratory),
            replaces=replaces,
            reason=reason,
            sha256={},
            prints=prints(neutral(self.basis, options.capability)),
            capability=[each.model_dump(exclude_unset=True) for each in options.capability],
            customer=document.findings.job.customer.name,
            items="; ".join(" ".join(filter(None, (each.model, each.serial))) for each in instruments),
            authorised_by=self.laboratory.authorised_by,
            issued=act,
        )
        return entry, files


def _today() -> datetime.date:
    return datetime.date.today()


def _act(by: str | None, detail: str = "") -> Act:
    """Without a name, it is the computer's user."""
    with contextlib.suppress(KeyError, OSError, ImportError):
        by = by or getpass.getuser()
    return Act(by or "unknown", datetime.datetime.now().astimezone().isoformat(timespec="seconds"), detail)


def _up_to_date_job(lab: Path, results: Path, job: str) -> str:
    pending = {one.item: one for one in pending_jobs(lab, results)}
    name = job if job in pending else Reader(results).find(job, "job")
    if due := pending.get(name):
        remedy = {"remove": "", "fail": " Correct that, then run `tracecal run`."}.get(
            due.action, " Run `tracecal run`."
        )
        raise ItemError(f"{name} gets no certificate, because it is out of date: {due.cause.rstrip('.')}.{remedy}")
    return name


def _certifiable(reader: Reader, name: str) -> Basis:
    record = reader.ledger.jobs()[reader.find(name, "job")]
    if record.has_failed:
        state = "its results are stale (the last run could not redo it)" if record.state == "stale" else "it failed"
        raise ItemError(f"{name} gets no certificate, because {state}: {record.message}")
    results = (basis := Basis.read(reader, name)).results
    if results.procedure == SUPPLIED:
        raise ItemError(f"{name} gets no certificate, because its calibration was supplied, and not made here.")
    if results.procedure not in KINDS:
        raise ItemError(f"{name} gets no certificate, because a {results.procedure} is not a calibration.")
    if results.job.get("purpose") == "check":
        raise ItemError(f'{name} gets no certificate, because it is a check (purpose = "check"), not a calibration.')
    return basis


def _logo(folder: Folder, laboratory: Laboratory) -> File | None:
    name = laboratory.certificates.logo
    return folder.read(folder.locate(name, "lab.toml")) if name else None


def _lab_digest(folder: Folder, laboratory: Laboratory) -> str:
    """Of all that the lab states, but not its comments. A logo that has gone must not withhold an old certificate."""
    try:
        logo = _logo(folder, laboratory)
    except TracecalError:
        logo = None
    return digest(laboratory.model_dump_json(exclude_defaults=True, exclude={"alerts"}), logo and logo.sha256)
