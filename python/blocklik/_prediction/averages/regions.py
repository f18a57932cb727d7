"""Targets that are averages: each is a weighted set of points."""

import abc
from typing import Any

import numpy as np

from ..._observations.table import Table
from ..._readers.places.areas import Areas
from ..._readers.places.support import area_weights, cell_middles, read_block
from ..._support.types import Bools, Floats, Ints
from ..job import Job

_LEAST_STEPS = 4  # along each side of a box
_MOST_POINTS = 2**19
_MOST_ELONGATION = 16
_LEAST_CORRELATION = 0.75  # between adjacent points
_LEAST_FOR_RASTERS = 144  # points, which show a covariate's spread to about 6% if it is rough
_SPRAWL = 4  # A polygon sprawls if its bounding box has so many times its area.


class Regions(abc.ABC):
    """`centres` has a row for each, with its time, covariates, variable and replicate."""

    def __init__(self, centres: Table) -> None:
        self.centres = centres

    def points(self, rows: Ints, count: int) -> tuple[Table, Floats]:
        """About `count` points in each of some regions, in equal runs, and (rows, run) weights.

        A raster's covariate varies among them, which matters under a transform or a link. They
        are too few to give its mean, so they are shifted to have the region's.
        """
        table, weights = self._points(rows, count)
        if not self.centres.rasters or (means := table.covariates) is None:
            return table, weights
        for read in self.centres.rasters:
            table = table.replace(covariates=read(table))
        varying = table.columns["covariates"].reshape(*weights.shape, -1)
        varying = varying - np.einsum("rt,rtk->rk", weights, varying)[:, None]
        return table.replace(covariates=means + varying.reshape(means.shape)), weights

    @abc.abstractmethod
    def _points(self, rows: Ints, count: int) -> tuple[Table, Floats]:
        """As `points`, each with its region's covariates."""

    @abc.abstractmethod
    def _counts(self, job: Job, wanted: Floats, most: int) -> tuple[Floats, Bools]:
        """As `plan`, given the least that the observations in each call for."""

    @abc.abstractmethod
    def lattices(self, rows: Ints, count: int, weights: Floats) -> Floats:
        """Those that the points of some regions form, as the core takes them; or none."""

    @abc.abstractmethod
    def outline(self, rows: Ints) -> Table:
        """A few points of each, in equal runs, that show its size."""

    def plan(self, job: Job, most: int) -> tuple[Ints, Bools]:
        """How many points each has, and whether they are so close as to resolve the field.

        Between observations the error varies freely, so there must be several points to each. To
        resolve the field, there are no more than `most`.
        """
        near = self._observations_near(job)
        wanted = np.minimum(8.0 * near, np.maximum(2 * near, 4096))
        if self.centres.rasters and job.margin:
            wanted = np.maximum(wanted, _LEAST_FOR_RASTERS)
        counts, resolved = self._counts(job, wanted, most)
        return counts.astype(int), resolved

    def _observations_near(self, job: Job) -> Ints:
        """Those in or beside each."""
        count = len(self.centres)
        outlines = self.outline(np.arange(count))
        return np.array(job.kriging.count_near(outlines.points(), len(outlines) // count))

    def _spread(self, rows: Ints, coords: Floats, time: Floats | None = None) -> Table:
        """`coords` is (rows, run, axes), and `time` is added to the centres'."""
        table = self.centres.take(rows).take(np.arange(len(rows)).repeat(coords.shape[1]))
        if time is not None and table.time is not None:
            table = table.replace(time=table.time + np.tile(time, len(rows)))
        return table.replace(places=coords.reshape(-1, coords.shape[2]))

    def _lattices(self, rows: Ints, counts: Floats, spacing: Floats) -> Floats:
        """From the points along each of the data's axes and then time, and their spacing."""
        out, frame = np.zeros((len(rows), 2, 4)), self.centres.frame
        out[:, 0, : counts.shape[-1]], out[:, 1, : counts.shape[-1]] = counts, spacing
        if frame.metric != "euclidean":  # The sphere has a third axis, and lengths for degrees.
            out = out[..., [0, 1, 3, 2]]
            out[:, 1, :2] *= np.radians(frame.radius)
            out[:, 1, 0] *= np.cos(np.radians(self.centres.take(rows).coords[:, 1]))
        return out

    def _resolution(self, job: Job, sizes: Floats) -> Floats:
        """The step along each axis, and then time, over which the field stays correlated."""
        centre, shares = np.array([len(self.centres) // 2]), np.geomspace(1e-3, 1e3, 121)
        origin, steps = self.centres.take(centre), []
        here, dimension = origin.points(), origin.dimension
        signal = (job.covariance.diagonal(here) - job.covariance.noise(here))[0]
        for axis in np.diag(sizes):
            lags = np.outer(shares, axis)
            time = lags[:, dimension] if len(sizes) > dimension else None
            line = self._spread(centre, origin.coords + lags[None, :, :dimension], time)
            close = job.covariance.cross(here, line.points())[0] >= _LEAST_CORRELATION * signal
            steps.append(shares[max(np.cumprod(close).sum() - 1, 0)] * axis.sum() or 1)
        return np.array(steps)


class Offsets(Regions):
    """The same offsets round each centre. A last column may be of time."""

    def __init__(self, centres: Table, offsets: Floats) -> None:
        super().__init__(centres)
        self.offsets = offsets

    def _points(self, rows: Ints, count: int) -> tuple[Table, Floats]:
        shape = len(rows), len(self.offsets)
        return self._shifted(rows, self.offsets), np.full(shape, 1 / len(self.offsets))

    def _counts(self, job: Job, wanted: Floats, most: int) -> tuple[Floats, Bools]:
        return np.full(len(wanted), len(self.offsets)), np.ones(len(wanted), dtype=bool)

    def lattices(self, rows: Ints, count: int, weights: Floats) -> Floats:
        return np.empty(0)

    def outline(self, rows: Ints) -> Table:
        ends = np.concatenate([self.offsets.argmin(axis=0), self.offsets.argmax(axis=0)])
        return self._shifted(rows, self.offsets if len(self.offsets) <= 16 else self.offsets[ends])

    def _shifted(self, rows: Ints, offsets: Floats) -> Table:
        dimension = self.centres.dimension
        coords = self.centres.take(rows).coords[:, None] + offsets[:, :dimension]
        time = offsets[:, dimension] if offsets.shape[1] > dimension else None
        return self._spread(rows, coords, time)


class Boxes(Offsets):
    """Each is cut into equal cells, with a point amid each. `offsets` are its corners."""

    def __init__(self, centres: Table, sizes: Floats) -> None:
        self.sizes = sizes
        self._steps: dict[int, Ints] = {}  # along each axis, by their product
        self._resolving = 1.0  # the points that would resolve the field
        super().__init__(centres, 2 * cell_middles(np.where(sizes > 0, 2, 1), sizes))

    def _points(self, rows: Ints, count: int) -> tuple[Table, Floats]:
        table = self._shifted(rows, cell_middles(self._steps[count], self.sizes))
        if table.frame.metric == "euclidean":
            return table, np.full((len(rows), count), 1 / count)
        return table, area_weights(table.coords[:, 1].reshape(len(rows), -1))

    def _counts(self, job: Job, wanted: Floats, most: int) -> tuple[Floats, Bools]:
        """The cells are about as long as they are wide, as the model measures them."""
        steps, cut = np.ones((len(wanted), len(self.sizes)), dtype=int), self.sizes > 0
        if axes := np.count_nonzero(cut):
            lengths = (self.sizes / self._resolution(job, self.sizes))[cut]
            rounder = np.maximum(lengths, lengths.max() / _MOST_ELONGATION)
            self._resolving = rounder.prod()
            least = max(min(self._resolving, most), _LEAST_STEPS**axes)
            counts = np.clip(wanted, least, _MOST_POINTS)
            if self._resolving <= max(most, _LEAST_STEPS**axes):
                fine = np.outer((counts / self._resolving) ** (1 / axes), rounder)
                steps[:, cut] = np.maximum(2 * np.ceil(fine / 2 - 0.1), _LEAST_STEPS)
            else:  # A thin axis has one step, and leaves the count to the others.
                volumes, powers = np.cumprod(np.sort(lengths)[::-1]), 1 / np.arange(1, axes + 1)
                density = np.min((counts[:, None] / volumes) ** powers, axis=1)
                steps[:, cut] = np.maximum(np.round(np.outer(density, lengths)), 1)
        self._steps = {int(row.prod()): row for row in np.unique(steps, axis=0)}
        return steps.prod(axis=1), self._resolving <= np.maximum(wanted, most)

    def lattices(self, rows: Ints, count: int, weights: Floats) -> Floats:
        """The least lattice, where it is enough, is the convention of other programs."""
        steps = self._steps[count]
        if steps.max() <= _LEAST_STEPS and self._resolving <= count:
            return np.empty(0)
        return self._lattices(rows, steps.astype(float), self.sizes / steps)


class Polygons(Regions):
    def __init__(self, centres: Table, areas: Areas) -> None:
        super().__init__(centres)
        self._areas = areas
        self._sketches = self._filled(np.arange(len(centres)), _LEAST_STEPS**3)

    def _points(self, rows: Ints, count: int) -> tuple[Table, Floats]:
        if count == _LEAST_STEPS**3:
            coords, weights = (array[rows] for array in self._sketches)
        else:
            coords, weights = self._filled(rows, count)
        return self._spread(rows, coords), weights

    def _counts(self, job: Job, wanted: Floats, most: int) -> tuple[Floats, Bools]:
        """They should resolve the field over its bounding box or, if that is less, its parts."""
        parts = self._areas.measures
        sizes = np.maximum(np.ptp(self._sketches[0], axis=1), parts.extent)
        step = self._resolution(job, parts.extent.max(axis=0))
        in_parts = 2 * parts.area / step.prod() + parts.length / step.min()
        resolving = np.minimum(np.prod(sizes / step, axis=1), in_parts)
        counts = np.maximum(wanted, np.minimum(resolving, most)).clip(_LEAST_STEPS**3, _MOST_POINTS)
        return 2 ** (np.ceil(2 * np.log2(counts)) / 2), resolving <= counts

    def lattices(self, rows: Ints, count: int, weights: Floats) -> Floats:
        """That of a rectangle with each one's area and perimeter."""
        parts, points = self._areas.measures, 1 / np.sum(weights**2, axis=1)
        area, half = parts.area[rows], parts.length[rows] / 2
        width = np.minimum(area / (half + np.sqrt(np.maximum(half**2 - area, 0))), np.sqrt(area))
        across = np.maximum(width * np.sqrt(points / area), 1)
        counts, sides = np.column_stack([points / across, across]), np.c_[area / width, width]
        tall = parts.extent[rows, 1] > parts.extent[rows, 0]
        counts[tall], sides[tall] = counts[tall, ::-1], sides[tall, ::-1]
        return self._lattices(rows, counts, sides / counts)

    def outline(self, rows: Ints) -> Table:
        return self._spread(rows, self._sketches[0][rows])

    def _observations_near(self, job: Job) -> Ints:
        """The box round islands or a long strip holds many that are nowhere near it."""
        near, area = super()._observations_near(job), self._areas.measures.area
        rows = np.flatnonzero(np.ptp(self._sketches[0], axis=1).prod(axis=1) > _SPRAWL * area)
        if rows.size:  # So each point of the sketch has a square of its own share of the area.
            coords, weights = (array[rows] for array in self._sketches)
            inward = np.copysign(np.sqrt(weights * area[rows, None])[..., None], -coords)
            corners = np.stack([coords, coords + inward], axis=2).reshape(len(rows), -1, 2)
            found = job.kriging.count_near(self._spread(rows, corners).points(), 2)
            near[rows] = np.minimum(near[rows], np.reshape(found, weights.shape).sum(axis=1))
        return near

    def _filled(self, rows: Ints, count: int) -> tuple[Floats, Floats]:
        """Short runs are made up with copies of no weight."""
        found = [self._areas.points(int(row), count) for row in rows]
        longest = max((len(weights) for _, weights in found), default=1)
        coords, weights = np.empty((len(rows), longest, 2)), np.zeros((len(rows), longest))
        for k, (own, shares) in enumerate(found):
            coords[k], weights[k, : len(shares)] = np.resize(own, (longest, 2)), shares
        return coords, weights


def regions_of(targets: Table, areas: Areas | None, block: Any) -> Regions | None:
    """None if the targets are points."""
    if (given := read_block(block, targets, areas)) is None:
        return None if areas is None else Polygons(targets, areas)
    return Boxes(targets, given) if given.ndim == 1 else Offsets(targets, given)
