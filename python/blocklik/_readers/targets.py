"""The places to predict at, in the terms of the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._observations.frame import Frame
from .._observations.table import Table
from .._support.types import Floats
from . import covariates as covariate_coding
from .adapters import frame_numbers, geo_coords, is_geo
from .columns import is_frame, is_named, named_columns, to_floats, to_times
from .data import Data, read_places, table_of
from .labelled import LabelledGrid, is_labelled
from .sites import Sites, refuse_gaps


@dataclass(frozen=True, eq=False)
class Targets:
    """`table` has a row for each target that can be predicted."""

    table: Table
    labelled: LabelledGrid | None = None

    def __len__(self) -> int:
        return len(self.table)

    def shaped(self, values: Floats, name: str) -> Any:
        """Arranges a last axis of one value for each row as the targets were given."""
        if self.labelled is None:
            return self.table.shaped(values)
        return self.labelled.wrap(values, name)

    def flatten(self, observed: Any, name: str) -> Floats:
        """The inverse of `shaped`. It also takes one value for each row."""
        if self.labelled is not None:
            return to_floats(self.labelled.flatten(observed, name), name)
        array, lattice = np.atleast_1d(to_floats(observed, name)), self.table.lattice
        array = array if lattice is None else lattice.at_cells(array)
        if array.shape != (len(self),):
            raise ValueError(f"{name} has shape {array.shape}; give one value for each target")
        return array


def place_targets(places: Any) -> Targets:
    """Targets in their own frame, where there are no data."""
    if not is_labelled(places):
        return Targets(read_places(places))
    labelled = LabelledGrid(places)
    if (regular := labelled.regular()) is not None:
        return Targets(read_places(regular), labelled)
    coords, time = labelled.expanded()
    return Targets(read_places(Sites(coords, time=time, metric=labelled.metric)), labelled)


def read_targets(
    data: Table,
    coords: Any,
    *,
    time: Any = None,
    covariates: Any = None,
    variable: Any = None,
    replicate: Any = None,
    with_covariates: bool = True,
) -> Targets:
    """An array, `Sites`, `Grid`, `Data`, frame or xarray grid, read against the data's frame."""
    frame, labelled = data.frame, None
    if isinstance(coords, Data):
        own = table_of(coords)
        if covariates is None and own.covariates is not None:
            covariates = covariate_coding.decode(own.frame.covariates, own.covariates)
        coords = coords.sites
    if is_named(coords):
        coords, time, covariates = _by_heading(frame, coords, time, covariates)
    if is_labelled(coords):
        labelled = LabelledGrid(coords)
        regular = labelled.regular()
        coords, own_time = (regular, None) if regular else labelled.expanded()
        time = own_time if time is None else time
        if isinstance(covariates, Mapping):
            covariates = labelled.at_cells(covariates)
    own = _read_places(data, coords)
    if own.lattice is not None and isinstance(covariates, Mapping):
        covariates = {name: own.lattice.at_cells(c) for name, c in covariates.items()}
    table = Table(frame, own.places, _read_time(data, own, time))
    if with_covariates:
        matrix = covariate_coding.encode(frame.covariates, covariates, len(table))
        refuse_gaps("covariates", ~np.isfinite(matrix), "fill them in")
        table = table.replace(covariates=matrix if matrix.shape[1] else None)
    return Targets(table, labelled)


def _read_places(data: Table, coords: Any) -> Table:
    frame = data.frame
    if is_geo(coords):
        if frame.crs and coords.crs and not coords.crs.equals(frame.crs):
            raise ValueError(f"the targets' CRS is not the data's; use .to_crs({frame.crs!r})")
        coords, implied = geo_coords(coords)
        if (implied == "euclidean") != (frame.metric == "euclidean"):
            raise ValueError("the targets' CRS is not of the data's kind; use .to_crs first")
    if not isinstance(coords, Sites):
        if not is_frame(coords):
            array = to_floats(coords, "coords")
            coords = array[None] if array.shape == (data.dimension,) else array
        coords = Sites(coords, metric=frame.metric, radius=frame.radius)
    elif coords.metric not in ("euclidean", frame.metric):
        raise ValueError(
            f"the targets' metric is {coords.metric!r}, but the data's is {frame.metric!r}"
        )
    if coords.dimension != data.dimension:
        raise ValueError(
            f"coords has {coords.dimension} column(s), but the data have {data.dimension}"
        )
    own: Table = coords._table
    if coords.metric != frame.metric:  # Checks the latitudes; a grid's extremes are at its ends.
        ends = own if own.lattice is None else own.take(np.array([0, len(own) - 1]))
        Sites(ends.coords, metric=frame.metric)
    return own


def _read_time(data: Table, own: Table, time: Any) -> Floats | None:
    frame = data.frame
    if data.time is None:
        if time is not None or own.time is not None:
            raise ValueError("the data have no times, so the targets cannot; leave time out")
        return None
    if time is not None:
        times, unit, dated = to_times(time, frame.time_unit if frame.dated else None, len(own))
    elif own.time is not None:
        times, unit, dated = own.time, own.frame.time_unit, own.frame.dated
    else:
        raise ValueError("the data have times, so give the targets' as time=")
    if dated != frame.dated or (dated and unit != frame.time_unit):
        wanted = f"datetimes, counted in {frame.time_unit}" if frame.dated else "numbers"
        raise ValueError(f"the data's times are {wanted}; give other times in the same way")
    refuse_gaps("time", ~np.isfinite(times), "remove those targets")
    return times


def _by_heading(frame: Frame, table: Any, time: Any, covariates: Any) -> tuple[Any, Any, Any]:
    """The coordinates, times and covariates in a table whose columns are named as the data's were.

    A frame with none of the coordinates' names is itself taken for them.
    """
    columns = named_columns(table)
    if frame.time_name in columns and time is None:
        time = columns[frame.time_name]
    if covariates is None:
        covariates = columns
    names = list(frame.axes)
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
