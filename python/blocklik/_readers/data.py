"""Observations."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from .._support.errors import NoObservationsError, check_choice
from .._support.types import Bools, Floats, Ints
from . import covariates as covariate_coding
from .adapters import frame_column, frame_dates, frame_numbers, geo_coords, is_geo
from .columns import to_array, to_cells, to_floats, to_times, to_vector
from .covariates import Covariate
from .distributed import DistributedData, is_distributed
from .labelled import LabelledGrid, is_labelled
from .sites import EARTH_RADIUS, Grid, Sites, frozen, refuse_gaps


class Data:
    """Values at sites, one row for each observation. The inputs are copied, never modified.

    Args:
        coords, time, metric, radius, time_unit: as for `Sites`.
        values: one number for each site.
        covariates: an (n, q) array, or named columns in a dict or frame. A categorical column, or
            one of words, becomes an indicator for each level after the first in sorted order.
        missing: `"raise"` refuses rows with NaN or nulls; `"drop"` leaves them out and counts them
            in `n_dropped`.
    """

    sites: Sites
    values: Floats
    n_dropped: int
    _matrix: Floats
    _coding: tuple[Covariate, ...]
    _kept_rows: Ints | None
    _headings: dict[str, str]  # the frame's columns, by `from_frame`'s coordinate or time argument
    _crs: str | None

    def __init__(
        self,
        coords: Any,
        values: Any,
        *,
        time: Any = None,
        covariates: Any = None,
        metric: str = "euclidean",
        radius: float = EARTH_RADIUS,
        missing: str = "raise",
        time_unit: str | None = None,
    ) -> None:
        check_choice("missing", missing, ("raise", "drop"))
        if isinstance(coords, Sites):
            other_metric = metric not in ("euclidean", coords.metric)
            if other_metric and isinstance(coords, Grid):
                raise ValueError("a Grid is plane; for the sphere, give an xarray with lon and lat")
            if other_metric or time is not None or radius not in (EARTH_RADIUS, coords.radius):
                raise ValueError("coords is a Sites, so give it the time, metric and radius")
            sites = coords
            if isinstance(sites, Grid):
                values = sites._at_cells(values)
        else:
            sites = object.__new__(Sites)
            sites._read(coords, time, metric, radius, time_unit)
        coding = covariate_coding.describe(covariates)
        vector = to_vector(values, "values", len(sites))
        matrix = covariate_coding.encode(coding, covariates, len(sites))

        columns = {} if isinstance(sites, Grid) else sites._columns()
        keep = np.ones(len(sites), dtype=bool)
        for name, array in (columns | {"values": vector, "covariates": matrix}).items():
            gaps = ~np.isfinite(array)
            if missing == "raise":
                refuse_gaps(name, gaps, "fill them in, or pass missing='drop'")
            if gaps.any():
                keep &= ~gaps.reshape(len(keep), -1).any(axis=1)
        if not keep.any():
            reason = ": every row has a gap" if keep.size else ""
            raise NoObservationsError(f"there are no observations{reason}")
        if keep.all():
            self._set(sites, vector, matrix, coding)
        else:
            self._set(_without_gaps(sites, keep), vector[keep], matrix[keep], coding)
            self.n_dropped = int(keep.size - len(self))
            self._kept_rows = None if isinstance(sites, Grid) else np.flatnonzero(keep)

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        value: Any,
        x: Any = None,
        y: Any = None,
        z: Any = None,
        lon: Any = None,
        lat: Any = None,
        time: Any = None,
        covariates: Sequence[Any] | str | None = None,
        metric: str | None = None,
        radius: float = EARTH_RADIUS,
        missing: str = "raise",
        time_unit: str | None = None,
    ) -> Self:
        """Read named columns of a pandas or Polars frame, a GeoDataFrame, or a dict of columns.

        `x`, `y` and `z` are plane coordinates. `lon` and `lat` select the sphere, with great-circle
        distance unless `metric` says otherwise. A GeoDataFrame needs neither: its points are used,
        on the sphere if its CRS is geographic. A Dask DataFrame is not read: the result is then a
        `DistributedData`, for `fit(..., client=client)`.
        """
        axes = {"x": x, "y": y, "z": z, "lon": lon, "lat": lat}
        given = {argument: name for argument, name in axes.items() if name is not None}
        names = [covariates] if isinstance(covariates, str) else list(covariates or [])
        options: dict[str, Any] = {"radius": radius, "missing": missing, "time_unit": time_unit}
        if is_distributed(frame):
            reading = dict(
                given, value=value, time=time, covariates=names, metric=metric, **options
            )
            used = [name for name in (*given.values(), value, time, *names) if name is not None]
            for name in used:
                frame_column(frame, name, "name")
            return DistributedData(frame[list(dict.fromkeys(used))], reading)  # type: ignore[return-value]
        crs = None
        if not given and is_geo(frame):
            coords, implied = geo_coords(frame)
            crs = frame.crs and frame.crs.to_string()
        elif list(given) in (["x"], ["x", "y"], ["x", "y", "z"], ["lon", "lat"]):
            coords = np.column_stack([frame_numbers(frame, n, a) for a, n in given.items()])
            implied = "great_circle" if "lon" in given else "euclidean"
        else:
            raise ValueError("name the coordinate columns: either x (and y, z), or lon and lat")
        times = None if time is None else frame_column(frame, time, "time")
        if times is not None and to_array(times, "time").dtype.kind not in "biufMm":
            to_times(times, time_unit, len(coords), f"column {time!r}")  # an error names the column
        data = cls(
            coords,
            frame_numbers(frame, value, "value"),
            time=times,
            covariates={name: frame_column(frame, name, "covariates") for name in names},
            metric=metric or implied,
            **options,
        )
        data._headings = {a: str(n) for a, n in (given | {"time": time}).items() if n is not None}
        data._crs = crs
        return data

    @classmethod
    def from_grid(
        cls,
        array: Any,
        spacing: Any = 1.0,
        *,
        covariates: Mapping[str, Any] | None = None,
        metric: str | None = None,
        time_unit: str | None = None,
    ) -> Self:
        """Read an array, in which axis k is coordinate k and NaN cells are gaps.

        An `xarray.DataArray` brings its own coordinates. Its axes are put in the order (x, y, z),
        and a `time` axis is time. `lon` and `lat` select the sphere; they may be axes, or lie over
        stations or a curvilinear grid. `covariates` maps names to arrays of the same shape.
        """
        covariates = covariates or {}
        if not is_labelled(array):
            values = to_floats(array, "array")
            flat = {n: to_cells(c, f"covariate {n!r}", values.shape) for n, c in covariates.items()}
            grid = Grid(values.shape, spacing)
            return cls(grid, values, covariates=flat, metric=metric or "euclidean", missing="drop")
        labelled = LabelledGrid(array, spacing)
        labelled.metric = metric or labelled.metric
        coords, time = (regular, None) if (regular := labelled.regular()) else labelled.expanded()
        return cls(
            coords,
            labelled.array.values.ravel(),
            time=time,
            covariates=labelled.at_cells(covariates),
            metric=labelled.metric,
            missing="drop",
            time_unit=time_unit,
        )

    @classmethod
    def from_stations(
        cls,
        coords: Any,
        values: Any,
        *,
        time: Any = None,
        metric: str = "euclidean",
        radius: float = EARTH_RADIUS,
        time_unit: str | None = None,
    ) -> Self:
        """Read a (times, stations) array; NaN cells are gaps.

        `time` defaults to a frame's index, if that is datetimes, and else to 0, 1, ...
        """
        time = frame_dates(values) if time is None else time
        stations, table = Sites(coords, metric=metric, radius=radius), to_floats(values, "values")
        times = np.arange(len(table)) if time is None else to_array(time, "time")
        if table.shape != (times.size, len(stations)):
            raise ValueError(
                f"values has shape {table.shape}; it must be (times, stations), which is "
                f"{(times.size, len(stations))}"
            )
        return cls(
            np.tile(stations.coords, (len(table), 1)),
            table.ravel(),
            time=np.repeat(times, len(stations)),
            metric=metric,
            radius=radius,
            missing="drop",
            time_unit=time_unit,
        )

    @property
    def coords(self) -> Floats:
        """The (n, d) coordinates."""
        return self.sites.coords

    @property
    def time(self) -> Floats | None:
        """The times as numbers, in `time_unit`; datetimes count from 1970."""
        return self.sites.time

    @property
    def time_unit(self) -> str | None:
        """The unit of `time`, and so of time scales and cutoffs."""
        return self.sites.time_unit

    @property
    def metric(self) -> str:
        """How distance is measured."""
        return self.sites.metric

    @property
    def radius(self) -> float:
        """The radius of the sphere."""
        return self.sites.radius

    @property
    def covariates(self) -> Floats | None:
        """The (n, q) numeric covariates, with categories as indicators."""
        return self._matrix if self._matrix.shape[1] else None

    @property
    def covariate_names(self) -> list[str]:
        """The names of the columns of `covariates`."""
        return [name for covariate in self._coding for name in covariate.column_names]

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Data: {self._describe()}>"

    def _set(
        self, sites: Sites, values: Floats, matrix: Floats, coding: tuple[Covariate, ...]
    ) -> Self:
        self.sites, self.values = sites, frozen(values)
        self._matrix, self._coding = frozen(matrix), coding
        self.n_dropped, self._kept_rows = 0, None
        self._headings, self._crs = {}, None
        return self

    def _take(self, rows: Ints | Bools) -> "Data":
        parts = self.sites._take(rows), self.values[rows], self._matrix[rows]
        other = object.__new__(Data)._set(*parts, self._coding)
        other._kept_rows = self._rows_as_given()[rows]
        return other

    def _rows_as_given(self) -> Ints:
        """Each observation's row in what the user gave, for error messages."""
        return np.arange(len(self)) if self._kept_rows is None else self._kept_rows

    def _describe(self) -> str:
        return self.sites._describe_observations(len(self), self.n_dropped)


def as_sites(places: Any) -> Sites:
    """Whatever a function that needs only places was given."""
    if isinstance(places, Data):
        return places.sites
    if is_geo(places):
        coords, metric = geo_coords(places)
        return Sites(coords, metric=metric)
    sites = places if isinstance(places, Sites) else Sites(places)
    if not len(sites):
        raise ValueError("there are no sites")
    return sites


def _without_gaps(sites: Sites, keep: Bools) -> Sites:
    if not isinstance(sites, Grid):
        return sites._take(keep)
    if sites.mask is None:
        return sites._masked(keep.reshape(sites.shape))
    mask = sites.mask.copy()
    mask[sites.mask] = keep
    return sites._masked(mask)
