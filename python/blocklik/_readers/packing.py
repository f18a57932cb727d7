"""Applies the attributes by which NetCDF and GeoTIFF files pack numbers and mark gaps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.types import Bools

_FILL_ATTRIBUTES = "_FillValue", "missing_value", "nodata", "nodatavals"
_NETCDF_FILL = 9.969209968386869e36  # what a float holds if it was never written
_MOST_CODES = 8


def unpacked(
    raw: NDArray[Any], attrs: Mapping[str, Any], encoding: Mapping[str, Any]
) -> NDArray[Any]:
    """`attrs` are still to be applied; xarray moves those that it has applied to `encoding`.

    Arithmetic keeps `attrs` but not `encoding`, so without one the attributes may be stale.
    """
    if raw.dtype.kind not in "iuf":
        return raw
    as_stored = raw.dtype.kind != "f" or "dtype" in encoding
    gaps = _declared_gaps(raw, attrs)
    if raw.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        raw = raw.astype(f"u{raw.itemsize}")
    scale, offset = _packing(attrs)
    values = raw
    if (scale, offset) != (1, 0) and (as_stored or (gaps | (raw == np.round(raw))).all()):
        values = raw.astype(float) * scale + offset
    else:
        scale, offset = _packing(encoding)
    invalid = _invalid(values, attrs, scale, offset, encoding.get("dtype", raw.dtype)) & ~gaps
    # A range that nothing meets, or that a continuum of computed values passes, is stale.
    if not (invalid | gaps).all() and (as_stored or len(np.unique(raw[invalid])) <= _MOST_CODES):
        gaps |= invalid
    return np.where(gaps, np.nan, values) if gaps.any() else values


def unpacked_variable(variable: Any, read: NDArray[Any]) -> NDArray[Any]:
    """A netCDF4 variable unpacks itself, unless that was switched off."""
    if variable.mask and variable.scale:
        return read
    attrs = {name: variable.getncattr(name) for name in variable.ncattrs()}
    if not variable.scale:
        return unpacked(read, attrs, {"dtype": variable.dtype})
    scale, offset = _packing(attrs)
    packed = read if (scale, offset) == (1, 0) else (read - offset) / scale
    if variable.dtype.kind in "iu":
        packed = np.round(packed).astype(variable.dtype)
    return unpacked(packed, attrs, {"dtype": variable.dtype})


def _packing(attrs: Mapping[str, Any]) -> tuple[float, float]:
    if len(set(attrs.get("scales", ()))) > 1 or len(set(attrs.get("offsets", ()))) > 1:
        raise ValueError("the bands are packed differently; open them with mask_and_scale=True")
    scale, offset = np.ravel(attrs.get("scale_factor", 1)), np.ravel(attrs.get("add_offset", 0))
    return float(scale[0]), float(offset[0])


def _declared_gaps(raw: NDArray[Any], attrs: Mapping[str, Any]) -> Bools:
    floating = raw.dtype.kind == "f"
    gaps = np.array(
        np.isnan(raw) | (raw == np.float64(_NETCDF_FILL)) if floating else np.zeros(raw.shape, bool)
    )
    for name in _FILL_ATTRIBUTES:
        for code in _numbers(attrs.get(name)):
            with np.errstate(over="ignore"):  # Either of the two may have been rounded to 32 bits.
                rounded = np.float32(code) if floating else code
            gaps |= (raw == np.float64(code)) | (raw == rounded)
    return gaps


def _invalid(
    values: NDArray[Any], attrs: Mapping[str, Any], scale: float, offset: float, stored: Any
) -> Bools:
    """CF gives the valid range in packed numbers; if its type is not theirs, it is unpacked."""
    given = [attrs[name] for name in ("valid_range", "valid_min", "valid_max") if name in attrs]
    if not given:
        return np.zeros(values.shape, dtype=bool)
    low, high = (_numbers(attrs.get(name)) for name in ("valid_min", "valid_max"))
    ends = _numbers(attrs.get("valid_range")) or [*(low or [-np.inf]), *(high or [np.inf])]
    if np.dtype(stored).kind in "iu" and ends[0] > ends[-1]:  # unsigned, but written as signed
        ends[-1] += 256 ** np.dtype(stored).itemsize
    slack = 1e-6 * max((abs(end) for end in ends if np.isfinite(end)), default=0)
    if (scale, offset) != (1, 0) and (
        np.asarray(given[0]).dtype.kind in "iu" or np.dtype(stored).kind == "f"
    ):
        ends, slack = [end * scale + offset for end in ends], abs(scale) / 2
    return np.asarray((values < min(ends) - slack) | (values > max(ends) + slack))


def _numbers(attribute: Any) -> list[float]:
    try:
        return [float(item) for item in np.ravel(attribute).tolist() if item is not None]
    except ValueError:  # free text, such as "none"
        return []
