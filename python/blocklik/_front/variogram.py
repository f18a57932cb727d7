"""The empirical variogram."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._observations.layout import Layout
from .._observations.trend import Trend
from .._readers.columns import to_floats
from .._readers.data import Data
from .._support.errors import check_choice, check_count, check_positive, check_type
from .._support.types import Floats, Ints

_MAX_PAIRS = 5e7
Bins = int | tuple[float, ...] | None


@dataclass(frozen=True)
class Variogram:
    """An empirical variogram: arrays with an entry for each bin that holds a pair.

    Attributes:
        distance, time_lag: the mean lags of the bin's pairs; `time_lag` is None without times.
        semivariance: half the variance of their differences.
        pairs: their number.
        direction: the bin's direction in degrees, or None.
        time_bin: the number of the bin's range of time lags, or None.
        sites_used: fewer than the data's if `max_pairs` made it draw a sample.
    """

    distance: Floats
    semivariance: Floats
    pairs: Ints
    time_lag: Floats | None
    direction: Floats | None
    time_bin: Ints | None
    sites_used: int

    def plot(self, *models: Any, ax: Any = None) -> Any:
        """Draw it, with the curves of any models or fits. Needs matplotlib."""
        from .. import plot

        return plot.variogram(self, *models, ax=ax)


def variogram(
    data: Data,
    bins: Any = None,
    cutoff: float | None = None,
    *,
    time_bins: Any = None,
    time_cutoff: float | None = None,
    estimator: str = "classical",
    directions: Any = None,
    tolerance: float | None = None,
    max_pairs: float = _MAX_PAIRS,
) -> Variogram:
    """The empirical variogram, of the least-squares residuals if there are covariates.

    Args:
        bins: a count (15 by default) or the edges. A bin includes its upper edge, and repeated
            sites have a bin of their own at 0.
        cutoff: the longest distance; by default a third of the region's diagonal.
        time_bins, time_cutoff: the same in time; by default, a bin for each lag up to 5 steps.
        estimator: `"classical"` (Matheron's) or `"robust"` (Cressie and Hawkins's).
        directions: angles on the plane, in degrees anticlockwise from the x axis.
        tolerance: the degrees by which a pair may miss a direction; by default 90 / their number.
        max_pairs: beyond about so many pairs, a seeded random sample of the sites is used. Pairs
            are streamed, never stored, so `np.inf` costs only time.
    """
    check_type("data", data, Data, "bl.Data(coords, values)")
    check_choice("estimator", estimator, ("classical", "robust"))
    layout = Layout(data)
    binning = Binning(
        layout,
        check_bins("bins", bins),
        cutoff,
        check_bins("time_bins", time_bins),
        time_cutoff,
        directions,
        tolerance,
        check_positive("max_pairs", max_pairs, infinite=True),
    )
    residuals = Trend.of(data, None).residuals(data.values, data._matrix)
    return binning.apply(layout.sorted(residuals), estimator == "robust")


def check_bins(name: str, bins: Any) -> Bins:
    if bins is None:
        return None
    if isinstance(bins, numbers.Number):
        if (count := check_count(name, bins)) > 10_000:
            raise ValueError(f"{name} must be at most 10,000, not {count}")
        return count
    edges = to_floats(bins, name)
    if edges.ndim != 1 or len(edges) < 2 or not (edges[0] >= 0 and np.all(np.diff(edges) > 0)):
        raise ValueError(f"{name} must be a count, or at least two increasing edges from 0 up")
    return tuple(edges.tolist())


class Binning:
    """The bins of a variogram on given sites."""

    def __init__(
        self,
        layout: Layout,
        bins: Bins,
        cutoff: float | None,
        time_bins: Bins,
        time_cutoff: float | None,
        directions: Any = None,
        tolerance: float | None = None,
        max_pairs: float = _MAX_PAIRS,
    ) -> None:
        spacing, sites = layout.spacing, layout.sites
        if cutoff == math.inf:
            cutoff = spacing.extent * (math.pi / 2 if sites.metric == "great_circle" else 1)
        self._distances = _edges("cutoff", bins or 15, cutoff, spacing.extent / 3)
        self._time_lags: list[float] = []
        if sites.time is not None:
            longest = min(5 * spacing.time_step, spacing.duration)
            time_cutoff = spacing.duration if time_cutoff == math.inf else time_cutoff
            steps = (longest if time_cutoff is None else time_cutoff) / (spacing.time_step or 1)
            count = int(np.clip(round(steps), 1, 50))
            self._time_lags = _edges("time_cutoff", time_bins or count, time_cutoff, longest)
        elif time_bins is not None or time_cutoff is not None:
            raise ValueError("time_bins and time_cutoff need data with times")

        self._directions = (
            [] if directions is None else to_floats(directions, "directions").ravel().tolist()
        )
        if self._directions and (sites.metric != "euclidean" or sites.dimension != 2):
            raise ValueError("directions need two plane coordinates; project the sites")
        self._tolerance = 90 / max(len(self._directions), 1)
        if tolerance is not None:
            self._tolerance = check_positive("tolerance", tolerance)

        self._points, self._used = layout.points, np.arange(len(layout))
        if len(layout) ** 2 / 2 > max_pairs:
            reach = self._distances[-1], max(self._time_lags, default=math.inf)
            share = math.sqrt(max_pairs / max(_core.estimate_pair_count(layout.points, *reach), 1))
            self._used = np.flatnonzero(np.random.default_rng(0).random(len(layout)) < share)
            self._points = layout.take(self._used)

    def apply(self, values: Floats, robust: bool = False) -> Variogram:
        edges = self._distances, self._time_lags, self._directions
        sums = _core.variogram_sums(self._points, values[self._used], *edges, self._tolerance)
        bins = np.indices([max(len(e), 1) for e in reversed(edges)]).reshape(3, -1)
        kept = sums[:, 0] > 0
        for index, axis in ((bins[2], self._distances), (bins[1], self._time_lags)):
            if axis and axis[0] > 0:  # The first edge is then only a lower one.
                kept &= index > 0
        if not kept.any():
            raise ValueError("the cutoff leaves no pair of sites; raise it, or leave it out")
        pairs = sums[kept, 0]
        distance, time_lag, square, root = (sums[kept, 1:] / pairs[:, None]).T
        return Variogram(
            distance,
            (root**4 / (0.457 + 0.494 / pairs) if robust else square) / 2,
            pairs.astype(np.int64),
            time_lag if self._time_lags else None,
            np.take(self._directions, bins[0, kept]) if self._directions else None,
            bins[1, kept] if self._time_lags else None,
            len(self._used),
        )


def _edges(
    name: str, bins: int | tuple[float, ...], cutoff: float | None, default: float
) -> list[float]:
    if cutoff is not None:
        cutoff = check_positive(name, cutoff, zero=True)
    if isinstance(bins, int):
        return np.linspace(0, default if cutoff is None else cutoff, bins + 1).tolist()  # type: ignore[no-any-return]
    if cutoff is None or cutoff >= bins[-1]:
        return list(bins)
    return [*(edge for edge in bins if edge < cutoff), cutoff]
