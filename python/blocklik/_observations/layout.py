"""Sites as the core wants them: sorted, embedded, and with coordinates for neighbour searches."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._support.errors import NotPositiveDefiniteError, name_rows
from .._support.types import Ints
from .spacing import Spacing, measure_spacing, starts_new_place
from .table import Table

Array = TypeVar("Array", bound=NDArray[Any])

_SAMPLE = 8000
_MOST_PLAIN_REPEATS = 4


class Layout:
    """The sites in a canonical order, so that designs are fast and ignore the order of the rows.

    A *position* counts in this order, and a *row* in the user's. With `sort` off, as for the tiles
    of a grid, the two are the same and no coordinates are expanded until `points` is asked for.
    """

    def __init__(self, table: Table, sort: bool = True) -> None:
        self.table = table
        self._order: Ints | None = None
        self._time_factor = 1.0
        if not sort:
            return
        points = search = self.table.points()
        if points.has_time:
            # One step in time then counts as much as one in space, whatever their units.
            self.spacing = measure_spacing(points)
            self._time_factor = (self.spacing.step or 1) / (self.spacing.time_step or 1)
            search = points.rescaled(1, self._time_factor)
        self._order = _core.spatial_order(search, table.values)
        self.points = points.take(self._order)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def points(self) -> _core.Points:
        return self.table.points()

    @cached_property
    def spacing(self) -> Spacing:
        return measure_spacing(self.take(self.sample))

    @cached_property
    def balanced(self) -> _core.Points:
        """The points with time in units of length."""
        return self.points.rescaled(1, self._time_factor) if self.points.has_time else self.points

    @cached_property
    def search(self) -> _core.Points:
        """Coordinates by which a design judges nearness."""
        rows = self.balanced.rows
        new_place = starts_new_place(rows)
        if new_place.all() or rows.shape[1] == 4:
            return self.balanced
        positions = np.arange(len(rows))
        repeat = positions - np.maximum.accumulate(positions * new_place)
        if repeat.max() < _MOST_PLAIN_REPEATS:
            return self.balanced
        # Many repeats of a site would be each other's only neighbours and say nothing of the range,
        # so they are spread along an extra axis.
        return _core.Points(np.column_stack([rows, 0.7 * (self.spacing.step or 1) * repeat]))

    @cached_property
    def sample(self) -> Ints:
        """A few thousand positions: dense patches for the short lags, a sprinkling for the long."""
        count = len(self)
        if count <= _SAMPLE:
            return np.arange(count)
        sprinkled = np.random.default_rng(0).integers(count, size=_SAMPLE // 4)
        starts = (np.arange(6) + 0.5) / 6 * (count - _SAMPLE // 8)
        if self._order is None and (lattice := self.table.lattice):
            rows, side = lattice.row_of_each_cell(), round(1000 ** (1 / lattice.dimension))
            corners = np.unravel_index(lattice.cells_of(starts.astype(int)), rows.shape)
            patches = [
                rows[tuple(slice(i, i + side) for i in c)] for c in zip(*corners, strict=True)
            ]
            dense = np.concatenate([patch[patch >= 0] for patch in patches])
        else:
            dense = np.add.outer(starts.astype(int), np.arange(_SAMPLE // 8)).ravel()
        return np.union1d(dense, sprinkled)

    def rows(self, positions: Ints) -> Ints:
        return positions if self._order is None else self._order[positions]

    def positions(self) -> Ints:
        """The position of each row."""
        return self.unsorted(np.arange(len(self)))

    def take(self, positions: Ints) -> _core.Points:
        if "points" in vars(self):
            return self.points.take(positions)
        return self.table.take(positions).points()

    def sorted(self, by_row: Array) -> Array:
        if self._order is None or not by_row.size:
            return by_row
        return by_row.take(self._order, axis=0)  # type: ignore[return-value]

    def unsorted(self, by_position: Array) -> Array:
        if self._order is None:
            return by_position
        by_row: Array = np.empty_like(by_position)
        by_row[self._order] = by_position
        return by_row

    def singular(self, positions: Sequence[int] | Ints) -> NotPositiveDefiniteError:
        """The error for sites of which the last depends linearly on the others."""
        places = self.take(np.asarray(positions)).rows
        nearest = np.argsort(((places - places[-1]) ** 2).sum(axis=1), kind="stable")
        return NotPositiveDefiniteError(
            f"the covariance matrix of the sites in {self.name(np.asarray(positions)[nearest])} is "
            "not positive definite: they are too close for a model this smooth, or the model is "
            "not valid. Add a nugget, or choose a rougher model or a shorter scale."
        )

    def refuse_repeats(self) -> None:
        """Without a nugget, two observations at one place would have to be equal."""
        if self.table.lattice or len(self) < 2:
            return
        rows, count = self.balanced.rows, len(self)
        nearest = _core.nearest_neighbors(self.balanced, 1)[:, 0]
        gaps = np.linalg.norm(rows - rows[nearest], axis=1)
        # The second bound stays below the least gap that so many random sites would leave.
        share = min(1e-6, (1e-3 / count) ** (1 / rows.shape[1]))
        close = np.flatnonzero(gaps <= share * self.spacing.step)
        if close.size:
            pairs = np.column_stack([close, nearest[close]]).ravel()
            first_seen = np.sort(np.unique(pairs, return_index=True)[1])
            raise NotPositiveDefiniteError(
                f"the sites in {self.name(pairs[first_seen])} are repeated, or nearly, and the "
                "nugget is 0. Give the model a nugget, or average the repeated observations."
            )

    def name(self, positions: Ints) -> str:
        return name_rows(self.table.rows_as_given(self.rows(positions)))
