"""V(lambda) of the CIE 1924 standard observer, from the colour-science package."""

import ast
import warnings
from functools import cache
from importlib.machinery import PathFinder, SourceFileLoader
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

OBSERVER = "CIE 1924 Photopic Standard Observer"


def luminous_efficiency(wavelength_nm: NDArray[np.float64]) -> NDArray[np.float64]:
    table = _table()
    return np.interp(wavelength_nm, list(table), list(table.values()))


@cache
def _table() -> dict[float, float]:
    return table_from_source() or table_from_import()


def table_from_source() -> dict[float, float] | None:
    """Importing colour-science takes seconds, and its table is a literal. None if a release has moved it."""
    package = find_spec("colour")
    folders = [f"{root}/colorimetry/datasets" for root in (package and package.submodule_search_locations) or ()]
    module = PathFinder.find_spec("lefs", folders)
    if module is None or not isinstance(module.loader, SourceFileLoader):
        return None
    for node in ast.walk(ast.parse(module.loader.get_source("lefs") or "")):
        match node:
            case ast.Dict(keys=[ast.Constant(value=name), *_], values=[ast.Dict() as table, *_]) if name == OBSERVER:
                return ast.literal_eval(table)
    return None


def table_from_import() -> dict[float, float]:
    # The import warns about optional packages, and changes how NumPy prints for the whole process.
    with warnings.catch_warnings(action="ignore"), np.printoptions():
        from colour.colorimetry import SDS_LEFS_PHOTOPIC

        observer = SDS_LEFS_PHOTOPIC[OBSERVER]
    return dict(zip(observer.wavelengths, observer.values, strict=True))
