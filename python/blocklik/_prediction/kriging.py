"""Simple, ordinary and universal kriging."""

from typing import Any

from .._covariance.base import Model
from .._covariance.process import Process
from .._readers.data import Data, table_of
from .._support.progress import ProgressOption
from .predictor import Predictor
from .results import Prediction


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
    trend: str | None = None,
    progress: ProgressOption = None,
) -> Prediction:
    """Predict at new places, with a fully specified model.

    Args:
        coords: an array, `Sites`, `Grid`, `Data`, GeoDataFrame or `xarray.DataArray`; or a frame
            with the coordinate, time and covariate columns that `Data.from_frame` read.
        time, covariates: the targets', if the data have them.
        mean: a known constant, for simple kriging; None estimates the intercept and the covariates'
            coefficients by generalised least squares.
        trend: as for `fit`.
        neighbors: the observations that each target uses: half are its nearest, and the others
            surround it at growing distances. By default all of them if that is quick, else 60.
        latent: leave the nugget out of `std`, to describe the field and not a new observation.
    """
    table = table_of(data)
    return Predictor(table, Process.of(table, model, mean, trend)).predict(
        coords,
        time=time,
        covariates=covariates,
        neighbors=neighbors,
        latent=latent,
        progress=progress,
    )
