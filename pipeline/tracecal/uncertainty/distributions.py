"""Random draws of a source's errors (JCGM 101, 6.4).

Single precision is twice as fast, and is ample for an error of unit variance: values are added in double precision.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.uncertainty.sources import Source

FEW_DRAWS = 2000
"""For fewer, one call of NumPy's own generator is quicker than the dozen of Box-Muller."""


def draw_errors(
    source: Source, which: NDArray[np.intp], generator: "np.random.Generator", count: int
) -> NDArray[np.floating[Any]]:
    """One row of the errors `which` for each draw. Student's t has unit scale, not unit variance (6.4.9)."""
    shape, size = (count, len(which)), count * len(which)
    match source.distribution:
        case "normal" if size < FEW_DRAWS:
            return generator.standard_normal(shape)
        case "normal":
            return _normal(generator, size).reshape(shape)
        case "rectangular":
            return _uniform(generator, size, 3**0.5).reshape(shape)
        case "triangular":
            return _uniform(generator, 2 * size, 6**0.5 / 2).reshape(2, *shape).sum(axis=0)
        case "arcsine":
            return np.sin(_uniform(generator, size, np.pi)).reshape(shape) * np.float32(2**0.5)
        case "t":
            return generator.standard_t(source.dof[which] if source.dof.ndim else source.dof, shape)


def _uniform(generator: "np.random.Generator", size: int, half_width: float) -> NDArray[np.float32]:
    integers = generator.bit_generator.random_raw((size + 1) // 2).view(np.int32)[:size]
    numbers = integers.astype(np.float32)
    numbers *= half_width / 2**31
    return numbers


def _normal(generator: "np.random.Generator", size: int) -> NDArray[np.float32]:
    """Box-Muller (JCGM 101, C.4), which unlike NumPy's ziggurat runs on vector instructions. It reaches 6.6 sigma."""
    half = (size + 1) // 2
    radius, angle = _uniform(generator, 2 * half, 1).reshape(2, half)
    np.abs(radius, out=radius)
    radius += 2**-32
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle *= np.pi
    pairs = np.empty((2, half), np.float32)
    np.cos(angle, out=pairs[0])
    np.sin(angle, out=pairs[1])
    pairs *= radius
    return pairs.ravel()[:size]
