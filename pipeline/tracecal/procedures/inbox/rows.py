"""The rows of calibrated scans, and the warnings that their data gave."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array
from tracecal.procedures.inbox import structure
from tracecal.procedures.inbox.calibrating import Calibrated, calibrate
from tracecal.procedures.inbox.measurements import Measurement
from tracecal.procedures.inbox.tables import DERIVED, INTEGRALS, SCANS, SPECTRA, SPECTRA_STRUCTURE
from tracecal.procedures.signals.tables import flag_column, repeated
from tracecal.spectral.chain.signal import Finding, Flag, Signal
from tracecal.spectral.derived.evaluation import Evaluated, Evaluation
from tracecal.spectral.impossible import below_zero
from tracecal.spectral.integrals import UNITS
from tracecal.spectral.measurement import Spectra
from tracecal.uncertainty.batch import Batch
from tracecal.uncertainty.shared import Spread

Rows = Iterator[tuple[str, pa.Table]]
_UNCERTAINTIES = ("u", "u_random", "expanded_u")


class Findings:
    """A measurement's scans that have the same finding share a line."""

    def __init__(self) -> None:
        self._found: dict[str, dict[tuple[str, str], tuple[int, str, str, int]]] = {}
        self.left_out: dict[str, None] = {}
        """What the uncertainty of any of the scans lacks."""

    def add(self, scans: Calibrated, findings: Sequence[Finding]) -> None:
        self.left_out |= dict.fromkeys(_left_out(scans))
        for row, kind, text, code in findings:
            kinds = self._found.setdefault(scans.items[row], {})
            own, earlier = (scans.numbers[row], scans.names[row], text), kinds.get((kind, code))
            kinds[kind, code] = (*min(own, earlier[:3]), earlier[3] + 1) if earlier else (*own, 1)

    def of(self, measurement: Measurement) -> list[str]:
        lines = list(measurement.warnings)
        for _, (_, scan, text, count) in sorted(self._found.get(measurement.item, {}).items()):
            which = scan if count == 1 else f"{scan} and {count - 1} more"
            lines.append(text if measurement.is_joined or len(measurement.exposures) == 1 else f"{which}: {text}")
        return lines


def rows_of(measurements: Sequence[Measurement], findings: Findings) -> Rows:
    """The rows of each table, in parts. `findings` is whole after the last."""
    for scans in calibrate(measurements):
        setup, signal, count = scans.setup, scans.signal, len(scans.items)
        batch = signal.times(setup.factor) if setup.factor else Batch(signal.values, signal.errors)
        spectra = Spectra(
            setup.wavelength_nm,
            batch,
            signal.flags,
            setup.quantity,
            setup.detector.is_array,
            setup.dark_below_nm,
            setup.has_uncertainty,
        )
        names = {
            "item": pa.array(scans.items),
            "scan": pa.array(scans.names),
            "instrument": pa.repeat(setup.settings.name, count),
            "job": pa.repeat(pa.scalar(setup.job, pa.string()), count),
            "measured_at": pa.array(scans.times),
        }
        spread, evaluation, wanted = batch.spread(), Evaluation(spectra), setup.settings.quantities
        integrals, derived = evaluation.all(wanted.integrals), evaluation.all(wanted.derived)
        impossible = () if setup.is_finished else below_zero(spectra, spread, signal, [*integrals, *derived])
        findings.add(scans, [*signal.findings, *impossible])
        yield SPECTRA.name, SPECTRA.rows(**spectrum_columns(names, spectra, spread))
        for own in integrals:
            columns = value_columns(own, spectra)
            yield INTEGRALS.name, INTEGRALS.rows(**names, band=own.quantity.name, **columns)
        for own in derived:
            columns = value_columns(own, spectra, "assumed_u", "correlation")
            yield DERIVED.name, DERIVED.rows(**names, name=own.quantity.name, **columns)
        yield SCANS.name, _scans(scans, names)
        yield SPECTRA_STRUCTURE.name, structure.rows_of(setup, signal, names["item"], names["scan"])


def spectrum_columns(names: Mapping[str, pa.Array], spectra: Spectra, spread: Spread) -> dict[str, Any]:
    """A row for each point. `names` has the columns that have a value for each scan."""
    count, points = spectra.flags.shape
    missing = spectra.flags.ravel() != Flag.NONE

    def column(numbers: Array) -> pa.Array:
        return pa.array(np.broadcast_to(numbers, (count, points)).ravel(), mask=missing if missing.any() else None)

    return {
        **{name: repeated(own, points) for name, own in names.items()},
        "wavelength_nm": pa.array(np.tile(spectra.wavelength_nm, count)),
        "value": column(spectra.batch.values),
        "unit": repeated(pa.array([UNITS[spectra.quantity]]), count * points),
        **{name: column(getattr(spread, name)) if spectra.has_uncertainty else None for name in _UNCERTAINTIES},
        "flag": flag_column(spectra.flags.ravel()),
    }


def value_columns(found: Evaluated, spectra: Spectra, *more: str) -> dict[str, Any]:
    flagged = found.flags.astype(bool)
    numbers = {name: getattr(found.spread, name) for name in _UNCERTAINTIES} | {
        name: getattr(found, name) for name in more
    }
    return {
        "value": np.where(flagged, np.nan, found.value),
        "unit": found.quantity.unit_for(spectra.quantity),
        **{name: np.where(flagged, np.nan, own) if spectra.has_uncertainty else None for name, own in numbers.items()},
        "flag": pa.array(found.flags, pa.string()),
    }


def _left_out(scans: Calibrated) -> list[str]:
    return [*scans.signal.left_out, *scans.setup.left_out] if scans.setup.has_uncertainty else []


def _scans(scans: Calibrated, names: Mapping[str, Any]) -> pa.Table:
    setup, signal, count = scans.setup, scans.signal, len(scans.items)
    later = setup.in_force and setup.in_force.later
    noise = next((error for error in signal.errors if error.name == "noise"), None)
    columns = {
        **names,
        **scans.facts,
        "next_job": later and later.job,
        "weight": setup.in_force.weight if setup.in_force else 0.0,
        "quantity": setup.quantity,
        "noise_u": np.broadcast_to(signal.floor_u[:, 0], count),
        "noise_dof": float(np.min(noise.dof)) if noise else np.inf,
        "blind_mean_u": _largest(signal, ("noise", "blind"), ("dark", "blind")),
        "resolution_u": _largest(signal, ("resolution", "")),
        "stray_light_u": _largest(signal, ("stray_light", "")),
        "left_out": "\n".join(_left_out(scans)),
    }
    return SCANS.rows(**dict.fromkeys(SCANS.schema.names) | columns)


def _largest(signal: Signal, *names_and_keys: tuple[str, str]) -> Array:
    wanted = replace(signal, errors=tuple(e for e in signal.errors if (e.name, e.key) in names_and_keys))
    squares = (np.fmax.reduce(np.abs(size), axis=1).astype(float) ** 2 for _, size in wanted.sizes())
    return np.sqrt(np.nan_to_num(sum(squares, np.zeros(len(signal.values)))))
