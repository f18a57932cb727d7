"""Sums terms on the workers of a Dask cluster.

Each tile is the result of pure tasks, so when a worker dies the scheduler builds its tiles again
elsewhere. Their sums are added here in a fixed order, and the fit does not notice.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._covariance.base import Model, Values
from .._covariance.process import Process
from .._designs.base import Method
from .._designs.block_lattice import BlockLattice
from .._designs.operations import halo_of, lattice_settings, most_tiles, shares_of, traits_of
from .._designs.reach import no_pairs
from .._inference.godambe import Options, block_notes
from .._inference.result import Information, assemble
from .._inference.windows import Windows
from .._objective.anchor import likely_margin
from .._objective.problem import Problem, Sums
from .._observations.layout import Layout
from .._observations.spacing import Spacing
from .._observations.table import Table
from .._observations.trend import Trend
from .._support.types import Floats
from . import tiling
from .partitions import Partitions
from .tile import Tile
from .tiling import Box
from .workers import Future, Workers

_LEAST_TILE, _MOST_TILE = 500, 2_000_000


class ClusterProblem(Problem):
    def __init__(
        self, client: Any, data: Any, process_on: Callable[[Table], Process], method: Method
    ) -> None:
        self._workers = workers = Workers(client)
        if not traits_of(method).tileable:
            raise ValueError(
                f"{method!r} cannot run on a cluster; use bi-CL, or a pairwise, block or Euclidean "
                "likelihood, where blocks must be a count and pairing a name; or leave client out"
            )
        source = Partitions(workers, data)
        self.process = process = process_on(source.sprinkle)
        self.count, self.description, self.warnings = source.count, source.describe(), []
        self.anchor = likely_margin(process, source.sprinkle)
        self.trend = Trend(source.moments(process.mean, self.anchor), source.sprinkle, process.mean)
        self._box = source.box

        halo = _halo(source, method)
        borders = self._borders(source, method, halo)
        tiles = [self._collect(source, borders, index, halo) for index in range(len(borders))]
        sizes = workers.gather(
            workers.submit(_owned, *pair) for pair in zip(tiles, borders, strict=True)
        )
        self._take_sample(source, tiles[int(np.argmax(sizes))])

        self._blocks: BlockLattice | None = None
        if settings := lattice_settings(method):
            self._blocks = source.blocks(settings, self.spacing)
            self._blocks.require_enough(len(process.free) + len(self.trend.names))
        shares, shared = shares_of(method, sizes), (self.anchor, self.trend)
        built = [
            workers.submit(Tile, tiles[k], borders[k], process, shares[k], shared, self._blocks)
            for k in np.flatnonzero(sizes)
        ]
        self._keep_those_with_terms(built)
        borderless = "" if halo.any() else "; no term crosses their borders"
        self.notes = [f"The terms were summed on a cluster, in {len(built)} tile(s){borderless}."]

    def sum_terms(self, params: Values, free: Sequence[str], shift: Floats) -> Sums:
        parts = self._workers.map(Tile.sum_terms, self._tiles, dict(params), list(free), shift)
        total: Sums = functools.reduce(Sums.__add__, parts)
        return total

    def sum_curvature(self, params: Values) -> Floats:
        parts = self._workers.map(Tile.sum_curvature, self._tiles, dict(params))
        return np.asarray(sum(parts))

    def information(
        self, fitted: Model, shift: Floats, variability: str, options: Options
    ) -> Information:
        units: BlockLattice | Windows
        if self._blocks and variability in ("auto", "blocks"):
            name, units = "blocks", self._blocks
            notes = block_notes(units, fitted)
        elif variability in ("auto", "subsampling"):
            low, high = self._box.low, self._box.high
            name = "subsampling"
            units = Windows.over(low, high, self.spacing, self.count, options.window)
            notes = units.notes(fitted)
        else:
            raise ValueError(
                f"variability={variability!r} is not available for this fit on a cluster; "
                "use 'subsampling'"
            )
        parts = self._workers.map(Tile.information, self._tiles, fitted, shift, units)
        sensitivity, sums = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
        matrices = sensitivity, units.variability(sums)
        return assemble(self.model.free, self.trend, *matrices, name, notes)

    def _borders(self, source: Partitions, method: Method, halo: Floats) -> list[Box]:
        """About a tile for each partition, each as near a cube of halos, or of steps, as can be."""
        points = Layout(source.sprinkle).points
        steps = self._workers.map(_patch, source.parts[:1])[0][1]
        units = [steps.step or 1] * points.dimension + [steps.time_step or 1] * source.timed
        count = max(len(source.parts), math.ceil(self.count / _MOST_TILE))
        count = int(min(count, self.count // _LEAST_TILE, most_tiles(method)))
        return tiling.cut(points.rows, count, np.maximum(halo, units))

    def _collect(self, source: Partitions, borders: list[Box], index: int, halo: Floats) -> Future:
        """One tile's data, from the partitions that reach it."""
        pieces = [
            self._workers.submit(tiling.piece, part, borders, index, halo)
            for part, box in zip(source.parts, source.boxes, strict=True)
            if borders[index].meets(box, halo)
        ]
        return self._workers.submit(Table.concat, pieces)

    def _take_sample(self, source: Partitions, tile: Future) -> None:
        """Dense patches of one tile show the short lags, and the sprinkle the long ones."""
        patch, local = self._workers.map(_patch, [tile])[0]
        elsewhere = ~np.isin(source.sprinkle.rows_as_given(), patch.rows_as_given())
        self.sample = Table.concat([patch, source.sprinkle.take(elsewhere)])
        self.spacing = source.spacing(local)

    def _keep_those_with_terms(self, tiles: list[Future]) -> None:
        outlines = self._workers.map(Tile.outline, tiles)
        terms, weights, tolerances, informs = zip(*outlines, strict=True)
        self._tiles = [tile for tile, count in zip(tiles, terms, strict=True) if count]
        if not self._tiles:
            raise no_pairs(self.spacing)
        self.n_terms, self.weight = sum(terms), sum(weights)
        self.tolerance, self.informs = tolerances[0], informs[0]


def _halo(source: Partitions, method: Method) -> Floats:
    """Along each column, how far beyond its borders a tile must see: the cutoff, and rounding."""
    layout, box = Layout(source.sprinkle), source.box
    if (reach := halo_of(method, layout)) is None:
        return np.zeros(len(box.low))
    lags = np.array([reach.cutoff] * layout.points.dimension + [reach.time_cutoff] * source.timed)
    return np.asarray(1.000001 * lags + 1e-14 * np.maximum(-box.low, box.high))


def _owned(tile: Table, box: Box) -> int:
    return int(box.holds(tile.points().rows).sum())


def _patch(tile: Table) -> tuple[Table, Spacing]:
    layout = Layout(tile)
    return tile.take(layout.rows(layout.sample)), layout.spacing
