"""Scores candidates on held-out rows, and tells a real gain from noise."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from .. import _core
from .._estimation.estimate import Estimate
from .._observations.layout import SiteLayout
from .._observations.table import Table
from .._observations.trend import Trend, rows_by_variable
from .._prediction.distributions.predictive import Losses
from .._prediction.folds.splits import Fold, make_folds
from .._prediction.options import PredictionOptions
from .._prediction.predictor import Predictor
from .._prediction.trend import TrendEstimate
from .._support.types import Floats, Ints

_MOST_HELD_OUT = 8000  # They leave the difference of two scores a noise of about 0.1%.
_MOST_EXACT = 1000  # training rows
_NEIGHBORS = 60  # beyond those; they add under 1% to the squared error, alike for all candidates
_MOST_FOR_A_FOLD_S_TREND = 5000  # rows; with more it costs far more than the predictions do
_MOST_FOLD_ROWS = 500_000  # the training rows of all folds together
_REGIONS = 8, 40  # enough to measure a spread, and few enough to be about independent
_SOUNDINGS = 200  # held-out rows of a fold, by which the size of its gaps is judged


@dataclass(frozen=True)
class Gain:
    """By how much one candidate's mean loss is below another's, and the standard error of that."""

    size: float
    noise: float


@dataclass(frozen=True)
class Outcome:
    """A candidate's predictions of the held-out rows, fold after fold."""

    losses: Losses
    residuals: Floats  # standard normal if it is right

    @classmethod
    def joined(cls, outcomes: Iterable[Self]) -> Self:
        columns = zip(*((*vars(o.losses).values(), o.residuals) for o in outcomes), strict=True)
        *losses, residuals = map(np.concatenate, columns)
        return cls(Losses(*losses), residuals)

    @property
    def overdispersion(self) -> float:
        """The factor by which heavy tails inflate a Gaussian likelihood ratio (Box, 1953)."""
        kurtosis = np.mean(self.residuals**4) / np.mean(self.residuals**2) ** 2
        return max(float(kurtosis - 1) / 2, 1.0)


class Trial:
    """The same folds for every candidate."""

    def __init__(self, table: Table, targets: Table | None, seed: int) -> None:
        most_folds = int(np.clip(_MOST_FOLD_ROWS // len(table), 3, 10))
        self._table = table
        self.folds = make_folds(
            table, targets, seed, most_folds=most_folds, most_held_out=_MOST_HELD_OUT
        )
        self.gap_share = _gap_share(table, self.folds)
        self.held_out = table.take(np.concatenate([rows for _, rows in self.folds]))
        layout = SiteLayout(self.held_out)
        count = int(np.clip(1 / self.gap_share, *_REGIONS))  # A region is no smaller than a gap.
        regions = _core.balanced_clusters(layout.balanced, min(count, len(layout)))
        self._regions = layout.unsorted(regions)
        self._units = np.empty(len(layout))  # so that each variable counts alike
        for own, rows in zip(rows_by_variable(self.held_out), rows_by_variable(table), strict=True):
            self._units[own] = table.observed[rows].std()

    def outcome(self, fitted: Estimate, folds: slice = slice(None), **options: bool) -> Outcome:
        """Of an estimate from all the rows. Where they are many, its trend is kept too."""
        process, trend = fitted.process, None
        if len(self._table) > _MOST_FOR_A_FOLD_S_TREND:
            of_all = Trend.of(process.margin.gaussian(self._table), process.mean)
            trend = TrendEstimate.of(of_all, fitted.coefficients)
        return Outcome.joined(
            self._predicted(Predictor(self._table.take(training), process, trend), rows, options)
            for training, rows in self.folds[folds]
        )

    def refitted_outcome(self, estimate: Callable[[Table], Estimate], **options: bool) -> Outcome:
        """With the parameters estimated afresh in each fold, so that none has seen its rows."""
        tables = ((self._table.take(training), rows) for training, rows in self.folds)
        return Outcome.joined(
            self._predicted(Predictor(table, estimate(table).process), rows, options)
            for table, rows in tables
        )

    def crps_gain(self, old: Outcome, new: Outcome) -> Gain:
        """As a share of the old score, on the rows that `new` has."""
        return self._relative_gain(old.losses.crps, new.losses.crps, 1)

    def rmse_gain(self, old: Outcome, new: Outcome) -> float:
        """As a share of the old one."""
        squared = self._relative_gain(old.losses.error**2, new.losses.error**2, 2)
        return 1 - math.sqrt(max(1 - squared.size, 0))

    def gain(self, differences: Floats) -> Gain:
        """Errors that are near each other are alike, so the noise is that of whole regions."""
        size = float(differences.mean())
        sums = np.bincount(self._regions[: len(differences)], differences - size)
        noise = math.sqrt(sums @ sums * len(sums) / max(len(sums) - 1, 1)) / len(differences)
        return Gain(size, noise)

    def _relative_gain(self, old: Floats, new: Floats, power: int) -> Gain:
        units = self._units[: len(new)] ** power
        old, new = old[: len(new)] / units, new / units
        return self.gain((old - new) / (old.mean() or 1))

    def _predicted(self, predictor: Predictor, rows: Ints, options: dict[str, Any]) -> Outcome:
        held, exact = self._table.take(rows), len(predictor.table) <= _MOST_EXACT
        count = None if exact else _NEIGHBORS * min(len(self._table.frame.variables) or 1, 2)
        found = predictor.predict_table(held, PredictionOptions(neighbors=count, **options))
        return Outcome(found.losses(held.observed), found.standardized(held.observed))


def _gap_share(table: Table, folds: list[Fold]) -> float:
    """The share of the data that is nearer to a held-out row than all it is predicted from.

    Its inverse counts the independent gaps of that size in the data: n, if rows go one at a time.
    """
    layout = SiteLayout(table)
    places, counts = layout.unsorted(layout.balanced.rows), []
    everything = scipy.spatial.KDTree(places, balanced_tree=False)
    for training, held in folds[:3]:
        some = places[held[:: 1 + len(held) // _SOUNDINGS]]
        depths = scipy.spatial.KDTree(places[training], balanced_tree=False).query(some)[0]
        inside = everything.query_ball_point(some, depths * (1 - 1e-9), return_length=True)
        counts.append(np.where(depths > 0, inside, 1))
    return float(np.concatenate(counts).mean() / len(table))
