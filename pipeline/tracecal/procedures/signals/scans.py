"""The spectra in a file, each with its darks, once it is sure that they belong together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats import Dialect, Export, Spectrum, read_export
from tracecal.lab.folder import File
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.spectral.sources import SAME_NM


@dataclass(frozen=True)
class Scan:
    """One spectrum of a file."""

    path: str
    indicated_nm: Array
    spectrum: Spectrum
    darks: tuple["Scan", ...] = ()
    serial: str | None = None
    is_stated: bool = False
    """Whether it is a dark level that was typed in, and so has no noise."""
    pixel: Array | None = None
    """The pixel numbers, where the file gives those and no wavelengths."""
    export: Export | None = None
    """What else its file holds and says."""

    @property
    def seconds(self) -> float | None:
        """Of the first detector, where they differ."""
        own = self.spectrum
        return own.integration_time_s if own.exposure_s is None else float(own.exposure_s[0])


def open_export(file: File, dialect: Dialect, instrument: Spectroradiometer, instrument_path: str) -> Export:
    export = read_export(file.data, file.path, dialect)
    require_serial(export.serial, file.path, instrument, instrument_path)
    return export


def same_serial(first: str | None, second: str | None) -> bool:
    """Whether they may be one instrument's."""
    return not (first and second) or first.strip().casefold() == second.strip().casefold()


def require_serial(serial: str | None, path: str, instrument: Spectroradiometer, instrument_path: str) -> None:
    if not same_serial(serial, instrument.serial):
        raise InputError(
            path,
            f'it is from the instrument with serial number "{serial}", but {instrument_path} has '
            f'"{instrument.serial}". Move the file, or correct the serial number.',
        )


def samples(export: Export, path: str, seconds: float | None) -> list[Scan]:
    """The sample spectra, each with the export's own dark. `seconds` is for a file that states no integration time."""
    found = _with_role(export, path, "sample", seconds)
    if not found:
        held = ", ".join(f"{spectrum.name} ({spectrum.role})" for spectrum in export.spectra)
        raise InputError(path, f"it holds no sample spectrum, only {held}. Export the raw sample too.")
    return _with_own_darks(found, export, seconds)


def references(export: Export, path: str, seconds: float | None) -> list[Scan]:
    """The reference spectra that an export holds beside its samples."""
    return _with_own_darks(_with_role(export, path, "reference", seconds), export, seconds)


def _with_own_darks(found: list[Scan], export: Export, seconds: float | None) -> list[Scan]:
    own_darks = _with_role(export, found[0].path, "dark", seconds) if found else []
    return [scan if scan.spectrum.dark_subtracted or not own_darks else with_darks(scan, own_darks) for scan in found]


def darks(export: Export, path: str, seconds: float | None) -> list[Scan]:
    """The spectra of a file that the user calls a dark."""
    found = _with_role(export, path, "sample", seconds) or _with_role(export, path, "dark", seconds)
    if not found:
        raise InputError(path, "it is named as a dark, but holds no raw spectrum.")
    return found


def _with_role(export: Export, path: str, role: str, seconds: float | None) -> list[Scan]:
    spectra = [spectrum for spectrum in export.spectra if spectrum.role == role or len(export.spectra) == 1]
    if role != "sample" and len(export.spectra) == 1:
        return []
    timed = (s if s.integration_time_s or not seconds else replace(s, integration_time_s=seconds) for s in spectra)
    return [
        Scan(path, export.wavelength_nm, spectrum, (), export.serial, False, export.pixel, export) for spectrum in timed
    ]


def with_darks(scan: Scan, candidates: Sequence[Scan]) -> Scan:
    """The scan with those of the darks that were taken as it was."""
    if scan.spectrum.dark_subtracted:
        raise InputError(scan.path, "the instrument has subtracted the dark already. Name no dark for this file.")
    timed = [dark for dark in candidates if same_time(dark.seconds, scan.seconds)]
    if not timed:
        have = ", ".join(sorted({f"{dark.path} has {say_time(dark.seconds)}" for dark in candidates})[:4])
        raise InputError(scan.path, f"no dark has its integration time ({say_time(scan.seconds)}): {have}.")
    matching = [dark for dark in timed if same_grid(dark.indicated_nm, scan.indicated_nm)]
    if not matching:
        raise other_grid(timed[0], scan)
    for dark in matching:
        require_same_gain(dark, scan)
        for setting, words in (("electrical_dark", "electrical dark"), ("linearised", "non-linearity")):
            if {getattr(dark.spectrum, setting), getattr(scan.spectrum, setting)} == {True, False}:
                raise InputError(dark.path, f"of this dark and {scan.path}, only one is corrected for {words}.")
    return replace(scan, darks=tuple(matching))


def require_same_gain(other: Scan, scan: Scan) -> None:
    gains = other.spectrum.gain, scan.spectrum.gain
    if None not in gains and gains[0] != gains[1]:
        raise InputError(other.path, f"its gain is {gains[0]:g}, but {scan.path} has {gains[1]:g}. Use one gain.")


def same_time(first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return first is second
    return abs(first - second) <= 1e-6 * first


def say_time(seconds: float | None) -> str:
    return "none stated" if seconds is None else f"{seconds:g} s"


def same_grid(first_nm: Array, second_nm: Array) -> bool:
    return len(first_nm) == len(second_nm) and bool(np.abs(first_nm - second_nm).max() <= SAME_NM)


def other_grid(scan: Scan, model: Scan) -> InputError:
    ours, theirs = scan.indicated_nm, model.indicated_nm
    if len(ours) == len(theirs):
        first = np.argmax(np.abs(ours - theirs) > SAME_NM)
        how = f"it has {ours[first]:g} nm where that has {theirs[first]:g} nm"
    else:
        how = " against ".join(f"{len(x)} points from {x[0]:g} to {x[-1]:g} nm" for x in (ours, theirs))
    return InputError(scan.path, f"its wavelengths differ from those of {model.path}: {how}. They must be the same.")


def blind_points(indicated_nm: Array, blind_nm: Sequence[float] | None, path: str, named_in: str) -> slice | None:
    if blind_nm is None:
        return None
    x = indicated_nm
    blind = slice(int(np.searchsorted(x, blind_nm[0])), int(np.searchsorted(x, blind_nm[1], side="right")))
    if len(x[blind]) < 2:
        raise InputError(
            path,
            f"it has fewer than two readings from {blind_nm[0]:g} to {blind_nm[1]:g} nm, the blind_nm of {named_in}. "
            f"Its wavelengths run from {x[0]:g} to {x[-1]:g} nm.",
        )
    return blind


def require_blind_readings(scan: Scan, blind: slice | None, named_in: str) -> None:
    if blind and np.isfinite(scan.spectrum.values[blind]).sum() < 2:
        raise InputError(scan.path, f"it has fewer than two readings in the blind_nm of {named_in}: they are missing.")
