"""An instrument's `[corrections]`, ready for a scan."""

import functools

from tracecal.errors import InputError
from tracecal.formats import Dialect, read_stray_light
from tracecal.lab.folder import File
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.spectroradiometer.scans import Scan, require_serial
from tracecal.spectral.corrections import Bandpass, StrayLight
from tracecal.spectral.measurement import Corrections


def prepare_corrections(
    instrument: Spectroradiometer, instrument_path: str, matrix: File | None, bandwidth_nm: float | None, scan: Scan
) -> Corrections:
    stray_light = bandpass = None
    if matrix:
        stray_light, serial = _stray_light(matrix, instrument.files.dialect())
        require_serial(serial, matrix.path, instrument, instrument_path)
        if stray_light.size != len(scan.indicated_nm):
            sizes = f"it is for {stray_light.size} pixels, but {scan.path} has {len(scan.indicated_nm)}"
            raise InputError(matrix.path, f"{sizes}. The matrix needs a row and a column for every pixel of a scan.")
    if instrument.corrections.bandpass:
        if bandwidth_nm is None:
            raise InputError(instrument_path, "the bandpass correction needs [setup] bandwidth_nm in the job.")
        try:
            bandpass = Bandpass(scan.indicated_nm, bandwidth_nm, key=f"{instrument_path}/bandpass/{bandwidth_nm}")
        except ValueError as error:
            raise InputError(scan.path, f"{error}.") from None
    return Corrections(stray_light, bandpass)


@functools.lru_cache(maxsize=2)
def _stray_light(file: File, dialect: Dialect) -> tuple[StrayLight, str | None]:
    content = read_stray_light(file.data, file.path, dialect)
    try:
        return StrayLight(content.lsf, content.u), content.serial
    except ValueError as error:
        raise InputError(file.path, f"{error}.") from None
