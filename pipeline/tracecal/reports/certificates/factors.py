"""A spectroradiometer's calibration factors, as its certificate states them."""

import posixpath
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from decimal import Decimal
from typing import Any

from tracecal.errors import ItemError
from tracecal.formats.units import spectral_unit
from tracecal.lab.certifying import Capability
from tracecal.lab.spectral_jobs import SpectralJob
from tracecal.lab.spectroradiometers import Quantity, Spectroradiometer
from tracecal.procedures.application import application_of
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.signal_units import SignalUnits
from tracecal.reports.certificates.claims import Floor, hundredths, judge, result_column
from tracecal.reports.certificates.document import NANOMETRE, PERCENT, Column, Table, Unit
from tracecal.reports.certificates.factor_units import factor_unit, typeset
from tracecal.reports.certificates.phrases import Phrases, as_stated
from tracecal.reports.rounding import round_at, round_u
from tracecal.runs.reader import JobResults

Rows = dict[str, list[Any]]

SPARSE_NM = 10
"""Where the measured wavelengths are further apart than this on average, the curve is stated at this step."""


def factor_tables(
    results: JobResults, job: SpectralJob, instrument: Spectroradiometer, stated: Sequence[Capability], say: Phrases
) -> Iterator[Table]:
    """The measured factors and, if they are few, the curve between them."""
    calibration = Calibration.from_row(results.tables["factors_structure"].to_pylist()[0])
    every_point, unit = results.tables["factors"], factor_unit(calibration.units, job.quantity, say)
    rows = every_point.filter(every_point["flag"].is_null()).to_pydict()
    points = wavelength_column("wavelength", "λ", rows["wavelength_nm"])
    floor = Floor.at(points, stated, job.quantity)
    if not all(map(max, rows["expanded_u"], floor.expanded_u)):
        raise ItemError(
            f"{results.name} gets no certificate, because a factor has no uncertainty. See `tracecal show`."
        )

    factor, relative_u = values_with_relative_u(rows, unit, floor)
    last, conformity = relative_u, None
    to_si = _reading_to_si(calibration.units, job.quantity)
    if job.tolerance and job.tolerance.reading_limit_percent and to_si:
        last = _reading_error(rows, to_si, floor)
        conformity = judge(last, job.tolerance.reading_limit_percent, job.tolerance.decision_rule)
    indicated = [wavelength_column("indicated", "λᵢ", rows["indicated_nm"])] if calibration.scale.applied else []
    yield Table(
        title=say(f"factors.{job.quantity}"),
        introduction=[
            say("factors.introduction", quantity=say(f"subject.{job.quantity}")),
            *_say_signal(calibration, job, instrument, say),
            *([say("factors.error")] if conformity else []),
        ],
        columns=[points, *indicated, factor, last],
        k=hundredths(rows["k"]),
        notes=[*floor.notes(say, _percent(rows)), *_gaps(every_point.to_pydict(), say)],
        conformity=conformity,
        application=asdict(application_of(calibration, instrument)),
    )
    low_nm, high_nm = calibration.curve.span_nm
    if high_nm - low_nm > SPARSE_NM * len(points.values):
        yield from _curve_table(results, calibration, unit, job.quantity, stated, say)


def _curve_table(
    results: JobResults,
    calibration: Calibration,
    unit: Unit,
    quantity: Quantity,
    stated: Sequence[Capability],
    say: Phrases,
) -> Iterator[Table]:
    curve, degree = results.tables["curve"], calibration.curve.degree
    curve = curve.filter(curve["flag"].is_null())
    rows = curve.filter([nm % SPARSE_NM == 0 for nm in curve["wavelength_nm"].to_pylist()]).to_pydict()
    if not rows["factor"]:
        return
    points = wavelength_column("wavelength", "λ", rows["wavelength_nm"])
    floor = Floor.at(points, stated, quantity)
    yield Table(
        title=say("curve.title"),
        introduction=[say("curve.polynomial", degree=degree) if degree else say("curve.piecewise")],
        columns=[points, *values_with_relative_u(rows, unit, floor)],
        k=hundredths(rows["k"]),
        notes=floor.notes(say, _percent(rows)),
        is_annex=True,
    )


def wavelength_column(key: str, symbol: str, values_nm: Sequence[float]) -> Column:
    """To 0.01 nm, or finer where that would not tell neighbours apart. Whole nanometres stay whole."""
    printed = [as_stated(nm) for nm in values_nm]
    if any(nm % 1 for nm in printed):
        roundings = ([round_at(nm, Decimal(1).scaleb(-digits)) for nm in values_nm] for digits in range(2, 7))
        printed = next((rounded for rounded in roundings if len(set(rounded)) == len(rounded)), printed)
    return Column(key, symbol, NANOMETRE, printed)


def _percent(rows: Rows) -> list[float]:
    return [100 * u / factor for u, factor in zip(rows["expanded_u"], rows["factor"], strict=True)]


def values_with_relative_u(rows: Rows, unit: Unit, floor: Floor) -> tuple[Column, Column]:
    """The factors, and their relative expanded uncertainties."""
    least = [factor * percent / 100 for factor, percent in zip(rows["factor"], floor.expanded_u, strict=True)]
    return (
        result_column("factor", "F", unit, rows["factor"], rows["expanded_u"], least),
        Column("relative_u", "U/F", PERCENT, [*map(round_u, _percent(rows), floor.expanded_u)]),
    )


def _reading_error(rows: Rows, to_si: float, floor: Floor) -> Column:
    """Reading / reference - 1, in percent. That ratio is 1/F, and has the relative uncertainty of F."""
    ratios = [to_si / factor for factor in rows["factor"]]
    expanded_u = [ratio * percent for ratio, percent in zip(ratios, _percent(rows), strict=True)]
    least = [ratio * percent for ratio, percent in zip(ratios, floor.expanded_u, strict=True)]
    return result_column("error", "e", PERCENT, [100 * (r - 1) for r in ratios], expanded_u, least)


def _reading_to_si(units: SignalUnits, quantity: Quantity) -> float | None:
    """None: the instrument does not read in a unit of the quantity, so its readings have no error to judge."""
    unit = spectral_unit(units.unit) if units.unit else None
    return unit.to_si if unit and unit.quantity == quantity else None


def _say_signal(
    calibration: Calibration, job: SpectralJob, instrument: Spectroradiometer, say: Phrases
) -> Iterator[str]:
    """A factor holds only for readings that are treated as the lamp's were."""
    units, corrections = calibration.units, instrument.corrections
    files = {key: posixpath.basename(name) for key, name in corrections.files.items()}
    linearity = _say_linearity(calibration, instrument, say)
    steps = [say("signal.dark" if all(lamp.dark for lamp in job.lamps) else "signal.own_dark"), *linearity]
    if units.per_second:
        steps.append(say("signal.per_second"))
    for lamp in job.lamps:
        whose = f" ({lamp.standard})" if len(job.lamps) > 1 else ""
        if lamp.filter:
            steps.append(say("signal.filter", cutoff=lamp.filter_cutoff_nm) + whose)
        elif lamp.blind_nm and not corrections.stray_light:
            steps.append(say("signal.blind", low=lamp.blind_nm[0], high=lamp.blind_nm[1]) + whose)
    if corrections.stray_light or units.stray_light_corrected:
        steps.append(say("signal.stray_light"))
    steps += [say(f"signal.{key}") for key in ("slit_tail", "bandpass") if getattr(corrections, key)]
    unit = say("signal.unit", unit=typeset(units.unit)) if units.unit and not units.per_second else ""
    yield say("signal.definition", unit=unit, steps=say.listing(steps))
    if units.seconds:
        yield say("signal.only_at", seconds=units.seconds)
    if not linearity:
        yield say("signal.nonlinear")
    if "temperature" in files and calibration.properties.temperature_c is not None:
        yield say("signal.temperature", temperature=calibration.properties.temperature_c, file=files["temperature"])
    if "cosine" in files:
        yield say("signal.cosine", file=files["cosine"])


def _say_linearity(calibration: Calibration, instrument: Spectroradiometer, say: Phrases) -> list[str]:
    if any(instrument.nonlinearity):
        return [say("signal.polynomial", coefficients="; ".join(say.scientific(c) for c in instrument.nonlinearity))]
    if fitted := calibration.properties.nonlinearity:
        return [say("signal.exposures", coefficient=say.scientific(float(f"{fitted[0]:.4g}")))]
    if name := instrument.corrections.files.get("nonlinearity"):
        return [say("signal.coefficient", file=posixpath.basename(name))]
    return [say("signal.linear")] if calibration.units.linear else []


def _gaps(rows: Rows, say: Phrases) -> Iterator[str]:
    points = wavelength_column("wavelength", "λ", rows["wavelength_nm"]).values
    for flag in dict.fromkeys(filter(None, rows["flag"])):
        where = say.places(points, [other == flag for other in rows["flag"]], "nm")
        yield say("factors.gap", where=where, reason=say.get(f"flag.{flag}", flag))
