"""Weighted least squares on the empirical variogram."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._front.variogram import Binning, Variogram, check_bins
from .._observations.layout import Layout
from .._readers.data import Data
from .._readers.sites import Sites
from .._support.errors import NotPositiveDefiniteError
from .._support.types import Floats
from .base import Design, Method

_DIRECTIONS = tuple(22.5 * k for k in range(8))


class LeastSquaresDesign(Design):
    informs = "none"

    def __init__(self, layout: Layout, binning: Binning, lags: _core.LagLayout) -> None:
        self.layout, self._binning = layout, binning
        self._binned: tuple[Floats, Variogram] | None = None
        bins = binning.apply(np.zeros(len(layout)))
        columns = [bins.distance]
        if bins.direction is not None:
            angle = np.radians(bins.direction)
            columns = [bins.distance * np.cos(angle), bins.distance * np.sin(angle)]
        self._lags = np.column_stack(columns + ([] if bins.time_lag is None else [bins.time_lag]))
        self._pairs = bins.pairs.astype(float)
        self.n_terms, self.weight = len(self._pairs), float(self._pairs.sum())
        self.notes = ["The objective is a least-squares criterion, not a log-likelihood."]
        if bins.sites_used < len(layout):
            self.notes.append(f"The variogram is of {bins.sites_used:,} sites, drawn at random.")

    def evaluate(
        self, covariance: _core.Covariance, residuals: Floats, covariates: Floats
    ) -> _core.Evaluation:
        semivariance = self._variogram(residuals).semivariance
        result = _core.variogram_criterion(self._lags, semivariance, self._pairs, covariance)
        if result.singular_sites:
            raise NotPositiveDefiniteError("the model's variogram is 0 in a bin; add a nugget")
        return result

    def curvature(self, covariance: _core.Covariance, covariates: Floats) -> Floats:
        table = covariance.correlation.at_lags(self._lags)
        rise = 1 - table[:, 0]
        slopes = np.column_stack([np.ones(len(rise)), rise, -covariance.variance * table[:, 1:]])
        slopes /= (covariance.nugget + covariance.variance * rise)[:, None]
        return np.pad(0.5 * (slopes.T * self._pairs) @ slopes, (0, 1 + covariates.shape[1]))

    def _variogram(self, residuals: Floats) -> Variogram:
        binned = self._binned
        if binned is None or binned[0] is not residuals:
            binned = self._binned = residuals, self._binning.apply(residuals)
        return binned[1]


@dataclass(frozen=True, eq=False, repr=False)
class VariogramLeastSquares(Method):
    """Least squares on the empirical variogram, with Cressie's (1985) weights.

    The objective is -sum(pairs * (empirical / model - 1)^2) / 4 over the bins. The mean is
    estimated by ordinary least squares, and standard errors by the bootstrap. An anisotropic model
    is fitted to 8 directions.

    Args:
        bins, cutoff, time_cutoff: as for `variogram`.
    """

    bins: Any = None
    cutoff: float | None = None
    time_cutoff: float | None = None

    def __post_init__(self) -> None:
        self._check_reach()
        self._normalize("bins", check_bins("bins", self.bins))

    def _design(self, source: Data | Sites, lags: _core.LagLayout) -> LeastSquaresDesign:
        layout = Layout(source)
        directions = _DIRECTIONS if lags.directional else None
        binning = Binning(layout, self.bins, self.cutoff, None, self.time_cutoff, directions)
        return LeastSquaresDesign(layout, binning, lags)
