"""Observations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._observations.frame import EARTH_RADIUS
from .._observations.table import Table
from .._support.errors import NoObservationsError, check_choice, check_type
from .._support.types import Floats
from . import covariates as covariate_coding
from .adapters import frame_column, frame_dates, frame_numbers, geo_coords, is_geo
from .columns import to_array, to_cells, to_floats, to_times, to_vector
from .distributed import DistributedData, is_distributed
from .labelled import LabelledGrid, is_labelled
from .sites import Grid, Sites, frozen, read_sites, refuse_gaps, sites_of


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
        if isinstance(coords, Table):
            self._table = coords
            return
        check_choice("missing", missing, ("raise", "drop"))
        if isinstance(coords, Sites):
            other_metric = metric not in ("euclidean", coords.metric)
            if other_metric and isinstance(coords, Grid):
                raise ValueError("a Grid is plane; for the sphere, give an xarray with lon and lat")
            if other_metric or time is not None or radius not in (EARTH_RADIUS, coords.radius):
                raise ValueError("coords is a Sites, so give it the time, metric and radius")
            table = coords._table
            if table.lattice is not None:
                values = table.lattice.at_cells(values)
        else:
            table = read_sites(coords, time, metric, radius, time_unit)
        coding = covariate_coding.describe(covariates)
        vector = to_vector(values, "values", len(table))
        matrix = covariate_coding.encode(coding, covariates, len(table))
        table = Table(
            replace(table.frame, covariates=coding),
            table.places,
            table.time,
            vector,
            matrix if matrix.shape[1] else None,
        )
        self._table = _without_gaps(table, missing)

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
        axes_read, time_name = tuple(map(str, given.values())), None if time is None else str(time)
        named = replace(data._table.frame, axes=axes_read, time_name=time_name, crs=crs)
        data._table = data._table.replace(frame=named)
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
    def sites(self) -> Sites:
        """The places and times, as `Sites` or a `Grid`."""
        return sites_of(self._table)

    @property
    def values(self) -> Floats:
        """The observed values, read-only."""
        return frozen(self._table.observed)

    @property
    def n_dropped(self) -> int:
        """The rows that were left out."""
        return self._table.dropped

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
        return None if self._table.covariates is None else frozen(self._table.covariates)

    @property
    def covariate_names(self) -> list[str]:
        """The names of the columns of `covariates`."""
        return self._table.frame.covariate_names

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Data: {self._table.describe()}>"


def table_of(data: Any) -> Table:
    check_type("data", data, Data, "bl.Data(coords, values)")
    table: Table = data._table
    return table


def data_of(table: Table) -> Data:
    return Data(table, None)


def read_places(places: Any) -> Table:
    """Whatever a function that needs only places was given."""
    if isinstance(places, Table):
        return places
    if is_geo(places):
        coords, metric = geo_coords(places)
        return Sites(coords, metric=metric)._table
    table = (places if isinstance(places, Sites | Data) else Sites(places))._table
    if not len(table):
        raise ValueError("there are no sites")
    return table


def _without_gaps(table: Table, missing: str) -> Table:
    columns = ({"coords": table.coords} if table.lattice is None else {}) | table.columns
    keep = np.ones(len(table), dtype=bool)
    for name, array in columns.items():
        gaps = ~np.isfinite(array)
        if missing == "raise":
            refuse_gaps(name, gaps, "fill them in, or pass missing='drop'")
        if gaps.any():
            keep &= ~gaps.reshape(len(keep), -1).any(axis=1)
    if not keep.any():
        reason = ": every row has a gap" if keep.size else ""
        raise NoObservationsError(f"there are no observations{reason}")
    if keep.all():
        return table
    kept = table.keeping(keep)
    return kept.replace(dropped=len(table) - len(kept))
