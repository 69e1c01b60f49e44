"""A job's results as rows."""

import numpy as np
import pyarrow as pa

from tracecal.procedures.spectroradiometer.calibration import Calibration
from tracecal.procedures.spectroradiometer.inputs import Inputs, LampInputs
from tracecal.procedures.spectroradiometer.response import Response
from tracecal.procedures.spectroradiometer.tables import CURVE, FACTORS, LINE_FITS, WAVELENGTH, flag_column
from tracecal.procedures.spectroradiometer.wavelength import MeasuredScale
from tracecal.procedures.tables import budget_rows, uncertainty_columns
from tracecal.spectral.factors import reference
from tracecal.spectral.lines import Line
from tracecal.spectral.sources import SAME_NM
from tracecal.uncertainty import exact


def tables(inputs: Inputs, scale: MeasuredScale, response: Response | None) -> dict[str, pa.Table]:
    names = {"job": inputs.name, "instrument": inputs.job.instrument}
    parts = {
        "wavelength": [_line(inputs, scale, line) for line in scale.lines],
        "line_fits": [_fits(inputs, line) for line in scale.found],
        "budget": [budget_rows(d, at_nm, quantity="wavelength", **names) for at_nm, d in scale.deviations_nm.items()],
    }
    if response and inputs.lamp:
        curve, quantity = response.curve, inputs.job.quantity
        calibration = Calibration(
            inputs.name,
            inputs.job.date,
            quantity,
            scale.scale,
            curve,
            response.lamp.basis,
            inputs.digit_u(1.0),
            inputs.job.setup.bandwidth_nm,
        )
        parts["factors"] = [_factors(inputs, inputs.lamp, response)]
        parts["curve"] = [_curve(inputs, response)]
        parts["budget"].append(budget_rows(curve.factor, curve.wavelength_nm, quantity=quantity, **names))
        parts["factors_structure"] = [calibration.row(inputs.key)]
    return {name: pa.concat_tables(rows) for name, rows in parts.items() if rows}


def _line(inputs: Inputs, scale: MeasuredScale, line: Line) -> pa.Table:
    deviation_nm = scale.deviations_nm[line.line_nm] if line.fits else exact(np.nan)
    fwhm_nm = line.fwhm_nm() if line.fits else exact(np.nan)
    return WAVELENGTH.rows(
        job=inputs.name,
        instrument=inputs.job.instrument,
        line_nm=line.line_nm,
        measured_nm=line.line_nm + deviation_nm.value,
        deviation_nm=deviation_nm.value,
        **uncertainty_columns(deviation_nm),
        fwhm_nm=fwhm_nm.value,
        fwhm_u_nm=fwhm_nm.u,
        shape=line.fits[0].shape if line.fits else None,
        scans=len(line.fits),
        applied=scale.scale.applied and inputs.job.purpose != "check",
        measured_at=scale.measured_at,
        flag=line.flag,
    )


def _fits(inputs: Inputs, line: Line) -> pa.Table:
    points = {n: np.concatenate([getattr(fit, n) for fit in line.fits]) for n in ("indicated_nm", "signal", "fitted")}
    scan = np.repeat(np.arange(1, len(line.fits) + 1), [len(fit.signal) for fit in line.fits])
    return LINE_FITS.rows(job=inputs.name, line_nm=line.line_nm, scan=scan, **points)


def _factors(inputs: Inputs, lamp: LampInputs, response: Response) -> pa.Table:
    return FACTORS.rows(
        job=inputs.name,
        instrument=inputs.job.instrument,
        date=inputs.job.date,
        quantity=inputs.job.quantity,
        certificate=lamp.source.certificate.certificate,
        indicated_nm=response.lamp.indicated_nm[response.covered],
        wavelength_nm=response.curve.wavelength_nm,
        reference=reference(response.certified, response.bench).value,
        signal=response.signal.value,
        factor=response.curve.factor.value,
        unit=response.lamp.basis.factor_unit(inputs.job.quantity),
        **uncertainty_columns(response.curve.factor),
        flag=flag_column(response.lamp.flags[response.covered]),
    )


def _curve(inputs: Inputs, response: Response) -> pa.Table:
    low_nm, high_nm = response.curve.span_nm
    wavelength_nm = np.arange(np.ceil(low_nm - SAME_NM), np.floor(high_nm + SAME_NM) + 1)
    if not len(wavelength_nm):
        return CURVE.schema.empty_table()
    factor = response.curve.at(wavelength_nm)
    return CURVE.rows(
        job=inputs.name,
        instrument=inputs.job.instrument,
        wavelength_nm=wavelength_nm,
        factor=factor.value,
        **uncertainty_columns(factor),
        model=response.curve.model,
        flag=np.where(np.isnan(factor.value), "in a wide gap of flagged points", None),  # type: ignore[call-overload]
    )
