"""Correlation matrices, some of whose entries may be fixed, as points of a box.

The entries are taken in turn. Given the earlier ones, each has an interval in which the matrix can
still be completed. Its place in that interval, from -1 to 1, is a partial correlation, and those
are free of each other. Arrays have a leading axis of cases, and may be complex.
"""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

Pair = tuple[int, int]  # in increasing order


def intervals(
    matrices: Any, fixed: Collection[Pair], slack: float
) -> Iterator[tuple[Pair, Any, Any]]:
    """Each entry, with the centre and half-width of its interval.

    The caller sets the entry, on both sides of the diagonal, before it asks for the next. With
    `slack`, an eigenvalue may be that far below 0.
    """
    earlier: list[int] = []
    for row in _fixed_first(matrices.shape[-1], fixed):
        columns = sorted(earlier, key=lambda column: _pair(row, column) not in fixed)
        for k, column in enumerate(columns):
            if not k:
                yield _pair(row, column), np.zeros(1), np.array([1 + slack])
                continue
            given, ends = columns[:k], [row, column]
            across = matrices[:, given][:, :, ends]
            among = matrices[:, given][:, :, given] + slack * np.eye(k)
            explained = np.swapaxes(across, 1, 2) @ np.linalg.solve(among, across)
            left = (1 + slack - explained[:, 0, 0]) * (1 + slack - explained[:, 1, 1])
            yield _pair(row, column), explained[:, 0, 1], np.sqrt(np.where(left.real > 0, left, 0))
        earlier.append(row)


def _pair(a: int, b: int) -> Pair:
    return min(a, b), max(a, b)


def _fixed_first(count: int, fixed: Collection[Pair]) -> list[int]:
    """A maximum cardinality search.

    Unless the fixed entries form a cycle with no chord, each then depends on fixed ones alone.
    """
    order: list[int] = []
    while rest := [v for v in range(count) if v not in order]:
        order.append(max(rest, key=lambda v: sum(_pair(v, w) in fixed for w in order)))
    return order
