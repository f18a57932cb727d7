"""Likelihoods of blocks of sites, and Vecchia's."""

from dataclasses import dataclass
from typing import Any

from .. import _core
from .._observations.layout import Layout
from .._observations.spacing import measure_spacing
from .._readers.data import Data
from .._readers.sites import Sites
from .._support.runtime import require_memory
from .base import Method, Reach, TermDesign, no_pairs
from .partition import check_blocks, partition

_SMALLER_BLOCKS = "Use more, smaller blocks, or bl.Vecchia()"


@dataclass(frozen=True, eq=False, repr=False)
class Blocks(Method):
    """Caragea and Smith's (2007) likelihood, which treats blocks as independent.

    Args:
        blocks: a count of balanced spatial clusters; an array with a label for each site; or, on a
            grid, the shape of a tile. Equal tiles share one factorisation.
    """

    blocks: Any

    def __post_init__(self) -> None:
        self._normalize("blocks", check_blocks(self.blocks))

    def _design(self, source: Data | Sites, lags: _core.LagLayout) -> TermDesign:
        blocks = partition(source, self.blocks)
        _require_matrix(int(blocks.sizes.max()))
        return TermDesign(blocks.layout, blocks.terms())


@dataclass(frozen=True, eq=False, repr=False)
class BlockPairs(Method):
    """The joint densities of pairs of neighbouring blocks (Eidsvik et al., 2014), each pair once.

    Args:
        blocks: as for `Blocks`.
        cutoff, time_cutoff: pair the blocks whose centres are within these inclusive lags.
        neighbors: pair each block with so many nearest, by centre, within any cutoffs. It is 4 if
            no cutoff is given.
    """

    blocks: Any
    cutoff: float | None = None
    neighbors: int | None = None
    time_cutoff: float | None = None

    def __post_init__(self) -> None:
        self._normalize("blocks", check_blocks(self.blocks))
        self._check_reach()

    def _design(self, source: Data | Sites, lags: _core.LagLayout) -> TermDesign:
        blocks = partition(source, self.blocks)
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

    def _design(self, source: Data | Sites, lags: _core.LagLayout) -> TermDesign:
        count = len(source)
        neighbors, block_size = min(self.neighbors, count), min(self.block_size, count)
        size = neighbors + block_size
        lanes = 0 if neighbors >= count - 1 else 4 * _core.lanes * _core.default_threads()
        needed = 8 * size**2 * (1 + lanes) + 12 * size * count / block_size
        require_memory(needed, f"Vecchia with {neighbors:,} neighbours", "Use fewer neighbours")
        layout = Layout(source)
        distant = min(self.distant, neighbors - 1)
        design = TermDesign(
            layout, _core.vecchia_terms(layout.search, neighbors, block_size, distant)
        )
        if block_size == 1:
            design.n_terms = count  # The first sites' terms are computed as one joint density.
        return design


def _require_matrix(size: int) -> None:
    require_memory(8 * size**2, f"a block of {size:,} sites", _SMALLER_BLOCKS)
