"""Samples and checksums that do not depend on how the rows are divided among the workers."""

from typing import Any

import numpy as np

from .._observations.table import Table
from .._support.types import Floats, Ints


def identities(table: Table) -> Ints:
    """A number of its own for each observation. A row of a wide frame has several."""
    rows = table.rows_as_given().astype(np.int64)
    return rows if table.variable is None else rows * len(table.frame.variables) + table.variable


def lots(table: Table, seed: int | None = None) -> Floats:
    """A random number in (0, 1) for each observation."""
    keys = identities(table).astype(np.uint64)
    if seed is not None:
        keys = _mixed(keys) + np.uint64(seed % 2**64)
    return np.asarray(((_mixed(keys) >> np.uint64(12)) + 0.5) * 2.0**-52)


def shares_for(size: float, counts: Ints) -> Floats:
    """The share of each variable that leaves at most `size` of it."""
    return np.minimum(1, size / counts)


def chances(table: Table, shares: Floats) -> Floats | float:
    return float(shares[0]) if table.variable is None else shares[table.variable]


def sampled(table: Table, shares: Floats, seed: int | None = None) -> Table:
    return table.take(np.flatnonzero(lots(table, seed) < chances(table, shares)))


def checksums(table: Table) -> Any:
    """Of the values at their places, and of all the columns. Those of parts add up."""
    hashes, sums = np.zeros(len(table), np.uint64), []
    for group in (
        (table.coords, table.time, table.values, table.variable),
        (table.covariates, table.replicate, table.error_variance),
    ):
        for block in (block for block in group if block is not None):
            for column in block.reshape(len(table), -1).T:
                hashes = _mixed(hashes + (column + 0.0).view(np.uint64))
        sums.append(hashes.sum())
    return np.array(sums)


def _mixed(keys: Any) -> Any:
    """SplitMix64 (Steele, Lea and Flood, 2014)."""
    keys = (keys + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))
