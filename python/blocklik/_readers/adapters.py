"""Reads other libraries' frames by their interfaces, so that none of them is imported."""

from typing import Any

import numpy as np

from .._support.types import Floats
from .columns import to_floats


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


def frame_dates(frame: Any) -> Any:
    """A pandas frame's index if that is datetimes, else None."""
    index = getattr(frame, "index", None)
    return index if getattr(getattr(index, "dtype", None), "kind", "") == "M" else None
