"""A calibration as later measurements need it, and its stored form."""

import datetime
import json
from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa

from tracecal.procedures.spectroradiometer.basis import Basis
from tracecal.procedures.spectroradiometer.tables import FACTORS_STRUCTURE
from tracecal.spectral.curve import Curve
from tracecal.spectral.scale import Scale
from tracecal.uncertainty import dumps, exact, loads


@dataclass(frozen=True)
class Calibration:
    job: str
    date: datetime.date
    quantity: str
    scale: Scale
    curve: Curve
    basis: Basis
    u_per_digit: float
    """The job's convention for a resolution."""
    bandwidth_nm: float | None

    def row(self, key: str) -> pa.Table:
        """`key` sets the job's own errors apart from those of any other."""
        settings = {
            "date": self.date.isoformat(),
            "quantity": self.quantity,
            "scale": asdict(self.scale),
            "degree": self.curve.degree,
            "basis": asdict(self.basis),
            "u_per_digit": self.u_per_digit,
            "bandwidth_nm": self.bandwidth_nm,
        }
        arrays = {"wavelength_nm": exact(self.curve.wavelength_nm), "factor": self.curve.factor}
        if self.curve.residual is not None:
            arrays["residual"] = self.curve.residual
        return FACTORS_STRUCTURE.rows(job=self.job, settings=json.dumps(settings), structure=dumps(arrays, key))

    @classmethod
    def from_row(cls, row: dict[str, Any]) -> "Calibration":
        settings, arrays = json.loads(row["settings"]), loads(row["structure"])
        scale = settings["scale"]
        return cls(
            job=row["job"],
            date=datetime.date.fromisoformat(settings["date"]),
            quantity=settings["quantity"],
            scale=Scale(scale["u_nm"], tuple(scale["coefficients"]), tuple(scale["span_nm"])),
            curve=Curve(arrays["wavelength_nm"].value, arrays["factor"], settings["degree"], arrays.get("residual")),
            basis=Basis(**settings["basis"]),
            u_per_digit=settings["u_per_digit"],
            bandwidth_nm=settings["bandwidth_nm"],
        )
