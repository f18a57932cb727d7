"""A model's correlation at the lags of a grid."""

from collections.abc import Sequence

import numpy as np

from .._models.base import Model
from .._types import Floats

_CHUNK = 2**18


def correlation_on_axes(model: Model, axes: Sequence[Floats]) -> Floats:
    """At every combination of the given lags along each axis, a slab at a time."""
    correlation = model._correlation(model._complete(), ())
    table = np.empty([len(axis) for axis in axes])
    step = max(1, _CHUNK * len(table) // table.size)
    for top in range(0, len(table), step):
        mesh = np.meshgrid(axes[0][top : top + step], *axes[1:], indexing="ij", sparse=True)
        if model._directional:
            lags = np.stack(np.broadcast_arrays(*mesh), axis=-1).reshape(-1, 2)
        else:
            lags = np.sqrt(sum(part**2 for part in mesh)).reshape(-1, 1)
        table[top : top + step] = correlation.at_lags(lags)[:, 0].reshape(-1, *table.shape[1:])
    return table


def correlation_on_torus(model: Model, shape: Sequence[int], spacing: Sequence[float]) -> Floats:
    """Between the first cell and every other, the short way round."""
    steps = [(np.arange(size) + size // 2) % size - size // 2 for size in shape]
    if model._directional:
        return correlation_on_axes(model, [k * s for k, s in zip(steps, spacing, strict=True)])
    halves = [np.arange(size // 2 + 1) * s for size, s in zip(shape, spacing, strict=True)]
    return correlation_on_axes(model, halves)[np.ix_(*map(np.abs, steps))]
