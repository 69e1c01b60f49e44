"""A calibration as later measurements need it, and its stored form."""

import datetime
import json
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from tracecal.procedures.signals.signal_units import SignalUnits
from tracecal.procedures.signals.tables import CURVE, FACTORS_STRUCTURE, WIDE_GAP
from tracecal.procedures.tables import uncertainty_columns
from tracecal.spectral.chain.detector import Noise
from tracecal.spectral.curve import Curve
from tracecal.spectral.scale import Scale
from tracecal.spectral.sources import SAME_NM
from tracecal.uncertainty import dumps, exact, loads

Numbers = tuple[float, ...]
LINEAR_ONLY = "non-linearity (the factors hold for linear counts: [corrections] nonlinearity)"


@dataclass(frozen=True)
class Properties:
    """What a calibration showed of the instrument, beside its factors."""

    indicated_nm: Numbers = ()
    """Of every pixel of an array."""
    noise: Noise = Noise()  # noqa: RUF009 (it is frozen)
    bad_pixels: tuple[int, ...] = ()
    offset: float | None = None
    dark_rise: tuple[float, float] | None = None
    boxcar: int | None = None
    fwhm_nm: float | None = None
    temperature_c: float | None = None
    nonlinearity: tuple[float, float] | None = None
    """The coefficient that the job's own exposures gave, and its u."""
    stray_share: Numbers = ()
    serial: str | None = None
    background: tuple[Numbers, Numbers] | None = None
    """A TriOS sensor's dark in counts: at no integration time, and its growth in each second."""
    blackened: tuple[int, int] | None = None
    """The first and last such pixel, counted from 0."""
    frame_fields: tuple[int, ...] = ()
    """Where a Sea-Bird frame has what, as `formats.logs.seabird.FrameLayout` has it."""
    pixel_coefficients: Numbers = ()
    """What gave `indicated_nm`, where the lamp's scans were by pixel number."""
    thermal: Numbers = ()
    """The responsivity's change per degree at `indicated_nm`, where the instrument is corrected for it."""
    gain: float | None = None

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Properties":
        noise = Noise(**{name: _frozen(value) for name, value in stored.get("noise", {}).items()})
        return cls(**{name: _frozen(value) for name, value in stored.items() if name != "noise"}, noise=noise)


def _frozen(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_frozen, value)) if value and isinstance(value[0], list) else tuple(value)
    return value


@dataclass(frozen=True, eq=False)
class Calibration:
    job: str
    date: datetime.date
    quantity: str
    scale: Scale
    curve: Curve
    units: SignalUnits
    u_per_digit: float
    """The job's convention for a resolution."""
    bandwidth_nm: float | None
    key: str = ""
    """Sets the job's own errors apart from those of any other."""
    properties: Properties = Properties()
    goes_by: Literal["wavelength", "pixel", "pixel width"] = "wavelength"
    """By pixel, the curve has a point for each. With "pixel width", a signal is first divided by that width in nm."""
    has_uncertainty: bool = True
    cautions: tuple[str, ...] = ()
    """What is wrong with it that its measurements must warn of."""
    left_out: tuple[str, ...] = ()
    """What its measurements' uncertainty lacks on its account."""

    @property
    def scale_key(self) -> str:
        return scale_key(self.key)

    def row(self) -> pa.Table:
        settings = {
            "date": self.date.isoformat(),
            "scale": asdict(self.scale),
            "degree": self.curve.degree,
            "basis": asdict(self.units),
            "traits": vars(self.properties) | {"noise": asdict(self.properties.noise)},
            **{name: getattr(self, name) for name in _AS_THEY_ARE},
        }
        arrays = {"wavelength_nm": exact(self.curve.wavelength_nm), "factor": self.curve.factor}
        arrays |= {name: part for name in ("residual", "between") if (part := getattr(self.curve, name)) is not None}
        return FACTORS_STRUCTURE.rows(job=self.job, settings=json.dumps(settings), structure=dumps(arrays, self.key))

    @classmethod
    def from_row(cls, row: dict[str, Any]) -> "Calibration":
        settings, arrays = json.loads(row["settings"]), loads(row["structure"])
        scale, parts = settings["scale"], (arrays.get(name) for name in ("residual", "between"))
        return cls(
            job=row["job"],
            date=datetime.date.fromisoformat(settings["date"]),
            scale=Scale(scale["u_nm"], tuple(scale["coefficients"]), tuple(scale["span_nm"])),
            curve=Curve(arrays["wavelength_nm"].value, arrays["factor"], settings["degree"], *parts),
            units=SignalUnits(**settings["basis"]),
            properties=Properties.from_json(settings.get("traits", {})),
            **{name: _frozen(settings[name]) for name in _AS_THEY_ARE if name in settings},
        )

    def curve_rows(self, instrument: str) -> pa.Table:
        low_nm, high_nm = self.curve.span_nm
        wavelength_nm = np.arange(np.ceil(low_nm - SAME_NM), np.floor(high_nm + SAME_NM) + 1)
        if not len(wavelength_nm):
            return CURVE.schema.empty_table()
        factor = self.curve.at(wavelength_nm)
        return CURVE.rows(
            job=self.job,
            instrument=instrument,
            wavelength_nm=wavelength_nm,
            factor=factor.value,
            **(uncertainty_columns(factor) if self.has_uncertainty else dict.fromkeys(uncertainty_columns(factor))),
            model=self.curve.model,
            flag=np.where(np.isnan(factor.value), WIDE_GAP, None),  # type: ignore[call-overload]
        )


_AS_THEY_ARE = ("quantity", "u_per_digit", "bandwidth_nm", "key", "goes_by", "has_uncertainty", "cautions", "left_out")


def scale_key(key: str) -> str:
    """Of the error of a job's wavelength scale, which its measurements have too."""
    return f"{key}/wavelength"
