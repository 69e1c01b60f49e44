"""A certificate's table as the quantity that it certifies."""

from typing import Literal

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats import read_certified, read_covariance
from tracecal.lab.sources import Lamp, RadianceSource, Source, SpectralCertificate
from tracecal.procedures.spectroradiometer.inputs import Standard
from tracecal.spectral.sources import Certified, exponential_correlation
from tracecal.uncertainty import correlated


def read_standard(standard: Standard[SpectralCertificate]) -> Certified:
    certificate, dialect = standard.certificate, standard.certificate.files.dialect()
    table = read_certified(
        standard.table.data,
        standard.table.path,
        dialect,
        unit=certificate.unit,
        quantity=_quantity(certificate),
        coverage_factor=certificate.coverage_factor,
        uncertainty=certificate.uncertainty,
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
    spectrum = certificate.spectrum if isinstance(certificate, Source) else "other"
    u = np.zeros(len(table.value)) if u is None else u
    return Certified(table.wavelength_nm, table.value, u, correlation, spectrum, standard.key)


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
