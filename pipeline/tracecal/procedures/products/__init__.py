"""Results from groups of measurements. A new kind is its module and one line here, or an entry point."""

from functools import cache
from typing import Any

from tracecal.formats.plugins import registered
from tracecal.procedures.products import dose, mean, water
from tracecal.procedures.products.interface import ProductKind


@cache
def kinds() -> dict[str, ProductKind[Any]]:
    others = [own for own in registered("tracecal.products", (ProductKind,)).values() if isinstance(own, ProductKind)]
    return {kind.name: kind for kind in (*others, mean.KIND, dose.KIND, water.KIND)}
