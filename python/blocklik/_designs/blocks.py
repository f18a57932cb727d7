"""Likelihoods of blocks of sites, and Vecchia's."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._observations.layout import Layout
from .._observations.spacing import Spacing, measure_spacing
from .._observations.table import Table
from .._support.runtime import require_memory
from .base import Method, Traits
from .design import TermDesign
from .partition import check_blocks, partition
from .reach import Reach, no_pairs

_SMALLER_BLOCKS = "Use more, smaller blocks, or bl.Vecchia()"


@dataclass(frozen=True, eq=False, repr=False)
class _OfBlocks(Method):
    blocks: Any
    _least: ClassVar[int] = 1  # blocks

    def __post_init__(self) -> None:
        self._normalize("blocks", check_blocks(self.blocks))
        self._check_reach()

    @property
    def _traits(self) -> Traits:
        return Traits(tileable=isinstance(self.blocks, int))

    def _most_tiles(self) -> float:
        return float(self.blocks // 4)

    def _shares(self, sizes: list[int]) -> list[Method]:
        counts = np.diff(np.round(np.cumsum([0, *sizes]) * (self.blocks / sum(sizes))))
        return [replace(self, blocks=max(int(count), self._least)) for count in counts]


@dataclass(frozen=True, eq=False, repr=False)
class Blocks(_OfBlocks):
    """Caragea and Smith's (2007) likelihood, which treats blocks as independent.

    Args:
        blocks: a count of balanced spatial clusters; an array with a label for each site; or, on a
            grid, the shape of a tile. Equal tiles share one factorisation.
    """

    @property
    def _traits(self) -> Traits:
        return replace(super()._traits, blocks=self.blocks)

    def _design(self, table: Table, lags: _core.LagLayout) -> TermDesign:
        blocks = partition(table, self.blocks)
        _require_matrix(int(blocks.sizes.max()))
        return TermDesign(blocks.layout, blocks.terms())


@dataclass(frozen=True, eq=False, repr=False)
class BlockPairs(_OfBlocks):
    """The joint densities of pairs of neighbouring blocks (Eidsvik et al., 2014), each pair once.

    Args:
        blocks: as for `Blocks`.
        cutoff, time_cutoff: pair the blocks whose centres are within these inclusive lags.
        neighbors: pair each block with so many nearest, by centre, within any cutoffs. It is 4 if
            no cutoff is given.
    """

    cutoff: float | None = None
    neighbors: int | None = None
    time_cutoff: float | None = None
    _least: ClassVar = 2

    def _candidates(self, spacing: Spacing, timed: bool) -> list[Any]:
        if self.neighbors:
            return super()._candidates(spacing, timed)
        return [{"neighbors": count} for count in (1, 2, 4, 8)]

    def _design(self, table: Table, lags: _core.LagLayout) -> TermDesign:
        blocks = partition(table, self.blocks)
        if len(blocks.sizes) < 2:
            raise ValueError("BlockPairs needs at least 2 blocks; for one, use bl.Exact()")
        centres, search = blocks.centres()
        reach = Reach.of(self, blocks.layout, 4)
        reach.require_memory(centres, 24 + 32 * float(blocks.sizes.mean()), "Use a shorter cutoff")
        links = reach.links(centres, search)
        if not len(links):
            raise no_pairs(measure_spacing(centres), "block centres")
        _require_matrix(int((blocks.sizes[links.first] + blocks.sizes[links.second]).max()))
        return TermDesign(blocks.layout, blocks.terms(links))


@dataclass(frozen=True, eq=False, repr=False)
class Vecchia(Method):
    """Vecchia's (1988) likelihood: each site given its nearest earlier ones, in max-min order.

    Args:
        neighbors: the size of a conditioning set.
        block_size: condition clusters of about so many sites at once (Stein, Chi and Welty, 2004).
        distant: how many of the neighbours are spread over the region, not near (the same paper).
    """

    neighbors: int = 30
    block_size: int = 1
    distant: int = 0

    def __post_init__(self) -> None:
        self._check_counts(neighbors=1, block_size=1, distant=0)
        if self.distant >= self.neighbors:
            raise ValueError(f"distant must be less than neighbors, which is {self.neighbors}")

    @property
    def _traits(self) -> Traits:
        return Traits(efficient=True)

    def _candidates(self, spacing: Spacing, timed: bool) -> list[Any]:
        return [count for count in (5, 10, 20, 30) if count > self.distant]

    def _design(self, table: Table, lags: _core.LagLayout) -> TermDesign:
        count = len(table)
        neighbors, block_size = min(self.neighbors, count), min(self.block_size, count)
        size = neighbors + block_size
        lanes = 0 if neighbors >= count - 1 else 4 * _core.lanes * _core.default_threads()
        needed = 8 * size**2 * (1 + lanes) + 12 * size * count / block_size
        require_memory(needed, f"Vecchia with {neighbors:,} neighbours", "Use fewer neighbours")
        layout = Layout(table)
        distant = min(self.distant, neighbors - 1)
        design = TermDesign(
            layout, _core.vecchia_terms(layout.search, neighbors, block_size, distant)
        )
        if block_size == 1:
            design.n_terms = count  # The first sites' terms are computed as one joint density.
        return design


def _require_matrix(size: int) -> None:
    require_memory(8 * size**2, f"a block of {size:,} sites", _SMALLER_BLOCKS)
