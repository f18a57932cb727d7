"""The empirical variogram."""

from dataclasses import dataclass
from typing import Any

from .._designs.least_squares import check_bins
from .._observations.binning import MAX_PAIRS, Binning
from .._observations.layout import Layout
from .._observations.trend import Mean, Trend
from .._readers.columns import to_floats
from .._readers.data import Data, table_of
from .._support.errors import check_choice, check_positive
from .._support.types import Floats, Ints
from . import figures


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
        return figures.variogram(self, *models, ax=ax)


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
    max_pairs: float = MAX_PAIRS,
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
    table = table_of(data)
    check_choice("estimator", estimator, ("classical", "robust"))
    layout = Layout(table)
    binning = Binning(
        layout,
        check_bins("bins", bins),
        cutoff,
        check_bins("time_bins", time_bins),
        time_cutoff,
        () if directions is None else to_floats(directions, "directions").ravel().tolist(),
        tolerance,
        check_positive("max_pairs", max_pairs, infinite=True),
    )
    residuals = Trend.of(table, Mean()).residuals(table)
    return Variogram(**vars(binning.apply(layout.sorted(residuals), estimator == "robust")))
