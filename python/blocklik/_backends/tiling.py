"""Cuts partitioned data into spatial tiles. The functions here run on the workers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data import covariates as covariate_coding
from .._data.covariates import Covariate
from .._data.data import Data
from .._data.spacing import column_ranges
from .._types import Bools, Floats


@dataclass(frozen=True)
class Box:
    """The embedded points with low <= point < high."""

    low: Floats
    high: Floats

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
    return [
        *cut(sample[below], count // 2, units, Box(box.low, np.where(along, border, box.high))),
        *cut(
            sample[~below],
            count - count // 2,
            units,
            Box(np.where(along, border, box.low), box.high),
        ),
    ]


def read(frame: Any, reading: dict[str, Any], index: int) -> Data | int:
    """A partition's data; or, if none are left, the number of rows that were dropped."""
    if not len(frame):
        return 0
    try:
        return Data.from_frame(frame, **reading)
    except (TypeError, ValueError) as error:
        if "every row has a gap" in str(error):
            return len(frame)
        raise type(error)(f"in partition {index}: {error}") from None


def outline(part: Data | int) -> tuple[int, int, tuple[Covariate, ...]]:
    return (0, part, ()) if isinstance(part, int) else (len(part), part.n_dropped, part._coding)


def harmonize(part: Data, coding: tuple[Covariate, ...], first_row: int) -> Data:
    """With the levels of all partitions, and rows that count through them all."""
    given = covariate_coding.decode(part._coding, part._matrix)
    other = object.__new__(Data)._set(
        part.sites, part.values, covariate_coding.encode(coding, given, len(part)), coding
    )
    other._kept_rows = first_row + part._rows_as_given()
    return other


def piece(part: Data, boxes: list[Box], index: int, halo: Floats) -> Data:
    """The rows in one box, and those of later boxes within the halo: so each pair has one owner."""
    rows = part.sites._points().rows
    chosen = np.flatnonzero(boxes[index].holds(rows, halo))
    for earlier in boxes[:index]:
        if earlier.meets(boxes[index], halo):
            chosen = chosen[~earlier.holds(rows[chosen])]
    return part._take(chosen)


def joined(pieces: list[Data]) -> Data:
    first = pieces[0]
    time = None if first.time is None else np.concatenate([np.asarray(p.time) for p in pieces])
    sites = first.sites._with(np.vstack([p.coords for p in pieces]), time)
    values, matrix = (
        np.concatenate([p.values for p in pieces]),
        np.vstack([p._matrix for p in pieces]),
    )
    whole = object.__new__(Data)._set(sites, values, matrix, first._coding)
    whole._kept_rows = np.concatenate([p._rows_as_given() for p in pieces])
    return whole
