"""Cross-validation."""

from __future__ import annotations

from .._covariance.base import Model
from .._covariance.transforms import TransformLike
from .._observations.surface import TrendKind
from .._observations.trend import KnownMean
from .._readers.data import Data
from .._readers.inputs import Label, Times
from .._support.progress import ProgressOption
from .krige import predictor_of
from .options import FoldsLike, PredictionOptions
from .results import CrossValidation


def cross_validate(
    data: Data,
    model: Model,
    *,
    mean: KnownMean | None = None,
    neighbors: int | None = None,
    level: float = 0.95,
    folds: FoldsLike | None = None,
    seed: int = 0,
    time: Times | None = None,
    trend: TrendKind | None = None,
    transform: TransformLike = None,
    variable: Label | None = None,
    replicate: Label | None = None,
    local: bool = False,
    ols: bool = False,
    parameter_uncertainty: bool = False,
    progress: ProgressOption = None,
) -> CrossValidation:
    """Score a given model by predicting observations from the others.

    Args:
        data: The observations.
        model: A model with a value for every parameter. A nugget left out is 0.
        mean: A known constant mean. None estimates an intercept and the covariates' coefficients.
        neighbors: How many observations each target is kriged from. By default, small data
            are kriged exactly, and others from as many as come close to that.
        level: The probability that each interval is meant to cover.
        folds: What to hold out. None leaves out one observation at a time. A number holds out so
            many spatial blocks in turn, and a label for each observation holds out each label's.
            Targets, in any form that `krige` takes, hold out observations that lie as far from the
            remaining data as the targets lie from the data.
        seed: For the blocks, and the gaps shaped like the targets'.
        time: The times of targets given as `folds`, if they do not hold them.
        trend: `"linear"` or `"quadratic"` adds that polynomial in the coordinates to the mean.
        transform: `"log"`, or a `BoxCox` or `SinhArcsinh` with its parameters given. The model and
            the mean then describe the transformed values.
        variable: Hold out and score only the observations of this variable.
        replicate: Hold out and score only the observations of this realisation.
        local: Rescale the standard deviations by the leave-one-out residuals near each target.
        ols: Estimate the trend by ordinary least squares, as regression kriging does.
        parameter_uncertainty: Take the model for an estimate from these data, as `krige` does.
        progress: True or False to show progress or not, or a function of (label, done, total). By
            default, long work shows it in a terminal or notebook.

    Returns:
        The scores, with each observation's prediction and residual.

    Raises:
        ValueError: If a parameter has no value, or the folds leave nothing to predict from.

    Example:
        >>> data = bl.subsample(bl.datasets.april_precipitation(), 500, seed=0)
        >>> model = bl.Exponential(nugget=0.1, variance=1, scale=300)
        >>> round(bl.cross_validate(data, model).rmse, 2)
        0.42
    """
    options = PredictionOptions.among(locals())
    predictor = predictor_of(data, model, mean, trend, transform, parameter_uncertainty)
    return predictor.cross_validate(folds, options, level, seed, progress)
