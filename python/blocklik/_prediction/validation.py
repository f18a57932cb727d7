"""Leave-one-out validation."""

from .._covariance.base import Model
from .._covariance.process import Process
from .._readers.data import Data, table_of
from .predictor import Predictor
from .results import CrossValidation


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
    table = table_of(data)
    return Predictor(table, Process.of(table, model, mean)).cross_validate(
        neighbors=neighbors, level=level
    )
