"""How a job's results compare with the instrument's calibration before it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tracecal.procedures.interface import Check, Deviation
from tracecal.procedures.signals.calibration import Calibration

CHECK = "change"
PARTS = 4


def of_factors(own: Calibration, earlier: Sequence[Calibration], instrument: Mapping[str, Any]) -> Check | None:
    """`earlier` has the latest first. A calibration that sets a wrong one right agrees with the one before that."""
    limit = instrument.get("max_change_percent", 12.0) / 100
    changes = [_change(own, other, limit) for other in earlier]
    if not (changes and all(changes)):
        return None
    assert changes[0]
    change, low_nm, high_nm = changes[0]
    text = (
        f"the factors are {change:+.0%} from those of {earlier[0].job} ({low_nm:.0f} to {high_nm:.0f} nm). Check the "
        "distance, the lamp and the set-up. If the instrument was adjusted, name the job before the adjustment in "
        "as_found. If it changes this much by itself, raise its max_change_percent"
    )
    figures = {
        "percent": round(100 * change, 1),
        "span_nm": [round(low_nm), round(high_nm)],
        "date": str(earlier[0].date),
    }
    return Check(CHECK, "warn", Deviation(text, "factors_changed", "needs_acceptance", **figures))


def _change(own: Calibration, other: Calibration, limit: float) -> tuple[float, float, float] | None:
    """The largest typical change in a part of the range, and that part, if it is beyond the limit and its U."""
    if "pixel width" in (own.goes_by, other.goes_by) or not own.units.agrees_with(other.units):
        return None
    x, factor = own.curve.wavelength_nm, own.curve.factor
    good = other.curve.good
    before, before_u = (
        np.interp(x, other.curve.wavelength_nm[good], numbers[good], np.nan, np.nan)
        for numbers in (other.curve.factor.value, other.curve.factor.expanded_u)
    )
    ratio, expanded_u = factor.value / before, np.hypot(factor.expanded_u / factor.value, before_u / before)
    both = np.flatnonzero(np.isfinite(ratio))
    found = [
        (float(np.median(ratio[part]) - 1), float(x[part[0]]), float(x[part[-1]]))
        for part in np.array_split(both, PARTS)
        if len(part) and abs(np.log(np.median(ratio[part]))) > np.log1p(max(limit, np.median(expanded_u[part])))
    ]
    if len(found) == PARTS:
        return float(np.median(ratio[both]) - 1), found[0][1], found[-1][2]
    return max(found, key=lambda change: abs(change[0]), default=None)


def of_lines(lines: Mapping[str, list[Any]], earlier: Calibration, instrument: Mapping[str, Any]) -> Check | None:
    """`lines` are a job's columns of the table `wavelength`."""
    measured_nm, deviation_nm, u_nm = (np.array(lines[name], float) for name in ("measured_nm", "deviation_nm", "u"))
    found = np.isfinite(measured_nm)
    accuracy_nm = instrument.get("wavelength_accuracy_nm")
    if not found.any() or not (accuracy_nm or earlier.scale.u_nm):
        return None
    moved_nm = (deviation_nm - measured_nm + earlier.scale.corrected_nm(measured_nm))[found]
    limit_nm = np.maximum(accuracy_nm or 0.0, 2.5 * np.hypot(earlier.scale.u_nm, u_nm[found]))
    if np.mean(np.abs(moved_nm) / limit_nm) <= 1:
        return None
    text = f"the scale is up to {np.abs(moved_nm).max():.2f} nm from where the calibration {earlier.job} has it"
    figures = {"by": round(float(np.abs(moved_nm).max()), 2), "date": str(earlier.date)}
    return Check(
        CHECK,
        "warn",
        Deviation(f"{text}. Calibrate the instrument again, with lines", "scale_changed", "remark", **figures),
    )
