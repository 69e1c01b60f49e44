"""`standards/<id>/*.toml`: a standard's certificates, and which of them is in force on a date."""

import contextlib
import datetime
import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Generic, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from tracecal.errors import InputError
from tracecal.lab.folder import File, Folder
from tracecal.lab.instruments import validate_kind
from tracecal.lab.sections import Date, Positive, Section, Text, as_list, suggestion


class Certificate(Section):
    """Each kind of standard narrows `kind` to a `Literal` and adds its own keys."""

    kind: str
    certificate: Text
    """The certificate's number."""
    issued_by: Text | None = None
    """The laboratory that issued it."""
    valid_from: Date
    """The first day on which it applies."""
    valid_until: Date | None = None
    """The last day on which it applies."""
    replaces: Annotated[list[Text], BeforeValidator(as_list)] = Field(default_factory=list)
    """The number of a certificate that this one corrects. It then applies from that one's `valid_from`."""

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.valid_until and self.valid_until < self.valid_from and not self.replaces:
            raise ValueError(f"valid_until ({self.valid_until}) is before valid_from ({self.valid_from})")
        return self


class Auxiliary(Certificate):
    """Auxiliary equipment, which a job lists under `equipment`."""

    kind: Literal["equipment"]
    role: Literal[
        "power-supply",
        "shunt",
        "voltmeter",
        "distance-gauge",
        "ambient-meter",
        "frequency-counter",
        "capacitor",
        "other",
    ] = "other"
    """What it is used for."""
    description: Text | None = None
    """Its name on a certificate, in place of its role."""
    expanded_u_percent: Positive | None = None
    """A voltmeter's expanded uncertainty (k = 2). OP-003 asks for 0.01 % or less."""
    expanded_u_mm: Positive | None = None
    """A distance gauge's expanded uncertainty (k = 2). OP-003 asks for 0.1 mm or less."""
    expanded_u_kpa: Positive | None = None
    """An ambient meter's expanded uncertainty (k = 2) for pressure. AC-002 asks for 0.1 kPa or less."""
    expanded_u_c: Positive | None = None
    """The same for temperature. AC-002 asks for 0.5 C or less."""
    expanded_u_percent_rh: Positive | None = None
    """The same for relative humidity. AC-002 asks for 5 points or less."""


C = TypeVar("C", bound=Certificate, covariant=True)


@dataclass(frozen=True)
class InForce(Generic[C]):
    """A standard's certificate, with the file that it came from."""

    standard: str
    certificate: C
    file: File
    since: datetime.date = datetime.date.min
    """The first day on which it applies. For a correction, that is the day of the certificate that it replaces."""
    transfer: str | None = None
    """The job whose result it is, for a working lamp."""

    def expiry(self, date: datetime.date) -> str | None:
        """What to tell the user if the certificate has run out by `date`."""
        until = self.certificate.valid_until
        if until and until < date:
            return f"certificate {self.certificate.certificate} of {self.standard} expired on {until}"
        return None


def certificates_of(
    folder: Folder, standard: str, models: Sequence[type[C]], named_in: str, transfers: Sequence[InForce[C]] = ()
) -> list[InForce[C]]:
    """Those that have not been replaced, the earliest first. A standard that has `transfers` needs no folder."""
    known = folder.subfolders("standards")
    if standard not in known and not transfers:
        raise InputError(named_in, f"there is no folder standards/{standard}. {suggestion(standard, known)}")
    place = f"standards/{standard}"
    for path in folder.disguised_toml(place):
        raise InputError(path, "a certificate needs a plain name that ends in .toml. Rename it.")
    files = map(folder.read, folder.toml_files(place).values() if standard in known else ())
    by_number: dict[str, InForce[C]] = {}
    for entry in (*transfers, *(InForce(standard, _read(file, tuple(models)), file) for file in files)):
        if (other := by_number.setdefault(entry.certificate.certificate, entry)) is not entry:
            number = entry.certificate.certificate
            raise InputError(
                entry.file.path,
                f'{other.file.path} has the number "{number}" too. Give each certificate its own number.',
            )

    dated = {number: replace(entry, since=_applies_from(number, by_number, ())) for number, entry in by_number.items()}
    replaced = {number for entry in by_number.values() for number in entry.certificate.replaces}
    return sorted((entry for number, entry in dated.items() if number not in replaced), key=lambda entry: entry.since)


def certificate_in_force(
    folder: Folder,
    standard: str,
    date: datetime.date,
    models: Sequence[type[C]],
    named_in: str,
    transfers: Sequence[InForce[C]] = (),
) -> InForce[C]:
    """The latest certificate that applies on `date` and has not been replaced."""
    certificates, place = certificates_of(folder, standard, models, named_in, transfers), f"standards/{standard}"
    applying = [entry for entry in certificates if entry.since <= date]
    if not applying:
        earliest = (
            f"The earliest applies from {certificates[0].since}" if certificates else "The folder has no TOML file"
        )
        raise InputError(place, f"no certificate is in force on {date}, the date of {named_in}. {earliest}.")
    chosen = [entry for entry in applying if entry.since == applying[-1].since]
    if len(chosen) > 1:
        files = " and ".join(entry.file.path for entry in chosen)
        raise InputError(
            place, f'{files} both apply from {chosen[0].since}. If one corrects the other, give it "replaces".'
        )
    return chosen[0]


def replacement_of(folder: Folder, number: str) -> tuple[str, File] | None:
    """The number and the file of the certificate, of any standard, that replaces the one with this number."""
    for standard in folder.subfolders("standards"):
        for path in folder.toml_files(f"standards/{standard}").values():
            with contextlib.suppress(InputError):
                content = (file := folder.read(path)).toml()
                if number in map(str, as_list(content.get("replaces"))):
                    return str(content.get("certificate")), file
    return None


@functools.lru_cache(maxsize=1024)
def _read(file: File, models: tuple[type[C], ...]) -> C:
    """Every job looks at every certificate of its standard."""
    return validate_kind(models, file.toml(), file.path)


def _applies_from(number: str, by_number: dict[str, InForce[C]], replaced_by: tuple[str, ...]) -> datetime.date:
    entry = by_number[number]
    if number in replaced_by:
        raise InputError(entry.file.path, f'"{number}" replaces itself, directly or through others.')
    for earlier in entry.certificate.replaces:
        if earlier not in by_number:
            raise InputError(
                entry.file.path,
                f'it replaces "{earlier}", but no certificate beside it has that number, so the date from which it '
                f"applies is unknown. Keep the replaced certificate's file. {suggestion(earlier, by_number)}",
            )
    earlier_starts = (_applies_from(n, by_number, (*replaced_by, number)) for n in entry.certificate.replaces)
    return min(earlier_starts, default=entry.certificate.valid_from)
