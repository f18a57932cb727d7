"""One request, put to the core's `Kriging`: the predictive distributions at points."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._covariance.margin import Margin
from .._covariance.process import Process
from .._observations.lattice import Lattice
from .._observations.layout import SiteLayout
from .._observations.table import Table
from .._observations.trend import Trend
from .._support.errors import warn
from .._support.progress import Progress
from .._support.runtime import require_memory
from .._support.types import Floats, Ints
from .chunks import chunks
from .distributions.predictive import Predictive
from .options import PredictionOptions
from .trend import TrendEstimate

_CHUNK = 2**17
_ROUNDING = 1e-13  # A prediction's variance below this share of the whole is not to be believed.
_MOST_SHORTFALL = 0.025
# The core's tree takes so much for each site that it opens, and a lone target opens so many.
_BYTES_PER_SITE, _SITES_PER_TARGET = 400, 2000


@dataclass(frozen=True)
class Job:
    """The core kriges the residuals from `trend`, in the order of `layout`."""

    kriging: _core.Kriging
    layout: SiteLayout
    process: Process
    trend: Trend
    covariance: _core.CovarianceFunction  # of the targets
    options: PredictionOptions

    @property
    def margin(self) -> Margin:
        return self.process.margin

    @property
    def neighbors(self) -> int | None:
        return self.kriging.neighbors() or None

    def estimate(self) -> TrendEstimate:
        return TrendEstimate(self.trend, *self.kriging.trend)

    def targets(self, table: Table, latent: bool, local: bool) -> tuple[_core.Targets, Floats]:
        """As the core takes them, and the mean that it leaves out. A component has no trend."""
        fitted: Floats = np.zeros(len(table))
        design: Floats = np.empty((0, 0))
        if self.options.component is None:
            fitted, design = self.trend.fitted(table), self.trend.design_matrix(table)
        return _core.Targets(table.points(), design, bool(latent), bool(local)), fitted

    def require_memory(self, targets: int, bytes_each: float, what: str, remedy: str) -> None:
        """For so many `targets`, and the part of the core's tree that they open."""
        opened = min(len(self.layout), _SITES_PER_TARGET * targets)
        require_memory(bytes_each * targets + _BYTES_PER_SITE * opened, what, remedy)

    def at_points(self, targets: Table, steps: Progress | None = None) -> Predictive:
        location, spread, shortfall = np.empty(len(targets)), np.empty(len(targets)), 0.0
        for rows in compact_chunks(targets):
            own, fitted = self.targets(targets.take(rows), self.options.latent, self.options.local)
            found = self.kriging.predict(own)
            location[rows], spread[rows] = fitted + found.mean, np.sqrt(found.variance)
            shortfall += found.shortfall * len(fitted) / len(targets)
            if steps:
                steps.step(len(fitted))
        warn_if_short(shortfall)
        return Predictive(location, spread, self.margin, targets.variable)

    def at_held_out(self, rows: Table) -> Predictive:
        """As `at_points`, but never so certain that it cannot be scored."""
        found, least = self.at_points(rows), _ROUNDING * self.covariance.diagonal(rows.points())
        return replace(found, spread=np.maximum(found.spread, np.sqrt(least)))

    def leave_one_out(self) -> Predictive:
        """It is NaN at a row on which a coefficient of the trend rests alone."""
        layout, table = self.layout, self.layout.table
        what = f"leaving out each of {len(table):,} observations"
        self.require_memory(len(table), 100, what, "Validate on a part of the data")
        found = self.kriging.leave_one_out(bool(self.options.local))
        warn_if_short(found.shortfall)
        location = self.trend.fitted(table) + layout.unsorted(found.mean)
        spread = layout.unsorted(np.sqrt(found.variance))
        return Predictive(location, spread, self.margin, table.variable)


def warn_if_short(shortfall: float) -> None:
    if shortfall > _MOST_SHORTFALL:
        warn(
            "near observations do not screen far ones under this model, so predictions may be "
            "several percent less accurate than exact kriging's, and their spread too wide. For "
            "exact kriging, give neighbors= the number of observations; or use a rougher model",
            UserWarning,
        )


def compact_chunks(targets: Table, size: int = _CHUNK) -> Iterator[Ints | slice]:
    """Parts whose targets lie together, so that few cells are met twice."""
    if len(targets) <= size:
        return chunks(len(targets), size)
    if targets.lattice is not None:
        return _tiles(targets.lattice, size)
    order = _core.spatial_order(_core.Points(targets.points().rows), None)
    return (order[part] for part in chunks(len(targets), size))


def _tiles(lattice: Lattice, size: int) -> Iterator[Ints]:
    """The rows in each of some boxes, of about `size` cells and as near to cubes as they can be."""
    sides = list(lattice.shape)
    while math.prod(sides) > size:
        sides[int(np.argmax(sides))] = math.ceil(max(sides) / 2)
    rows = None if lattice.mask is None else lattice.row_of_each_cell().ravel()
    for box in itertools.product(*map(chunks, lattice.shape, sides)):
        cells = np.ravel_multi_index(tuple(np.ogrid[box]), lattice.shape).ravel()
        if (own := cells if rows is None else rows[cells][rows[cells] >= 0]).size:
            yield own
