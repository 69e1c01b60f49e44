"""A job's results as rows."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.tables import CORRECTIONS, FACTORS, flag_column
from tracecal.procedures.spectroradiometer.factors import Factors
from tracecal.procedures.spectroradiometer.inputs import Inputs
from tracecal.procedures.spectroradiometer.tables import LINE_FITS, WAVELENGTH
from tracecal.procedures.spectroradiometer.wavelength import MeasuredScale
from tracecal.procedures.tables import budget_rows, uncertainty_columns
from tracecal.spectral.factors import reference
from tracecal.spectral.lines import Line
from tracecal.uncertainty import exact


def tables(
    inputs: Inputs, scale: MeasuredScale, factors: Factors | None, cautions: Sequence[str]
) -> dict[str, pa.Table]:
    names = {"job": inputs.name, "instrument": inputs.job.instrument}
    parts = {
        "wavelength": [_line(inputs, scale, line) for line in scale.lines],
        "line_fits": [_fits(inputs, line) for line in scale.found],
        "budget": [budget_rows(d, at_nm, quantity="wavelength", **names) for at_nm, d in scale.deviations_nm.items()],
    }
    if factors:
        curve, quantity = factors.curve, inputs.job.quantity
        calibration = Calibration(
            inputs.name,
            inputs.job.date,
            quantity,
            scale.scale,
            curve,
            factors.responses[0].lamp.units,
            inputs.digit_u(1.0),
            inputs.job.setup.bandwidth_nm,
            inputs.key,
            factors.properties,
            cautions=tuple(cautions),
            left_out=factors.left_out_of_measurements(inputs),
        )
        parts["factors"] = [_factors(inputs, factors)]
        parts["curve"] = [calibration.curve_rows(inputs.job.instrument)]
        parts["budget"].append(budget_rows(curve.factor, curve.wavelength_nm, quantity=quantity, **names))
        parts["factors_structure"] = [calibration.row()]
        parts["corrections"] = _corrections(inputs, factors)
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


def _factors(inputs: Inputs, factors: Factors) -> pa.Table:
    responses, curve = factors.responses, factors.curve
    numbers = pa.array([response.inputs.source.certificate.certificate for response in responses])
    return FACTORS.rows(
        job=inputs.name,
        instrument=inputs.job.instrument,
        date=inputs.job.date,
        quantity=inputs.job.quantity,
        certificate=numbers.take(factors.leading),
        indicated_nm=factors.indicated_nm,
        wavelength_nm=curve.wavelength_nm,
        reference=factors.of_leading([reference(each.certified, each.bench).value for each in responses]),
        signal=factors.of_leading([response.signal.value for response in responses]),
        factor=curve.factor.value,
        unit=responses[0].lamp.units.factor_unit(inputs.job.quantity),
        **uncertainty_columns(curve.factor),
        flag=flag_column(factors.of_leading([response.flags for response in responses])),
    )


def _corrections(inputs: Inputs, factors: Factors) -> list[pa.Table]:
    rows = []
    for name in dict.fromkeys(name for response in factors.responses for name in response.lamp.signal.changes):
        ratios = []
        for response in factors.responses:
            before, after = response.lamp.signal.changes.get(name, (response.lamp.signal.values,) * 2)
            ratios.append(
                np.divide(after, before, out=np.full(after.shape, np.nan), where=before > 0)[0, response.covered]
            )
        percent = np.where(factors.curve.good, 100 * (factors.of_leading(ratios) - 1), np.nan)
        if np.nan_to_num(percent).any():
            x = factors.curve.wavelength_nm
            rows.append(CORRECTIONS.rows(job=inputs.name, wavelength_nm=x, correction=name, percent=percent))
    return rows
