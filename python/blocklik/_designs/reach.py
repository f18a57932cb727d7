"""Which pairs of sites, or of blocks, a method links."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .._observations.layout import SiteLayout
from .._observations.spacing import Spacing
from .._support.errors import NoPairsError
from .._support.runtime import require_memory


@dataclasses.dataclass(frozen=True)
class Reach:
    """The pairs to link: the nearest `neighbors`, or all if that is 0, within the cutoffs."""

    cutoff: float
    time_cutoff: float
    neighbors: int

    @classmethod
    def of(cls, method: Any, layout: SiteLayout, default_neighbors: int) -> "Reach":
        cutoff, time_cutoff = method.cutoff, method.time_cutoff
        if time_cutoff is not None and layout.table.time is None:
            raise ValueError("time_cutoff needs data with times; give time=, or leave it out")
        unlimited = cutoff is None and time_cutoff is None
        neighbors = getattr(method, "neighbors", None) or default_neighbors * unlimited
        return cls(
            math.inf if cutoff is None else cutoff,
            math.inf if time_cutoff is None else time_cutoff,
            min(neighbors, len(layout)),
        )

    def require_memory(
        self, sets: Sequence[_core.Points], bytes_per_pair: float, remedy: str
    ) -> None:
        """For the pairs within each of the `sets`."""
        pairs = sum(map(self._pair_count, sets))
        require_memory(pairs * bytes_per_pair, f"a design over about {pairs:.2g} pairs", remedy)

    def links(
        self, points: _core.Points, ladder: Sequence[_core.Points], weight: float = 1
    ) -> _core.Links:
        """Each linked pair once. Neighbours are judged on the rungs of the `ladder`, in turn."""
        if not self.neighbors:
            return _core.links_within(points, self.cutoff, self.time_cutoff, weight)
        links = _core.links_to_nearest(
            points, ladder, self.neighbors, self.cutoff, self.time_cutoff
        )
        return _core.Links(links.first, links.second, np.full(len(links), weight, np.float32))

    def site_links(
        self, layout: SiteLayout, lags: _core.LagLayout, weight: float = 1
    ) -> _core.Links:
        """The `links` of the sites of one replicate."""
        ladder = layout.ladder(False, lags.vertical) if self.neighbors else []
        return self.links(layout.points, ladder, weight)

    @property
    def unlimited(self) -> bool:
        return self.cutoff == self.time_cutoff == math.inf

    def _pair_count(self, points: _core.Points) -> float:
        every = len(points) ** 2 / 2
        if self.neighbors:
            return min(len(points) * self.neighbors, 2 * every)
        if every <= 1e5:
            return every
        return _core.estimate_pair_count(points, self.cutoff, self.time_cutoff)


def no_pairs(spacing: Spacing, things: str = "sites") -> NoPairsError:
    return NoPairsError(
        f"the cutoff leaves no pair to use; raise it (neighbouring {things} are about "
        f"{spacing.step:.3g} apart), or leave it out to use the nearest ones"
    )
