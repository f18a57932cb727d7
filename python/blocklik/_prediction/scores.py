"""Scores of Gaussian predictions (Gneiting and Raftery, 2007)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .._covariance.intervals import normal_quantile
from .._readers.columns import to_floats
from .._readers.sites import refuse_gaps
from .._support.errors import name_rows


@dataclass(frozen=True)
class Scores:
    """Means over the predictions. Lower is better, except that `coverage` should match the level.

    Attributes:
        rmse, mae: of the predictive mean.
        log_score: the negative log predictive density.
        crps: the continuous ranked probability score.
        interval_score, coverage: of the central prediction interval.
    """

    rmse: float
    mae: float
    log_score: float
    crps: float
    interval_score: float
    coverage: float


def score(observed: Any, mean: Any, std: Any, level: float = 0.95) -> Scores:
    """Score predictions against held-out values of the same shape."""
    arrays = {"observed": observed, "mean": mean, "std": std}
    arrays = {name: np.atleast_1d(to_floats(array, name)) for name, array in arrays.items()}
    shapes = [array.shape for array in arrays.values()]
    if len(set(shapes)) > 1 or not arrays["mean"].size:
        raise ValueError(f"observed, mean and std must have one shape, with values, not {shapes}")
    for name, array in arrays.items():
        refuse_gaps(name, ~np.isfinite(array), "score only the targets that have values")
    error, std = (arrays["observed"] - arrays["mean"]).ravel(), arrays["std"].ravel()
    if (std <= 0).any():
        rows = name_rows(np.flatnonzero(std <= 0))
        raise ValueError(
            f"std is not positive in {rows}; score at unobserved sites, or use a nugget"
        )
    z, quantile = error / std, normal_quantile(level)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    outside = np.maximum(np.abs(z) - quantile, 0)
    return Scores(
        rmse=math.sqrt(np.mean(error**2)),
        mae=float(np.mean(np.abs(error))),
        log_score=float(np.mean(np.log(std) + z**2 / 2) + math.log(2 * math.pi) / 2),
        crps=float(
            np.mean(
                std * (z * (2 * scipy.special.ndtr(z) - 1) + 2 * density - 1 / math.sqrt(math.pi))
            )
        ),
        interval_score=float(np.mean(2 * std * (quantile + outside / (1 - level)))),
        coverage=float(np.mean(outside == 0)),
    )
