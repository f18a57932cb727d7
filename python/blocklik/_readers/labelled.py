"""Reads xarray's arrays by their interface, so that it is not imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.types import Floats
from .columns import to_cells, to_floats
from .sites import LATITUDES, LONGITUDES, Grid

_PLACE = {"x": 0, "y": 1, "z": 2} | dict.fromkeys(LONGITUDES, 0) | dict.fromkeys(LATITUDES, 1)


def is_labelled(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "coords")


def aligned(other: Any, like: Any, name: str) -> Any:
    """The values of one labelled array at the cells of another, in that one's order."""
    shared = [d for d in other.dims if d in other.indexes and d in like.indexes]
    try:
        moved = {d: like.indexes[d] for d in shared if not like.indexes[d].equals(other.indexes[d])}
        return other.sel(moved).broadcast_like(like).transpose(*like.dims).values
    except (KeyError, ValueError):
        raise ValueError(
            f"{name} is not on the array's axes and coordinates; use its .interp_like(array)"
        ) from None


class LabelledGrid:
    """An xarray.DataArray with its axes ordered as (x, y, z) or (lon, lat), then time."""

    def __init__(self, array: Any, spacing: Any = 1.0) -> None:
        if not hasattr(array, "dtype"):
            raise TypeError("give one variable of the Dataset, such as dataset['name']")
        self._original = array
        times = [d for d in array.dims if d == "time" or array[d].dtype.kind == "M"]
        space = [d for d in array.dims if d not in times]
        if len(times) > 1 or not 1 <= len(space) <= 3:
            raise ValueError(f"the array needs 1 to 3 axes and at most one time, not {array.dims}")
        if all(str(d).lower() in _PLACE for d in space):
            space.sort(key=lambda d: _PLACE[str(d).lower()])
        self.array = array.transpose(*space, *times)
        self._time = array[times[0]] if times else None
        self._axes = _geographic_axes(array, space)
        self.metric = "great_circle" if self._axes else "euclidean"
        if not self._axes:
            steps = Grid([array.sizes[d] for d in space], spacing).spacing
            self._axes = [
                array[d] if d in array.coords else array[d] * step
                for d, step in zip(space, steps, strict=True)
            ]

    def regular(self) -> Grid | None:
        if self.metric != "euclidean" or self._time is not None:
            return None
        axes = [to_floats(axis.values, f"coordinate {axis.name!r}") for axis in self._axes]
        steps = [(a[-1] - a[0]) / (len(a) - 1) if len(a) > 1 else 1.0 for a in axes]
        for axis, step in zip(axes, steps, strict=True):
            if not step or not np.allclose(np.diff(axis), step, rtol=1e-6, atol=0):
                return None
        return Grid(self.array.shape, steps, origin=[axis[0] for axis in axes])

    def expanded(self) -> tuple[Floats, Any]:
        """The coordinates and times of every cell."""
        columns = [to_floats(self.flatten(a), f"coordinate {a.name!r}") for a in self._axes]
        return np.column_stack(columns), None if self._time is None else self.flatten(self._time)

    def at_cells(self, covariates: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.flatten(c, f"covariate {name!r}") for name, c in covariates.items()}

    def wrap(self, values: Floats, name: str) -> Any:
        """A DataArray like the original, from one value for each cell."""
        if values.ndim > 1:
            draws = self.array.expand_dims(draw=len(values))
            result = draws.copy(data=values.reshape(draws.shape)).rename(name)
            return result.transpose("draw", *self._original.dims)
        result = self.array.copy(data=values.reshape(self.array.shape)).rename(name)
        return result.transpose(*self._original.dims)

    def flatten(self, cells: Any, name: str = "an array") -> Any:
        """One value for each cell, from a labelled array or a plain one shaped as the original."""
        if not is_labelled(cells):
            shape = self._original.shape
            cells = self._original.copy(data=to_cells(cells, name, shape).reshape(shape))
        return aligned(cells, self.array, name).ravel()


def _geographic_axes(array: Any, space: list[Any]) -> list[Any]:
    """Longitude and latitude, as axes or over them, unless the array has its own x and y."""
    if all(d in array.coords and str(d).lower() in ("x", "y", "z") for d in space):
        return []
    varying = {str(name).lower(): array[name] for name in array.coords if array[name].ndim}
    found = [varying[name] for name in (*LONGITUDES, *LATITUDES) if name in varying]
    if [_PLACE[str(axis.name).lower()] for axis in found] != [0, 1]:
        return []
    if others := [d for d in space if not any(d in axis.dims for axis in found)]:
        raise ValueError(
            f"the array has the axis {others[0]!r} beside longitude and latitude; "
            "choose one level of it with .sel or .isel"
        )
    return found
