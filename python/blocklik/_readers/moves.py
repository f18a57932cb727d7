"""Takes targets' coordinates into the data's frame, or says why that cannot be done."""

from dataclasses import dataclass, replace

import numpy as np

from .._observations.frame import METRES, Axis
from .._observations.table import Table
from .._support.types import Floats
from . import crs as systems
from .axes import SLOTS, are_angles, unit_ratio, wanted_axes


@dataclass(frozen=True)
class Move:
    """Into the unit of a CRS, on to another CRS, into degrees, and into the data's unit."""

    before: tuple[float, ...]
    after: tuple[float, ...]
    route: tuple[str, str] | None = None
    angles: str | None = None
    y_first: bool = False

    @property
    def is_none(self) -> bool:
        return not (self.route or self.angles) and set(self.before + self.after) == {1}

    def __call__(self, coords: Floats) -> Floats:
        order = [1, 0, 2][: coords.shape[1]] if self.y_first else slice(None)
        coords = (coords * self.before)[:, order]
        if self.route:
            coords = systems.transformed(coords, *self.route)
        if self.angles:
            coords = systems.in_degrees(coords, self.angles)
        return np.asarray(coords[:, order] * self.after)


def move_into(data: Table, own: Table, *, transform: bool) -> Move:
    """`own` has the targets as they were given, with their axes in the order of the data's.

    Points in another CRS are refused, since `.to_crs` moves them exactly. A raster or a polygon
    has no such counterpart, so with `transform` its places are taken across.
    """
    frame, crs, blank = data.frame, own.frame.crs, (Axis(),) * data.dimension
    wanted, axes = wanted_axes(frame) or blank, own.frame.axes or blank
    in_angles = are_angles(wanted)
    units = tuple(unit_ratio(a.unit, b.unit) for a, b in zip(axes, wanted, strict=True))
    if crs is None:
        if are_angles(axes) and not in_angles:
            _check_plane_degrees(data, own)
        if in_angles and any(axis.unit in METRES for axis in axes[:2]):
            raise ValueError(
                f"the targets' coordinates are in {axes[0].unit}, but the data's are longitudes "
                "and latitudes; give those, or the targets' CRS, as by .rio.write_crs"
            )
        return Move(units, (1.0,) * len(units))

    source, target = systems.system(crs), frame.crs or crs
    if frame.crs is None and source.geographic != in_angles:
        if not transform:
            raise ValueError("the targets' CRS is not of the data's kind; use .to_crs first")
        if in_angles:
            target = systems.geodetic(crs)
        else:
            _check_plane_degrees(data, own)
    before = (*(unit_ratio(axis.unit, source.unit) for axis in axes[:2]), *units[2:])
    after = [unit_ratio(systems.system(target).unit, axis.unit) for axis in wanted[:2]]
    move = Move(before, (*after, *[1.0] * len(units[2:])), y_first=SLOTS.get(axes[0].role) == 1)
    if not systems.same_system(crs, target, own.sample().coords * before):
        if not transform:
            name = systems.short_name(target)
            raise ValueError(f"the targets' CRS is not the data's; use .to_crs({name})")
        move = replace(move, route=(crs, target))
    if systems.system(target).geographic and not systems.is_plain_degrees(target):
        move = replace(move, angles=target)
    return move


def _check_plane_degrees(data: Table, own: Table) -> None:
    """Longitudes and latitudes suit plane data only if those may be the same, taken as flat."""
    ours, theirs = ((t if t.lattice is None else t.sample()).coords for t in (data, own))
    low, high = ours.min(axis=0), ours.max(axis=0)
    near = (np.nanmin(theirs, axis=0) <= 2 * high - low) & (
        np.nanmax(theirs, axis=0) >= 2 * low - high
    )
    extents = np.sort(np.maximum(-low, high)[:2])
    frame = data.frame
    projected = (
        frame.crs or frame.length_unit or any("easting" in a.name.lower() for a in frame.axes)
    )
    if projected or not near.all() or (extents > [90, 360]).any():
        remedy = "give them in the data's coordinates"
        if frame.crs:
            remedy += ", or give an xarray its CRS, as by .rio.write_crs(4326)"
        raise ValueError(
            f"the targets are longitudes and latitudes, but the data are on a plane; {remedy}"
        )
