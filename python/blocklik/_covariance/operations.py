"""What the other layers derive from a model: variants of it, its parts, and its own space."""

from typing import Any

import numpy as np

from .. import _core
from .._observations.table import Table
from .._support.errors import check_count, check_type
from .._support.types import Floats
from .base import Model, Values

_FARTHEST = 1e140  # Beyond it, squared distances would overflow.


def model_on(model: Any, table: Table) -> Model:
    """The model with the parameters that it has on these sites, where it must be valid."""
    check_type("model", model, Model, "bl.Exponential()")
    return model._on(table)  # type: ignore[no-any-return]


def completed(model: Model) -> Model:
    """For a call that estimates nothing: a nugget left out is 0, and any other gap an error."""
    return model.replace(**model._complete())


def noiseless_variables(model: Model) -> list[int]:
    """The codes of those of which two observations at one place would have to be equal."""
    return [code for code, name in enumerate(model._named("nugget")) if model._values[name] == 0]


def is_noiseless(model: Model) -> bool:
    """Whether that holds of every variable."""
    return len(noiseless_variables(model)) == len(model._named("nugget"))


def without_noise(model: Model) -> Model:
    return model.replace(**dict.fromkeys(model._named("nugget"), 0.0))


def with_jitter(model: Model, share: float) -> Model:
    """With nuggets of at least this share of the variances, which keeps its matrices regular."""
    nuggets, signals = _nuggets_and_signals(model, model._complete())
    raised = np.maximum(nuggets, share * signals)
    return model.replace(**dict(zip(model._named("nugget"), raised, strict=True)))


def as_correlation(model: Model) -> Model:
    """Rescaled so that an observation has variance 1. Without a nugget, no variance is needed."""
    lone = "variance" in model._values and not model.nugget
    known = model._complete({"variance": 1.0} | model.params if lone else None)
    totals = np.add(*_nuggets_and_signals(model, known))
    for name, parameter in model._parameters.items():
        known[name] /= totals[parameter.variable] ** parameter.degree
    return model.replace(**known)


def spatial_share(model: Model) -> float:
    """The share of an observation's variance that is correlated with others', at its greatest."""
    nuggets, signals = _nuggets_and_signals(model, model._complete())
    return float(np.max(signals / (signals + nuggets)))


def _nuggets_and_signals(model: Model, values: Values) -> tuple[Floats, Floats]:
    return np.array(model._nuggets(values)), np.diag(np.sum(model._sills(values), axis=0))


def count_parts(model: Model) -> int:
    return max(1, *(parameter.part for parameter in model._parameters.values()))


def part_covariance(model: Model, part: Any) -> _core.CovarianceFunction:
    """Of one part, numbered from 1, without noise. It reads the same lags as the whole."""
    if (number := check_count("component", part)) > (count := count_parts(model)):
        raise ValueError(f"component must be at most {count}, the model's parts, not {part}")
    return model._part_covariance(number)


def longest(model: Model, role: str) -> float | None:
    """The greatest known value among the parameters with this role."""
    values = [x for name, x in model.params.items() if model._parameters[name].role == role]
    return max(values, default=None)


def same_family(a: Model, b: Model) -> bool:
    """Whether they differ only in their parameters' values."""
    return a._family() == b._family()


def isotropic_map(points: _core.Points, model: Model) -> Floats:
    """The 4 by 4 matrix that takes their rows to where the correlation is about isotropic."""
    matrix, width = np.eye(4), points.dimension + points.has_time
    if model._lag_layout.directional or model._lag_layout.temporal:
        matrix[:width, :width] = model._to_isotropic(points.dimension, points.has_time)
    farthest = max(points.rows.max(initial=0), -points.rows.min(initial=0))
    if float(farthest) * float(np.abs(matrix).max()) > _FARTHEST:
        raise ValueError("the places are too far apart in the model's units; check its scales")
    return matrix


def model_space(points: _core.Points, model: Model) -> _core.Points:
    """The points in coordinates where the model's correlation is about isotropic."""
    matrix, width = isotropic_map(points, model), points.dimension + points.has_time
    if not (model._lag_layout.directional or model._lag_layout.temporal):
        return points
    # Unlike BLAS, this gives a site the same bits whatever other sites come with it.
    rows = sum(np.outer(points.rows[:, k], matrix[:width, k]) for k in range(width))
    marks = points.variable, points.replicate, points.error_variance
    return _core.Points(np.asarray(rows)).marked(*marks)
