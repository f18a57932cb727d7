"""Ways to cut rows into parts."""

from collections.abc import Iterator

import numpy as np

from .._observations.layout import members
from .._support.types import Ints


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(top, min(count, top + size)) for top in range(0, count, size))


def by_code(codes: Ints | None, count: int) -> list[tuple[int, Ints]]:
    """Each code that occurs, with its rows. Without codes, all `count` rows have code 0."""
    if codes is None or not count:
        return [(0, np.arange(count))] if count else []
    return [(int(codes[rows[0]]), rows) for rows in members(codes)]
