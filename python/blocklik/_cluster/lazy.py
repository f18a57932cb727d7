"""Prediction onto a Dask DataFrame or a chunked xarray, a chunk at a time and only when asked."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._covariance.intervals import normal_quantile
from .._covariance.margin import Margin
from .._prediction.distributions.predictive import Distribution, Predictive, Scores
from .._prediction.far_targets import warn_if_far
from .._prediction.options import PredictionOptions
from .._prediction.predictor import Predictor
from .._prediction.results import Prediction, prediction_of
from .._readers.arrays.containers import is_labelled
from .._readers.targets import Targets
from .._support.optional import optional
from .._support.progress import ProgressOption
from .chunks import ArrayChunks, Chunks, FrameChunks, UnchunkedError
from .predictor import ClusterPredictor, TilePredictor, routes_of
from .query import Query
from .routing import Route, Router, blended


@dataclass(frozen=True)
class LazyPrediction(Prediction):
    """Its arrays are Dask Series or chunked xarrays, in the chunks of the targets."""

    _chunks: Any = field(default=None, repr=False, compare=False)
    _blocks: Any = field(default=None, repr=False, compare=False)  # each a delayed `_Block`

    @property
    def median(self) -> Any:
        return self._lazily("median", getattr, "median")

    def quantile(self, probability: float) -> Any:
        _NOTHING.quantile(probability)
        return self._lazily("quantile", Prediction.quantile, probability)

    def exceedance(self, threshold: Any) -> Any:
        return self._lazily("exceedance", Prediction.exceedance, threshold)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        normal_quantile(level)
        return self._lazily("lower", _end, level, 0), self._lazily("upper", _end, level, 1)

    def score(self, observed: Any, level: float = 0.95) -> Scores:
        """It computes the predictions, and keeps none."""
        parts = zip(self._blocks, self._chunks.split(observed, "observed"), strict=True)
        scored = _dask().compute(*(_later(_Block.score, *pair, level) for pair in parts))
        counts, means = zip(*filter(None, scored), strict=True)
        square, *others = np.average(means, axis=0, weights=counts).tolist()
        return Scores(math.sqrt(square), *others)

    def with_targets(self) -> Any:
        """`mean` and `std` together, so that writing them predicts once.

        It is a Dataset for an xarray, or the DataFrame of the targets with these two columns.
        """
        both = {name: self._each(name, getattr, name) for name in ("mean", "std")}
        return self._chunks.table(both)

    def _lazily(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._chunks.joined(self._each(name, function, *arguments), name)

    def _each(self, name: str, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        parts = zip(self._blocks, *(self._chunks.split(a, name) for a in arguments), strict=True)
        return [_later(_Block.answer, block, function, *own) for block, *own in parts]


def predict_lazily(
    predictor: Predictor | ClusterPredictor,
    coords: Any,
    options: PredictionOptions,
    progress: ProgressOption,
) -> Prediction:
    outline = (
        predictor.outline if isinstance(predictor, ClusterPredictor) else predictor.table.sample()
    )
    query, columns = Query.of(outline, predictor.process, options), options.columns
    try:
        chunks = (ArrayChunks if is_labelled(coords) else FrameChunks)(coords, query, columns)
        parts = chunks.split(columns, "")
    except UnchunkedError:
        if not is_labelled(coords):
            raise
        return predictor.predict(coords, options, progress)
    if (sample := chunks.sample()) is not None:
        data = predictor.sample if isinstance(predictor, ClusterPredictor) else predictor.table
        warn_if_far(data, predictor.process, sample, sampled=True)
    source = predictor if isinstance(predictor, ClusterPredictor) else TilePredictor(predictor)
    coefficients, neighbors = source.describe(query)
    asked = _constant(query)
    targets = [_later(_read, asked, *pair) for pair in zip(chunks.pieces, parts, strict=True)]
    if isinstance(predictor, ClusterPredictor) and len(predictor) > 1:
        found = _from_tiles(
            predictor, targets, _tiles_by_chunk(predictor, chunks, query, parts), asked
        )
    else:
        whole = (
            predictor.kept(0)
            if isinstance(predictor, ClusterPredictor)
            else _constant(TilePredictor(predictor))
        )
        found = [_later(_from_one, whole, own, asked) for own in targets]
    blocks = [_later(_Block.of, *pair) for pair in zip(found, targets, strict=True)]
    lazy = LazyPrediction(None, None, coefficients, neighbors, _chunks=chunks, _blocks=blocks)
    arrays = {name: lazy._lazily(name, getattr, name) for name in ("mean", "std")}
    return dataclasses.replace(lazy, **arrays)


def _tiles_by_chunk(
    cluster: ClusterPredictor, chunks: Chunks, query: Query, parts: list[Any]
) -> list[Sequence[int]]:
    """The tiles that each chunk may need: all of them, unless its coordinates are at hand."""
    if (places := chunks.places()) is None:
        return [range(len(cluster))] * len(parts)
    asked = _constant(query.for_places())
    columns = [{k: v for k, v in own.items() if k != "covariates"} for own in parts]
    targets = (_later(_read, asked, *pair) for pair in zip(places, columns, strict=True))
    return cluster.workers.compute([_later(_tiles_for, cluster.router, own) for own in targets])


def _from_tiles(
    cluster: ClusterPredictor, targets: list[Any], tiles: list[Sequence[int]], asked: Any
) -> list[Any]:
    predictors = {k: cluster.of_tile(k, _later) for k in set().union(*tiles)}
    found, margin = [], _constant(cluster.process.margin)
    for own, needed in zip(targets, tiles, strict=True):
        routes = _later(_routes, cluster.router, own)
        parts = {
            k: _later(TilePredictor.follow, predictors[k], _later(dict.get, routes, k), asked)
            for k in needed
        }
        found.append(_later(_blended, own, routes, parts, margin))
    return found


def _dask() -> Any:
    return optional("dask", "lazy prediction")


def _later(function: Callable[..., Any], *arguments: Any) -> Any:
    return _dask().delayed(function)(*arguments)


def _constant(item: Any) -> Any:
    return _dask().delayed(item, traverse=False)


# The rest runs on the workers, where None stands for a partition without rows.


@dataclass(frozen=True)
class _Block:
    prediction: Prediction | None
    count: int

    @classmethod
    def of(cls, found: Distribution | None, targets: Targets | None) -> "_Block":
        if found is None or targets is None:
            return cls(None, 0)
        return cls(prediction_of(found, targets, {}, None), len(targets))

    def answer(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return np.asarray([] if self.prediction is None else function(self.prediction, *arguments))

    def score(self, observed: Any, level: float) -> tuple[int, list[float]] | None:
        """The count of targets, and scores that are means over them."""
        if self.prediction is None or not self.count:
            return None
        rmse, *others = dataclasses.astuple(self.prediction.score(observed, level))
        return self.count, [rmse**2, *others]

    def __sizeof__(self) -> int:
        return 64 * self.count


_NOTHING = Prediction(np.empty(0), np.empty(0), {}, None)


def _end(prediction: Prediction, level: float, side: int) -> Any:
    return prediction.interval(level)[side]


def _read(query: Query, piece: Any, columns: dict[str, Any]) -> Targets | None:
    return query.read(piece, columns, part=True) if is_labelled(piece) or len(piece) else None


def _from_one(whole: TilePredictor, targets: Targets | None, query: Query) -> Distribution | None:
    return None if targets is None else whole.predict(targets, query)


def _routes(router: Router, targets: Targets | None) -> dict[int, Route]:
    return {} if targets is None else routes_of(router, targets)


def _tiles_for(router: Router, targets: Targets) -> list[int]:
    return list(routes_of(router, targets))


def _blended(
    targets: Targets | None, routes: dict[int, Route], parts: dict[int, Any], margin: Margin
) -> Predictive | None:
    return None if targets is None else blended(targets.table, routes, parts, margin)
