"""Nearness as a known model sees it."""

import math

import numpy as np

from .. import _core
from .._covariance.base import Model
from .._support.runtime import require_memory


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


def vecchia_factor(points: _core.Points, model: Model, neighbors: int = 30) -> _core.VecchiaFactor:
    """A sparse square root of the covariance matrix."""
    what, count = f"a sparse factor for {len(points):,} sites", min(neighbors, len(points))
    require_memory(len(points) * (12 * count + 400), what, "Work on a part of the region")
    return _core.VecchiaFactor(points, model_space(points, model), model._covariance(), count)
