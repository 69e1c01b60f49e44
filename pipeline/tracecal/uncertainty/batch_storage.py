"""The errors of a batch as they are stored: a layout that its scans share, and bytes and labels for each scan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.uncertainty.batch import EVERYWHERE, Batch, Error

Bytes = NDArray[np.uint8]
KEPT_BITS = np.uint32(0xFFFFFF00)
"""A size that differs from point to point is kept to five digits, and one that is flat to seven."""


def rounded(batch: Batch) -> Batch:
    """With the sizes as they are stored, so that a loaded scan has the very same u."""

    def shortened(size: Array) -> Array:
        short = np.array(size, np.float32)
        if size.shape[1] > 1:
            bits = short.view(np.uint32)
            bits += np.uint32(0x80)
            bits &= KEPT_BITS
        return short  # type: ignore[return-value]

    return replace(batch, errors=tuple(error.resized(shortened(error.size)) for error in batch.errors))


def packed(batch: Batch, more: Sequence[Array] = ()) -> tuple[list[Any], Bytes, list[str]]:
    """The layout as a JSON value; for each scan its sizes, followed by the numbers in `more`; and its labels.

    The sizes are floats of four bytes. A scan's first bytes come first, then its second bytes and so on, since
    that compresses well. Degrees of freedom that vary are stored like sizes.
    """
    scans, layout, parts = len(batch.values), [], list[Array]()
    owners: list[list[str]] = []
    for e in batch.errors:
        place = None if e.owner == EVERYWHERE else len(owners)
        owners += [] if place is None else [np.broadcast_to(e.labels, scans).tolist()]
        dof = np.atleast_2d(e.dof) if np.ndim(e.dof) else None
        parts += [e.size] if dof is None else [e.size, dof]
        stated_dof = str(float(e.dof)) if dof is None else dof.shape[1]
        kind = [e.name, e.size.shape[1], e.common, e.owner, e.key, e.distribution, stated_dof, e.kernel]
        layout.append([*kind, e.relative, place])
    columns = [np.broadcast_to(part, (scans, part.shape[1])) for part in (np.zeros((1, 0)), *parts, *more)]
    numbers = np.concatenate(columns, axis=1, dtype="<f4").view(np.uint8).reshape(scans, -1, 4)
    labels = ["\t".join(own) for own in zip(*owners, strict=True)]
    return layout, np.ascontiguousarray(numbers.transpose(0, 2, 1)).reshape(scans, -1), labels or [""] * scans


def numbers_in(sizes: Bytes) -> Array:
    planes = sizes.reshape(len(sizes), 4, -1)
    numbers = np.empty((len(sizes), planes.shape[2], 4), np.uint8)
    for place in range(4):
        numbers[:, :, place] = planes[:, place]
    return numbers.view("<f4")[:, :, 0]


def unpacked(values: Array, layout: list[Any], numbers: Array, labels: Sequence[str]) -> tuple[Batch, Array]:
    """What `packed` stored, and the numbers that follow the sizes."""
    owners, errors = np.array([text.split("\t") for text in labels]).T, []
    for name, width, common, owner, key, distribution, dof, kernel, relative, place in layout:
        size, numbers = numbers[:, :width], numbers[:, width:]
        if isinstance(dof, int):
            dof, numbers = numbers[:, :dof].astype(float), numbers[:, dof:]
        error = Error(name, size, common, owner, key, distribution, dof if np.ndim(dof) else float(dof), tuple(kernel))
        errors.append(replace(error, relative=relative, labels=error.labels if place is None else owners[place]))
    return Batch(values, tuple(errors)), numbers
