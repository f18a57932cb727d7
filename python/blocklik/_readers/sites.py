"""Places without values."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from .. import _core
from .._support.errors import check_choice, check_count, check_positive, name_rows
from .._support.types import Bools, Floats, Ints
from .columns import is_frame, to_datetime, to_floats, to_times

EARTH_RADIUS = 6371.0088
LONGITUDES, LATITUDES = ("lon", "longitude"), ("lat", "latitude")
_METRICS = ("euclidean", "great_circle", "chordal")
_MOST_SITES = 2**31 - 1


class Sites:
    """Places, and perhaps times, without values.

    Args:
        coords: (n, d) with d of 1, 2 or 3; on the sphere, (longitude, latitude) in degrees.
        time: numbers or datetimes, one for each site or one for all.
        metric: `"euclidean"`, `"great_circle"` or `"chordal"`.
        radius: the sphere's; it sets the unit of lengths, km by default.
        time_unit: what datetimes count in: `"seconds"`, `"minutes"`, `"hours"`, `"days"` (the
            default) or `"weeks"`. For numbers it is only a label.
    """

    time: Floats | None = None
    time_unit: str | None = None
    metric = "euclidean"
    radius = EARTH_RADIUS
    _dated = False

    def __init__(
        self,
        coords: Any,
        *,
        time: Any = None,
        metric: str = "euclidean",
        radius: float = EARTH_RADIUS,
        time_unit: str | None = None,
    ) -> None:
        self._read(coords, time, metric, radius, time_unit)
        for name, array in self._columns().items():
            refuse_gaps(name, ~np.isfinite(array), "remove those sites")

    @property
    def coords(self) -> Floats:
        """The (n, d) coordinates, read-only."""
        return self._coords

    @property
    def dimension(self) -> int:
        """The columns of `coords`."""
        return int(self._coords.shape[1])

    def __len__(self) -> int:
        return len(self._coords)

    def __repr__(self) -> str:
        return f"<Sites: {len(self):,} {self._describe()}>"

    def _read(
        self, coords: Any, time: Any, metric: str, radius: float, time_unit: str | None
    ) -> None:
        """Converts and checks everything, but lets gaps through."""
        self.metric = check_choice("metric", metric, _METRICS)
        self.radius = check_positive("radius", radius)
        array = to_floats(coords, "coords")
        array = array[:, None] if array.ndim == 1 else array
        if array.ndim != 2 or not 1 <= array.shape[1] <= 3:
            hint = "; transpose it" if array.ndim == 2 and len(array) <= 3 else ""
            raise ValueError(f"coords must have 1, 2 or 3 columns, not shape {array.shape}{hint}")
        if metric != "euclidean":
            if is_frame(coords) and str(coords.columns[0]).lower() in LATITUDES:
                raise ValueError("coords' columns are swapped: the order is (longitude, latitude)")
            _check_longitude_latitude(array)
        elif np.any(np.isfinite(array) & ((array > 1e100) | (array < -1e100))):
            raise ValueError("coords exceed 1e100; remove the fill values or use larger units")
        self._coords = frozen(array)
        if time is not None:
            times, self.time_unit, self._dated = to_times(time, time_unit, len(array))
            self.time = frozen(times)

    def _arguments(self) -> dict[str, Any]:
        names = "coords", "time", "metric", "radius", "time_unit"
        return {name: getattr(self, name) for name in names}

    def _columns(self) -> dict[str, Floats]:
        return {"coords": self.coords} | ({} if self.time is None else {"time": self.time})

    def _with(self, coords: Floats, time: Floats | None) -> "Sites":
        """Other sites of this kind, from arrays that are already checked."""
        other = object.__new__(Sites)
        other._coords, other.time = frozen(coords), None if time is None else frozen(time)
        other.metric, other.radius = self.metric, self.radius
        other.time_unit, other._dated = self.time_unit, self._dated
        return other

    def _take(self, rows: Ints | Bools | slice) -> "Sites":
        return self._with(self.coords[rows], None if self.time is None else self.time[rows])

    def _joined(self, other: "Sites") -> "Sites":
        time = None if self.time is None or other.time is None else np.append(self.time, other.time)
        return self._with(np.vstack([self.coords, other.coords]), time)

    def _times_like(self, time: Any, length: int) -> Floats:
        """Other times, counted as these are."""
        times, _, dated = to_times(time, self.time_unit if self._dated else None, length)
        self._check_same_clock(dated, self.time_unit)
        return times

    def _check_same_clock(self, dated: bool, unit: str | None) -> None:
        if dated != self._dated or (dated and unit != self.time_unit):
            wanted = f"datetimes, counted in {self.time_unit}" if self._dated else "numbers"
            raise ValueError(f"the data's times are {wanted}; give other times in the same way")

    def _show_time(self, time: float) -> str:
        if self._dated and self.time_unit:
            return str(to_datetime(time, self.time_unit)).removesuffix("T00:00:00")
        return f"time {time:g}"

    def _points(self) -> _core.Points:
        return _core.Points(self.coords, self.time, self.metric, self.radius)

    def _shaped(self, values: Floats) -> Floats:
        """Arranges a last axis of one value for each site as the user expects it."""
        return values

    def _same_as(self, other: "Sites") -> bool:
        mine, theirs = self._columns(), other._columns()
        if (self.metric, self.radius, list(mine)) != (other.metric, other.radius, list(theirs)):
            return False
        return all(np.array_equal(mine[name], theirs[name]) for name in mine)

    def _describe(self) -> str:
        where = f"in {self.dimension}-D space"
        if self.metric != "euclidean":
            where = f"on a sphere of radius {self.radius:g} ({self.metric})"
        if self.time is not None:
            where += f", time in {self.time_unit}" if self.time_unit else ", with time"
        return where

    def _describe_observations(self, count: int, dropped: int) -> str:
        text = f"{count:,} observations {self._describe()}"
        return f"{text}; {dropped:,} missing, dropped" if dropped else text


class Grid(Sites):
    """Regular sites, never expanded unless needed.

    Axis k of `shape` is coordinate k: cell (i, j) is at `origin + (i, j) * spacing`. Results for a
    grid have its shape.

    Args:
        shape: the cells along 1, 2 or 3 axes.
        spacing: one step, or one for each axis.
        origin: the place of the first cell.
        mask: True at the cells that are present; results are NaN at the others.
    """

    def __init__(
        self, shape: Any, spacing: Any = 1.0, *, origin: Any = 0.0, mask: Any = None
    ) -> None:
        self.shape = tuple(check_count("shape", size) for size in np.atleast_1d(shape).tolist())
        if not 1 <= len(self.shape) <= 3 or math.prod(self.shape) > _MOST_SITES:
            raise ValueError(f"shape must have 1 to 3 axes and under 2**31 cells, not {self.shape}")
        self.spacing = self._per_axis("spacing", spacing)
        self.origin = self._per_axis("origin", origin)
        if 0 in self.spacing:
            raise ValueError("spacing must not be zero")
        self.mask: Bools | None = None
        if mask is not None:
            if np.shape(mask) != self.shape:
                raise ValueError(
                    f"mask has shape {np.shape(mask)}; give it the grid's, {self.shape}"
                )
            self.mask = None if np.all(mask) else np.array(mask, dtype=bool)
        self._size = math.prod(self.shape) if self.mask is None else int(self.mask.sum())

    @property
    def coords(self) -> Floats:
        """The (n, d) coordinates of the cells that are present, in row-major order."""
        return frozen(self._coords_of(self._cells_of(np.arange(len(self)))))

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return len(self.shape)

    def __len__(self) -> int:
        return self._size

    def __repr__(self) -> str:
        return f"<Grid: {len(self):,} {self._describe()}>"

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("shape", "spacing", "origin", "mask")}

    def _per_axis(self, name: str, value: Any) -> tuple[float, ...]:
        array = to_floats(value, name)
        if array.shape not in ((), (len(self.shape),)) or not np.isfinite(array).all():
            raise ValueError(f"{name} must be one finite number or one for each axis, not {value}")
        return tuple(np.broadcast_to(array, len(self.shape)).tolist())

    @cached_property
    def _present_cells(self) -> Ints:
        return np.flatnonzero(self.mask)  # type: ignore[arg-type]

    def _cells_of(self, rows: Ints) -> Ints:
        return rows if self.mask is None else self._present_cells[rows]

    def _coords_of(self, cells: Ints) -> Floats:
        steps = np.column_stack(np.unravel_index(cells, self.shape))
        return np.asarray(steps * np.array(self.spacing) + self.origin)

    def _row_of_each_cell(self) -> Ints:
        """An array of the grid's shape, with -1 at the gaps."""
        if self.mask is None:
            return np.arange(len(self), dtype=np.int32).reshape(self.shape)
        rows = np.full(self.shape, -1, dtype=np.int32)
        rows[self.mask] = np.arange(len(self), dtype=np.int32)
        return rows

    def _take(self, rows: Ints | Bools | slice) -> Sites:
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(len(self)))
        positions: Any = np.flatnonzero(rows) if rows.dtype == bool else rows
        return self._with(self._coords_of(self._cells_of(positions)), None)

    def _shaped(self, values: Floats) -> Floats:
        if self.mask is None:
            return values.reshape(*values.shape[:-1], *self.shape)
        full = np.full((*values.shape[:-1], *self.shape), np.nan)
        full[..., self.mask] = values
        return full

    def _at_cells(self, array: Any) -> Any:
        """An array of the grid's shape as a value for each site. Anything else is left as it is."""
        if np.shape(array) != self.shape:
            return array
        return np.ravel(array) if self.mask is None else np.asanyarray(array)[self.mask]

    def _part(self, rows: Ints) -> "Grid":
        """The smallest grid that holds the given rows, in increasing order."""
        cells = np.column_stack(np.unravel_index(self._cells_of(rows), self.shape))
        corner = cells.min(axis=0)
        mask = np.zeros(cells.max(axis=0) - corner + 1, dtype=bool)
        mask[tuple((cells - corner).T)] = True
        return Grid(mask.shape, self.spacing, origin=corner * self.spacing + self.origin, mask=mask)

    def _masked(self, mask: Bools | None) -> Self:
        return type(self)(self.shape, self.spacing, origin=self.origin, mask=mask)

    def _describe(self) -> str:
        return f"on a {' x '.join(map(str, self.shape))} grid"


def frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


def refuse_gaps(name: str, gaps: Bools, remedy: str) -> None:
    if gaps.any():
        rows = np.flatnonzero(gaps.reshape(len(gaps), -1).any(axis=1))
        raise ValueError(f"{name} is NaN, infinite or missing in {name_rows(rows)}; {remedy}")


def _check_longitude_latitude(coords: Floats) -> None:
    if coords.shape[1] != 2:
        raise ValueError(
            f"on the sphere, coords must be (longitude, latitude), not {coords.shape[1]} column(s)"
        )
    beyond = np.isfinite(coords) & (np.abs(coords) > 90)
    if beyond[:, 1].any():
        remedy = "give degrees, or use metric='euclidean' for projected coordinates"
        if not beyond[:, 0].any():
            remedy = "the columns look swapped: the order is (longitude, latitude)"
        rows = name_rows(np.flatnonzero(beyond[:, 1]))
        raise ValueError(f"coords has a latitude beyond 90 degrees in {rows}; {remedy}")
