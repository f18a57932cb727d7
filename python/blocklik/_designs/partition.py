"""Blocks of sites: balanced clusters, the user's labels, or the tiles of a grid."""

import abc
import math
import numbers
from typing import Any

import numpy as np

from .. import _core
from .._observations.lattice import Lattice
from .._observations.layout import Layout
from .._observations.table import Table
from .._readers.labels import label_codes, read_labels
from .._support.errors import check_count
from .._support.types import Floats, Ints

BlockSpec = int | tuple[int, ...] | Ints


def check_blocks(blocks: Any) -> BlockSpec:
    """A count, a tile shape, or labels as read-only codes."""
    if isinstance(blocks, numbers.Number):
        return check_count("blocks", blocks)
    if isinstance(blocks, tuple | list) and 1 <= len(blocks) <= 3:
        return tuple(check_count("a side of the tile", side) for side in blocks)
    if np.ndim(blocks) == 0:
        raise TypeError(
            f"blocks must be a count, an array of labels or a tile shape, not {blocks!r}"
        )
    codes = label_codes(blocks, "blocks")
    codes.flags.writeable = False
    return codes


class Partition(abc.ABC):
    """The blocks of given sites, numbered from 0."""

    layout: Layout
    sizes: Ints

    @abc.abstractmethod
    def terms(self, links: _core.Links | None = None) -> list[_core.Terms]:
        """The joint density of each block, or of each pair of linked blocks."""

    @abc.abstractmethod
    def centres(self) -> tuple[_core.Points, _core.Points]:
        """The blocks' centres, in the sites' metric and in coordinates for a neighbour search."""


def partition(table: Table, blocks: BlockSpec) -> Partition:
    if isinstance(blocks, tuple):
        if table.lattice is None or len(blocks) != table.dimension:
            raise ValueError(
                f"blocks={blocks} is a tile shape, which needs a grid with {len(blocks)} axes "
                "(Data.from_grid); otherwise give a count, or an array of labels"
            )
        return Tiles(Layout(table, sort=False), table.lattice, blocks)
    layout = Layout(table)
    if isinstance(blocks, int):
        if blocks > len(layout):
            raise ValueError(f"blocks={blocks} exceeds the {len(layout)} sites; use fewer")
        return Labelled(layout, _core.balanced_clusters(layout.balanced, blocks))
    labels = read_labels(table, blocks, "blocks")
    return Labelled(layout, labels[layout.rows(np.arange(len(layout)))])


class Labelled(Partition):
    def __init__(self, layout: Layout, labels: Ints) -> None:
        self.layout, self._labels, self.sizes = layout, labels, np.bincount(labels)

    def terms(self, links: _core.Links | None = None) -> list[_core.Terms]:
        if links is None:
            return _core.block_terms(self._labels)
        return _core.block_pair_terms(self._labels, links)

    def centres(self) -> tuple[_core.Points, _core.Points]:
        def means(points: _core.Points) -> Floats:
            return np.column_stack(
                [np.bincount(self._labels, c) / self.sizes for c in points.rows.T]
            )

        sites, points = self.layout.table, self.layout.points
        rows = means(points)
        coords = rows[:, : points.dimension]
        if sites.frame.metric != "euclidean":
            x, y, z = coords.T
            coords = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
        centres = Table(sites.frame, coords, rows[:, -1] if points.has_time else None)
        return centres.points(), _core.Points(means(self.layout.search))


class Tiles(Partition):
    """Tiles with the same cells present are of one kind, and share their covariance matrix."""

    def __init__(self, layout: Layout, grid: Lattice, tile: tuple[int, ...]) -> None:
        self.layout, self._grid = layout, grid
        self._tile = tile = tuple(map(min, tile, grid.shape))
        counts = [math.ceil(size / side) for size, side in zip(grid.shape, tile, strict=True)]
        spare = [
            (0, n * side - size) for n, side, size in zip(counts, tile, grid.shape, strict=True)
        ]
        rows = np.pad(grid.row_of_each_cell(), spare, constant_values=-1)
        split = rows.reshape([n for pair in zip(counts, tile, strict=True) for n in pair])
        axes = [*range(0, split.ndim, 2), *range(1, split.ndim, 2)]
        table = split.transpose(axes).reshape(math.prod(counts), -1)
        self.sizes = (table >= 0).sum(axis=1)
        occupied = np.flatnonzero(self.sizes)
        self._table, self.sizes = table[occupied], self.sizes[occupied]
        self._corners = np.column_stack(np.unravel_index(occupied, counts)) * tile
        self._kinds = _codes(np.packbits(self._table >= 0, axis=1))

    def terms(self, links: _core.Links | None = None) -> list[_core.Terms]:
        if links is None:
            return [self._shared(self._table[members]) for members in _groups(self._kinds)]
        first, second = links.first, links.second
        offsets = self._corners[first] - self._corners[second]
        kinds = _codes(np.column_stack([self._kinds[first], self._kinds[second], offsets]))
        return [
            self._shared(np.hstack([self._table[first[members]], self._table[second[members]]]))
            for members in _groups(kinds)
        ]

    def centres(self) -> tuple[_core.Points, _core.Points]:
        cells = np.indices(self._tile).reshape(len(self._tile), -1).T
        examples = self._table[np.unique(self._kinds, return_index=True)[1]] >= 0
        middles = examples @ cells / examples.sum(axis=1, keepdims=True)
        points = _core.Points((self._corners + middles[self._kinds]) * self._grid.spacing)
        return points, points

    def _shared(self, table: Ints) -> _core.Terms:
        present = table[0] >= 0
        sites = table if present.all() else table.compress(present, axis=1)
        return _core.Terms(
            sites, sites.shape[1], np.ones(len(sites)), pattern=self.layout.take(sites[0])
        )


def _codes(rows: Ints) -> Ints:
    """Numbers the distinct rows."""
    packed = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}")
    return np.unique(packed.ravel(), return_inverse=True)[1]


def _groups(codes: Ints) -> list[Ints]:
    return list(np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]))
