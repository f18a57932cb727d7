"""Turns users' columns into float arrays, with NaN for whatever is missing."""

import datetime
import math
import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._observations.frame import SECONDS
from .._support.errors import check_choice
from .._support.types import Floats


def is_missing(item: object) -> bool:
    if isinstance(item, float | np.floating):
        return math.isnan(item)
    return item is None or item is np.ma.masked or type(item).__name__ in ("NAType", "NaTType")


def is_frame(value: object) -> bool:
    return hasattr(value, "columns")


def is_named(value: object) -> bool:
    return isinstance(value, Mapping) or is_frame(value)


def named_columns(table: Any) -> dict[str, Any]:
    return {str(name): table[name] for name in (table.columns if is_frame(table) else table)}


def to_array(value: Any, name: str) -> NDArray[Any]:
    if np.ma.isMaskedArray(value):
        filled = np.array(value.data, dtype=float if value.dtype.kind in "biuf" else object)
        filled[np.ma.getmaskarray(value)] = np.nan
        return filled
    try:
        return np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; make it rectangular") from None


def to_floats(value: Any, name: str) -> Floats:
    """A new float64 array, so that the caller's is never modified and may change afterwards."""
    if is_frame(value):
        return np.column_stack([to_floats(value[c], f"{name} column {c!r}") for c in value.columns])
    array = to_array(value, name)
    if array.dtype.kind in "biuf":
        return np.array(array, dtype=float, order="C")
    if array.dtype.kind not in "OUST":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    items = array.ravel().tolist()
    bad = [i for i, item in enumerate(items) if not (is_missing(item) or _is_real(item))]
    if bad:
        at = next((i for i in bad if not _parses(items[i])), bad[0])
        row = np.unravel_index(at, array.shape)[0] if array.ndim else 0
        item, hint = items[at], ""
        if isinstance(item, str) and "," in item and _parses(item.replace(",", ".")):
            hint = " (for decimal commas, read the file with decimal=',')"
        raise TypeError(
            f"{name} must hold numbers, but row {row} is {item!r}; convert it first{hint}"
        )
    return np.array([np.nan if is_missing(x) else x for x in items], float).reshape(array.shape)


def to_vector(value: Any, name: str, length: int) -> Floats:
    return _one_per_site(to_floats(value, name), name, length)


def to_cells(value: Any, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """Flattens an array that has a grid's shape, or is flat already."""
    array = to_array(value, name)
    if array.shape not in (shape, (math.prod(shape),)):
        raise ValueError(f"{name} has shape {array.shape}; give it the grid's, {shape}")
    return array.ravel()


def to_times(
    value: Any, unit: str | None, length: int, name: str = "time"
) -> tuple[Floats, str | None, bool]:
    """The times as numbers, their unit, and whether they were datetimes (from 1970, UTC)."""
    array = to_array(value, name)
    if array.dtype.kind == "O" and any(isinstance(x, datetime.date) for x in array.flat):
        array = np.array([_as_datetime64(x, name) for x in array.flat]).reshape(array.shape)
    dated = array.dtype.kind == "M"
    if array.dtype.kind in "Mm":
        unit = check_choice("time_unit", unit or "days", SECONDS)
        elapsed = array - np.datetime64("1970-01-01") if dated else array
        times = np.asarray(elapsed / np.timedelta64(SECONDS[unit], "s"))
    else:
        times = to_floats(array, f"{name}, unless it is datetimes,")
    if times.ndim == 0:
        times = np.full(length, times)
    return _one_per_site(times, name, length), unit, dated


def looks_numeric(item: object) -> bool:
    """Whether text is a number in some locale's spelling, and so unlikely to name a category."""
    return isinstance(item, str) and _parses(item.translate(str.maketrans("", "", ",.' \xa0%")))


def _one_per_site(array: Floats, name: str, length: int) -> Floats:
    if array.shape not in ((length,), (length, 1)):
        raise ValueError(
            f"{name} has shape {array.shape}, but there are {length} sites; give one for each site"
        )
    return array.reshape(length)


def _is_real(item: object) -> bool:
    return isinstance(item, numbers.Real | Decimal | np.bool_)


def _parses(item: Any) -> bool:
    try:
        float(item)
    except (TypeError, ValueError):
        return False
    return True


def _as_datetime64(item: Any, name: str) -> np.datetime64:
    if is_missing(item):
        return np.datetime64("NaT", "us")
    if not isinstance(item, datetime.date):
        raise TypeError(f"{name} mixes datetimes with {item!r}; convert it to one kind")
    if isinstance(item, datetime.datetime) and item.tzinfo:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(item, "us")
