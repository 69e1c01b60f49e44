"""The uncertain array."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias, Union

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from tracecal.array_types import Array
from tracecal.uncertainty.budget import Component, components
from tracecal.uncertainty.covariance import covariance
from tracecal.uncertainty.coverage import coverage_factor, effective_dof, sum_of_squares
from tracecal.uncertainty.derivatives import DERIVATIVES
from tracecal.uncertainty.layers import ONE, Layer, Rearrangement, input_layer
from tracecal.uncertainty.products import map_layer, map_values
from tracecal.uncertainty.sources import Matrix, Shape, Source, new_identity
from tracecal.uncertainty.superposition import contribution_and_dof, superpose

Operand: TypeAlias = Union["Uncertain", ArrayLike]
Axes: TypeAlias = int | tuple[int, ...] | None

NUMPY_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}
"""What stands in for each of NumPy's functions. The module `functions` fills it."""


def _operator(ufunc: np.ufunc, *, reflected: bool = False) -> Callable[["Uncertain", Operand], "Uncertain"]:
    return lambda self, other: _apply(ufunc, other, self) if reflected else _apply(ufunc, self, other)


class Uncertain:
    """Values with their sensitivity to each source of error. Immutable. Made by `common`, `independent` and the like.

    The numbers of a scalar are floats; otherwise they are read-only arrays of its shape.
    """

    def __init__(self, value: Array, layers: Iterable[Layer] = ()) -> None:
        self._value = np.asarray(value)
        self._dependence = superpose(layers)

    @property
    def value(self) -> Array:
        return _read_only(self._value)

    @cached_property
    @np.errstate(all="ignore")
    def u(self) -> Array:
        """The combined standard uncertainty. NaN where there is no value."""
        u = sum_of_squares((contribution for contribution, _ in self._parts), self.shape)
        u[np.isnan(self._value)] = np.nan
        return _read_only(np.sqrt(u, out=u))

    @cached_property
    @np.errstate(all="ignore")
    def dof(self) -> Array:
        """The effective degrees of freedom (Welch-Satterthwaite), not truncated."""
        return _read_only(effective_dof(self._parts, np.asarray(self.u)))

    @cached_property
    def k(self) -> Array:
        """The coverage factor for 95.45 %."""
        return _read_only(coverage_factor(self.dof))

    @property
    def expanded_u(self) -> Array:
        return self.k * self.u

    @np.errstate(all="ignore")
    def budget(self) -> dict[str, Component]:
        """The components by name, in the order of first use. Sources of one name are combined."""
        return components(self._dependence, self.shape)

    @np.errstate(all="ignore")
    def covariance(self, other: "Uncertain | None" = None) -> Array:
        """Between each point and each point of `other`, or of itself. The shape is the two shapes joined."""
        other = self if other is None else other
        matrix = covariance(self._dependence, self.shape, other._dependence, other.shape)
        return np.where(np.isnan(np.multiply.outer(self.u, other.u)), np.nan, matrix)[()]

    @np.errstate(all="ignore")
    def correlation(self, other: "Uncertain | None" = None) -> Array:
        """Like `covariance`. NaN for a point that has no uncertainty."""
        other = self if other is None else other
        return np.clip(self.covariance(other) / np.multiply.outer(self.u, other.u), -1, 1)

    def with_value(self, value: ArrayLike) -> "Uncertain":
        """Other values with the same sensitivities."""
        return Uncertain(np.broadcast_to(plain(value), self.shape).copy(), self._layers)

    def collapsed(self, name: str) -> "Uncertain":
        """The same value, u and dof from a single source, for cheap pointwise work.

        It shares no error with the original, and refuses to combine its points: their correlation is lost.
        """
        source = Source(name, new_identity(), False, "collapsed", self.size, "normal", np.ravel(self.dof))
        return Uncertain(self._value, [input_layer(source, self._value, np.asarray(self.u))])

    @property
    def shape(self) -> Shape:
        return self._value.shape

    @property
    def ndim(self) -> int:
        return self._value.ndim

    @property
    def size(self) -> int:
        return self._value.size

    def __len__(self) -> int:
        return len(self._value)

    def __iter__(self) -> Iterator["Uncertain"]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> "Uncertain":
        return self._rearranged(lambda values: values[index])

    def reshape(self, *shape: Any) -> "Uncertain":
        return self._rearranged(lambda values: values.reshape(*shape))

    def ravel(self) -> "Uncertain":
        return self.reshape(-1)

    @property
    def T(self) -> "Uncertain":
        return self._rearranged(np.transpose)

    def sum(self, axis: Axes = None, *, keepdims: bool = False) -> "Uncertain":
        axes = tuple(range(self.ndim)) if axis is None else normalize_axis_tuple(axis, self.ndim)
        others = [other for other in range(self.ndim) if other not in axes]
        count = math.prod(self.shape[summed] for summed in axes)
        shape = (*(self.shape[other] for other in others), count)
        rows = self._rearranged(lambda values: values.transpose(*others, *axes).reshape(shape))
        total = rows._mapped(np.ones((1, count)))[..., 0]
        return total._rearranged(lambda values: np.expand_dims(values, axes)) if keepdims else total

    def mean(self, axis: Axes = None, *, keepdims: bool = False) -> "Uncertain":
        total = self.sum(axis, keepdims=keepdims)
        return total / (self.size / total.size if total.size else 1)

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)

    def __neg__(self) -> "Uncertain":
        return _apply(np.negative, self)

    def __pos__(self) -> "Uncertain":
        return self

    def __abs__(self) -> "Uncertain":
        return _apply(np.absolute, self)

    def __matmul__(self, other: Matrix) -> "Uncertain":
        return NUMPY_FUNCTIONS[np.matmul](self, other)

    def __rmatmul__(self, other: Matrix) -> "Uncertain":
        return NUMPY_FUNCTIONS[np.matmul](other, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            _refuse(f"numpy.{ufunc.__name__}" + (f" with {', '.join(options)}" if options else f".{method}"))
        return _apply(ufunc, *operands) if ufunc in DERIVATIVES else self.__array_function__(ufunc, (), operands, {})

    def __array_function__(self, function: Callable[..., Any], types: Any, arguments: Any, options: Any) -> Any:
        if function not in NUMPY_FUNCTIONS:
            _refuse(f"numpy.{function.__name__}")
        return NUMPY_FUNCTIONS[function](*arguments, **options)

    # Hidden from type checkers, which would take `array * uncertain` for a plain array.
    if not TYPE_CHECKING:

        def __array__(self, dtype=None, copy=None):
            # In `sparse @ x` SciPy converts x first, and leaves the product to x only if that gives an opaque object.
            if sys._getframe(1).f_code.co_name != "_matmul_dispatch":
                _refuse("conversion to a plain array")
            return np.empty((), object)

    def __float__(self) -> NoReturn:
        _refuse("conversion to a float")

    def __bool__(self) -> NoReturn:
        _refuse("a test of truth")

    def __repr__(self) -> str:
        value, u = (np.array2string(np.asarray(numbers), separator=", ") for numbers in (self.value, self.u))
        return f"Uncertain({value}, u={u})"

    @property
    def _layers(self) -> list[Layer]:
        return [layer for layers in self._dependence.values() for layer in layers]

    @cached_property
    def _parts(self) -> list[tuple[Array, Array]]:
        return [contribution_and_dof(layers) for layers in self._dependence.values()]

    def _rearranged(self, rearrange: Rearrangement) -> "Uncertain":
        return Uncertain(rearrange(self._value), [layer.rearranged(self.shape, rearrange) for layer in self._layers])

    @np.errstate(all="ignore")
    def _mapped(self, matrix: Matrix) -> "Uncertain":
        """`matrix @ v` for each v along the last axis."""
        return Uncertain(map_values(matrix, self._value), [map_layer(matrix, layer) for layer in self._layers])


def exact(value: ArrayLike) -> Uncertain:
    """A value without uncertainty.

    >>> exact([1.0, 2.0]).u
    """
    return Uncertain(plain(value).copy())


def as_uncertain(operand: Operand) -> Uncertain:
    return operand if isinstance(operand, Uncertain) else exact(operand)


def plain(values: Any) -> Array:
    """Real numbers as floats. A masked entry is NaN."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    array = np.asanyarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"expected real numbers, but got {type(values).__name__} of type {array.dtype}")
    floats = array.astype(float, copy=False)
    return np.asarray(floats.filled(np.nan) if hasattr(floats, "filled") else floats)


def _apply(ufunc: np.ufunc, *operands: Operand) -> Uncertain:
    """The law of propagation of uncertainty (GUM 5.1.2), as the chain rule."""
    # A plain operand is copied because it may become a sensitivity, which its owner must not be able to change.
    values = [x._value if isinstance(x, Uncertain) else plain(x).copy() for x in operands]
    result = ufunc(*values)
    layers: list[Layer] = []
    with np.errstate(all="ignore"):
        for operand, derivative in zip(operands, DERIVATIVES[ufunc], strict=True):
            if isinstance(operand, Uncertain) and operand._dependence:
                slope = np.asarray(derivative(*values, result))
                layers += operand._layers if slope is ONE else [layer.scaled(slope) for layer in operand._layers]
    return Uncertain(result, layers)


def _read_only(values: Array) -> Array:
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view[()]


def _refuse(operation: str) -> NoReturn:
    raise TypeError(f"{operation} would drop the uncertainty; apply it to .value if that is what you mean")
