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
        self._found: dict[str, dict[tuple[str, str], tuple[tuple[int, str, str], list[int]]]] = {}
        """By item, kind and code: the first scan's number, name and text, and the numbers of all."""
        self.left_out: dict[str, None] = {}
        """What the uncertainty of any of the scans lacks."""

    def add(self, scans: Calibrated, findings: Sequence[Finding]) -> None:
        self.left_out |= dict.fromkeys(_left_out(scans))
        for row, kind, text, code, _ in findings:
            kinds = self._found.setdefault(scans.items[row], {})
            own = scans.numbers[row], scans.names[row], text
            first, numbers = kinds.get((kind, code), (own, []))
            numbers.append(own[0])
            kinds[kind, code] = min(own, first), numbers

    def stored(self, item: str) -> Any:
        """As a JSON value, with the scans' numbers as runs."""
        rows = []
        for key, (first, numbers) in self._found.get(item, {}).items():
            ordered = np.sort(numbers)
            runs = np.split(ordered, np.flatnonzero(np.diff(ordered) != 1) + 1)
            rows.append([key, first, [[int(run[0]), int(run[-1]) + 1] for run in runs]])
        return rows

    def take_over(self, measurement: Measurement) -> None:
        """Those of the scans that a log keeps."""
        for key, first, runs in measurement.kept.findings or ():
            if numbers := [
                number for start, stop in runs for number in range(start, min(stop, measurement.kept.scans))
            ]:
                self._found.setdefault(measurement.item, {})[key[0], key[1]] = (first[0], first[1], first[2]), numbers

    def of(self, measurement: Measurement) -> list[str]:
        lines = list(measurement.warnings)
        for _, ((_, scan, text), numbers) in sorted(self._found.get(measurement.item, {}).items()):
            which = scan if len(numbers) == 1 else f"{scan} and {len(numbers) - 1} more"
            lines.append(text if measurement.is_joined or len(measurement.exposures) == 1 else f"{which}: {text}")
        return lines


def rows_of(measurements: Sequence[Measurement], findings: Findings) -> Rows:
    """The rows of each table, in parts. `findings` is whole after the last."""
    for measurement in measurements:
        findings.take_over(measurement)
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
        if integrals:
            parts = [
                INTEGRALS.rows(**names, band=own.quantity.name, **value_columns(own, spectra)) for own in integrals
            ]
            yield INTEGRALS.name, _by_scan(parts)
        if derived:
            more = "assumed_u", "correlation"
            parts = [
                DERIVED.rows(**names, name=own.quantity.name, **value_columns(own, spectra, *more)) for own in derived
            ]
            yield DERIVED.name, _by_scan(parts)
        yield SCANS.name, _scans(scans, names)
        yield SPECTRA_STRUCTURE.name, structure.rows_of(setup, signal, names["item"], names["scan"])


def _by_scan(parts: Sequence[pa.Table]) -> pa.Table:
    """So that the order of the rows does not depend on which scans were calibrated together."""
    rows = pa.concat_tables(parts)
    return rows.take(np.arange(len(rows)).reshape(len(parts), -1).T.ravel())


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
        **{
            name: column(_shortened(getattr(spread, name))) if spectra.has_uncertainty else None
            for name in _UNCERTAINTIES
        },
        "flag": flag_column(spectra.flags.ravel()),
    }


def _shortened(u: Array) -> Array:
    """To 25 bits, which are 7.5 digits. The column then takes half the room."""
    dropped = np.uint64(28)
    return ((u.astype(np.float64).view(np.uint64) + np.uint64(2**27)) >> dropped << dropped).view(np.float64)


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
