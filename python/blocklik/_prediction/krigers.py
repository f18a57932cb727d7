"""The two ways to krige: with all the observations, or with each target's neighbours."""

import abc
from collections.abc import Iterator

import numpy as np

from .. import _core
from .._covariance.operations import covariance_of, is_noiseless, model_space
from .._covariance.process import Process
from .._observations.layout import Layout
from .._observations.spacing import measure_spacing, starts_new_place
from .._observations.table import Table
from .._observations.trend import Trend
from .._support.cholesky import Cholesky
from .._support.errors import check_count
from .._support.runtime import require_memory
from .._support.types import Bools, Floats, Ints
from .anchors import MOST_ANCHORS, Anchors
from .neighborhood import vecchia_factor

DEFAULT_NEIGHBORS = 60
_GAP_STEPS = 3  # A target is in a gap when its nearest site is this many typical steps away.
_SURVEYED_TARGETS = 50_000
_ALWAYS_EXACT, _NEVER_EXACT, _EXACT_WORK = 2000, 10_000, 3e11


class Kriger(abc.ABC):
    """Predicts several fields at once, each a column of residuals from the least-squares trend.

    The trend is estimated again for each, by generalised least squares, and its error is part of
    the prediction's variance.
    """

    chunk: int  # the targets to take at a time
    neighbors: int | None = None

    def __init__(self, process: Process, layout: Layout) -> None:
        table = layout.table
        self.model, self.layout, self.trend = process.model, layout, Trend.of(table, process.mean)
        self.covariance = covariance_of(self.model)
        self.residuals = layout.sorted(self.trend.residuals(table))[:, None]
        self.x = layout.sorted(self.trend.design_matrix(table))

    def condition_on(self, residuals: Floats) -> None:
        """`residuals` is (sites, fields), in the layout's order."""
        columns, count = np.hstack([self.x, residuals]), self.x.shape[1]
        self._columns = self._prepare(columns)
        white = self._whitened() if count else columns[:0]
        self.shift_covariance = np.linalg.inv(white[:, :count].T @ white[:, :count])
        self.shift = self.shift_covariance @ (white[:, :count].T @ white[:, count:])

    def predict(self, targets: _core.Points, x: Floats) -> tuple[Floats, Floats]:
        """The (targets, fields) means, and the variance of a new observation."""
        return self._with_trend(*self._simple(targets), x)

    @abc.abstractmethod
    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The error of predicting each observation from the others, and its variance."""

    def _with_trend(self, kriged: Floats, variance: Floats, x: Floats) -> tuple[Floats, Floats]:
        unexplained = x - kriged[:, : x.shape[1]]
        mean = kriged[:, x.shape[1] :] + np.einsum("tk,kf->tf", unexplained, self.shift)
        extra = np.einsum("tj,jk,tk->t", unexplained, self.shift_covariance, unexplained)
        return mean, variance + np.maximum(extra, 0)

    @abc.abstractmethod
    def _prepare(self, columns: Floats) -> Floats:
        """The columns as `_simple` wants them."""

    @abc.abstractmethod
    def _whitened(self) -> Floats:
        """The prepared columns, transformed to be uncorrelated."""

    @abc.abstractmethod
    def _simple(self, targets: _core.Points) -> tuple[Floats, Floats]:
        """The simple kriging of the prepared columns, and its variance."""


class ExactKriger(Kriger):
    def __init__(self, process: Process, layout: Layout) -> None:
        super().__init__(process, layout)
        what = f"exact kriging from {len(layout):,} sites"
        require_memory(8 * len(layout) ** 2, what, f"Use neighbors={DEFAULT_NEIGHBORS}")
        self._factor = Cholesky(self.covariance.matrix(layout.points), layout.singular)
        self.chunk = max(512, 2**21 // len(layout))

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """In one step, from the diagonal of the inverse (Zhang and Wang, 2010)."""
        weighted = self._factor.solve(self.x)
        precision = self._factor.inverse_diagonal()
        remaining = precision - np.einsum("nj,jk,nk->n", weighted, self.shift_covariance, weighted)
        if (alone := np.flatnonzero(remaining < 1e-10 * precision)).size:
            raise ValueError(
                f"a coefficient of the trend rests on {self.layout.name(alone)} alone, which then "
                "cannot be left out; merge rare categories, or give more observations"
            )
        pull = self._factor.solve(self.residuals - self.x @ self.shift)[:, 0]
        return pull / remaining, 1 / remaining

    def _whitened(self) -> Floats:
        return self._columns

    def _prepare(self, columns: Floats) -> Floats:
        return self._factor.whiten(columns)

    def _simple(self, targets: _core.Points) -> tuple[Floats, Floats]:
        white = self._factor.whiten(self.covariance.cross(self.layout.points, targets))
        kriged = np.einsum("nt,nk->tk", white, self._columns, optimize=self._columns.shape[1] > 8)
        explained = np.einsum("nt,nt->t", white, white)
        return kriged, np.maximum(
            self.covariance.diagonal(targets) - explained, self.covariance.noise(targets)
        )


class NeighborKriger(Kriger):
    def __init__(
        self,
        process: Process,
        layout: Layout,
        neighbors: int,
        targets: Table | None,
    ) -> None:
        super().__init__(process, layout)
        needed = 32 * neighbors**2 * _core.lanes * _core.default_threads()
        require_memory(needed, f"kriging with {neighbors:,} neighbours", "Use fewer")
        self.neighbors, self.chunk = neighbors, max(64, 2**20 // neighbors)
        self._count, self._search = neighbors, model_space(layout.points, self.model)
        self._finder = _core.SurroundingNeighbors(self._search)
        self._gap = _GAP_STEPS * measure_spacing(self._search.take(layout.sample)).step
        self._reach = 2 * (self.model.practical_range or np.inf)
        self._anchors = self._anchor(targets) if targets else None

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The trend is not estimated anew for each site, which one of so many hardly moves."""
        errors, variances = np.empty(len(self.layout)), np.empty(len(self.layout))
        for part in chunks(len(self.layout), self.chunk):
            own = self.layout.take(np.arange(part.start, part.stop))
            mean, variances[part] = self._with_trend(*self._simple(own, part.start), self.x[part])
            errors[part] = (self.residuals[part] - mean)[:, 0]
        return errors, variances

    def _prepare(self, columns: Floats) -> Floats:
        return self._anchors.extend(columns) if self._anchors else columns

    def _whitened(self) -> Floats:
        if self._anchors:
            return self._anchors.factor.whiten(self._columns)
        return vecchia_factor(self.layout.points, self.model).whiten(self._columns)

    def _simple(self, targets: _core.Points, first_own: int = -1) -> tuple[Floats, Floats]:
        search = model_space(targets, self.model)
        table = self._finder.find(search, self._count, first_own)
        kriged, variance = np.empty((len(table), self._columns.shape[1])), np.empty(len(table))
        in_gap = self._in_gap(search, table[:, 0]) & (self._anchors is not None)
        for rows, anchors in (
            (np.flatnonzero(~in_gap), None),
            (np.flatnonzero(in_gap), self._anchors),
        ):
            sites, points = table[rows], targets.take(rows)
            if anchors:
                sites, weights, variance[rows] = anchors.condition(points, search.take(rows), sites)
            else:
                weights, variance[rows] = _core.conditionals(
                    self.layout.points, points, sites, self.covariance
                )
            for k, column in enumerate(self._columns.T):
                kriged[rows, k] = np.einsum("tm,tm->t", weights, column[sites])
        return kriged, variance

    def _in_gap(self, search: _core.Points, nearest: Ints) -> Bools:
        """Whether each target is far from its nearest site, but not beyond its reach."""
        distance = np.linalg.norm(search.rows - self._search.rows[nearest], axis=1)
        return np.asarray((distance > self._gap) & (distance < self._reach))

    def _anchor(self, targets: Table) -> Anchors | None:
        """Spreads anchors evenly over the targets that are in gaps."""
        surveyed = np.arange(len(targets))
        if len(targets) > _SURVEYED_TARGETS:
            surveyed = np.random.default_rng(0).integers(len(targets), size=_SURVEYED_TARGETS)
        search = model_space(targets.take(surveyed).points(), self.model)
        order = _core.spatial_order(search, None)
        order = order[starts_new_place(search.rows[order])]
        search = search.take(order)
        gaps = surveyed[order][self._in_gap(search, self._finder.find(search, 1, -1)[:, 0])]
        if not gaps.size:
            return None
        chosen = np.linspace(0, len(gaps) - 1, min(len(gaps), MOST_ANCHORS)).round().astype(int)
        return Anchors(self.layout, self.model, targets.take(gaps[chosen]))


def kriger(table: Table, process: Process, neighbors: int | None, targets: Table | None) -> Kriger:
    """Exact if that is quick, unless `neighbors` says."""
    layout, count = Layout(table), len(table)
    if is_noiseless(process.model):
        layout.refuse_repeats()
    if neighbors is None:
        quick = count <= _NEVER_EXACT and count**2 * (count / 3 + len(targets or ())) <= _EXACT_WORK
        neighbors = count if count <= _ALWAYS_EXACT or quick else DEFAULT_NEIGHBORS
    if check_count("neighbors", neighbors) >= count:
        return ExactKriger(process, layout)
    return NeighborKriger(process, layout, neighbors, targets)


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(top, min(count, top + size)) for top in range(0, count, size))
