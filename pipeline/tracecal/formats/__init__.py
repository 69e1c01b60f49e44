"""Bytes to scans and tables. Nothing here opens a file, and every refusal is an `InputError`."""

from tracecal.formats.certificates.certified import CertifiedTable, read_certified
from tracecal.formats.certificates.matrices import StrayLightFile, read_covariance, read_stray_light
from tracecal.formats.decoding.toml import read_toml
from tracecal.formats.dialect import Dialect
from tracecal.formats.export import Export, Format, Role, Spectrum
from tracecal.formats.limits import MAX_BYTES
from tracecal.formats.registry import read_export
from tracecal.formats.tables.table import Table, read_table

__all__ = [
    "MAX_BYTES",
    "CertifiedTable",
    "Dialect",
    "Export",
    "Format",
    "Role",
    "Spectrum",
    "StrayLightFile",
    "Table",
    "read_certified",
    "read_covariance",
    "read_export",
    "read_stray_light",
    "read_table",
    "read_toml",
]
