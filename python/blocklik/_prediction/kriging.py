"""Simple, ordinary and universal kriging."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._covariance.base import Model
from .._covariance.intervals import normal_quantile
from .._readers.columns import to_floats
from .._readers.data import Data
from .._readers.labelled import aligned, is_labelled
from .._readers.targets import Targets
from .._support.errors import check_type
from .._support.progress import Progress, ProgressOption
from .._support.runtime import require_memory
from .krigers import chunks, kriger
from .scores import Scores, score


@dataclass(frozen=True)
class Prediction:
    """Kriging's result. For a grid its arrays have the grid's shape, and for xarray its labels.

    Cells that the grid masks, such as the gaps of a `Data.from_grid`, are NaN.

    Attributes:
        mean, std: of the predictive distribution at each target.
        coefficients: the trend by generalised least squares; empty for a known mean.
        neighbors: how many observations each target used, or None if it used all.
    """

    mean: Any
    std: Any
    coefficients: dict[str, float]
    neighbors: int | None

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the central prediction intervals."""
        half_width = normal_quantile(level) * self.std
        return self.mean - half_width, self.mean + half_width

    def score(self, observed: Any, level: float = 0.95) -> Scores:
        """The scores against held-out values: on a grid, an image or its `Data`'s `values`."""
        if is_labelled(observed) and is_labelled(self.mean):
            observed = aligned(observed, self.mean, "observed")
        observed = to_floats(observed, "observed")
        if isinstance(self.mean, np.ndarray):
            present = ~np.isnan(self.mean)  # A grid's gaps are not predicted.
            if observed.shape == present.shape and not present.all():
                observed = observed[present]
            if observed.shape == (np.count_nonzero(present),):
                return score(observed, self.mean[present], self.std[present], level)
        return score(observed, self.mean, self.std, level)


def krige(
    data: Data,
    model: Model,
    coords: Any,
    *,
    time: Any = None,
    covariates: Any = None,
    mean: float | None = None,
    neighbors: int | None = None,
    latent: bool = False,
    progress: ProgressOption = None,
) -> Prediction:
    """Predict at new places, with a fully specified model.

    Args:
        coords: an array, `Sites`, `Grid`, `Data`, GeoDataFrame or `xarray.DataArray`; or a frame
            with the coordinate, time and covariate columns that `Data.from_frame` read.
        time, covariates: the targets', if the data have them.
        mean: a known constant, for simple kriging; None estimates the intercept and the covariates'
            coefficients by generalised least squares.
        neighbors: the observations that each target uses: half are its nearest, and the others
            surround it at growing distances. By default all of them if that is quick, else 60.
        latent: leave the nugget out of `std`, to describe the field and not a new observation.
    """
    check_type("data", data, Data, "bl.Data(coords, values)")
    targets = Targets(data, coords, time, covariates, mean is None)
    require_memory(16 * len(targets), f"predicting at {len(targets):,} sites", "Predict in parts")
    engine = kriger(data, model, mean, neighbors, targets)
    engine.condition_on(engine.residuals)
    means, stds = np.empty(len(targets)), np.empty(len(targets))
    with Progress(progress, "krige", len(targets)) as steps:
        for part in chunks(len(targets), engine.chunk):
            own = targets.covariates[part]
            residual, variance = engine.predict(
                targets.sites(part)._points(), engine.trend.design_matrix(own)
            )
            means[part] = engine.trend.fitted(own) + residual[:, 0]
            stds[part] = np.sqrt(variance - latent * engine.covariance.nugget)
            steps.step(len(own))
    coefficients = engine.trend.coefficients(engine.shift[:, 0])
    return Prediction(
        targets.shaped(means, "mean"), targets.shaped(stds, "std"), coefficients, engine.neighbors
    )
