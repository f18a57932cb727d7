"""Seeded simulation."""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._covariance.base import Model
from .._covariance.operations import model_on
from .._covariance.transforms import TransformLike
from .._observations.surface import TrendKind
from .._observations.trend import KnownMean
from .._readers.data import Data, SitesLike
from .._readers.inputs import Covariates, Labels, Times
from .._readers.targets import place_targets
from .._support.errors import check_count
from .._support.types import Floats, Seed
from .draws.unconditional import checked_size, sampler
from .krige import predictor_of
from .options import BoxOrOffsets, PredictionOptions

SimulationMethod = Literal["auto", "exact", "circulant", "vecchia"]
NEIGHBORS = 30  # of a Vecchia draw, as of the likelihood


def simulate(
    sites: SitesLike,
    model: Model,
    *,
    size: int | None = None,
    seed: Seed = None,
    method: SimulationMethod = "auto",
    neighbors: int = NEIGHBORS,
) -> Floats:
    """Draw a Gaussian field with mean 0, nugget included.

    Where the sites have them, variables are drawn jointly, replicates independently, and known
    errors are added.

    Args:
        sites: The places: an (n, d) array, `Sites`, `Grid` or `Data`.
        model: A model with a value for every parameter. A nugget left out is 0.
        size: The number of draws. None gives one, without a first axis for it.
        seed: Seeds the random numbers, so that the result can be repeated.
        method: `"exact"` factorises the covariance matrix; `"circulant"` is exact on a grid, by
            FFT; `"vecchia"` is approximate. `"auto"` takes the first up to 4,000 sites, then the
            second on a grid and the third elsewhere.
        neighbors: For `"vecchia"`, how many earlier sites each one is drawn from.

    Returns:
        An array of shape (n,), or a `Grid`'s, after a first axis of `size` if that is given.

    Raises:
        ValueError: If a parameter has no value, or the method does not suit the sites.

    Example:
        >>> bl.simulate(bl.Grid((40, 60)), bl.Matern(1.5, variance=1, scale=5), size=3).shape
        (3, 40, 60)
    """
    places = place_targets(sites)
    count = checked_size(size, len(places.table))
    model = model_on(model, places.table)
    draw = sampler(places.table, model, method, check_count("neighbors", neighbors))
    fields = draw(count, np.random.default_rng(seed))
    return places.shaped(fields[0] if size is None else fields, "draw")  # type: ignore[no-any-return]


def simulate_conditional(
    data: Data,
    model: Model,
    coords: SitesLike,
    *,
    time: Times | None = None,
    covariates: Covariates | None = None,
    mean: KnownMean | None = None,
    neighbors: int | None = None,
    latent: bool = False,
    size: int | None = None,
    seed: Seed = None,
    trend: TrendKind | None = None,
    transform: TransformLike = None,
    variable: Labels | None = None,
    replicate: Labels | None = None,
    component: int | None = None,
    block: BoxOrOffsets | None = None,
    local: bool = False,
    ols: bool = False,
    parameter_uncertainty: bool = False,
) -> Floats:
    """Draw the field at new places, given the data.

    The draws scatter about `krige`'s mean with its `std`, and are correlated between targets. Use
    them for the uncertainty of anything that depends on many targets at once. To draw several
    variables jointly, give `variable` a label for each target.

    Args:
        data: The observations.
        model: A model with a value for every parameter. A nugget left out is 0.
        coords: The targets: an (n, d) array, `Sites`, `Grid`, `Data`, GeoDataFrame or
            `xarray.DataArray`; or a frame with the columns that `Data.from_frame` read. Polygons
            give the mean over each.
        time: The targets' times, if the data have times: one for all, or one for each.
        covariates: The targets' covariates, if the data have some: an array, or columns or rasters
            by name.
        mean: A known constant mean. None estimates an intercept and the covariates' coefficients.
        neighbors: How many observations each target is kriged from. By default, small data
            are kriged exactly, and others from as many as come close to that.
        latent: Describe the field without its nugget, and not a new observation.
        size: The number of draws. None gives one, without a first axis for it.
        seed: Seeds the random numbers, so that the result can be repeated.
        trend: `"linear"` or `"quadratic"` adds that polynomial in the coordinates to the mean.
        transform: `"log"`, or a `BoxCox` or `SinhArcsinh` with its parameters given. The model and
            the mean then describe the transformed values.
        variable: Which variable to predict, if there are several: a label, or one for each target.
        replicate: Which realisation to predict, if there are several: a label, or one for each.
        component: Predict only this part of a sum, counted from 1, without trend or nugget.
        block: Predict the mean over a box round each target, given its size along each axis and
            perhaps in time; or over an array (k, d) of offsets. It has no nugget.
        local: Rescale the standard deviations by the leave-one-out residuals near each target.
        ols: Estimate the trend by ordinary least squares, as regression kriging does.
        parameter_uncertainty: Take the model for an estimate from these data, as `krige` does.

    Returns:
        An array shaped as the targets are, after a first axis of `size` if that is given.

    Raises:
        ValueError: If a parameter has no value, or the targets lack what the data have.

    Example:
        >>> data = bl.Data([[0, 0], [2, 0]], [1.0, 3.0])
        >>> model = bl.Exponential(variance=1, scale=1)
        >>> bl.simulate_conditional(data, model, [[1, 0], [1, 1]], size=100, seed=0).shape
        (100, 2)
    """
    options = PredictionOptions.among(locals())
    predictor = predictor_of(data, model, mean, trend, transform, parameter_uncertainty)
    return predictor.simulate(coords, options, size, seed)
