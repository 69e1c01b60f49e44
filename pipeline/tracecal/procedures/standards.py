"""A lamp's or a panel's certificate with its files, and the quantity that it certifies."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats import CertifiedTable, read_certified, read_covariance
from tracecal.formats.certificates.certified import read_uncertainties
from tracecal.lab.folder import File, Folder
from tracecal.lab.sources import Lamp, LightSource, RadianceSource, SpectralCertificate
from tracecal.lab.standards import InForce
from tracecal.procedures.interface import OtherJob
from tracecal.procedures.tables import BYTES, JOB, TEXT, Column, TableSpec
from tracecal.spectral.sources import Certified, exponential_correlation
from tracecal.uncertainty import Uncertain, correlated, interpolate, loads

C = TypeVar("C", bound=SpectralCertificate, covariant=True)
LAMP_STRUCTURE = TableSpec(
    "lamp_structure",
    "One row per lamp transfer: the working lamp's irradiance with its correlations, for the jobs that use it",
    (
        JOB,
        Column("settings", TEXT, "JSON: how to interpolate, and what the uncertainty leaves out"),
        Column("structure", BYTES, "The irradiance with each source of error, for tracecal.uncertainty.loads"),
    ),
)
_TABLES = {"table": "certificate table", "covariance": "covariance", "uncertainty_table": "certificate table"}


@dataclass(frozen=True)
class Standard(Generic[C]):
    """A certificate in force, with its tables. For a working lamp, `table` is the file of its transfer."""

    in_force: InForce[C]
    table: File
    covariance: File | None = None
    uncertainties: File | None = None

    @classmethod
    def gather(cls, in_force: InForce[C], read: Callable[[str, str], File]) -> Self:
        """`read` takes a name in the certificate's file, and that file's role."""
        if in_force.transfer:
            return cls(in_force, in_force.file)
        names = {key: getattr(in_force.certificate, key) for key in _TABLES}
        table, *others = (read(name, _TABLES[key]) if name else None for key, name in names.items())
        assert table
        return cls(in_force, table, *others)

    @classmethod
    def in_folder(cls, folder: Folder, in_force: InForce[C]) -> Self:
        return cls.gather(in_force, lambda name, _: folder.read(folder.locate(name, in_force.file.path)))

    @property
    def certificate(self) -> C:
        return self.in_force.certificate

    @property
    def files(self) -> list[File]:
        return [file for file in (self.in_force.file, self.table, self.covariance, self.uncertainties) if file]

    @property
    def key(self) -> str:
        """Identifies the certificate's error, which is the same one in every job that uses it."""
        return hashlib.sha256("\0".join(file.sha256 for file in self.files).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Transferred(Certified):
    """A working lamp's table. Its errors are the reference's own sources, and those of the transfer."""

    relative: Uncertain | None = None
    """One at each wavelength, with the errors."""
    left_out: tuple[str, ...] = ()

    @classmethod
    def from_row(cls, row: Mapping[str, Any], key: str | None = None) -> Self:
        """From a row of `lamp_structure`."""
        settings, arrays = json.loads(row["settings"]), loads(row["structure"])
        lamp, x = arrays["irradiance"], arrays["wavelength_nm"].value
        return cls(
            x, lamp.value, lamp.u, None, settings["spectrum"], key, lamp / lamp.value, tuple(settings["left_out"])
        )

    def at(self, wavelength_nm: Array, name: str) -> Uncertain:
        assert self.relative is not None
        inside_nm = np.clip(wavelength_nm, *self.wavelength_nm[[0, -1]])
        return interpolate(inside_nm, self.wavelength_nm, self.relative, keep_u=True) * self.values_at(wavelength_nm)

    def odd_row(self) -> None:
        """No row was typed."""


def certified_by(standard: Standard[SpectralCertificate], jobs: Mapping[str, OtherJob], named_in: str) -> Certified:
    """From the certificate's table, or from the results of its transfer among `jobs`."""
    if not (name := standard.in_force.transfer):
        return read_standard(standard)
    if (transfer := jobs[name]).state not in ("ok", "warn") or LAMP_STRUCTURE.name not in transfer.tables:
        why = "failed a check" if transfer.state == "failed" else "cannot be read"
        raise InputError(
            named_in, f"its lamp {standard.in_force.standard} comes from the job {name}, which {why}. Correct that job."
        )
    return Transferred.from_row(transfer.tables[LAMP_STRUCTURE.name].to_pylist()[0], standard.key)


def change_between(
    earlier: tuple[SpectralCertificate, Certified], later: tuple[SpectralCertificate, Certified], wavelength_nm: Array
) -> Array | None:
    """A standard's relative change, at the earlier certificate's distance. It is constant beyond what both cover.

    None: the two cannot be compared, for they share no wavelength or were made at different currents.
    """
    (first, before), (second, after) = earlier, later
    low_nm, high_nm = (
        max(before.wavelength_nm[0], after.wavelength_nm[0]),
        min(before.wavelength_nm[-1], after.wavelength_nm[-1]),
    )
    currents = {getattr(certificate, "current_a", None) for certificate in (first, second)} - {None}
    if low_nm > high_nm or len(currents) > 1:
        return None
    first_mm, second_mm = (getattr(certificate, "distance_mm", None) for certificate in (first, second))
    inside_nm = np.clip(wavelength_nm, low_nm, high_nm)
    ratio = after.values_at(inside_nm) / before.values_at(inside_nm)
    return ratio * ((second_mm / first_mm) ** 2 if first_mm and second_mm else 1.0) - 1


def read_standard(standard: Standard[SpectralCertificate]) -> Certified:
    certificate, dialect = standard.certificate, standard.certificate.files.dialect()
    table = _with_stated_u(
        standard,
        read_certified(
            standard.table.data,
            standard.table.path,
            dialect,
            unit=certificate.unit,
            quantity=_quantity(certificate),
            coverage_factor=certificate.coverage_factor,
            uncertainty=certificate.uncertainty,
        ),
    )
    covariance, origin = table.covariance, standard.table.path
    if covariance is not None and (certificate.covariance or certificate.correlation_length_nm):
        key = "covariance" if certificate.covariance else "correlation_length_nm"
        if not (standard.covariance and standard.covariance.path == origin):
            raise InputError(standard.in_force.file.path, f'{origin} has a covariance of its own. Remove "{key}".')
    elif standard.covariance:
        origin = standard.covariance.path
        covariance = read_covariance(standard.covariance.data, origin, dialect, table.wavelength_nm) * table.to_si**2

    u, correlation = table.u, None
    if covariance is not None:
        u, correlation = _split(covariance, table.u, table.wavelength_nm, origin)
    elif certificate.correlation_length_nm:
        correlation = exponential_correlation(table.wavelength_nm, certificate.correlation_length_nm)
    spectrum = certificate.spectrum if isinstance(certificate, LightSource) else "other"
    u = np.zeros(len(table.value)) if u is None else u
    return Certified(table.wavelength_nm, table.value, u, correlation, spectrum, standard.key)


def _with_stated_u(standard: Standard[SpectralCertificate], table: CertifiedTable) -> CertifiedTable:
    """With the uncertainty that the certificate gives beside its table."""
    certificate, file = standard.certificate, standard.uncertainties
    if not (file or certificate.expanded_u_percent):
        return table
    if table.u is not None and table.u.any():
        key = "uncertainty_table" if file else "expanded_u_percent"
        raise InputError(standard.in_force.file.path, f'{standard.table.path} has its own uncertainty. Remove "{key}".')
    if file is None:
        relative_u = (certificate.expanded_u_percent or 0.0) / 100 / (certificate.coverage_factor or 2)
        return replace(table, u=table.value * relative_u)
    k, kind, dialect = certificate.coverage_factor, certificate.uncertainty, certificate.files.dialect()
    u = read_uncertainties(file.data, file.path, dialect, table, coverage_factor=k, uncertainty=kind)
    return replace(table, u=u)


def _quantity(certificate: SpectralCertificate) -> Literal["irradiance", "radiance", "reflectance"]:
    if isinstance(certificate, Lamp):
        return "irradiance"
    return "radiance" if isinstance(certificate, RadianceSource) else "reflectance"


def _split(covariance: Array, stated_u: Array | None, wavelength_nm: Array, path: str) -> tuple[Array, Array]:
    """The standard uncertainties and the correlation matrix."""
    try:
        error = correlated(np.zeros(len(wavelength_nm)), covariance, "covariance")
    except ValueError as problem:
        raise InputError(path, f"{problem}.") from None
    # A table prints its uncertainty to one or two digits. Further apart than this, the matrix is in another unit.
    if stated_u is not None and (apart := np.abs(error.u - stated_u) > 0.35 * stated_u).any():
        first = np.argmax(apart)
        raise InputError(
            path,
            f"at {wavelength_nm[first]:g} nm the covariance gives u = {error.u[first]:.3g}, but the table "
            f"gives {stated_u[first]:.3g}. The matrix must hold standard uncertainties squared, in the table's unit.",
        )
    correlation = np.nan_to_num(error.correlation())
    np.fill_diagonal(correlation, 1.0)
    return error.u, correlation
