"""The core's `Kriging` of a table by a process."""

import threading
from functools import cached_property

import numpy as np

from .. import _core
from .._covariance.operations import isotropic_map, noiseless_variables, part_covariance
from .._covariance.process import Process
from .._observations.layout import SiteLayout
from .._observations.table import Table
from .._observations.trend import Trend
from .._support.errors import check_count
from .._support.runtime import require_memory, thread_count
from .job import Job
from .options import PredictionOptions
from .trend import TrendEstimate

MOST_EXACT = 2000  # observations
# One exact factor leaves out every observation, in a few seconds for so many times as many.
_FOR_LEAVING_OUT = 4


class Kriger:
    """Makes a `Job` for each request, and keeps what that builds.

    Repeated sites or a smooth model can make a matrix singular, which is mended unless the kriger
    is `strict` and the nugget is 0. A `given` trend is not estimated again.
    """

    def __init__(
        self, table: Table, process: Process, given: TrendEstimate | None, strict: bool
    ) -> None:
        self.table, self.process, self.given, self.strict = table, process, given, strict
        self._kept: dict[tuple[int, bool, int | None], tuple[_core.Kriging, SiteLayout]] = {}
        self._lock = threading.RLock()

    def job(self, options: PredictionOptions, leaving_out: bool = False) -> Job:
        model, component = self.process.model, options.component
        covariance = model._covariance() if component is None else part_covariance(model, component)
        neighbors = 0 if options.neighbors is None else check_count("neighbors", options.neighbors)
        neighbors = min(neighbors, len(self.table))
        most_exact = MOST_EXACT * (_FOR_LEAVING_OUT if leaving_out else 1)
        if _core.KrigingOptions(neighbors, most_exact).is_exact(self._sizes):
            neighbors = len(self.table)
        self._require_memory(neighbors)
        with self._lock:
            kriging, layout = self._kriging(neighbors, bool(options.ols), component)
        return Job(kriging, layout, self.process, self._trend, covariance, options)

    @cached_property
    def _sizes(self) -> list[int]:
        codes = self.table.replicate
        return [len(self.table)] if codes is None else np.bincount(codes).tolist()

    @cached_property
    def _gaussian(self) -> Table:
        return self.process.margin.gaussian(self.table)

    @cached_property
    def _trend(self) -> Trend:
        return self.given.trend if self.given else Trend.of(self._gaussian, self.process.mean)

    def _require_memory(self, neighbors: int) -> None:
        count = len(self.table)
        needed = count * (16 * (self.table.dimension + len(self._trend.names)) + 32)
        what, remedy = f"kriging from {count:,} sites", "Use a part of the data"
        if neighbors == count:
            needed += sum(4 * size**2 + 400 * size for size in self._sizes)
            what, remedy = f"exact {what}", "Use neighbors=60"
        elif neighbors:
            needed += 500 * count + 32 * neighbors**2 * _core.lanes * thread_count()
            what, remedy = f"{what} with {neighbors:,} neighbours", "Use fewer"
        require_memory(needed, what, remedy)

    def _kriging(
        self, neighbors: int, ols: bool, component: int | None
    ) -> tuple[_core.Kriging, SiteLayout]:
        if (key := (neighbors, ols, component)) in self._kept:
            return self._kept[key]
        if component is not None:
            whole, layout = self._kriging(neighbors, ols, None)
            kriging = whole.of_part(part_covariance(self.process.model, component))
        elif ols and not self.given:
            generalized, layout = self._kriging(neighbors, False, None)
            kriging = generalized.with_ordinary_trend()
        else:
            kriging, layout = self._built(neighbors, ols)
        return self._kept.setdefault(key, (kriging, layout))

    def _built(self, neighbors: int, ols: bool) -> tuple[_core.Kriging, SiteLayout]:
        table, model, given = self._gaussian, self.process.model, self.given
        noiseless = noiseless_variables(model)
        strict = self.strict and bool(noiseless)
        # Patches need no order, and sorting would cost more than a few targets do.
        layout = SiteLayout(table, sort=bool(neighbors) or strict)
        if strict:
            layout.refuse_repeats(noiseless)
        points, design = layout.points, None
        if self._trend.names != ["intercept"]:
            design = layout.sorted(self._trend.design_matrix(table))
        metric = isotropic_map(points, model)
        options = _core.KrigingOptions(neighbors, MOST_EXACT, strict, metric, sorted=True)
        trend = (given.shift * (not ols), given.covariance) if given else None
        residuals = layout.sorted(self._trend.residuals(table))
        try:
            kriging = _core.Kriging(points, residuals, model._covariance(), design, trend, options)
        except _core.SingularSitesError as error:
            raise layout.singular(error.args[0]) from None
        return kriging, layout
