"""What every TOML file of a lab shares: strict sections, and errors that name the key."""

import datetime
import difflib
import typing
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from tracecal.errors import InputError
from tracecal.formats import Dialect
from tracecal.formats.decoding.toml import without_secrets


class Section(BaseModel):
    """A table of a TOML file. A string under a field is that key's description in `schemas/`."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


S = TypeVar("S", bound=Section)


def as_list(value: object) -> list[Any]:
    """Lets a key that takes a list take a single entry too."""
    return value if isinstance(value, list) else [value]


def _as_date(value: object) -> object:
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, str):
        try:
            return datetime.date.fromisoformat(value.strip())
        except ValueError:
            raise ValueError("write the date as year-month-day, such as 2026-03-02") from None
    return value


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _ascending(span: list[float]) -> list[float]:
    if span[0] >= span[1]:
        raise ValueError("give the lower limit first")
    return span


Date = Annotated[datetime.date, BeforeValidator(_as_date)]
Text = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Paths = Annotated[list[Text], BeforeValidator(as_list), Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Span = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(_ascending)]


class FileOptions(Section):
    """`[files]`: how to read a table that is ambiguous."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Whether 03/04/2026 is 3 April (dmy) or 4 March (mdy)."""
    encoding: Text | None = None
    """The code page of text that is not Unicode, such as cp1250."""
    sheet: Text | None = None
    """The sheet of a workbook that has several."""
    layout: Literal["columns", "pairs", "rows", "long"] | None = None
    """How a plain table holds its scans. "columns": every column after the wavelengths is one."""
    scan_columns: Annotated[list[Annotated[int, Field(ge=1)] | Text], Field(min_length=1)] | None = None
    """The columns of a plain table that are scans, by heading or by number. The first column of numbers is 1."""
    wavelength_unit: Literal["nm", "um", "angstrom"] | None = None
    """The unit of wavelengths whose heading gives none."""
    wavelength_coefficients: Annotated[list[float], Field(min_length=2, max_length=8)] | None = None
    """For spectra by pixel number p: the wavelength in nm is c0 + c1 p + c2 p^2 + ..."""
    channel: Text | None = None
    """The serial number of the spectrometer to take from a file that holds several."""

    def dialect(self, *fallbacks: "FileOptions") -> Dialect:
        """These options, with what they leave open taken from `fallbacks`."""
        stated: dict[str, Any] = {}
        for options in reversed((self, *fallbacks)):
            stated |= options.model_dump(exclude_none=True)
        stated |= {key: tuple(value) for key, value in stated.items() if isinstance(value, list)}
        return Dialect(**stated)


def suggestion(word: str, known: typing.Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = sorted(known)
    by_lower = {name.lower(): name for name in names}
    if nearest := difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6):
        return f'Did you mean "{by_lower[nearest[0]]}"?'
    return f"Known: {', '.join(names)}." if names else "There is none yet."


def validate(model: type[S], content: Mapping[str, Any], file: str) -> S:
    """`content` as a `model`, or one error that lists all that is wrong with it."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = dict.fromkeys(_explain(model, content, details) for details in error.errors())
        raise InputError(file, " ".join(problems)) from None


def _explain(model: type[Section], content: Mapping[str, Any], error: ErrorDetails) -> str:
    names = [part for part in error["loc"] if isinstance(part, str)]
    key = _key(content, error["loc"])
    if error["type"] == "extra_forbidden":
        return f'Unknown key "{key}". {_advice(model, names)}'
    if error["type"] == "missing":
        return f'The key "{key}" is missing.'
    reason = error["msg"].removeprefix("Value error, ").replace("Input should be", "it should be").rstrip(".")
    if error["type"] in ("model_type", "dict_type"):
        reason = f"it should be a section, [{key}]"
    if error["type"] in ("float_type", "int_type", "bool_type") and isinstance(error["input"], str):
        reason += ", without quotes"
    if isinstance(error["input"], dict):
        return f"In [{key}], {reason}." if key else f"{reason[0].upper()}{reason[1:]}."
    found = f'"{error["input"]}"' if isinstance(error["input"], str) else str(error["input"])
    return f'"{key}" is {without_secrets(found)[:80]}: {reason[0].lower()}{reason[1:]}.'


def _key(content: Any, location: tuple[int | str, ...]) -> str:
    """The dotted key as the user wrote it, with the number of a repeated section."""
    key = ""
    for position, part in enumerate(location):
        if isinstance(part, int):
            if isinstance(content, list) and part < len(content):
                content = content[part]
                key += f"[{part + 1}]"
        elif isinstance(content, dict) and (part in content or position == len(location) - 1):
            content = content.get(part)
            key += f".{part}"
    return key.lstrip(".")


def _advice(model: type[Section], names: list[str]) -> str:
    *sections, key = names
    owner = model
    for name in sections:
        if name in owner.model_fields:
            owner = next(_sections_in(owner.model_fields[name].annotation), owner)
    for name, field in model.model_fields.items():
        if any(key in section.model_fields for section in _sections_in(field.annotation)):
            return f"It belongs under [{name}]."
    if sections and key in model.model_fields:
        return "It belongs at the top, above the first [section]."
    return suggestion(key, owner.model_fields)


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections_in(argument)
