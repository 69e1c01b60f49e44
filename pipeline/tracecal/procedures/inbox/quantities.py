"""The bands and derived quantities that an instrument's `[inbox]` asks for, in a form that is stored with its scans."""

import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats import Dialect, read_export
from tracecal.formats.calibrations.responses import read_responses
from tracecal.lab.folder import File
from tracecal.lab.sections import suggestion
from tracecal.lab.spectroradiometers import InboxOptions
from tracecal.spectral.derived.quantities import Quantity, normalised_difference, of_band, quantity_named
from tracecal.spectral.integrals import BANDS, Band


@dataclass(frozen=True)
class Quantities:
    description: str
    """JSON, from which all else is made."""
    bands: Mapping[str, Band]
    """The built-in ones too."""
    integrals: list[Quantity]
    derived: list[Quantity]

    @staticmethod
    @functools.lru_cache(maxsize=16)
    def of(description: str, path: str = "the results") -> "Quantities":
        """`path` is where they are asked for, for messages."""
        asked = json.loads(description)
        try:
            own = {name: _band(name, **keys) for name, keys in asked.get("bands", {}).items()}
            bands, differences = {**BANDS, **own}, asked.get("differences", {})
            for name in (name for pair in differences.values() for name in pair if name not in bands):
                raise ValueError(f'"{name}" is an unknown band. {suggestion(name, bands)}'.rstrip("."))
            derived = [quantity_named(name, bands) for name in asked.get("derived", ())]
        except ValueError as error:
            raise InputError(path, f"{error}.") from None
        derived += [normalised_difference(name, bands[a], bands[b]) for name, (a, b) in differences.items()]
        integrals = [of_band(bands[name]) for name in dict.fromkeys([*asked.get("integrals", ()), *own])]
        return Quantities(description, bands, integrals, derived)

    def named(self, name: str) -> Quantity:
        """Also one that the instrument does not ask for."""
        return next((own for own in self.derived if own.name == name), None) or quantity_named(name, self.bands)

    def __reduce__(self) -> tuple[Any, ...]:
        return Quantities.of, (self.description,)


def described(options: InboxOptions, weights: Mapping[str, File], responses: File | None, dialect: Dialect) -> str:
    bands = response_bands(responses, dialect) if responses else {}
    for name, own in options.bands.items():
        shape = {"nm": own.range_nm} if own.range_nm else _table(*_weights(weights[name], dialect))
        bands[name] = shape | {"unit": own.unit or "W/m2", "mean": own.mean or bool(options.measures)}
    asked = {"integrals": options.integrals, "derived": list(dict.fromkeys(options.derived))}
    return json.dumps(asked | {"bands": bands, "differences": options.normalised_differences})


def response_bands(file: File, dialect: Dialect) -> dict[str, dict[str, Any]]:
    table = read_responses(file.data, file.path, dialect)
    return {name: _table(table.wavelength_nm, own) | {"mean": True} for name, own in table.bands.items()}


def _weights(file: File, dialect: Dialect) -> tuple[Array, Array]:
    table = read_export(file.data, file.path, dialect)
    if len(table.spectra) != 1:
        cause = f"it has {len(table.spectra)} columns of weights, and a band has one"
        raise InputError(file.path, f"{cause}. For a column for each band, name it as [inbox] responses.")
    weights = table.spectra[0].values
    if np.isnan(weights).any():
        raise InputError(file.path, f"the weight at {table.wavelength_nm[np.isnan(weights)][0]:g} nm is missing.")
    if len(weights) < 2 or not weights.any():
        raise InputError(file.path, "a band needs at least two wavelengths, and a weight that is not zero.")
    return table.wavelength_nm, weights


def _table(wavelength_nm: Array, weights: Array) -> dict[str, Any]:
    first, last = np.flatnonzero(weights)[[0, -1]]
    used = slice(max(first - 1, 0), last + 2)
    return {"nm": wavelength_nm[used].tolist(), "weights": weights[used].tolist()}


def _band(name: str, nm: list[float], weights: list[float] | None = None, unit: str = "", mean: bool = False) -> Band:
    band = Band.from_limits(name, nm[0], nm[1], unit) if weights is None else Band.from_table(name, nm, weights, unit)
    return replace(band, is_mean=mean)
