"""An instrument's file, the files that it names and what a calibration showed, as the chain's detector."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tracecal.array_types import Array, Mask
from tracecal.errors import InputError
from tracecal.formats import Dialect, read_stray_light
from tracecal.formats.calibrations import characterisation
from tracecal.formats.units import spectral_unit
from tracecal.lab.folder import File
from tracecal.lab.spectroradiometers import OWN_EXPOSURES, Spectroradiometer
from tracecal.procedures.signals.calibration import Properties
from tracecal.procedures.signals.scans import require_serial
from tracecal.spectral.chain import nonlinearity
from tracecal.spectral.chain.collector import Collector
from tracecal.spectral.chain.detector import Coefficient, Detector, SlitTail
from tracecal.spectral.corrections import Bandpass, StrayLight

UNSTATED_RELATIVE_U = 0.1
"""Of coefficients whose table gives no uncertainty."""


@dataclass(frozen=True)
class Equipment:
    """An instrument, with the files of its `[corrections]` by their keys."""

    instrument: Spectroradiometer
    path: str
    files: Mapping[str, File]

    @classmethod
    def gather(cls, instrument: Spectroradiometer, path: str, read: Callable[[str, str], File]) -> "Equipment":
        """`read` takes a file's name and its role."""
        names = instrument.corrections.files
        return cls(instrument, path, {key: read(name, role_of(key)) for key, name in names.items()})

    def bare_detector(self, indicated_nm: Array, path: str, properties: Properties = Properties()) -> Detector:  # noqa: B008
        """As far as linear counts and their noise. `path` is that of a scan, for messages."""
        instrument, same_pixels = self.instrument, len(properties.indicated_nm) == len(indicated_nm)
        gain = instrument.electrons_per_count
        per_count = 1 / gain if gain else properties.noise.per_count
        bad = self._listed(indicated_nm, path)
        bad[list(properties.bad_pixels) if same_pixels else []] = True
        return Detector(
            wavelength_nm=indicated_nm,
            key=self.path,
            is_array=instrument.kind == "array",
            is_calibrated=spectral_unit(instrument.reading_unit or "") is not None,
            saturation=instrument.saturation,
            bad=bad if bad.any() else None,
            blackened=slice(properties.blackened[0], properties.blackened[1] + 1)
            if properties.blackened and same_pixels
            else None,
            offset=properties.offset,
            dark_rise=properties.dark_rise,
            polynomial=tuple(instrument.nonlinearity),
            nonlinearity=self._nonlinearity(indicated_nm, properties),
            noise=replace(properties.noise, per_count=per_count, net_u=instrument.reading_noise),
        )

    def detector(
        self, indicated_nm: Array, path: str, properties: Properties, bandwidth_nm: float | None, u_per_digit: float
    ) -> Detector:
        """With every correction. The caller adds how its source's stray light is measured."""
        share, limit = properties.stray_share, self.instrument.limits.stray_light_percent
        return replace(
            self.bare_detector(indicated_nm, path, properties),
            bandwidth_nm=properties.fwhm_nm or bandwidth_nm,
            resolution_u=(self.instrument.reading_resolution or 0.0) * u_per_digit,
            stray_share=np.interp(indicated_nm, properties.indicated_nm, share) if share else None,
            stray_limit=None if limit is None else limit / 100,
            scatter=self._scatter(len(indicated_nm), path),
            slit_tail=self._slit_tail(),
            bandpass=self._bandpass(indicated_nm, path, bandwidth_nm),
            thermal=self.thermal(indicated_nm),
            calibration_c=properties.temperature_c,
            collector=self._collector(indicated_nm),
        )

    def thermal(self, indicated_nm: Array) -> Coefficient | None:
        return self._coefficient("temperature", indicated_nm)

    def _listed(self, indicated_nm: Array, path: str) -> Mask:
        bad, instrument = np.zeros(len(indicated_nm), bool), self.instrument
        if beyond := [pixel for pixel in instrument.bad_pixels if pixel >= len(bad)]:
            raise InputError(path, f"it has {len(bad)} pixels, but {self.path} lists the bad pixel {beyond[0]}.")
        bad[instrument.bad_pixels] = True
        for listed_nm in instrument.bad_pixels_nm:
            if indicated_nm[0] - 0.5 <= listed_nm <= indicated_nm[-1] + 0.5:
                bad[np.abs(indicated_nm - listed_nm).argmin()] = True
        return bad

    def _nonlinearity(self, indicated_nm: Array, properties: Properties) -> Coefficient | None:
        if self.instrument.corrections.nonlinearity == OWN_EXPOSURES and properties.nonlinearity:
            value, u = (np.full(len(indicated_nm), number) for number in properties.nonlinearity)
            return Coefficient(indicated_nm, value, u, f"{self.path}/nonlinearity/{properties.nonlinearity}")
        return self._coefficient("nonlinearity", indicated_nm)

    def _coefficient(self, key: str, indicated_nm: Array) -> Coefficient | None:
        if (file := self.files.get(key)) is None:
            return None
        coefficient, serial = _read_coefficient(key, file, self.instrument.files.dialect())
        self.require_serial(serial, file)
        return coefficient.at(indicated_nm)

    def _collector(self, indicated_nm: Array) -> Collector | None:
        if (file := self.files.get("cosine")) is None:
            return None
        collector, serial = _read_collector(file, self.instrument.files.dialect())
        self.require_serial(serial, file)
        return collector.at(indicated_nm)

    def _scatter(self, pixels: int, path: str) -> StrayLight | None:
        if (file := self.files.get("stray_light")) is None:
            return None
        matrix, serial = _read_stray_light(file, self.instrument.files.dialect())
        self.require_serial(serial, file)
        if matrix.size != pixels:
            sizes = f"it is for {matrix.size} pixels, but {path} has {pixels}"
            raise InputError(file.path, f"{sizes}. The matrix needs a row and a column for every pixel of a scan.")
        return matrix

    def _slit_tail(self) -> SlitTail | None:
        if (tail := self.instrument.corrections.slit_tail) is None:
            return None
        return SlitTail(tail.per_nm, tail.length_nm, tail.reach_nm or 5 * tail.length_nm, f"{self.path}/slit_tail")

    def _bandpass(self, indicated_nm: Array, path: str, bandwidth_nm: float | None) -> Bandpass | None:
        if not self.instrument.corrections.bandpass:
            return None
        if bandwidth_nm is None:
            raise InputError(self.path, "the bandpass correction needs [setup] bandwidth_nm in the job.")
        try:
            return Bandpass(indicated_nm, bandwidth_nm, key=f"{self.path}/bandpass/{bandwidth_nm}")
        except ValueError as error:
            raise InputError(path, f"{error}.") from None

    def require_serial(self, serial: str | None, file: File) -> None:
        require_serial(serial, file.path, self.instrument, self.path)

    def with_serial(self, serial: str | None) -> "Equipment":
        """Where the instrument's file states none, that of its calibration holds for all its files."""
        if self.instrument.serial or not serial:
            return self
        return replace(self, instrument=self.instrument.model_copy(update={"serial": serial}))

    def require_suitable(self, quantity: str) -> None:
        if quantity == "radiance" and "cosine" in self.files:
            raise InputError(self.path, "a radiance sensor has no cosine error. Remove cosine from [corrections].")
        if file := self.files.get("temperature"):
            of_class = characterisation.read_thermal(file.data, file.path, self.instrument.files.dialect()).of_class
            if of_class and of_class.rpartition("_")[2].lower() in {"irradiance", "radiance"} - {quantity}:
                raise InputError(file.path, f"it is for the class {of_class}, but the sensor measures {quantity}.")


def role_of(key: str) -> str:
    return key.replace("_", " ")


@functools.lru_cache(maxsize=8)
def _read_coefficient(key: str, file: File, dialect: Dialect) -> tuple[Coefficient, str | None]:
    read = characterisation.read_thermal if key == "temperature" else characterisation.read_nonlinearity
    table, identity = read(file.data, file.path, dialect), f"{key}:{file.sha256[:16]}"
    if isinstance(table, characterisation.TwoExposures):
        return nonlinearity.per_pixel(table.wavelength_nm, table.counts, table.u, table.seconds, identity), table.serial
    u = UNSTATED_RELATIVE_U * np.abs(table.value) if table.u is None else table.u
    return Coefficient(table.wavelength_nm, table.value, u, identity), table.serial


@functools.lru_cache(maxsize=4)
def _read_collector(file: File, dialect: Dialect) -> tuple[Collector, str | None]:
    table = characterisation.read_angular(file.data, file.path, dialect)
    errors = table.error_percent / 100
    u = UNSTATED_RELATIVE_U * np.abs(errors.mean(axis=0)) if table.u_percent is None else table.u_percent / 100
    return Collector(table.wavelength_nm, table.zenith_deg, 1 + errors, u, f"cosine:{file.sha256[:16]}"), table.serial


@functools.lru_cache(maxsize=2)
def _read_stray_light(file: File, dialect: Dialect) -> tuple[StrayLight, str | None]:
    content = read_stray_light(file.data, file.path, dialect)
    try:
        return StrayLight(content.lsf, content.u), content.serial
    except ValueError as error:
        raise InputError(file.path, f"{error}.") from None
