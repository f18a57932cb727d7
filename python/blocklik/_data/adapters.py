"""Reads other libraries' containers by their interfaces, so that none of them is imported."""

from typing import Any

import numpy as np

from .._types import Floats
from .columns import to_floats
from .sites import LATITUDES, LONGITUDES, Grid


def frame_column(frame: Any, name: Any, argument: str) -> Any:
    names = list(getattr(frame, "columns", frame))
    if name not in names:
        raise ValueError(f"{argument}={name!r} is not a column; the frame has {names}")
    if names.count(name) > 1:
        raise ValueError(f"the frame has several columns named {name!r}; rename them")
    return frame[name]


def frame_numbers(frame: Any, name: Any, argument: str) -> Floats:
    return to_floats(frame_column(frame, name, argument), f"column {name!r}")


def is_geo(value: Any) -> bool:
    return hasattr(type(value), "crs") and hasattr(type(value), "geom_type")


def geo_coords(frame: Any) -> tuple[Floats, str]:
    """The points of a GeoDataFrame or GeoSeries, and the metric that its CRS implies."""
    kinds = set(frame.geom_type.dropna()) - {"Point"}
    if kinds:
        raise ValueError(f"the geometry must be points, not {sorted(kinds)}; use its .centroid")
    geographic = frame.crs is not None and frame.crs.is_geographic
    coords = np.column_stack([frame.geometry.x, frame.geometry.y])
    return coords, "great_circle" if geographic else "euclidean"


def is_labelled(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "coords")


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
        names = [str(d).lower() for d in space]
        place = (
            {"x": 0, "y": 1, "z": 2} | dict.fromkeys(LONGITUDES, 0) | dict.fromkeys(LATITUDES, 1)
        )
        if set(names) <= set(place):
            space.sort(key=lambda d: place[str(d).lower()])
        geographic = len(names) == 2 and set(names) <= {*LONGITUDES, *LATITUDES}
        self.metric = "great_circle" if geographic else "euclidean"
        self.array = array.transpose(*space, *times)
        steps = Grid([array.sizes[d] for d in space], spacing).spacing
        self._axes = [
            to_floats(array[d].values, f"coordinate {d!r}") * (1 if d in array.coords else step)
            for d, step in zip(space, steps, strict=True)
        ]
        self._times = array[times[0]].values if times else None

    def regular(self) -> Grid | None:
        if self.metric != "euclidean" or self._times is not None:
            return None
        steps = [(a[-1] - a[0]) / (len(a) - 1) if len(a) > 1 else 1.0 for a in self._axes]
        for axis, step in zip(self._axes, steps, strict=True):
            if not step or not np.allclose(np.diff(axis), step, rtol=1e-6, atol=0):
                return None
        return Grid(self.array.shape, steps, origin=[axis[0] for axis in self._axes])

    def expanded(self) -> tuple[Floats, Any]:
        """The coordinates and times of every cell."""
        axes = self._axes if self._times is None else [*self._axes, self._times]
        mesh = [m.ravel() for m in np.meshgrid(*axes, indexing="ij")]
        return np.column_stack(mesh[: len(self._axes)]), None if self._times is None else mesh[-1]

    def flatten(self, covariate: Any) -> Any:
        if is_labelled(covariate):
            return covariate.broadcast_like(self.array).transpose(*self.array.dims).values.ravel()
        return self.flatten(self._original.copy(data=np.reshape(covariate, self._original.shape)))

    def wrap(self, values: Floats, name: str) -> Any:
        """A DataArray like the original, from one value for each cell."""
        result = self.array.copy(data=values.reshape(self.array.shape)).rename(name)
        return result.transpose(*self._original.dims)
