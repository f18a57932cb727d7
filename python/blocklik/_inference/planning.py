"""What a method would say of a model, before there are values."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._covariance.base import Model, check_model
from .._designs.base import Method
from .._designs.exact import Exact
from .._objective.problem import build_design
from .._observations.trend import Trend
from .._readers.data import Data, as_sites
from .godambe import Options, godambe
from .result import Information
from .score import Score


def information(
    sites: Any,
    model: Model,
    method: Method,
    *,
    parameters: Sequence[str] | None = None,
    mean: float | None = 0.0,
    variability: str = "auto",
    replicates: int | None = None,
    seed: int = 0,
) -> Information:
    """The Godambe matrices of a method at a fully specified model; Fisher's for `Exact`.

    Args:
        parameters: those that would be estimated. By default, all but a nugget of 0 and the shapes
            (smoothness, powers, decay and interaction).
        mean: None adds the intercept, and the coefficients if `sites` is a `Data` with covariates.
        variability: `"exact"`, `"stochastic"`, or `"auto"` to pick by size.
        replicates, seed: the probes of the stochastic estimator.
    """
    places = as_sites(sites)
    check_model(model, places)
    model = model.replace(**model._complete())
    data = sites if isinstance(sites, Data) else Data(places, np.zeros(len(places)))
    trend = Trend.of(data, mean)
    design = build_design(data, model, method, trend)
    regressors = design.layout.sorted(trend.regressors(data._matrix))
    score = Score(design, model, _chosen(model, parameters), trend, regressors)
    return godambe(score, None, variability, Options(replicates, seed=seed))


def relative_efficiency(
    sites: Any,
    model: Model,
    method: Method,
    *,
    parameters: Sequence[str] | None = None,
    mean: float | None = 0.0,
) -> float:
    """(det Godambe / det Fisher) ** (1 / p): 1 for the exact likelihood, and less for any other.

    The arguments are those of `information`. The Fisher information needs dense matrices.
    """
    best, own = (
        information(sites, model, m, parameters=parameters, mean=mean).covariance
        for m in (Exact(), method)
    )
    if np.isinf(best).any():
        raise ValueError("these sites do not identify the parameters, even by the exact likelihood")
    if np.isinf(own).any():
        return 0.0
    return math.exp((np.linalg.slogdet(best)[1] - np.linalg.slogdet(own)[1]) / len(own))


def _chosen(model: Model, parameters: Sequence[str] | None) -> list[str]:
    if parameters is None:
        usual = [name for name, p in model._parameters.items() if p.kind != "shape"]
        return [name for name in usual if name != "nugget" or model.nugget > 0]
    if isinstance(parameters, str) or not parameters or set(parameters) - set(model._parameters):
        raise ValueError(
            f"parameters must list some of {list(model._parameters)}, not {parameters!r}"
        )
    return list(dict.fromkeys(parameters))
