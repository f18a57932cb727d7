"""Named and categorical covariates as a numeric matrix, with NaN in rows that lack one."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._observations.frame import Covariate
from .._support.errors import warn
from .._support.types import Bools, Floats
from .arrangement import Arrangement
from .categories import Categories, is_categorical
from .columns import gaps_in, to_array, to_floats
from .containers import Columns, index_of, is_labelled, is_named
from .grids import has_axes

Coding = tuple[Covariate, ...]


def read_covariates(given: Any, rows: Arrangement) -> tuple[Coding, Floats | None, Bools]:
    """Those of data: their coding, their matrix, and the rows in which one is missing."""
    coding, parts = [], []
    for name, column in _by_name(given, rows).items():
        label = f"covariate {name!r}"
        if is_categorical(column):
            read = rows.categories(column, label)
            coding.append(Covariate(name, tuple(sorted(set(map(str, read.used()))))))
            parts.append(_indicators(coding[-1], read))
        else:
            coding.append(Covariate(name))
            parts.append(_numeric(rows.floats(column, label)))
    if any(covariate.column_names == ["intercept"] for covariate in coding):
        raise ValueError("a covariate is named 'intercept'; leave it out, as one is always fitted")
    return tuple(coding), *_joined(parts, len(rows.table))


def encode(coding: Coding, given: Any, rows: Arrangement) -> tuple[Floats | None, Bools]:
    """Those of targets. Named columns are matched by name, others by position."""
    names = [covariate.name for covariate in coding]
    if isinstance(given, Columns) or is_named(given):
        named = given if isinstance(given, Columns) else Columns(given)
        columns = {name: named[name] for name in names if name in named}
        offered = list(map(str, named.names))
    else:
        columns = _by_name(given, rows)
        offered = list(columns)
        columns = (
            dict(zip(names, columns.values(), strict=True))
            if len(columns) == len(names)
            else columns
        )
    if set(columns) != set(names):
        raise ValueError(f"covariates must have the data's columns {names}, but has {offered}")
    parts = []
    for covariate in coding:
        column, label = columns[covariate.name], f"covariate {covariate.name!r}"
        if covariate.levels is None:
            parts.append(_numeric(rows.floats(column, label, scalar=True)))
        else:
            parts.append(_indicators(covariate, rows.categories(column, label, scalar=True)))
    return _joined(parts, len(rows.table))


def recoded(matrix: Floats | None, own: Coding, coding: Coding, count: int) -> Floats | None:
    """A matrix under another coding, whose levels include those that occur in it."""
    if own == coding:
        return matrix
    blocks, at = {}, 0
    for covariate in own:
        width = len(covariate.column_names)
        blocks[covariate.name] = (
            covariate,
            np.empty((count, 0)) if matrix is None else matrix[:, at : at + width],
        )
        at += width
    names = [covariate.name for covariate in coding]
    if set(names) - set(blocks):
        raise ValueError(f"covariates must have the data's columns {names}, but has {list(blocks)}")
    parts = [_numeric(_recoded(*blocks[covariate.name], covariate)) for covariate in coding]
    return _joined(parts, count)[0]


def merge(codings: Iterable[Coding]) -> Coding:
    """Of several parts of one table, each of which may lack some levels."""
    merged = []
    for versions in zip(*codings, strict=True):
        if len({version.levels is None for version in versions}) > 1:
            raise ValueError(
                f"covariate {versions[0].name!r} holds numbers in some partitions and words in "
                "others; give the column one type"
            )
        levels = sorted({level for version in versions for level in version.levels or ()})
        merged.append(Covariate(versions[0].name, tuple(levels) or None))
    return tuple(merged)


def warn_of_lookalikes(name: str, labels: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for level in labels:
        plain = unicodedata.normalize("NFKC", level).casefold().strip().rstrip(".")
        if (twin := seen.setdefault(plain, level)) != level:
            return warn(
                f"{name} has the separate levels {twin!a} and {level!a}; "
                "if they are one, spell them alike"
            )


def _numeric(column: Floats) -> tuple[Floats, Bools]:
    return column[:, None] if column.ndim == 1 else column, gaps_in(column)


def _indicators(covariate: Covariate, read: Categories) -> tuple[Floats, Bools]:
    """The gaps go beside the matrix, which has no column at all if there is only one level."""
    levels = covariate.levels or ()
    codes, unknown = read.positions_in(levels)
    if unknown:
        raise ValueError(
            f"covariate {covariate.name!r} has the level {str(unknown[0])!r}, which the data did "
            f"not; use one of {levels}"
        )
    return (codes[:, None] == np.arange(1, len(levels))).astype(float), codes < 0


def _recoded(own: Covariate, block: Floats, covariate: Covariate) -> Floats:
    if covariate.levels is None:
        if own.levels is not None:
            raise TypeError(f"covariate {own.name!r} must hold numbers, as in the data")
        return block
    if own.levels is None:
        return _indicators(covariate, Categories.of(block[:, 0], own.name))[0]
    shares = np.column_stack([1 - block.sum(axis=1), block])
    occurring = np.flatnonzero(shares.any(axis=0))
    return shares[:, occurring] @ _indicators(covariate, Categories(list(own.levels), occurring))[0]


def _joined(parts: list[tuple[Floats, Bools]], count: int) -> tuple[Floats | None, Bools]:
    matrix = np.hstack([np.empty((count, 0)), *(block for block, _ in parts)])
    gaps = np.zeros(count, dtype=bool)
    for _, lacking in parts:
        gaps |= lacking
    return matrix if matrix.shape[1] else None, gaps


def _by_name(given: Any, rows: Arrangement) -> dict[str, Any]:
    if given is None:
        return {}
    if is_labelled(given) and not hasattr(given, "dtype"):
        return {str(name): part for name, part in given.data_vars.items() if part.ndim}
    if is_named(given):
        columns = Columns(given)
        return {str(name): columns[name] for name in columns.names}
    name = getattr(given, "name", None)
    if index_of(given) is not None or (
        is_labelled(given) and (given.ndim == 1 or (has_axes(given) and rows.is_map))
    ):
        return {str(name or "x1"): given}
    shape = to_array(given, "covariates").shape
    if len(shape) == 1 or (shape == rows.shape and shape[0] != len(rows.table)):
        return {str(name or "x1"): given}
    matrix = to_floats(given, "covariates")
    if matrix.ndim != 2:
        raise ValueError(f"covariates has shape {matrix.shape}; give a row for each site")
    return {f"x{k + 1}": column for k, column in enumerate(matrix.T)}
