"""The partial derivatives of NumPy's elementwise functions, each given the arguments and then the result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tracecal.uncertainty.layers import ONE

DERIVATIVES: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda a, b, y: ONE, lambda a, b, y: ONE),
    np.subtract: (lambda a, b, y: ONE, lambda a, b, y: -ONE),
    np.multiply: (lambda a, b, y: b, lambda a, b, y: a),
    np.divide: (lambda a, b, y: 1 / b, lambda a, b, y: -y / b),
    np.power: (
        lambda a, b, y: np.where(b == 0, 0.0, b * a ** (b - 1)),
        lambda a, b, y: np.where(y == 0, 0.0, y * np.log(a)),
    ),
    np.hypot: (lambda a, b, y: a / y, lambda a, b, y: b / y),
    np.arctan2: (lambda a, b, y: b / (a * a + b * b), lambda a, b, y: -a / (a * a + b * b)),
    np.positive: (lambda x, y: ONE,),
    np.negative: (lambda x, y: -ONE,),
    # Not sign(x), which would give a reading of zero no uncertainty.
    np.absolute: (lambda x, y: np.copysign(1.0, x),),
    np.fabs: (lambda x, y: np.copysign(1.0, x),),
    np.reciprocal: (lambda x, y: -y * y,),
    np.square: (lambda x, y: 2 * x,),
    np.sqrt: (lambda x, y: 0.5 / y,),
    np.cbrt: (lambda x, y: 1 / (3 * y * y),),
    np.exp: (lambda x, y: y,),
    np.exp2: (lambda x, y: y * np.log(2),),
    np.expm1: (lambda x, y: np.exp(x),),
    np.log: (lambda x, y: 1 / x,),
    np.log2: (lambda x, y: 1 / (x * np.log(2)),),
    np.log10: (lambda x, y: 1 / (x * np.log(10)),),
    np.log1p: (lambda x, y: 1 / (1 + x),),
    np.sin: (lambda x, y: np.cos(x),),
    np.cos: (lambda x, y: -np.sin(x),),
    np.tan: (lambda x, y: 1 + y * y,),
    np.arcsin: (lambda x, y: 1 / np.sqrt(1 - x * x),),
    np.arccos: (lambda x, y: -1 / np.sqrt(1 - x * x),),
    np.arctan: (lambda x, y: 1 / (1 + x * x),),
    np.sinh: (lambda x, y: np.cosh(x),),
    np.cosh: (lambda x, y: np.sinh(x),),
    np.tanh: (lambda x, y: np.cosh(x) ** -2,),
    np.arcsinh: (lambda x, y: 1 / np.sqrt(x * x + 1),),
    np.arccosh: (lambda x, y: 1 / np.sqrt(x * x - 1),),
    np.arctanh: (lambda x, y: 1 / (1 - x * x),),
    np.radians: (lambda x, y: np.pi / 180,),
    np.deg2rad: (lambda x, y: np.pi / 180,),
    np.degrees: (lambda x, y: 180 / np.pi,),
    np.rad2deg: (lambda x, y: 180 / np.pi,),
}
