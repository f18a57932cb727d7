"""The user's data as they lie on the workers, and the little that the driver learns of them."""

import functools
import math
import operator
from typing import Any

import numpy as np

from .._designs.block_lattice import BlockLattice, flattened
from .._designs.euclidean import EuclideanLikelihood
from .._inference.windows import bounding_box
from .._observations.spacing import Spacing
from .._observations.trend import Moments
from .._readers import covariates as covariate_coding
from .._readers.covariates import Covariate
from .._readers.data import Data
from .._readers.distributed import DistributedData
from .._support.errors import NoObservationsError, check_type
from .._support.types import Floats
from .tiling import Box, joined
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
        moments, self.boxes, sprinkles = zip(*surveys, strict=True)
        self.moments: Moments = functools.reduce(operator.add, moments)
        self.box = Box.around(self.boxes)
        self.sprinkle = joined(list(sprinkles))
        self.timed = self.sprinkle.time is not None

    def describe(self) -> str:
        return self.sprinkle.sites._describe_observations(self.count, self.dropped)

    def spacing(self, local: Spacing) -> Spacing:
        """The steps of one dense patch, with the extents of all the data."""
        sides = self.box.high - self.box.low
        extent = float(np.linalg.norm(sides[: len(sides) - self.timed]))
        return Spacing(local.step, extent, local.time_step, sides[-1] * self.timed)

    def blocks(self, method: EuclideanLikelihood, spacing: Spacing) -> BlockLattice:
        centre = None
        if self.sprinkle.metric != "euclidean":
            x, y = np.sum(self._workers.map(_column_sums, self.parts), axis=0)[:2]
            centre = math.atan2(y, x)
        box = Box.around(self._workers.map(_flattened_box, self.parts, centre))
        low, high = box.low.tolist(), box.high.tolist()
        return BlockLattice.over(method, low, high, centre, spacing, self.timed, self.count)

    def _scatter(self, data: Any) -> tuple[list[Future], int, int]:
        check_type("data", data, Data, "bl.Data.from_frame(frame, value=..., x=..., y=...)")
        count = min(len(data), max(4, len(data) // _SCATTERED_ROWS))
        rows = np.array_split(np.arange(len(data)), count)
        parts = [self._workers.submit(joined, [data._take(some)]) for some in rows]
        return parts, len(data), data.n_dropped

    def _read(self, data: Any) -> tuple[list[Future], int, int]:
        workers = self._workers
        frames = workers.partitions_of(data._frame)
        parts = [workers.submit(_read, frame, data._reading, k) for k, frame in enumerate(frames)]
        counts, dropped, codings = zip(*workers.map(_outline, parts), strict=True)
        used = np.flatnonzero(counts)
        if not used.size:
            raise NoObservationsError("there are no observations")
        coding = covariate_coding.merge(codings[k] for k in used)
        first_rows = np.cumsum([0, *np.add(counts, dropped)])
        parts = [workers.submit(_harmonize, parts[k], coding, first_rows[k]) for k in used]
        return parts, sum(counts), sum(dropped)


# The rest runs on the workers.


def _read(frame: Any, reading: dict[str, Any], index: int) -> Data | int:
    """A partition's data; or, if none are left, the number of rows that were dropped."""
    if not len(frame):
        return 0
    try:
        return Data.from_frame(frame, **reading)
    except NoObservationsError:
        return len(frame)
    except (TypeError, ValueError) as error:
        raise type(error)(f"in partition {index}: {error}") from None


def _outline(part: Data | int) -> tuple[int, int, tuple[Covariate, ...]]:
    return (0, part, ()) if isinstance(part, int) else (len(part), part.n_dropped, part._coding)


def _harmonize(part: Data, coding: tuple[Covariate, ...], first_row: int) -> Data:
    """With the levels of all partitions, and rows that count through them all."""
    given = covariate_coding.decode(part._coding, part._matrix)
    matrix = covariate_coding.encode(coding, given, len(part))
    other = object.__new__(Data)._set(part.sites, part.values, matrix, coding)
    other._kept_rows = first_row + part._rows_as_given()
    return other


def _survey(part: Data, share: float) -> tuple[Moments, Box, Data]:
    rows = np.random.default_rng(0).choice(len(part), math.ceil(share * len(part)), replace=False)
    return Moments.of(part), Box(*bounding_box(part.sites)), part._take(rows)


def _column_sums(part: Data) -> Floats:
    return np.asarray(part.sites._points().rows.sum(axis=0))


def _flattened_box(part: Data, centre: float | None) -> Box:
    columns = np.array(flattened(part.sites._points(), centre))
    return Box(columns.min(axis=1), columns.max(axis=1))
