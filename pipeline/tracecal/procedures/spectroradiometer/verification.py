"""A check between calibrations: a lamp's factors against those in force (ISO/IEC 17025, 6.4.10)."""

import numpy as np
import pyarrow as pa

from tracecal.errors import InputError
from tracecal.procedures.interface import Check
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.tables import FACTORS_STRUCTURE
from tracecal.procedures.spectroradiometer.factors import Factors
from tracecal.procedures.spectroradiometer.inputs import Inputs
from tracecal.procedures.spectroradiometer.tables import CHECK_RESULTS

BANDS = 6
BAND_LIMIT = 1.5
"""The whole range is judged by En = 1. Of six bands, one exceeds that by chance in every fourth check."""


def calibration_in_force(inputs: Inputs) -> Calibration:
    for job in (inputs.others[name] for name in inputs.calibrations):
        if job.state == "unreadable":
            raise InputError(inputs.path, f"it waits for the job {job.name}, which cannot be read. Correct that job.")
        if job.state != "failed" and FACTORS_STRUCTURE.name in job.tables:
            calibration = Calibration.from_row(job.tables[FACTORS_STRUCTURE.name].to_pylist()[0])
            if calibration.quantity == inputs.job.quantity:
                return calibration
    names = ", ".join(inputs.calibrations)
    raise InputError(inputs.path, f"there is no calibration to check: none of the jobs {names} is in force.")


def compare(inputs: Inputs, factors: Factors, calibration: Calibration) -> tuple[pa.Table, Check]:
    if calibration.goes_by == "pixel width" or not calibration.units.agrees_with(factors.responses[0].lamp.units):
        cause = f"its factors cannot be compared with those of {calibration.job}, which are for another kind of reading"
        raise InputError(inputs.path, f"{cause}. Export the scans in the same unit and with the same corrections.")
    x = factors.curve.wavelength_nm
    before = calibration.curve.for_measurement(x)
    both = np.flatnonzero(np.isfinite(factors.curve.factor.value / before.value))
    if not both.size:
        raise InputError(inputs.path, f"it has no wavelength in common with the calibration {calibration.job}.")
    ratio = factors.curve.factor[both] / before[both]
    bands = np.array_split(points := np.arange(len(both)), min(BANDS, len(both)))
    bands = [points, *bands] if len(bands) > 1 else bands
    # By weight, so that a few noisy pixels do not hide a change of all the others.
    weights = np.array([np.isin(points, band) for band in bands]) / (ratio.u**2 + np.median(ratio.u) ** 2 + 1e-24)
    percent = 100 * ((weights / weights.sum(axis=1, keepdims=True)) @ ratio - 1)
    en = percent.value / np.maximum(percent.expanded_u, 1e-6)
    spans_nm = x[both][np.array([band[[0, -1]] for band in bands])]
    rows = CHECK_RESULTS.rows(
        job=inputs.name,
        instrument=inputs.job.instrument,
        calibration=calibration.job,
        from_nm=spans_nm[:, 0].copy(),
        to_nm=spans_nm[:, 1].copy(),
        deviation_percent=percent.value,
        u=percent.u,
        expanded_u=percent.expanded_u,
        en=en,
    )
    excess = np.abs(en) / np.array([1.0, *[BAND_LIMIT] * (len(bands) - 1)])
    worst = int(excess.argmax()) if excess.max() > 1 else 0
    text = (
        f"from {spans_nm[worst, 0]:.0f} to {spans_nm[worst, 1]:.0f} nm the factors are "
        f"{percent.value[worst]:+.2f} % from "
        f"those of {calibration.job}, where U is {percent.expanded_u[worst]:.2f} % (En = {abs(en[worst]):.2f})"
    )
    if excess.max() <= 1:
        return rows, Check("agreement", "pass", text)
    return rows, Check("agreement", "fail", f"{text}. Check the lamp and the set-up, or calibrate the instrument again")
