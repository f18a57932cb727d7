"""Simple kriging from each target's neighbours."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _core
from .._observations.spacing import measure_spacing
from .._support.runtime import require_memory, thread_count
from .._support.types import Bools, Floats, Ints
from .chunks import by_code, chunks
from .neighborhood import search_space, vecchia_factor
from .sources import Request, Source

DEFAULT_NEIGHBORS = 120
_GAP_STEPS = 3  # A target is in a gap when its nearest site is this many typical steps away.
_NONE = np.empty(0, dtype=np.int32)


def default_neighbors(variables: int) -> int:
    """With several variables, half are of the target's own."""
    return DEFAULT_NEIGHBORS * (2 if variables > 1 else 1)


class _Groups(NamedTuple):
    """Group g has targets[starts[g] : starts[g + 1]], and row g of `sites`, padded with -1."""

    targets: Ints
    starts: Ints
    sites: Ints


class _Kriged(NamedTuple):
    values: Floats
    variance: Floats
    white: Floats
    pooled: Floats


class NeighborSource(Source):
    """The targets in a cell of space share their neighbours, and so one factor.

    Where a number of neighbours is asked for, each target of a lone variable has its own, unless it
    is in a gap.
    """

    def count(self, request: Request) -> int:
        return request.neighbors or default_neighbors(self.covariance.variables)

    def prepared(self, columns: Floats) -> Floats:
        return np.ascontiguousarray(columns)

    def whitened(self, prepared: Floats) -> Floats:
        return vecchia_factor(self.points, self.model).whiten(prepared)

    def spread_of(self, weights: Floats) -> Floats:
        return vecchia_factor(self.points, self.model).color_transposed(weights)

    def krige(
        self, targets: _core.Points, prepared: Floats, request: Request
    ) -> tuple[Floats, Floats]:
        if not self._gives_each_its_own(request):
            return self._in_cells(targets, prepared, request, _NONE)
        kriged, variance, in_gap = self._each_alone(targets, prepared, request, _NONE)
        if (rows := np.flatnonzero(in_gap)).size:
            wide = Request(max(self.count(request), DEFAULT_NEIGHBORS))
            kriged[rows], variance[rows] = self._in_cells(targets.take(rows), prepared, wide, _NONE)
        return kriged, variance

    def leave_one_out(
        self, positions: Ints, columns: Floats, request: Request
    ) -> tuple[Floats, Floats]:
        targets, columns = self.points.take(positions), self.prepared(columns)
        if self._gives_each_its_own(request):
            return self._each_alone(targets, columns, request, positions)[:2]
        return self._in_cells(targets, columns, request, positions)

    def krige_runs(
        self,
        centres: _core.Points,
        targets: _core.Points,
        shares: Floats | None,
        prepared: Floats,
        request: Request,
    ) -> tuple[Floats, Floats]:
        runs, starts, sites = self._groups(centres, request)
        length = len(targets) // len(centres)
        members = np.add.outer(runs * length, np.arange(length)).ravel()
        groups = _Groups(members, starts * length, sites[:, : (sites >= 0).sum(axis=1).max()])
        found = self._krige(targets, groups, prepared, request, keep_white=True)
        kriged, white = (a.reshape(len(centres), length, -1) for a in (found.values, found.white))
        if shares is not None:
            kriged, white = (np.einsum("rt,rtk->rk", shares, a)[:, None] for a in (kriged, white))
        return kriged, white

    def pooled_weights(self, targets: _core.Points, shares: Floats, request: Request) -> Floats:
        groups, nothing = self._groups(targets, request), np.empty((len(self.points), 0))
        pooled = self._krige(targets, groups, nothing, request, shares=shares).pooled
        used = groups.sites >= 0
        return np.bincount(groups.sites[used], pooled[used], len(self.points)).astype(float)

    def _gives_each_its_own(self, request: Request) -> bool:
        plain = request.part is None and self.covariance.variables == 1
        return plain and bool(request.neighbors) and not request.shared

    def _in_cells(
        self, targets: _core.Points, prepared: Floats, request: Request, own: Ints
    ) -> tuple[Floats, Floats]:
        found = self._krige(targets, self._groups(targets, request), prepared, request, own=own)
        return found.values, found.variance

    def _groups(self, targets: _core.Points, request: Request) -> _Groups:
        count, search = self.count(request), search_space(targets, self.model)
        require_memory(
            40 * count**2 * thread_count(), f"kriging with {count:,} neighbours", "Use fewer"
        )
        members, sizes, sites = [], [np.zeros(1, int)], []
        for code, rows in by_code(targets.variable, len(targets)):
            found = _Groups(*self.cells.find(search.take(rows), code, count))
            members.append(rows[found.targets])
            sizes.append(np.diff(found.starts))
            sites.append(found.sites)
        return _Groups(np.concatenate(members), np.cumsum(np.concatenate(sizes)), np.vstack(sites))

    def _krige(
        self,
        targets: _core.Points,
        groups: _Groups,
        prepared: Floats,
        request: Request,
        *,
        own: Ints = _NONE,
        shares: Floats | None = None,
        keep_white: bool = False,
    ) -> _Kriged:
        shares = np.empty(0) if shares is None else shares
        wanted = self.wanted(request)
        *found, failed = _core.krige_groups(
            self.points,
            self.covariance,
            targets,
            *groups,
            wanted,
            prepared,
            own,
            shares,
            keep_white,
        )
        if len(failed):
            sites = groups.sites[failed[0]]
            raise self.layout.singular(sites[sites >= 0])
        return _Kriged(*found)

    @cached_property
    def _surrounding(self) -> _core.SurroundingNeighbors:
        return _core.SurroundingNeighbors(self.search)

    @cached_property
    def _gap(self) -> float:
        return _GAP_STEPS * measure_spacing(self.search.take(self.layout.sample)).step

    def _each_alone(
        self, targets: _core.Points, prepared: Floats, request: Request, own: Ints
    ) -> tuple[Floats, Floats, Bools]:
        """Also says which targets are in gaps. The positions in `own` are consecutive."""
        count, search = (
            min(self.count(request), len(self.points)),
            search_space(targets, self.model),
        )
        needed = 32 * count**2 * _core.lanes * thread_count()
        require_memory(needed, f"kriging with {count:,} neighbours", "Use fewer")
        kriged = np.empty((len(targets), prepared.shape[1]))
        variance, distance = np.empty((2, len(targets)))
        for part in chunks(len(targets), max(64, 2**20 // count)):
            rows = np.arange(part.start, part.stop)
            first_own = int(own[part.start]) if len(own) else -1
            sites = self._surrounding.find(search.take(rows), count, first_own)
            weights, variance[part] = _core.conditionals(
                self.points, targets.take(rows), sites, self.covariance
            )
            for k, column in enumerate(prepared.T):
                kriged[part, k] = np.einsum("tm,tm->t", weights, column[sites])
            steps = search.rows[part] - self.search.rows[sites[:, 0]]
            distance[part] = np.linalg.norm(steps, axis=1)
        return kriged, variance, distance > self._gap
