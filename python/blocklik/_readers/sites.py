"""Places without values."""

import math
from typing import Any

import numpy as np

from .._observations.frame import EARTH_RADIUS, Frame
from .._observations.lattice import Lattice
from .._observations.table import Table
from .._support.errors import check_choice, check_count, check_positive, name_rows
from .._support.types import Bools, Floats
from .columns import is_frame, to_floats, to_times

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

    def __init__(
        self,
        coords: Any,
        *,
        time: Any = None,
        metric: str = "euclidean",
        radius: float = EARTH_RADIUS,
        time_unit: str | None = None,
    ) -> None:
        if isinstance(coords, Table):
            self._table = coords
            return
        self._table = read_sites(coords, time, metric, radius, time_unit)
        for name, array in ("coords", self.coords), ("time", self.time):
            if array is not None:
                refuse_gaps(name, ~np.isfinite(array), "remove those sites")

    @property
    def coords(self) -> Floats:
        """The (n, d) coordinates, read-only. A grid's are those of its cells, row by row."""
        return frozen(self._table.coords)

    @property
    def time(self) -> Floats | None:
        """The times as numbers, in `time_unit`; datetimes count from 1970."""
        return None if self._table.time is None else frozen(self._table.time)

    @property
    def time_unit(self) -> str | None:
        """The unit of `time`."""
        return self._table.frame.time_unit

    @property
    def metric(self) -> str:
        """How distance is measured."""
        return self._table.frame.metric

    @property
    def radius(self) -> float:
        """The radius of the sphere."""
        return self._table.frame.radius

    @property
    def dimension(self) -> int:
        """The columns of `coords`."""
        return self._table.dimension

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} {self._table.describe_places()}>"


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
        is_read = isinstance(shape, Table)
        self._table = shape if is_read else Table(Frame(), _lattice(shape, spacing, origin, mask))

    @property
    def shape(self) -> tuple[int, ...]:
        """The cells along each axis."""
        return self._lattice.shape

    @property
    def spacing(self) -> tuple[float, ...]:
        """The step along each axis."""
        return self._lattice.spacing

    @property
    def origin(self) -> tuple[float, ...]:
        """The place of the first cell."""
        return self._lattice.origin

    @property
    def mask(self) -> Bools | None:
        """True at the cells that are present; None if all are."""
        return None if self._lattice.mask is None else frozen(self._lattice.mask)

    @property
    def _lattice(self) -> Lattice:
        assert self._table.lattice is not None
        return self._table.lattice


def sites_of(table: Table) -> Sites:
    """The public form of a table's places and times."""
    places = table.replace(values=None, covariates=None)
    return Sites(places) if table.lattice is None else Grid(places)


def read_sites(coords: Any, time: Any, metric: str, radius: float, unit: str | None) -> Table:
    """Converts and checks everything, but lets gaps through."""
    metric, radius = check_choice("metric", metric, _METRICS), check_positive("radius", radius)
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
    if time is None:
        return Table(Frame(metric, radius), array)
    times, unit, dated = to_times(time, unit, len(array))
    return Table(Frame(metric, radius, time_unit=unit, dated=dated), array, times)


def _lattice(shape: Any, spacing: Any, origin: Any, mask: Any) -> Lattice:
    sizes = tuple(check_count("shape", size) for size in np.atleast_1d(shape).tolist())
    if not 1 <= len(sizes) <= 3 or math.prod(sizes) > _MOST_SITES:
        raise ValueError(f"shape must have 1 to 3 axes and under 2**31 cells, not {sizes}")
    steps, corner = _per_axis("spacing", spacing, sizes), _per_axis("origin", origin, sizes)
    if 0 in steps:
        raise ValueError("spacing must not be zero")
    if mask is not None and np.shape(mask) != sizes:
        raise ValueError(f"mask has shape {np.shape(mask)}; give it the grid's, {sizes}")
    whole = mask is None or np.all(mask)
    return Lattice(sizes, steps, corner, None if whole else np.array(mask, dtype=bool))


def _per_axis(name: str, value: Any, shape: tuple[int, ...]) -> tuple[float, ...]:
    array = to_floats(value, name)
    if array.shape not in ((), (len(shape),)) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be one finite number or one for each axis, not {value}")
    return tuple(np.broadcast_to(array, len(shape)).tolist())


def frozen(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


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
