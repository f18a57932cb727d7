"""Prediction from data on a cluster: a predictor for each tile, which holds it with a halo."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import methodcaller
from typing import Any

import numpy as np

from .._covariance.process import Process
from .._estimation.estimate import Estimate
from .._observations.table import Table
from .._prediction.distributions.predictive import Distribution
from .._prediction.far_targets import warn_if_far
from .._prediction.options import FoldsLike, PredictionOptions
from .._prediction.predictor import Predictor
from .._prediction.results import CrossValidation, Prediction, prediction_of
from .._prediction.trend import TrendEstimate
from .._readers.data import SitesLike
from .._readers.targets import Targets
from .._support.progress import ProgressOption
from .._support.types import Floats, Seed
from .data import ClusterData
from .query import Query
from .routing import Route, Router, blended
from .workers import Future

Description = tuple[dict[str, float], int | None]  # a prediction's coefficients and neighbours

_NEAR_PER_USED = 4  # A target on a border is blended from patches on either side of it.
_BYTES_PER_SITE = 500  # of a predictor that has opened all its tree


@dataclass(frozen=True)
class TilePredictor:
    """A `Predictor` on a worker, for one tile and its halo."""

    predictor: Predictor

    @classmethod
    def of(
        cls, own: Table, halo: list[Table], process: Process, trend: TrendEstimate | None
    ) -> "TilePredictor":
        return cls(Predictor(Table.concat([own, *halo]) if halo else own, process, trend))

    def describe(self, query: Query) -> Description:
        self.predictor.predict_table(self.predictor.table.take(slice(0)), query.options)  # checks
        job = self.predictor.job(query.options)
        return job.estimate().coefficients, job.neighbors

    def predict(self, targets: Targets, query: Query) -> Distribution:
        return self.predictor.predict_table(targets, query.options)

    def follow(self, route: Route | None, query: Query) -> Distribution | None:
        if route is None:
            return None
        return self.predictor.predict_table(route.targets, query.options)

    def ask(self, question: Callable[[Predictor], Any]) -> Any:
        return question(self.predictor)

    def __sizeof__(self) -> int:
        return self.predictor.table.__sizeof__() + _BYTES_PER_SITE * len(self.predictor.table)


class ClusterPredictor:
    """It answers as a `Predictor` does. With a single tile, it estimates the trend again."""

    def __init__(self, data: ClusterData, fitted: Estimate) -> None:
        self.workers, self.outline, self.process = data.workers, data.sketch, fitted.process
        self._data, self._in_tiles = data, data.tiled(data.tile_count)
        self.sample = data.sparse_sample
        self._kept: dict[int, Future] = {}
        self._trend, self.router = None, None
        if len(self) > 1:
            trend = data.trend(self.process.mean, self.process.margin)
            self._trend = TrendEstimate.of(trend, fitted.coefficients)
            first = self._in_tiles.tiles[0]
            used = self.workers.call(_observations_used, first, self.process, self._trend)
            self._near = _NEAR_PER_USED * used
            self.router = self.workers.submit(
                Router, data.landmarks, self._in_tiles.boxes, data.units, self._near / data.count
            )

    def __len__(self) -> int:
        return len(self._in_tiles.tiles)

    def of_tile(self, k: int, submit: Callable[..., Any]) -> Any:
        return submit(
            TilePredictor.of, self._in_tiles.tiles[k], self._halos[k], self.process, self._trend
        )

    def kept(self, k: int) -> Future:
        """A predictor that stays on the workers, with what it has built."""
        if k not in self._kept:
            self._kept[k] = self.of_tile(k, self.workers.submit)
        return self._kept[k]

    def describe(self, query: Query) -> Description:
        found: Description = self.workers.call(TilePredictor.describe, self.kept(0), query)
        return found

    def predict(
        self, coords: SitesLike, options: PredictionOptions, progress: ProgressOption
    ) -> Prediction:
        query = Query.of(self.outline, self.process, options)
        targets, workers = query.read(coords, options.columns), self.workers
        warn_if_far(self.sample, self.process, targets)
        coefficients, neighbors = self.describe(query)
        if self.router is None:
            found = workers.call(TilePredictor.predict, self.kept(0), targets, query)
        else:
            routes = workers.call(routes_of, self.router, targets)
            parts = [
                workers.submit(TilePredictor.follow, self.kept(k), routes[k], query) for k in routes
            ]
            by_tile = dict(zip(routes, workers.gather(parts), strict=True))
            found = blended(targets.table, routes, by_tile, self.process.margin)
        return prediction_of(found, targets, coefficients, neighbors)

    def cross_validate(
        self,
        folds: FoldsLike | None,
        options: PredictionOptions,
        level: float,
        seed: int,
        progress: ProgressOption,
    ) -> CrossValidation:
        found: CrossValidation = self._ask("cross_validate", folds, options, level, seed, False)
        return found

    def simulate(
        self, coords: SitesLike, options: PredictionOptions, size: int | None, seed: Seed
    ) -> Floats:
        fields: Floats = self._ask("simulate", coords, options, size, seed)
        return fields

    @cached_property
    def _halos(self) -> list[list[Future]]:
        if len(self) == 1:
            return [[]]
        margin = np.zeros(len(self._data.units))
        return self._in_tiles.nearby(margin, self._data.far, near=self._near)

    def _ask(self, name: str, *arguments: Any) -> Any:
        if len(self) > 1:
            raise ValueError(
                f"{name} needs the data in one place, and these lie in {len(self)} tiles on "
                "the cluster; load the part that you need as a bl.Data, and use it with fit.model"
            )
        return self.workers.call(TilePredictor.ask, self.kept(0), methodcaller(name, *arguments))


def _observations_used(tile: Table, process: Process, trend: TrendEstimate | None) -> int:
    """Noise makes a prediction reach further, and a halo must do so too."""
    return Predictor(tile, process, trend).job(PredictionOptions()).kriging.observations_used()


def routes_of(router: Router, targets: Targets) -> dict[int, Route]:
    if targets.areas is not None:
        raise ValueError(
            "a polygon's mean needs the data in one place, and these lie in tiles on the cluster; "
            "use block=, or load the part that you need as a bl.Data and call bl.krige"
        )
    return router.routes(targets.table)
