"""`jobs/<job>/job.toml` of a lamp transfer, and the certificates that transfers give to working lamps."""

import datetime
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tracecal.errors import InputError
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import Job, JobEntry
from tracecal.lab.sections import Date, NonNegative, Text, as_list, validate
from tracecal.lab.sources import Ageing, Lamp
from tracecal.lab.spectral_jobs import Ambient, LampScans, LineScans, Method, SpectralJob
from tracecal.lab.spectroradiometers import Setup
from tracecal.lab.standards import InForce

TRANSFER = "lamp-transfer"


class WorkingLamp(Ageing, LampScans):
    """`[lamp]`: the readings of the working lamp. Its distance, current and voltage become the certified ones."""

    standard: Text
    """The working lamp's id, by which later jobs name it. It needs no folder."""
    maker: Text | None = None
    """For the lamp's own certificate."""
    model: Text | None = None
    """For the lamp's own certificate."""
    serial: Text | None = None
    """For the lamp's own certificate. Default: its id."""
    apply_drift: bool = False
    """Corrects the jobs between the lamp's previous calibration and this one for their share of the change."""


class TransferJob(Job):
    """A working lamp, calibrated against a reference lamp with one instrument."""

    procedure: Literal["lamp-transfer"]
    instrument: Text
    """The id of the instrument that reads both lamps. It needs no calibration."""
    valid_until: Date | None = None
    """The last day on which the working lamp's calibration applies."""
    warm_up_minutes: NonNegative | None = None
    """How long the instrument was on before the readings. The procedure asks for 30."""
    setup: Setup = Setup()
    ambient: Ambient = Ambient()
    wavelength: Annotated[list[LineScans], BeforeValidator(as_list)] = Field(default_factory=list)
    reference: LampScans
    lamp: WorkingLamp
    method: Method = Method()

    @model_validator(mode="after")
    def _two_lamps(self) -> Self:
        if self.reference.standard == self.lamp.standard:
            raise ValueError(f"{self.lamp.standard} cannot be its own reference. Name two different lamps")
        if self.reference.relative or self.lamp.relative:
            raise ValueError("a transfer needs the absolute level of both lamps. Remove relative = true")
        if self.lamp.burn_hours is not None:
            raise ValueError(
                "the burning hours of [lamp] restart at zero with this job. Write burn_hours_before, not burn_hours"
            )
        if self.valid_until and self.valid_until < self.date:
            raise ValueError(f"valid_until ({self.valid_until}) is before the date ({self.date})")
        return self

    def of_reference(self) -> SpectralJob:
        """The part of the work that is a calibration of the instrument against the reference."""
        shared = {key: value for key, value in self if key in SpectralJob.model_fields}
        shared |= {"procedure": "spectroradiometer", "irradiance": [self.reference]}
        return SpectralJob.model_construct(**shared)

    def certificate(self, name: str) -> Lamp:
        keys = self.lamp.model_dump(include={*Ageing.model_fields, "current_a", "voltage_v", "apply_drift"})
        distance_mm = self.lamp.distance_mm or self.reference.distance_mm
        return _lamp(name, self.date).model_copy(
            update=keys | {"valid_until": self.valid_until, "distance_mm": distance_mm}
        )


def working_lamp_of(entry: JobEntry) -> str | None:
    """The standard that a job calibrates. A mistyped `procedure` does not hide a transfer."""
    lamp = entry.content.get("lamp")
    return str(lamp["standard"]) if isinstance(lamp, dict) and "standard" in lamp else None


def transfers_of(folder: Folder, standard: str, entries: Iterable[JobEntry]) -> list[InForce[Lamp]]:
    """A transfer that cannot be read counts too, so that no job uses an older one unnoticed."""
    found = []
    for entry in entries:
        if "lamp" in entry.content and working_lamp_of(entry) == standard:
            try:
                certificate = validate(TransferJob, entry.content, entry.path).certificate(entry.name)
            except InputError:
                if entry.date is None:
                    raise InputError(
                        entry.path, f"this transfer of {standard} has no valid date. Correct it."
                    ) from None
                certificate = _lamp(entry.name, entry.date)
            found.append(InForce(standard, certificate, folder.read(entry.path), transfer=entry.name))
    return found


def _lamp(name: str, date: datetime.date) -> Lamp:
    return Lamp(kind="irradiance-lamp", certificate=name, valid_from=date, table="job.toml")
