"""All that the other layers may ask of a model."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from .. import _core
from .._observations.table import Table
from .._support.errors import check_type
from .base import Model, Values
from .parameters import Parameter


def model_on(model: Any, table: Table) -> Model:
    """The model with the parameters that it has on these sites, where it must be valid."""
    check_type("model", model, Model, "bl.Exponential()")
    model._check_sites(table)
    return model  # type: ignore[no-any-return]


def parameters_of(model: Model) -> dict[str, Parameter]:
    return model._parameters


def lag_layout(model: Model) -> _core.LagLayout:
    return model._lag_layout


def covariance_of(
    model: Model, values: Values | None = None, free: Collection[str] = ()
) -> _core.CovarianceFunction:
    """The core's covariance, with slopes in at least the parameters in `free`."""
    return model._covariance(values, free)


def slots_of(model: Model, free: Collection[str]) -> list[int]:
    """Where each of `free` is among the slopes of `covariance_of(model, values, free)`."""
    return model._slots(free)


def completed(model: Model) -> Model:
    """For a call that estimates nothing: a nugget left out is 0, and any other gap an error."""
    return model.replace(**model._complete())


def is_noiseless(model: Model) -> bool:
    """Whether two observations at one place would have to be equal."""
    return bool(model.nugget == 0)


def without_noise(model: Model) -> Model:
    return model.replace(nugget=0)


def with_trace_of_noise(model: Model, share: float) -> Model:
    """With a nugget of at least this share of the variance, which keeps its matrices regular."""
    return model.replace(nugget=max(model.nugget, share * model.variance))


def as_correlation(model: Model) -> Model:
    """Rescaled so that an observation has variance 1. Without a nugget, no variance is needed."""
    known = model._complete({"variance": 1.0} | model.params if not model.nugget else None)
    sill = known["nugget"] + known["variance"]
    return model.replace(nugget=known["nugget"] / sill, variance=known["variance"] / sill)


def spatial_share(model: Model) -> float:
    """The share of an observation's variance that is correlated with others'."""
    return float(model.variance / (model.variance + model.nugget))


def longest(model: Model, role: str) -> float | None:
    """The greatest known value among the parameters with this role."""
    values = [x for name, x in model.params.items() if model._parameters[name].role == role]
    return max(values, default=None)


def longest_valid_scale(model: Model, table: Table) -> float:
    return model._longest_scale(table)


def scan_step(model: Model) -> float:
    """The ratio of the scales that a search must try so as to miss no maximum."""
    return model._scan_step


def same_family(a: Model, b: Model) -> bool:
    """Whether they differ only in their parameters' values."""
    return a._family() == b._family()


def model_arguments(model: Model) -> dict[str, Any]:
    """The constructor's arguments that give this model."""
    return model._arguments()


def model_space(points: _core.Points, model: Model) -> _core.Points:
    """The points in coordinates where the model's correlation is about isotropic."""
    if not (model._directional or model._temporal):
        return points
    rows, params = points.rows.copy(), model.params
    if "velocity_x" in params:
        rows[:, :2] -= np.outer(rows[:, -1], [params["velocity_x"], params["velocity_y"]])
    if "angle" in params:
        turned = (rows[:, 0] + 1j * rows[:, 1]) * np.exp(-1j * math.radians(params["angle"]))
        rows[:, 0], rows[:, 1] = turned.real, turned.imag / params["ratio"]
    if model._temporal:
        rows[:, -1] *= params["scale"] / params["time_scale"]
    return _core.Points(rows)
