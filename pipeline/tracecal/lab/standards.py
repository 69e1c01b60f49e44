"""`standards/<id>/*.toml`: a standard's certificates, and which of them is in force on a date."""

import datetime
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from tracecal.errors import InputError
from tracecal.lab.folder import File, Folder
from tracecal.lab.instruments import validate_kind
from tracecal.lab.sections import Date, Section, Text, as_list, suggestion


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


C = TypeVar("C", bound=Certificate, covariant=True)


@dataclass(frozen=True)
class InForce(Generic[C]):
    """A standard's certificate, with the file that it came from."""

    standard: str
    certificate: C
    file: File

    def expiry(self, date: datetime.date) -> str | None:
        """What to tell the user if the certificate has run out by `date`."""
        until = self.certificate.valid_until
        if until and until < date:
            return f"certificate {self.certificate.certificate} of {self.standard} ran out on {until}"
        return None


def certificate_in_force(
    folder: Folder, standard: str, date: datetime.date, models: Sequence[type[C]], named_in: str
) -> InForce[C]:
    """The latest certificate that applies on `date` and has not been replaced."""
    known = folder.subfolders("standards")
    if standard not in known:
        raise InputError(named_in, f"there is no folder standards/{standard}. {suggestion(standard, known)}")
    place = f"standards/{standard}"
    for path in folder.disguised_toml(place):
        raise InputError(path, "a certificate needs a plain name that ends in .toml. Rename it.")
    by_number: dict[str, InForce[C]] = {}
    for file in map(folder.read, folder.toml_files(place).values()):
        entry = InForce(standard, _read(file, tuple(models)), file)
        if (other := by_number.setdefault(entry.certificate.certificate, entry)) is not entry:
            number = entry.certificate.certificate
            raise InputError(file.path, f'{other.file.path} has the number "{number}" too. Each needs its own.')

    starts = {number: _applies_from(number, by_number, ()) for number in by_number}
    replaced = {number for entry in by_number.values() for number in entry.certificate.replaces}
    applying = {number: start for number, start in starts.items() if number not in replaced and start <= date}
    if not applying:
        earliest = f"The earliest applies from {min(starts.values())}" if starts else "The folder has no TOML file"
        raise InputError(place, f"no certificate is in force on {date}, the date of {named_in}. {earliest}.")
    latest = max(applying.values())
    chosen = [by_number[number] for number, start in applying.items() if start == latest]
    if len(chosen) > 1:
        files = " and ".join(entry.file.path for entry in chosen)
        raise InputError(place, f'{files} both apply from {latest}. If one corrects the other, give it "replaces".')
    return chosen[0]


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
