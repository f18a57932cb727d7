"""Sums terms on the workers of a Dask cluster.

Each tile is the result of pure tasks, so when a worker dies the scheduler builds its tiles again
elsewhere. Their sums are added here in a fixed order, and the fit does not notice.
"""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._data import covariates as covariate_coding
from .._data.data import Data
from .._data.distributed import DistributedData
from .._data.layout import Layout
from .._data.spacing import Spacing
from .._data.trend import Moments, Trend
from .._errors import check_type
from .._fitting.problem import Evaluation, Problem, Sums
from .._inference.godambe import Options
from .._inference.result import Information, assemble
from .._inference.windows import Windows, bounding_box
from .._methods.base import Method, no_pairs
from .._methods.bi_conditional import BiConditional
from .._methods.block_lattice import BlockLattice, flattened
from .._methods.blocks import BlockPairs, Blocks
from .._methods.euclidean import EuclideanLikelihood
from .._methods.pairwise import Pairwise
from .._models.base import Model, Values, check_model
from .._types import Floats
from . import tiling
from .tile import Tile
from .tiling import Box

_SPRINKLE = 2000  # sites that the driver sees, to place the tiles
_LEAST_TILE, _MOST_TILE = 500, 2_000_000


class ClusterProblem(Problem):
    def __init__(
        self, client: Any, data: Any, model: Model, method: Method, mean: float | None
    ) -> None:
        if not hasattr(client, "submit") or not hasattr(client, "gather"):
            raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
        _check_supported(method)
        self._client, self.model = client, model
        parts, self.count, dropped = self._read(data)
        surveys = self._map(_survey, parts, min(1, _SPRINKLE / self.count))
        moments, boxes, sprinkles = zip(*surveys, strict=True)
        sprinkle = tiling.joined(list(sprinkles))
        check_model(model, sprinkle.sites)
        self.trend = Trend(functools.reduce(operator.add, moments), sprinkle.covariate_names, mean)
        self._box = Box(
            np.min([b.low for b in boxes], axis=0), np.max([b.high for b in boxes], axis=0)
        )

        tiles, borders, halo = self._tile(parts, boxes, sprinkle, method)
        sizes = self._map(_owned, tiles, each=borders)
        patch, local = self._map(_patch, [tiles[int(np.argmax(sizes))]])[0]
        sides, timed = self._box.high - self._box.low, sprinkle.time is not None
        extent = float(np.linalg.norm(sides[: len(sides) - timed]))
        self.spacing = Spacing(local.step, extent, local.time_step, sides[-1] * timed)
        both = tiling.joined(
            [patch, sprinkle._take(~np.isin(sprinkle._rows_as_given(), patch._rows_as_given()))]
        )
        self.sample = Data(both.sites, self.trend.residuals(both.values, both._matrix))

        self._blocks = self._lattice(parts, sprinkle, method)
        built = [
            client.submit(Tile, tile, box, model, share, self.trend, self._blocks, pure=False)
            for tile, box, share, size in zip(
                tiles, borders, _shares(method, sizes), sizes, strict=True
            )
            if size
        ]
        terms, weights, tolerances, informs = zip(*self._map(Tile.outline, built), strict=True)
        self._tiles = [tile for tile, count in zip(built, terms, strict=True) if count]
        if not self._tiles:
            raise no_pairs(self.spacing)
        self.n_terms, self.weight = sum(terms), sum(weights)
        self.tolerance, self.informs = tolerances[0], informs[0]
        self.description = f"{self.count:,} observations {sprinkle.sites._describe()}"
        self.description += f"; {dropped:,} missing, dropped" * bool(dropped)
        borderless = "" if halo.any() else "; no term crosses their borders"
        self.notes = [f"The terms were summed on a cluster, in {len(built)} tile(s){borderless}."]

    def sum_terms(self, params: Values, free: Sequence[str], shift: Floats) -> Evaluation:
        parts = self._map(Tile.sum_terms, self._tiles, dict(params), list(free), shift)
        return functools.reduce(Sums.__add__, parts)

    def sum_curvature(self, params: Values, free: Sequence[str]) -> Floats:
        return np.asarray(sum(self._map(Tile.sum_curvature, self._tiles, dict(params), list(free))))

    def information(
        self, fitted: Model, shift: Floats, variability: str, options: Options
    ) -> Information:
        if variability not in ("auto", "subsampling", *["blocks"] * bool(self._blocks)):
            raise ValueError(
                f"variability={variability!r} is not available for this fit on a cluster; "
                "use 'subsampling'"
            )
        windows = Windows.over(
            self._box.low, self._box.high, self.spacing, self.count, options.window
        )
        units = self._blocks if self._blocks and variability != "subsampling" else windows
        parts = self._map(
            Tile.information, self._tiles, fitted, shift, windows if units is windows else None
        )
        sensitivity, sums = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
        name = "subsampling" if units is windows else "blocks"
        return assemble(
            self.model.free,
            self.trend,
            sensitivity,
            units.variability(sums),
            name,
            units.notes(fitted),
        )

    def _map(
        self,
        function: Callable[..., Any],
        futures: list[Any],
        *shared: Any,
        each: Iterable[Any] | None = None,
    ) -> list[Any]:
        own = [()] * len(futures) if each is None else [(item,) for item in each]
        submitted = [
            self._client.submit(function, future, *mine, *shared, pure=False)
            for future, mine in zip(futures, own, strict=True)
        ]
        return list(self._client.gather(submitted))

    def _read(self, data: Any) -> tuple[list[Any], int, int]:
        """Futures of the partitions with observations; their number, and the number dropped."""
        submit = functools.partial(self._client.submit, pure=False)
        if isinstance(data, DistributedData):
            frames = self._client.compute(data._frame.to_delayed())
            parts = [submit(tiling.read, frame, data._reading, k) for k, frame in enumerate(frames)]
        else:
            check_type("data", data, Data, "bl.Data.from_frame(frame, value=..., x=..., y=...)")
            rows = np.array_split(
                np.arange(len(data)), min(len(data), max(4, len(data) // 250_000))
            )
            parts = [submit(tiling.joined, [data._take(some)]) for some in rows]
        counts, dropped, codings = zip(*self._map(tiling.outline, parts), strict=True)
        if not any(counts):
            raise ValueError("there are no observations")
        if isinstance(data, Data):
            return parts, len(data), data.n_dropped
        coding = covariate_coding.merge(
            c for c, count in zip(codings, counts, strict=True) if count
        )
        firsts = np.cumsum([0, *np.add(counts, dropped)[:-1]])
        chosen = (item for item in zip(parts, firsts, counts, strict=True) if item[2])
        return (
            [submit(tiling.harmonize, part, coding, first) for part, first, _ in chosen],
            sum(counts),
            sum(dropped),
        )

    def _tile(
        self, parts: list[Any], boxes: Sequence[Box], sprinkle: Data, method: Method
    ) -> tuple[list[Any], list[Box], Floats]:
        """Futures of the tiles' data, their boxes, and the width of the halo along each column."""
        layout = Layout(sprinkle)
        in_space, timed = layout.points.dimension, layout.points.has_time
        steps = self._map(_patch, parts[:1])[0][1]
        units = np.array([steps.step or 1] * in_space + [steps.time_step or 1] * timed)
        halo = np.zeros(len(units))
        if (
            isinstance(method, Pairwise | EuclideanLikelihood)
            and not (reach := method._reach(layout)).neighbors
        ):
            lags = np.array([reach.cutoff] * in_space + [reach.time_cutoff] * timed)
            halo = 1.000001 * lags + 1e-14 * np.maximum(-self._box.low, self._box.high)
            units = np.maximum(halo, units)
        count = min(max(len(parts), math.ceil(self.count / _MOST_TILE)), self.count // _LEAST_TILE)
        if isinstance(method, Blocks | BlockPairs):
            count = min(count, method.blocks // 4)
        borders = tiling.cut(layout.points.rows, count, units)
        submit = functools.partial(self._client.submit, pure=False)
        tiles = [
            submit(
                tiling.joined,
                [
                    submit(tiling.piece, part, borders, index, halo)
                    for part, box in zip(parts, boxes, strict=True)
                    if border.meets(box, halo)
                ],
            )
            for index, border in enumerate(borders)
        ]
        return tiles, borders, halo

    def _lattice(self, parts: list[Any], sprinkle: Data, method: Method) -> BlockLattice | None:
        if not isinstance(method, EuclideanLikelihood):
            return None
        centre = None
        if sprinkle.metric != "euclidean":
            x, y = np.sum(self._map(_column_sums, parts), axis=0)[:2]
            centre = math.atan2(y, x)
        lows, highs = zip(*self._map(_flattened_bounds, parts, centre), strict=True)
        timed = sprinkle.time is not None
        blocks = BlockLattice.over(
            method,
            np.min(lows, axis=0),
            np.max(highs, axis=0),
            centre,
            self.spacing,
            timed,
            self.count,
        )
        blocks.require_enough(len(self.model.free) + len(self.trend.names))
        return blocks


def _check_supported(method: Method) -> None:
    if not isinstance(method, Pairwise | BiConditional | Blocks | BlockPairs | EuclideanLikelihood):
        raise ValueError(
            f"{method!r} cannot run on a cluster; use bi-CL, or a pairwise, block or Euclidean "
            "likelihood, or leave client out"
        )
    if not isinstance(getattr(method, "blocks", 0), int) or not isinstance(
        getattr(method, "pairing", ""), str
    ):
        raise ValueError("on a cluster, blocks must be a count and pairing a name")


def _shares(method: Method, sizes: list[int]) -> list[Method]:
    """Each tile's method: a count of blocks is shared out by size."""
    if not isinstance(method, Blocks | BlockPairs):
        return [method] * len(sizes)
    counts = np.diff(np.round(np.cumsum([0, *sizes]) * (method.blocks / sum(sizes))))
    return [
        dataclasses.replace(method, blocks=max(int(count), 1 + isinstance(method, BlockPairs)))
        for count in counts
    ]


def _survey(part: Data, share: float) -> tuple[Moments, Box, Data]:
    rows = np.random.default_rng(0).choice(len(part), math.ceil(share * len(part)), replace=False)
    return Moments.of(part), Box(*bounding_box(part.sites)), part._take(rows)


def _owned(tile: Data, box: Box) -> int:
    return int(box.holds(tile.sites._points().rows).sum())


def _patch(tile: Data) -> tuple[Data, Spacing]:
    layout = Layout(tile)
    return tile._take(layout.rows(layout.sample)), layout.spacing


def _column_sums(part: Data) -> Floats:
    return np.asarray(part.sites._points().rows.sum(axis=0))


def _flattened_bounds(part: Data, centre: float | None) -> tuple[list[float], list[float]]:
    columns = flattened(part.sites._points(), centre)
    return [column.min() for column in columns], [column.max() for column in columns]
