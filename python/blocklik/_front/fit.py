"""The main entry point."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._covariance.base import Model
from .._designs.base import Method, check_method
from .._designs.bi_conditional import BiConditional
from .._estimation.estimate import estimate
from .._objective.problem import LocalProblem, Problem
from .._readers.data import Data
from .._readers.distributed import DistributedData
from .._readers.fill_values import fill_value_warnings
from .._support.errors import check_choice, check_type, warn
from .._support.progress import ProgressOption
from .._support.runtime import use_threads
from .result import Fit


def fit(
    data: Any,
    model: Model,
    method: Method | None = None,
    *,
    mean: float | None = None,
    start: Mapping[str, float] | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
    client: Any = None,
    device: str = "cpu",
) -> Fit:
    """Estimate the model's free parameters, and the mean.

    A fit that did not converge, or ended on a bound, issues a `FitWarning` and says so in its
    summary.

    Args:
        data: a `Data`; or, with `client`, what `Data.from_frame` returns for a Dask DataFrame.
        method: `BiConditional()` by default.
        mean: a known constant; None estimates an intercept and the covariates' coefficients.
        start: starting values by name. None are needed.
        threads: all cores by default. The result does not depend on it.
        progress: True or False to show progress or not, or a function of (label, done, total). By
            default, long work shows it in a terminal or notebook.
        client: a `distributed.Client`, to sum the terms on its workers.
        device: `"opencl"` sums the terms on an OpenCL device.
    """
    method = BiConditional() if method is None else method
    check_type("model", model, Model, "bl.Exponential()")
    check_method(method)
    starting = _checked_start(model, start)
    with use_threads(threads):
        problem = _problem(data, model, method, mean, client, device)
        result = estimate(problem, starting, progress)
    held = data if isinstance(data, Data) else None
    if held is not None:
        result = replace(result, warnings=fill_value_warnings(held) + result.warnings)
    for message in result.warnings:
        warn(message)
    return Fit(held, model, method, mean, result, problem, threads)


def _problem(
    data: Any, model: Model, method: Method, mean: float | None, client: Any, device: str
) -> Problem:
    check_choice("device", device, ("cpu", "opencl"))
    if client is not None:
        if device != "cpu":
            raise ValueError("give client or device, not both")
        from .._cluster.problem import ClusterProblem

        return ClusterProblem(client, data, model, method, mean)
    if isinstance(data, DistributedData):
        raise TypeError(
            "these data are a Dask DataFrame; give client=, or .compute() the frame first"
        )
    if device == "opencl":
        from .._objective.opencl import OpenCLProblem

        return OpenCLProblem.build(data, model, method, mean)
    return LocalProblem.build(data, model, method, mean)


def _checked_start(model: Model, start: Mapping[str, float] | None) -> dict[str, float]:
    if start is None:
        return {}
    if not isinstance(start, Mapping):
        raise TypeError(f"start must be a dict by parameter name, not {type(start).__name__}")
    given = model.replace(**start).params
    if clashes := [name for name in model.params if given[name] != model.params[name]]:
        raise ValueError(f"start gives {clashes[0]}, which the model fixes; leave it out of one")
    return {name: given[name] for name in model.free if name in given}
