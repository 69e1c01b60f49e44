"""The results of one of the lab's own jobs, as its entries in a comparison."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracecal.acoustics import SAME_FREQUENCY, match_frequencies
from tracecal.errors import InputError
from tracecal.lab.comparison import OwnResult
from tracecal.lab.sections import suggestion
from tracecal.procedures.comparison.checks import at_points
from tracecal.procedures.comparison.readings import Entries, Floats, same_unit
from tracecal.procedures.interface import OtherJob

_SAME_WAVELENGTH = 1e-9
_LEVEL_UNITS = ("dB", "dB re 1 V/Pa")
_PER_V_PER_PA = {"V/Pa": 1.0, "mV/Pa": 1000.0}


@dataclass(frozen=True)
class _Values:
    point: Floats
    value: Floats
    u: Floats
    within: float
    """How near a point of the comparison must be, as a fraction. Nothing is interpolated."""


@dataclass(frozen=True)
class OwnJob:
    """An `[[own]]` section of the file `named_in`, with the job that it names."""

    own: OwnResult
    job: OtherJob
    named_in: str

    def entries(self, others: Entries, unit: str) -> tuple[Entries, list[str]]:
        """Its results at the points where others measured the artefact, and what to warn of."""
        table = self._table()
        instrument = self._instrument(table)
        artefact = self._artefact(instrument, others)
        values = self._levels(instrument, unit) if table == "sensitivity" else self._factors(table, unit)

        point = np.unique(others.point[others.artefact == artefact])
        rows = self._rows(point, values)
        found = rows >= 0
        count = int(found.sum())
        entries = Entries(
            laboratory=np.full(count, self.own.laboratory),
            artefact=np.full(count, artefact),
            point=point[found],
            value=values.value[rows[found]],
            u=values.u[rows[found]],
            include=np.full(count, self.own.include),
            row=np.full(count, -1),
            own_job=np.full(count, self.job.name),
        )
        warnings = []
        if not found.all():
            warnings.append(f"job {self.job.name} has no value for {instrument}{at_points(point[~found])}")
        if np.any((others.laboratory == self.own.laboratory) & (others.artefact == artefact)):
            warnings.append(
                f"{self.own.laboratory} has results for {instrument} in the table too. Both results are used"
            )
        return entries, warnings

    def _table(self) -> str:
        if self.job.state in ("failed", "unreadable"):
            fault = "failed a check" if self.job.state == "failed" else "cannot be read"
            raise self._error(f"{fault}, so its results cannot be entered. Correct that job first.")
        table = self.own.table or ("sensitivity" if "sensitivity" in self.job.tables else "factors")
        if table not in self.job.tables:
            raise self._error(f"has no results in the table {self.own.table or 'sensitivity or factors'}.")
        return table

    def _instrument(self, table: str) -> str:
        known = sorted(set(self.job.tables["factors" if table == "curve" else table]["instrument"].to_pylist()))
        if self.own.instrument is None and len(known) > 1:
            raise self._error(f'calibrated {", ".join(known)}. Choose one with "instrument".')
        instrument = self.own.instrument or known[0]
        if instrument not in known:
            raise self._error(f'did not calibrate "{instrument}". {suggestion(instrument, known)}')
        return instrument

    def _artefact(self, instrument: str, others: Entries) -> str:
        known = [name for name in np.unique(others.artefact).tolist() if name]
        artefact = self.own.artefact or (instrument if known else "")
        if artefact and artefact not in known:
            advice = (
                f'Give its name with "artefact". {suggestion(artefact, known)}' if known else 'Leave out "artefact".'
            )
            raise self._error(f'is entered for "{artefact}", but the results have no such artefact. {advice}')
        return artefact

    def _levels(self, instrument: str, unit: str) -> _Values:
        table = self.job.tables["sensitivity"]
        table = table.filter(np.array(table["instrument"].to_pylist()) == instrument)
        frequency_hz, level_db, v_per_pa, u_db = _known(table, "frequency_hz", "level_db", "v_per_pa", "u")
        if any(same_unit(unit, each) for each in _LEVEL_UNITS):
            return _Values(frequency_hz, level_db, u_db, SAME_FREQUENCY)
        if unit not in _PER_V_PER_PA:
            raise self._error(f'gives a sensitivity in dB, V/Pa or mV/Pa, but the unit here is "{unit}".')
        value = v_per_pa * _PER_V_PER_PA[unit]
        return _Values(frequency_hz, value, value * u_db * np.log(10) / 20, SAME_FREQUENCY)

    def _factors(self, table: str, unit: str) -> _Values:
        own_unit = self.job.tables["factors"]["unit"][0].as_py()
        if not same_unit(own_unit, unit):
            raise self._error(f'gives its factors in "{own_unit}", but the unit here is "{unit}".')
        wavelength_nm, factor, u = _known(self.job.tables[table], "wavelength_nm", "factor", "u")
        return _Values(wavelength_nm, factor, u, _SAME_WAVELENGTH)

    def _rows(self, point: Floats, values: _Values) -> NDArray[np.intp]:
        if not values.point.size:
            raise self._error("has no usable value: all are flagged.")
        if np.isnan(point).all():
            if len(values.point) > 1:
                raise self._error('has values at several points, so the results need a column "point".')
            return np.zeros(1, int)
        rows = match_frequencies(point, values.point, values.within)
        if (rows < 0).all():
            hint = ' For whole nanometres, use table = "curve".' if values.within == _SAME_WAVELENGTH else ""
            raise self._error(f"has no value at any point of the results.{hint}")
        return rows

    def _error(self, cause: str) -> InputError:
        return InputError(self.named_in, f"in [[own]], the job {self.job.name} {cause}")


def _known(table: pa.Table, *columns: str) -> Floats:
    """The columns, without the rows in which one of them is null."""
    values = np.array([table[column].to_numpy() for column in columns], float)
    return values[:, np.isfinite(values).all(axis=0)]
