"""The register of the certificates that were issued, with a copy of each.

The results hold it. So that no number is given twice when they are lost or restored, two more places hold it too: the
lab's folder `register`, and the user's data folder, which a restore of the whole lab leaves alone.
"""

import contextlib
import datetime
import hashlib
import itertools
import json
import os
import re
import uuid
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import platformdirs

from tracecal.errors import InputError, ItemError
from tracecal.lab.certifying import CertificateOptions
from tracecal.reports.destination import drafted
from tracecal.store.layout import Layout, digest
from tracecal.store.transaction import Staged, commit

FORMAT = 2
"""The version of the register. Raise it, and migrate, whenever an older release would misread it."""
ORIGINALS, IN_LAB, NAME = "_tracecal/certificates", "register", "register.json"


@dataclass(frozen=True)
class Issued:
    job: str
    number: str
    pdf: Path
    xml: Path
    replaces: str | None
    replaced_by: str | None
    language: str
    issued_on: datetime.date
    revision: str
    """Of the results that it states."""
    is_new: bool = False
    """Whether this call issued it."""
    lab_has_changed: bool = False
    """Whether this call found `lab.toml` or the logo to differ from those that it was issued with."""
    withdrawn: str | None = None
    """Why it was withdrawn."""
    signed_by: str | None = None
    """The owner of the key that signed it."""

    @property
    def stands(self) -> bool:
        return not (self.replaced_by or self.withdrawn)


@dataclass(frozen=True)
class Act:
    """Who did something to a certificate, and when."""

    by: str
    at: str
    detail: str = ""
    """The reason for a withdrawal, or the owner of the key that signed."""


@dataclass(frozen=True)
class Entry:
    """A certificate as the register stores it. Those of format 1 end with `sha256`."""

    job: str
    number: str
    serial: int
    language: str
    issued_on: str
    revision: str
    substance: str
    """While its job's record has this one, nothing that it prints can have changed."""
    lab_digest: str
    replaces: str | None
    reason: str | None
    """The laboratory's own reason for issuing it again."""
    sha256: dict[str, str]
    """Of each file, by its ending: pdf, xml, and once it is signed, signed.pdf and signed.xml."""
    prints: dict[str, str] = field(default_factory=dict)
    """A hash of each part of what it states."""
    capability: list[dict[str, Any]] = field(default_factory=list)
    """As `lab.toml` stated it then."""
    customer: str | None = None
    items: str | None = None
    authorised_by: str | None = None
    issued: Act | None = None
    signed: Act | None = None
    withdrawn: Act | None = None

    @classmethod
    def of(cls, keys: dict[str, Any]) -> Self:
        acts: dict[str, Any] = {name: Act(**keys[name]) for name in ("issued", "signed", "withdrawn") if keys.get(name)}
        return cls(**keys | acts)

    def file_name(self, ending: str) -> str:
        return f"{_stem(self.number)}.{ending}"

    def copy(self, ending: str) -> str:
        return f"certificates/{self.job}/{self.file_name(ending)}"

    def current(self, ending: str) -> str:
        """The ending of the original that its copy should equal."""
        return f"signed.{ending}" if self.signed else ending


@dataclass
class Register:
    """Whoever changes it holds the lock of the results folder."""

    layout: Layout
    entries: list[Entry]
    """The oldest first."""
    id: str = ""
    """Tells this lab from an earlier one in the same folder."""
    lab: Path | None = None

    @classmethod
    def read(cls, results: Path, lab: Path | None = None) -> Self:
        """With the `lab`, it includes what only the other copies know."""
        register = cls(Layout.of(results), [], lab=lab.resolve() if lab else None)
        register._merge(register.layout.root / ORIGINALS)
        for place in (register._in_lab, register._of_user) if lab else ():
            if folder := place():
                register._merge(folder)
        return register

    def _in_lab(self) -> Path | None:
        """A lab whose results are kept elsewhere is written to only if it has the folder."""
        assert self.lab
        is_inside = Layout.of(self.lab / "results") == self.layout
        return self.lab / IN_LAB if is_inside or (self.lab / IN_LAB).is_dir() else None

    def _of_user(self) -> Path:
        """A new lab in the folder of a deleted one has another id, and starts counting anew."""
        key = digest(self.lab, self.id if self._in_lab() else self.layout.root)
        return Path(platformdirs.user_data_dir("tracecal", appauthor=False), "registers", key)

    def _merge(self, folder: Path) -> None:
        path = folder / NAME
        try:
            content = json.loads(path.read_bytes())
            if content["format"] > FORMAT:
                raise InputError(
                    str(path),
                    f"this register has format version {content['format']}, and this tracecal knows versions up to "
                    f"{FORMAT}. The file was not changed. Upgrade tracecal.",
                )
            listed = [Entry.of(entry) for entry in content["certificates"]]
        except (FileNotFoundError, NotADirectoryError):
            return
        except (ValueError, KeyError, TypeError):
            remedy = "Restore it from a backup. If the lab or the results hold another copy of it, delete it"
            raise InputError(str(path), f"the register of certificates is damaged. {remedy}.") from None
        self.id, known = content.get("id") or self.id, {entry.number: entry for entry in self.entries}
        for entry in listed:
            own = known.setdefault(entry.number, entry)
            if own.sha256["pdf"] == entry.sha256["pdf"]:
                later = own if own.signed else entry
                known[entry.number] = replace(later, withdrawn=own.withdrawn or entry.withdrawn)
        self.entries = sorted(known.values(), key=lambda entry: entry.issued_on)

    def find(self, number: str) -> Entry | None:
        return next((entry for entry in self.entries if number in (entry.number, _stem(entry.number))), None)

    def latest(self, job: str) -> dict[str, Entry]:
        """A job's certificates that have not been replaced, by language. The one first used comes first."""
        latest = {entry.language: entry for entry in self.entries if entry.job == job}
        successors = self._successors()
        return {language: entry for language, entry in latest.items() if entry.number not in successors}

    def next_number(self, options: CertificateOptions, year: int) -> tuple[str, int]:
        """The number and its serial."""
        is_yearly = "{year}" in options.number
        serials = [entry.serial for entry in self.entries if not is_yearly or entry.issued_on[:4] == str(year)]
        start = max(serials, default=0) + 1 if self.entries else options.first_serial
        taken = {_stem(entry.number).casefold() for entry in self.entries}
        numbers = ((options.number.format(year=year, serial=serial), serial) for serial in itertools.count(start))
        number, serial = next(pair for pair in numbers if _stem(pair[0]).casefold() not in taken)

        for stray in self.layout.root.glob(f"certificates/*/{_stem(number) if self.entries else '*'}.pdf"):
            if stray.name != "draft.pdf":
                raise InputError(
                    str(stray),
                    "the register does not list this certificate, so a number could be given twice. "
                    f"Restore {self.layout.root / ORIGINALS} from a backup.",
                )
        return number, serial

    def put(self, entry: Entry, files: dict[str, bytes]) -> None:
        """Adds or amends an entry in one transaction, so that no kill leaves a file without its entry."""
        numbers = [each.number for each in self.entries]
        if entry.number in numbers:
            self.entries[numbers.index(entry.number)] = entry
        else:
            self.entries.append(entry)
        self.id = self.id or uuid.uuid4().hex
        staged = Staged(self.layout)
        staged.write_bytes(f"{ORIGINALS}/{NAME}", self._content())
        for ending, data in files.items():
            staged.write_bytes(f"{ORIGINALS}/{entry.file_name(ending)}", data)
        for ending in ("pdf", "xml"):
            if entry.current(ending) in files:
                staged.write_bytes(entry.copy(ending), files[entry.current(ending)])
        commit(staged)
        self.share()

    def share(self) -> None:
        """Gives each place the entries and the originals that it lacks."""
        if not self.entries:
            return
        self.id, failures = self.id or uuid.uuid4().hex, []
        places = (self._in_lab, self._of_user) if self.lab else ()
        for place in places:
            try:
                if folder := place():
                    self._fill(folder)
            except OSError as error:
                failures.append(error)
        own = self.layout.root / ORIGINALS
        # An older release can still read a register of format 1 to which nothing was added.
        if Register.read(self.layout.root).entries != self.entries:
            self._fill(own)
        if failures and len(failures) == sum(place() is not None for place in places):
            raise ItemError(
                f"the certificate is in {own}, but the register cannot be copied to {failures[0].filename} "
                f"({failures[0].strerror}). Without a copy, a number could be given twice. Make that folder writable."
            )

    def _fill(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        present = {path.name for path in folder.iterdir()}
        for entry in self.entries:
            for ending in entry.sha256:
                if entry.file_name(ending) not in present and (data := self.original(entry, ending)):
                    _write(folder / entry.file_name(ending), data)
        if NAME not in present or (folder / NAME).read_bytes() != self._content():
            _write(folder / NAME, self._content())

    def _content(self) -> bytes:
        content = {"format": FORMAT, "id": self.id, "certificates": [asdict(entry) for entry in self.entries]}
        return json.dumps(content, indent=1).encode()

    def original(self, entry: Entry, ending: str) -> bytes | None:
        """From the first place that has it unchanged."""
        for folder in (self.layout.root / ORIGINALS, *((self._in_lab(), self._of_user()) if self.lab else ())):
            with contextlib.suppress(OSError):
                if (
                    folder
                    and sha256_of(data := (folder / entry.file_name(ending)).read_bytes()) == entry.sha256[ending]
                ):
                    return data
        return None

    def restore(self, entry: Entry) -> None:
        """Puts back a file that was deleted. One that was changed may bear a signature, so it is left alone."""
        for ending in ("pdf", "xml"):
            copy = self.layout.root / entry.copy(ending)
            found = sha256_of(copy.read_bytes()) if copy.exists() else None
            if found == entry.sha256[entry.current(ending)]:
                continue
            if found and found != entry.sha256[ending]:
                raise ItemError(f"{copy} has been changed since it was issued. Move it away to get the original back.")
            if (data := self.original(entry, entry.current(ending))) is None:
                raise ItemError(f"{copy} is lost, and so is its original. Restore it from a backup, or reissue it.")
            staged = Staged(self.layout)
            staged.write_bytes(entry.copy(ending), data)
            commit(staged)

    def check_originals(self) -> dict[str, bool]:
        """Whether the original of each issued file is as it was, by its path from the results folder."""
        expected = {f"{ORIGINALS}/{e.file_name(end)}": sha256 for e in self.entries for end, sha256 in e.sha256.items()}
        files = {name: self.layout.root / name for name in expected}
        return {name: file.is_file() and sha256_of(file.read_bytes()) == expected[name] for name, file in files.items()}

    def describe(self, entry: Entry, successors: dict[str, str] | None = None) -> Issued:
        return Issued(
            job=entry.job,
            number=entry.number,
            pdf=self.layout.root / entry.copy("pdf"),
            xml=self.layout.root / entry.copy("xml"),
            replaces=entry.replaces,
            replaced_by=(self._successors() if successors is None else successors).get(entry.number),
            language=entry.language,
            issued_on=datetime.date.fromisoformat(entry.issued_on),
            revision=entry.revision,
            withdrawn=entry.withdrawn.detail if entry.withdrawn else None,
            signed_by=entry.signed.detail if entry.signed else None,
        )

    def described(self) -> list[Issued]:
        successors = self._successors()
        return [self.describe(entry, successors) for entry in self.entries]

    def rows(self) -> list[dict[str, str]]:
        """For reading, and for export."""
        rows = []
        for entry, issued in zip(self.entries, self.described(), strict=True):
            row = {
                "number": entry.number,
                "state": "replaced" if issued.replaced_by else "withdrawn" if issued.withdrawn else "valid",
                "job": entry.job,
                "customer": entry.customer,
                "items": entry.items,
                "language": entry.language,
                "issued_at": entry.issued.at if entry.issued else entry.issued_on,
                "issued_by": entry.issued and entry.issued.by,
                "authorised_by": entry.authorised_by,
                "signed_at": entry.signed and entry.signed.at,
                "signed_by": issued.signed_by,
                "replaces": entry.replaces,
                "reason": entry.reason,
                "replaced_by": issued.replaced_by,
                "withdrawn_at": entry.withdrawn and entry.withdrawn.at,
                "withdrawn_by": entry.withdrawn and entry.withdrawn.by,
                "withdrawn_because": issued.withdrawn,
                "revision": entry.revision,
                **{f"{ending}_sha256": entry.sha256[entry.current(ending)] for ending in ("pdf", "xml")},
            }
            rows.append({name: str(value or "") for name, value in row.items()})
        return rows

    def _successors(self) -> dict[str, str]:
        return {entry.replaces: entry.number for entry in self.entries if entry.replaces}


def issued(results: Path, lab: Path | None = None) -> list[Issued]:
    """Every certificate ever issued, the oldest first."""
    return Register.read(results, lab).described()


def sha256_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _write(path: Path, data: bytes) -> None:
    with drafted(path) as draft, draft.open("wb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def _stem(number: str) -> str:
    return re.sub("[ /]", "-", number)
