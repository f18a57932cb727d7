"""Named and categorical covariates as a numeric matrix."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._observations.frame import Covariate
from .._support.errors import warn
from .._support.types import Floats
from .columns import (
    is_missing,
    is_named,
    looks_numeric,
    named_columns,
    to_array,
    to_floats,
    to_vector,
)


def describe(covariates: Any) -> tuple[Covariate, ...]:
    described = tuple(Covariate(name, _levels(c)) for name, c in _by_name(covariates).items())
    names = [name for covariate in described for name in covariate.column_names]
    if "intercept" in names:
        raise ValueError("a covariate is named 'intercept'; leave it out, as one is always fitted")
    for covariate in described:
        _warn_of_lookalikes(covariate)
    return described


def encode(described: tuple[Covariate, ...], covariates: Any, length: int) -> Floats:
    """The (length, columns) matrix. Named columns are matched by name, others by position."""
    columns, names = _by_name(covariates), [covariate.name for covariate in described]
    by_position = not is_named(covariates)
    if by_position and len(columns) == len(names):
        columns = dict(zip(names, columns.values(), strict=True))
    if set(names) - set(columns) or (by_position and set(columns) - set(names)):
        raise ValueError(
            f"covariates must have the data's columns {names}, but has {list(columns)}"
        )
    parts = [_encoded(covariate, columns[covariate.name], length) for covariate in described]
    return np.hstack([np.empty((length, 0)), *parts])


def decode(described: tuple[Covariate, ...], matrix: Floats) -> dict[str, Any]:
    """The inverse of `encode`."""
    columns, at = {}, 0
    for covariate in described:
        block = matrix[:, at : (at := at + len(covariate.column_names))]
        if covariate.levels is None:
            columns[covariate.name] = block[:, 0]
        else:
            codes = block @ np.arange(1, len(covariate.levels))
            columns[covariate.name] = np.take(covariate.levels, codes.astype(int))
    return columns


def merge(descriptions: Iterable[tuple[Covariate, ...]]) -> tuple[Covariate, ...]:
    """Of several parts of one table, each of which may lack some levels."""
    merged = []
    for versions in zip(*descriptions, strict=True):
        levels = sorted({level for version in versions for level in version.levels or ()})
        merged.append(Covariate(versions[0].name, tuple(levels) or None))
    return tuple(merged)


def _encoded(covariate: Covariate, column: Any, length: int) -> Floats:
    label, levels = f"covariate {covariate.name!r}", covariate.levels
    if levels is None:
        return to_vector(column, label, length)[:, None]
    position = {level: k for k, level in enumerate(levels)}
    try:
        codes = [np.nan if x is None else position[x] for x in _labels(column)]
    except KeyError as unknown:
        raise ValueError(
            f"{label} has the level {unknown}, which the data did not; use one of {levels}"
        ) from None
    code = to_vector(codes, label, length)[:, None]
    return np.where(np.isnan(code), np.nan, code == np.arange(1, len(levels)))


def _warn_of_lookalikes(covariate: Covariate) -> None:
    seen: dict[str, str] = {}
    for level in covariate.levels or ():
        plain = unicodedata.normalize("NFKC", level).casefold().strip().rstrip(".")
        if (twin := seen.setdefault(plain, level)) != level:
            return warn(
                f"covariate {covariate.name!r} has the separate levels {twin!a} and {level!a}; "
                "if they are one, spell them alike"
            )


def _by_name(covariates: Any) -> dict[str, Any]:
    if covariates is None:
        return {}
    if is_named(covariates):
        return named_columns(covariates)
    if getattr(covariates, "name", None) and len(covariates.shape) == 1:
        return {str(covariates.name): covariates}
    matrix = to_floats(covariates, "covariates")
    if matrix.ndim not in (1, 2):
        raise ValueError(f"covariates has shape {matrix.shape}; give a row for each site")
    return {f"x{k + 1}": column for k, column in enumerate(np.atleast_2d(matrix.T))}


def _labels(column: Any) -> list[str | None]:
    items = column.to_list() if hasattr(column, "to_list") else np.ravel(column).tolist()
    return [None if is_missing(item) else str(item) for item in items]


def _levels(column: Any) -> tuple[str, ...] | None:
    declared = str(getattr(column, "dtype", "")).lower().startswith(("categor", "enum"))
    if not declared:
        array = to_array(column, "a covariate")
        if array.dtype.kind not in "OUT":
            return None
        present = {item for item in array.ravel().tolist() if not is_missing(item)}
        if not all(isinstance(item, str) and not looks_numeric(item) for item in present):
            return None
    return tuple(sorted({label for label in _labels(column) if label is not None}))
