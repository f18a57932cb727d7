"""Simple, ordinary and universal kriging."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._covariance.base import Model
from .._covariance.process import Process
from .._covariance.transforms import TransformLike
from .._observations.surface import TrendKind
from .._observations.trend import KnownMean
from .._readers.data import Data, SitesLike, table_of
from .._readers.inputs import Covariates, Labels, Times
from .._support.errors import check_flag, warn
from .._support.progress import ProgressOption
from .mixture_predictor import MixturePredictor
from .options import BoxOrOffsets, PredictionOptions
from .predictor import Predictor
from .results import Prediction

_SIZES = "nugget", "variance", "loading", "length", "duration"


def predictor_of(
    data: Data, model: Model, mean: Any, trend: Any, transform: Any, parameter_uncertainty: bool
) -> Predictor:
    """From a user's arguments. To a space-time model, a snapshot has its time."""
    table = table_of(data)
    if isinstance(model, Model) and model._lag_layout.temporal:
        table = table.timed()
    process = Process.of(table, model, mean, trend, transform)
    for message in process.margin.warnings(table):
        warn(message)
    if not check_flag("parameter_uncertainty", parameter_uncertainty):
        return Predictor(table, process, strict=True)
    process = process.completed()
    sizes = [n for n, p in process.parameters.items() if p.role in _SIZES and process.params[n]]
    specified = replace(process, model=process.model.replace(**dict.fromkeys(sizes)))
    return MixturePredictor.of(table, specified, process)


def krige(
    data: Data,
    model: Model,
    coords: SitesLike,
    *,
    time: Times | None = None,
    covariates: Covariates | None = None,
    mean: KnownMean | None = None,
    neighbors: int | None = None,
    latent: bool = False,
    trend: TrendKind | None = None,
    transform: TransformLike = None,
    variable: Labels | None = None,
    replicate: Labels | None = None,
    component: int | None = None,
    block: BoxOrOffsets | None = None,
    local: bool = False,
    ols: bool = False,
    parameter_uncertainty: bool = False,
    progress: ProgressOption = None,
) -> Prediction:
    """Predict at new places by kriging, with a model whose parameters are all given.

    After a fit, use `Fit.predict`.

    Args:
        data: The observations.
        model: A model with a value for every parameter. A nugget left out is 0.
        coords: The targets: an (n, d) array, `Sites`, `Grid`, `Data`, GeoDataFrame or
            `xarray.DataArray`; or a frame with the columns that `Data.from_frame` read. Polygons
            give the mean over each.
        time: The targets' times, if the data have times: one for all, or one for each.
        covariates: The targets' covariates, if the data have some: an array, or columns or rasters
            by name.
        mean: A known constant, for simple kriging. None estimates the intercept and the covariates'
            coefficients by generalised least squares.
        neighbors: How many observations each target is kriged from. By default, small data
            are kriged exactly, and others from as many as come close to that.
        latent: Describe the field without its nugget, and not a new observation.
        trend: `"linear"` or `"quadratic"` adds that polynomial in the coordinates to the mean.
        transform: `"log"`, or a `BoxCox` or `SinhArcsinh` with its parameters given. The model and
            the mean then describe the transformed values.
        variable: Which variable to predict, if there are several: a label, or one for each target.
        replicate: Which realisation to predict, if there are several: a label, or one for each.
        component: Predict only this part of a sum, counted from 1, without trend or nugget.
        block: Predict the mean over a box round each target, given its size along each axis and
            perhaps in time; or the mean over an array (k, d) of offsets. It has no nugget.
        local: Rescale the standard deviations by the leave-one-out residuals near each target.
        ols: Estimate the trend by ordinary least squares (regression kriging). It fills large gaps
            better where a covariate matters more between regions than between neighbours.
        parameter_uncertainty: Take the model's nuggets, variances and scales for estimates from
            these data, and allow for their error. Its shapes, a nugget of 0 and the transform stay
            as given; `Fit.predict` allows for all that was estimated.
        progress: True or False to show progress or not, or a function of (label, done, total). By
            default, long work shows it in a terminal or notebook.

    Returns:
        The predictive distribution at each target.

    Raises:
        ValueError: If a parameter has no value, or the targets lack what the data have.

    Example:
        >>> data = bl.Data([[0, 0], [2, 0]], [1.0, 3.0])
        >>> found = bl.krige(data, bl.Exponential(variance=1, scale=1), [[0, 0], [1, 0]])
        >>> found.mean.round(2), found.std.round(2)
        (array([1., 2.]), array([0.  , 0.91]))
    """
    options = PredictionOptions.among(locals())
    predictor = predictor_of(data, model, mean, trend, transform, parameter_uncertainty)
    return predictor.predict(coords, options, progress)
