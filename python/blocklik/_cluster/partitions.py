"""The user's data as they lie on the workers, and the little that the driver learns of them."""

import dataclasses
import functools
import math
import operator
from typing import Any

import numpy as np

from .._covariance.margin import Margin
from .._designs.block_lattice import BlockLattice, flattened
from .._inference.windows import bounding_box
from .._observations.frame import Covariate
from .._observations.regression import Moments
from .._observations.spacing import Spacing
from .._observations.table import Table
from .._observations.trend import Mean
from .._readers import covariates as covariate_coding
from .._readers.data import Data, table_of
from .._readers.distributed import DistributedData, dask_frame_of, reading_of
from .._support.errors import NoObservationsError
from .._support.types import Floats
from .tiling import Box
from .workers import Future, Workers

_SPRINKLE = 2000
_SCATTERED_ROWS = 250_000  # in each partition that is made of local data


class Partitions:
    """`parts` are those with observations, and `sprinkle` the few rows that the driver sees."""

    def __init__(self, workers: Workers, data: Any) -> None:
        self._workers = workers
        read = self._read if isinstance(data, DistributedData) else self._scatter
        self.parts, self.count, self.dropped = read(data)
        surveys = workers.map(_survey, self.parts, min(1, _SPRINKLE / self.count))
        self.boxes, sprinkles = zip(*surveys, strict=True)
        self.box = Box.around(self.boxes)
        self.sprinkle = Table.concat(sprinkles)
        self.timed = self.sprinkle.time is not None

    def describe(self) -> str:
        return self.sprinkle.replace(dropped=self.dropped).describe(self.count)

    def moments(self, mean: Mean, margin: Margin) -> list[Moments]:
        parts = self._workers.map(_moments, self.parts, mean, margin)
        return [functools.reduce(operator.add, own) for own in zip(*parts, strict=True)]

    def spacing(self, local: Spacing) -> Spacing:
        """The steps of one dense patch, with the extents of all the data."""
        sides = self.box.high - self.box.low
        extent = float(np.linalg.norm(sides[: len(sides) - self.timed]))
        return Spacing(local.step, extent, local.time_step, sides[-1] * self.timed)

    def blocks(self, method: Any, spacing: Spacing) -> BlockLattice:
        centre = None
        if self.sprinkle.frame.metric != "euclidean":
            x, y = np.sum(self._workers.map(_column_sums, self.parts), axis=0)[:2]
            centre = math.atan2(y, x)
        box = Box.around(self._workers.map(_flattened_box, self.parts, centre))
        low, high = box.low.tolist(), box.high.tolist()
        return BlockLattice.over(method, low, high, centre, spacing, self.timed, self.count)

    def _scatter(self, data: Any) -> tuple[list[Future], int, int]:
        data = table_of(data)
        count = min(len(data), max(4, len(data) // _SCATTERED_ROWS))
        rows = np.array_split(np.arange(len(data)), count)
        parts = [self._workers.submit(Table.concat, [data.take(some)]) for some in rows]
        return parts, len(data), data.dropped

    def _read(self, data: Any) -> tuple[list[Future], int, int]:
        workers = self._workers
        frames = workers.partitions_of(dask_frame_of(data))
        parts = [
            workers.submit(_read, frame, reading_of(data), k) for k, frame in enumerate(frames)
        ]
        counts, dropped, codings = zip(*workers.map(_outline, parts), strict=True)
        used = np.flatnonzero(counts)
        if not used.size:
            raise NoObservationsError("there are no observations")
        coding = covariate_coding.merge(codings[k] for k in used)
        first_rows = np.cumsum([0, *np.add(counts, dropped)])
        parts = [workers.submit(_harmonize, parts[k], coding, first_rows[k]) for k in used]
        return parts, sum(counts), sum(dropped)


# The rest runs on the workers.


def _read(frame: Any, reading: dict[str, Any], index: int) -> Table | int:
    """A partition's data; or, if none are left, the number of rows that were dropped."""
    if not len(frame):
        return 0
    try:
        return table_of(Data.from_frame(frame, **reading))
    except NoObservationsError:
        return len(frame)
    except (TypeError, ValueError) as error:
        raise type(error)(f"in partition {index}: {error}") from None


def _outline(part: Table | int) -> tuple[int, int, tuple[Covariate, ...]]:
    return (
        (0, part, ()) if isinstance(part, int) else (len(part), part.dropped, part.frame.covariates)
    )


def _harmonize(part: Table, coding: tuple[Covariate, ...], first_row: int) -> Table:
    """With the levels of all partitions, and rows that count through them all."""
    part = part.replace(given_rows=first_row + part.rows_as_given())
    if not coding:
        return part
    matrix = np.empty((len(part), 0)) if part.covariates is None else part.covariates
    given = covariate_coding.decode(part.frame.covariates, matrix)
    frame = dataclasses.replace(part.frame, covariates=coding)
    return part.replace(frame=frame, covariates=covariate_coding.encode(coding, given, len(part)))


def _survey(part: Table, share: float) -> tuple[Box, Table]:
    rows = np.random.default_rng(0).choice(len(part), math.ceil(share * len(part)), replace=False)
    return Box(*bounding_box(part)), part.take(rows)


def _moments(part: Table, mean: Mean, margin: Margin) -> list[Moments]:
    margin.check(part)
    return mean.moments(margin.gaussian(part))


def _column_sums(part: Table) -> Floats:
    return np.asarray(part.points().rows.sum(axis=0))


def _flattened_box(part: Table, centre: float | None) -> Box:
    columns = np.array(flattened(part.points(), centre))
    return Box(columns.min(axis=1), columns.max(axis=1))
