"""Leave-one-out validation."""

from dataclasses import asdict, dataclass, field

import numpy as np

from .._covariance.base import Model
from .._readers.data import Data
from .._support.errors import check_type
from .._support.types import Floats
from .krigers import kriger
from .scores import Scores, score


@dataclass(frozen=True)
class CrossValidation(Scores):
    """The `Scores` of predicting each observation from the others.

    Attributes:
        mean, std: each observation's prediction.
        residuals: the errors in units of `std`; standard normal if the model is right.
        neighbors: how many observations each prediction used, or None if it used all.
    """

    mean: Floats = field(repr=False)
    std: Floats = field(repr=False)
    residuals: Floats = field(repr=False)
    neighbors: int | None


def cross_validate(
    data: Data,
    model: Model,
    *,
    mean: float | None = None,
    neighbors: int | None = None,
    level: float = 0.95,
) -> CrossValidation:
    """Leave one out, at a given model: exactly up to about 9,600 sites, else by neighbours.

    `mean` and `neighbors` are as for `krige`.
    """
    check_type("data", data, Data, "bl.Data(coords, values)")
    if len(data) < 2:
        raise ValueError("leaving one out needs at least 2 observations")
    engine = kriger(data, model, mean, neighbors, None)
    engine.condition_on(engine.residuals)
    errors, variances = map(engine.layout.unsorted, engine.leave_one_out())
    means, stds = data.values - errors, np.sqrt(variances)
    scores = asdict(score(data.values, means, stds, level))
    return CrossValidation(
        **scores, mean=means, std=stds, residuals=errors / stds, neighbors=engine.neighbors
    )
