"""Cuts partitioned data into spatial tiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._observations.spacing import column_ranges
from .._observations.table import Table
from .._support.types import Bools, Floats


@dataclass(frozen=True)
class Box:
    """The embedded points with low <= point < high."""

    low: Floats
    high: Floats

    @classmethod
    def around(cls, boxes: Sequence["Box"]) -> "Box":
        return cls(np.min([b.low for b in boxes], axis=0), np.max([b.high for b in boxes], axis=0))

    def holds(self, rows: Floats, margin: Floats | float = 0.0) -> Bools:
        return np.asarray(((rows >= self.low - margin) & (rows < self.high + margin)).all(axis=1))

    def meets(self, other: "Box", margin: Floats) -> bool:
        return bool(np.all((other.high >= self.low - margin) & (other.low <= self.high + margin)))


def cut(sample: Floats, count: int, units: Floats, box: Box | None = None) -> list[Box]:
    """Boxes that fill space and share the sample evenly, by halving the longest side in `units`."""
    box = box or Box(*np.outer([-math.inf, math.inf], np.ones(sample.shape[1])))
    if count < 2 or len(sample) < 2:
        return [box]
    axis = int((column_ranges(sample) / units).argmax())
    border = np.quantile(sample[:, axis], count // 2 / count)
    below, along = sample[:, axis] < border, np.arange(sample.shape[1]) == axis
    if not below.any() or math.isinf(units[axis]):
        return [box]
    lower = Box(box.low, np.where(along, border, box.high))
    upper = Box(np.where(along, border, box.low), box.high)
    return [
        *cut(sample[below], count // 2, units, lower),
        *cut(sample[~below], count - count // 2, units, upper),
    ]


def piece(part: Table, boxes: list[Box], index: int, halo: Floats) -> Table:
    """The rows in one box, and those of later boxes within the halo: so each pair has one owner."""
    rows = part.points().rows
    chosen = np.flatnonzero(boxes[index].holds(rows, halo))
    for earlier in boxes[:index]:
        if earlier.meets(boxes[index], halo):
            chosen = chosen[~earlier.holds(rows[chosen])]
    return part.take(chosen)
