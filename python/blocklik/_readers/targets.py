"""The places to predict at, in the terms of the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.types import Floats, Ints
from . import covariates as covariate_coding
from .adapters import frame_numbers, geo_coords, is_geo
from .columns import is_frame, is_named, named_columns, to_floats
from .data import Data
from .labelled import LabelledGrid, is_labelled
from .sites import Grid, Sites, refuse_gaps


class Targets:
    """An array, `Sites`, `Grid`, `Data`, frame or xarray grid, with times and covariates.

    Plain coordinates and grids are read in the data's metric.
    """

    def __init__(
        self, data: Data, coords: Any, time: Any, covariates: Any, with_trend: bool
    ) -> None:
        self._kind, self._crs, self._labelled = data.sites, data._crs, None
        if isinstance(coords, Data):
            if covariates is None and coords._coding:
                covariates = covariate_coding.decode(coords._coding, coords._matrix)
            coords = coords.sites
        if is_named(coords):
            coords, time, covariates = _by_heading(data, coords, time, covariates)
        if is_labelled(coords):
            self._labelled = labelled = LabelledGrid(coords)
            regular = labelled.regular()
            coords, own_time = (regular, None) if regular else labelled.expanded()
            time = own_time if time is None else time
            if isinstance(covariates, Mapping):
                covariates = labelled.at_cells(covariates)
        self._sites = self._read_places(coords)
        if isinstance(self._sites, Grid) and isinstance(covariates, Mapping):
            covariates = {name: self._sites._at_cells(c) for name, c in covariates.items()}
        self._time = self._read_time(time)
        self.covariates: Floats = np.empty((len(self), 0))
        if with_trend:
            self.covariates = covariate_coding.encode(data._coding, covariates, len(self))
            refuse_gaps("covariates", ~np.isfinite(self.covariates), "fill them in")

    def __len__(self) -> int:
        return len(self._sites)

    def sites(self, part: slice | Ints = slice(None)) -> Sites:
        time = None if self._time is None else self._time[part]
        return self._kind._with(self._sites._take(part).coords, time)

    def shaped(self, values: Floats, name: str) -> Any:
        """Arranges a last axis of one value for each target as the targets were given."""
        if self._labelled is None:
            return self._sites._shaped(values)
        if values.ndim == 1:
            return self._labelled.wrap(values, name)
        return np.array([self._labelled.wrap(row, name).values for row in values])

    def _read_places(self, coords: Any) -> Sites:
        kind = self._kind
        if is_geo(coords):
            if self._crs and coords.crs and not coords.crs.equals(self._crs):
                raise ValueError(f"the targets' CRS is not the data's; use .to_crs({self._crs!r})")
            coords, implied = geo_coords(coords)
            if (implied == "euclidean") != (kind.metric == "euclidean"):
                raise ValueError("the targets' CRS is not of the data's kind; use .to_crs first")
        if not isinstance(coords, Sites):
            if not is_frame(coords):
                array = to_floats(coords, "coords")
                coords = array[None] if array.shape == (kind.dimension,) else array
            coords = Sites(coords, metric=kind.metric, radius=kind.radius)
        elif coords.metric not in ("euclidean", kind.metric):
            raise ValueError(
                f"the targets' metric is {coords.metric!r}, but the data's is {kind.metric!r}"
            )
        if coords.dimension != kind.dimension:
            raise ValueError(
                f"coords has {coords.dimension} column(s), but the data have {kind.dimension}"
            )
        sites: Sites = coords
        if sites.metric != kind.metric:  # Checks the latitudes; a grid's extremes are at its ends.
            ends = sites._take(np.array([0, len(sites) - 1])) if isinstance(sites, Grid) else sites
            Sites(ends.coords, metric=kind.metric)
        return sites

    def _read_time(self, time: Any) -> Floats | None:
        kind, own = self._kind, self._sites
        if kind.time is None:
            if time is not None or own.time is not None:
                raise ValueError("the data have no times, so the targets cannot; leave time out")
            return None
        if time is not None:
            times = kind._times_like(time, len(own))
        elif own.time is not None:
            kind._check_same_clock(own._dated, own.time_unit)
            times = own.time
        else:
            raise ValueError("the data have times, so give the targets' as time=")
        refuse_gaps("time", ~np.isfinite(times), "remove those targets")
        return times


def _by_heading(data: Data, table: Any, time: Any, covariates: Any) -> tuple[Any, Any, Any]:
    """The coordinates, times and covariates in a table whose columns are named as the data's were.

    A frame with none of the coordinates' names is itself taken for them.
    """
    columns, headings = named_columns(table), dict(data._headings)
    if (name := headings.pop("time", None)) in columns and time is None:
        time = columns[name]
    if covariates is None:
        covariates = columns
    names = list(headings.values())
    if is_frame(table) and not any(name in columns for name in names):
        return table, time, covariates
    if not names:
        raise TypeError("the data's coordinates have no column names; give the targets as an array")
    if absent := [name for name in names if name not in columns]:
        raise ValueError(f"the targets lack the data's coordinate column {absent[0]!r}; add it")
    coords = [frame_numbers(columns, name, "coords") for name in names]
    if len({column.shape for column in coords}) > 1:
        raise ValueError(f"the targets' columns {names} differ in length; give one row for each")
    return np.column_stack(coords), time, covariates
