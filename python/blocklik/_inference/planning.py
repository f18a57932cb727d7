"""What a method would say of a model, before there are values."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._covariance.base import Model
from .._covariance.operations import parameters_of
from .._covariance.process import Process
from .._designs.base import Method
from .._designs.exact import Exact
from .._objective.local import LocalProblem
from .._readers.data import read_places
from .godambe import godambe
from .options import Options
from .result import Information
from .score import DesignScore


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
    table = read_places(sites)
    table = table if table.values is not None else table.replace(values=np.zeros(len(table)))
    process = Process.of(table, model, mean).completed()
    problem = LocalProblem.build(table, process, method)
    score = DesignScore(problem, process.model, _chosen(process.model, parameters))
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
        roles = {name: p.role for name, p in parameters_of(model).items() if p.role != "shape"}
        return [name for name, role in roles.items() if role != "nugget" or model.params[name] > 0]
    if isinstance(parameters, str) or not parameters or set(parameters) - set(parameters_of(model)):
        raise ValueError(
            f"parameters must list some of {list(parameters_of(model))}, not {parameters!r}"
        )
    return list(dict.fromkeys(parameters))
