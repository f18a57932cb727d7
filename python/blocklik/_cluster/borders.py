"""Boxes that fill space, one for each tile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._observations.spacing import column_ranges
from .._observations.table import Table
from .._support.types import Floats, Ints

APART = 1e-9  # the unit of the replicates' codes, which keeps them out of each other's reach
# A border lies this far from one site to the next, which is where no grid has a site.
_OFF_GRID = (3 - math.sqrt(5)) / 2


def located(table: Table) -> Floats:
    """The embedded points, and then the replicate if there are several."""
    rows = table.points().rows
    if table.replicate is None or len(table.frame.replicates) < 2:
        return rows
    return np.column_stack([rows, table.replicate])


@dataclass(frozen=True)
class Box:
    low: Floats
    high: Floats

    @classmethod
    def of(cls, rows: Floats) -> "Box":
        return cls(np.array([c.min() for c in rows.T]), np.array([c.max() for c in rows.T]))

    @classmethod
    def around(cls, boxes: Sequence["Box"]) -> "Box":
        return cls(np.min([b.low for b in boxes], axis=0), np.max([b.high for b in boxes], axis=0))

    def widened(self, margin: Floats) -> "Box":
        return Box(self.low - margin, self.high + margin)

    def distances(self, rows: Floats, units: Floats) -> Floats:
        """0 inside."""
        squares = np.zeros(len(rows))
        for column, low, high, unit in zip(rows.T, self.low, self.high, units, strict=True):
            squares += ((column - column.clip(low, high)) / unit) ** 2
        return np.sqrt(squares)

    def depths(self, rows: Floats, units: Floats) -> Floats:
        """How far inside it each row is."""
        least = np.full(len(rows), math.inf)
        for column, low, high, unit in zip(rows.T, self.low, self.high, units, strict=True):
            least = np.minimum(least, np.minimum(column - low, high - column) / unit)
        return least

    def gap(self, other: "Box", units: Floats) -> float:
        apart = np.maximum(np.maximum(self.low - other.high, other.low - self.high), 0)
        return float(np.linalg.norm(apart / units))


@dataclass(frozen=True)
class Borders:
    """A box, which may be cut in two across an axis, and so on."""

    box: Box
    axis: int = 0
    halves: tuple["Borders", ...] = ()

    @classmethod
    def cut(cls, sample: Floats, count: int, units: Floats, box: Box | None = None) -> "Borders":
        """Into `count` boxes that share the sample evenly, across the longest side in `units`."""
        box = box or Box(*np.outer([-math.inf, math.inf], np.ones(sample.shape[1])))
        if count < 2 or len(sample) < 2 or not (sides := column_ranges(sample) / units).any():
            return cls(box)
        axis = int(sides.argmax())
        values, repeats = np.unique(sample[:, axis], return_counts=True)
        shares = repeats.cumsum()[:-1] / len(sample)
        k = np.abs(shares - count // 2 / count).argmin()
        border = values[k] + _OFF_GRID * (values[k + 1] - values[k])
        below, along = sample[:, axis] < border, np.arange(sample.shape[1]) == axis
        lower = Box(box.low, np.where(along, border, box.high))
        upper = Box(np.where(along, border, box.low), box.high)
        first = min(max(round(count * shares[k]), 1), count - 1)
        halves = (
            cls.cut(sample[below], first, units, lower),
            cls.cut(sample[~below], count - first, units, upper),
        )
        return cls(box, axis, halves)

    @property
    def boxes(self) -> list[Box]:
        return [box for half in self.halves for box in half.boxes] or [self.box]

    def members(self, rows: Floats, among: Ints | None = None) -> list[Ints]:
        """The rows in each box."""
        among = np.arange(len(rows)) if among is None else among
        if not self.halves:
            return [among]
        lower, upper = self.halves
        below = rows[:, self.axis][among] < lower.box.high[self.axis]
        return lower.members(rows, among.compress(below)) + upper.members(
            rows, among.compress(~below)
        )
