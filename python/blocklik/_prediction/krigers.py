"""The two ways to krige: with all the observations, or with each target's neighbours."""

import abc
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .. import _core
from .._data.data import Data
from .._data.layout import Layout
from .._data.trend import Trend
from .._dense import Cholesky, covariance_matrix
from .._errors import check_count, check_type
from .._models.base import Model, check_model
from .._runtime import require_memory
from .._types import Floats
from .neighborhood import model_space, vecchia_factor

DEFAULT_NEIGHBORS = 60
_ALWAYS_EXACT, _NEVER_EXACT, _EXACT_WORK = 2000, 10_000, 3e11


class Kriger(abc.ABC):
    """Predicts several fields at once, each a column of residuals from the least-squares trend.

    The trend is estimated again for each, by generalised least squares, and its error is part of
    the prediction's variance.
    """

    chunk: int  # the targets to take at a time
    neighbors: int | None = None

    def __init__(self, data: Data, model: Model, mean: float | None, layout: Layout) -> None:
        self.model, self.layout, self.trend = model, layout, Trend.of(data, mean)
        self.covariance = model._covariance()
        self.sill = self.covariance.nugget + self.covariance.variance
        self.residuals = layout.sorted(self.trend.residuals(data.values, data._matrix))[:, None]
        self.x = layout.sorted(self.trend.design_matrix(data._matrix))

    def condition_on(self, residuals: Floats) -> None:
        """`residuals` is (sites, fields), in the layout's order."""
        self.shift = np.zeros((self.x.shape[1], residuals.shape[1]))
        self.shift_covariance = np.zeros((self.x.shape[1],) * 2)
        if self.x.size:
            white_x, white = np.hsplit(
                self._whiten(np.hstack([self.x, residuals])), [self.x.shape[1]]
            )
            self.shift_covariance = np.linalg.pinv(white_x.T @ white_x, hermitian=True)
            self.shift = self.shift_covariance @ (white_x.T @ white)
        self._columns = self._prepare(np.hstack([self.x, residuals]))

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
    def _whiten(self, columns: Floats) -> Floats: ...

    def _prepare(self, columns: Floats) -> Floats:
        return columns

    @abc.abstractmethod
    def _simple(self, targets: _core.Points) -> tuple[Floats, Floats]:
        """The simple kriging of the prepared columns, and its variance."""


class ExactKriger(Kriger):
    def __init__(self, data: Data, model: Model, mean: float | None, layout: Layout) -> None:
        super().__init__(data, model, mean, layout)
        what = f"exact kriging from {len(layout):,} sites"
        require_memory(8 * len(layout) ** 2, what, f"Use neighbors={DEFAULT_NEIGHBORS}")
        self._factor = Cholesky(covariance_matrix(self.covariance, layout.points), layout.singular)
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

    def _whiten(self, columns: Floats) -> Floats:
        return self._factor.whiten(columns)

    def _prepare(self, columns: Floats) -> Floats:
        return self._factor.whiten(columns)

    def _simple(self, targets: _core.Points) -> tuple[Floats, Floats]:
        cross = self.covariance.correlation.matrix(self.layout.points, targets, 0)
        white = self._factor.whiten(self.covariance.variance * cross)
        variance = np.maximum(
            self.sill - np.einsum("nt,nt->t", white, white), self.covariance.nugget
        )
        return np.einsum(
            "nt,nk->tk", white, self._columns, optimize=self._columns.shape[1] > 8
        ), variance


class NeighborKriger(Kriger):
    def __init__(
        self, data: Data, model: Model, mean: float | None, layout: Layout, neighbors: int
    ) -> None:
        super().__init__(data, model, mean, layout)
        needed = 32 * neighbors**2 * _core.lanes * _core.default_threads()
        require_memory(needed, f"kriging with {neighbors:,} neighbours", "Use fewer")
        self.neighbors, self.chunk = neighbors, max(64, 2**20 // neighbors)
        self._count = neighbors
        self._finder = _core.SurroundingNeighbors(model_space(layout.points, model))

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The trend is not estimated anew for each site, which one of so many hardly moves."""
        errors, variances = np.empty(len(self.layout)), np.empty(len(self.layout))
        for part in chunks(len(self.layout), self.chunk):
            own = self.layout.take(np.arange(part.start, part.stop))
            mean, variances[part] = self._with_trend(*self._simple(own, part.start), self.x[part])
            errors[part] = (self.residuals[part] - mean)[:, 0]
        return errors, variances

    @cached_property
    def _factor(self) -> _core.VecchiaFactor:
        return vecchia_factor(self.layout, self.model)

    def _whiten(self, columns: Floats) -> Floats:
        return self._factor.whiten(columns)

    def _simple(self, targets: _core.Points, first_own: int = -1) -> tuple[Floats, Floats]:
        table = self._finder.find(model_space(targets, self.model), self._count, first_own)
        weights, variance = _core.conditionals(self.layout.points, targets, table, self.covariance)
        kriged = [np.einsum("tm,tm->t", weights, column[table]) for column in self._columns.T]
        return np.column_stack(kriged), variance


def kriger(
    data: Data, model: Model, mean: float | None, neighbors: int | None, targets: int
) -> Kriger:
    """Exact if that is quick, unless `neighbors` says."""
    check_type("data", data, Data, "bl.Data(coords, values)")
    check_model(model, data.sites)
    model = model.replace(**model._complete())
    layout, count = Layout(data), len(data)
    if model.nugget == 0:
        layout.refuse_repeats()
    if neighbors is None:
        quick = count <= _NEVER_EXACT and count**2 * (count / 3 + targets) <= _EXACT_WORK
        neighbors = count if count <= _ALWAYS_EXACT or quick else DEFAULT_NEIGHBORS
    if check_count("neighbors", neighbors) >= count:
        return ExactKriger(data, model, mean, layout)
    return NeighborKriger(data, model, mean, layout, neighbors)


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(top, min(count, top + size)) for top in range(0, count, size))
