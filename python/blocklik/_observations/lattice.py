"""Regular places, whose coordinates are never expanded unless needed."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._support.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Lattice:
    """Cell (i, j) is at `origin + (i, j) * spacing`. Its rows are the cells that `mask` keeps."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    mask: Bools | None = None

    @classmethod
    def unit(cls, *shape: int) -> Self:
        return cls(shape, (1.0,) * len(shape), (0.0,) * len(shape))

    def __len__(self) -> int:
        return math.prod(self.shape) if self.mask is None else self._present_count

    @property
    def dimension(self) -> int:
        return len(self.shape)

    def cells_of(self, rows: Ints) -> Ints:
        return rows if self.mask is None else self._present_cells[rows]

    def coords_of(self, cells: Ints) -> Floats:
        steps = np.column_stack(np.unravel_index(cells, self.shape))
        return np.asarray(steps * np.array(self.spacing) + self.origin)

    def row_of_each_cell(self) -> Ints:
        """An array of the lattice's shape, with -1 at the gaps."""
        if self.mask is None:
            return np.arange(len(self), dtype=np.int32).reshape(self.shape)
        rows = np.full(self.shape, -1, dtype=np.int32)
        rows[self.mask] = np.arange(len(self), dtype=np.int32)
        return rows

    def shaped(self, values: Floats) -> Floats:
        """Spreads a last axis of one value for each row over the cells, with NaN at the gaps."""
        if self.mask is None:
            return values.reshape(*values.shape[:-1], *self.shape)
        full = np.full((*values.shape[:-1], *self.shape), np.nan)
        full[..., self.mask] = values
        return full

    def at_cells(self, array: Any) -> Any:
        """An array of the lattice's shape as a value for each row. Any other is left as it is."""
        if np.shape(array) != self.shape:
            return array
        return np.ravel(array) if self.mask is None else np.asanyarray(array)[self.mask]

    def keeping(self, keep: Bools) -> Self:
        """With only the rows that `keep` marks."""
        mask = np.ones(self.shape, dtype=bool) if self.mask is None else self.mask.copy()
        mask[mask] = keep
        return replace(self, mask=None if mask.all() else mask)

    def part(self, rows: Ints) -> "Lattice":
        """The smallest lattice that holds the given rows, in increasing order."""
        cells = np.column_stack(np.unravel_index(self.cells_of(rows), self.shape))
        corner = cells.min(axis=0)
        mask = np.zeros(cells.max(axis=0) - corner + 1, dtype=bool)
        mask[tuple((cells - corner).T)] = True
        origin = tuple((corner * self.spacing + self.origin).tolist())
        return Lattice(mask.shape, self.spacing, origin, None if mask.all() else mask)

    @cached_property
    def _present_count(self) -> int:
        return int(np.count_nonzero(self.mask))  # type: ignore[arg-type]

    @cached_property
    def _present_cells(self) -> Ints:
        return np.flatnonzero(self.mask)  # type: ignore[arg-type]
