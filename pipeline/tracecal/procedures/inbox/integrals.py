"""The integrals of many measurements at a time."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from tracecal.procedures.inbox.calibrator import Chain, Integral
from tracecal.procedures.inbox.tables import INTEGRALS
from tracecal.spectral.detector import FLAG_TEXT, Flag, Flags
from tracecal.spectral.measurement import ReadingErrors
from tracecal.spectral.slit import Array
from tracecal.uncertainty import Uncertain
from tracecal.uncertainty.sums import WeightedSums


class Integrator:
    """One band, for the scans of one chain."""

    def __init__(self, chain: Chain, integral: Integral) -> None:
        self._chain, self._integral = chain, integral
        self._weights = np.zeros(0) if integral.weights is None else integral.weights
        used = np.flatnonzero(self._weights)
        self._part = slice(used[0], used[-1] + 1) if used.size else slice(0, 1)

    def rows(
        self, names: Mapping[str, Any], spectra: Uncertain, signal: Array, errors: ReadingErrors, flags: Flags
    ) -> pa.Table:
        band, unit = self._integral.band, self._integral.unit
        if self._integral.weights is None:
            low_nm, high_nm = self._chain.wavelength_nm[[0, -1]]
            flag = f"the calibrated spectrum, {low_nm:g} to {high_nm:g} nm, does not cover the band or has a hole in it"
            return INTEGRALS.rows(**names, band=band, unit=unit, value=None, u=None, expanded_u=None, flag=flag)
        if self._chain.corrections:
            integral = spectra @ self._weights
        else:
            # The product rule: the factor's errors on the signals, and the signals' errors on the factor.
            sums, weights = self._weighted_factor
            integral = sums(np.nan_to_num(signal[:, self._part])) + errors.in_sum(weights)
        worst = flags[:, self._weights != 0].max(axis=1, initial=Flag.NONE)
        return INTEGRALS.rows(
            **names,
            band=band,
            unit=unit,
            **{name: np.where(worst, np.nan, getattr(integral, name)) for name in ("value", "u", "expanded_u")},
            flag=[f"in the band: {FLAG_TEXT[Flag(flag)]}" if flag else None for flag in worst],
        )

    @cached_property
    def _weighted_factor(self) -> tuple[WeightedSums, Array]:
        factor = self._chain.factor[self._part] * self._weights[self._part]
        return WeightedSums(factor), np.nan_to_num(factor.value)
