"""`instruments/<id>.toml`: what every kind of instrument states."""

import calendar
import datetime
import typing
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import Field

from tracecal.errors import InputError
from tracecal.lab.folder import File, Folder
from tracecal.lab.sections import S, Section, Text, suggestion, validate


class Instrument(Section):
    """Each kind of instrument narrows `kind` to a `Literal` and adds its own keys."""

    kind: str
    maker: Text | None = None
    """The manufacturer."""
    model: Text | None = None
    """The model's name."""
    serial: Text | None = None
    """The serial number."""
    recalibration_months: Annotated[int, Field(gt=0, le=1200)] = 12
    """How long after a calibration the next one falls due."""


AnyInstrument = TypeVar("AnyInstrument", bound=Instrument)


def due_date(calibrated: datetime.date, months: int) -> datetime.date:
    """The last day on which a calibration is not overdue."""
    year, month = divmod(calibrated.year * 12 + calibrated.month - 1 + months, 12)
    if year > datetime.MAXYEAR:
        return datetime.date.max
    return datetime.date(year, month + 1, min(calibrated.day, calendar.monthrange(year, month + 1)[1]))


def validate_kind(models: Sequence[type[S]], content: Mapping[str, Any], file: str) -> S:
    """`content` as the one of `models` that its `kind` names."""
    by_kind = {kind: model for model in models for kind in typing.get_args(model.model_fields["kind"].annotation)}
    kind = content.get("kind")
    if not isinstance(kind, str) or kind not in by_kind:
        wanted = " or ".join(f'"{name}"' for name in by_kind)
        found = "missing" if kind is None else f'"{kind}"'
        raise InputError(file, f'"kind" is {found}, and here it must be {wanted}.')
    return validate(by_kind[kind], content, file)


def read_instrument(folder: Folder, name: str, model: type[AnyInstrument], named_in: str) -> tuple[AnyInstrument, File]:
    known = folder.toml_files("instruments")
    if name not in known:
        raise InputError(named_in, f"there is no instruments/{name}.toml. {suggestion(name, known)}")
    file = folder.read(known[name])
    return validate_kind([model], file.toml(), file.path), file
