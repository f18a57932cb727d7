"""The main entry point."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from .._cluster.analysis import ClusterAnalysis
from .._cluster.problem import ClusterProblem
from .._covariance.base import Model
from .._covariance.process import Process
from .._designs.base import Method
from .._designs.bi_conditional import BiConditional
from .._designs.operations import check_method
from .._estimation.estimate import estimate
from .._inference.analysis import LocalAnalysis
from .._objective.local import LocalProblem
from .._objective.opencl import OpenCLProblem
from .._observations.table import Table
from .._readers.data import Data, table_of
from .._readers.distributed import DistributedData
from .._readers.fill_values import fill_value_warnings
from .._support.errors import check_choice, check_type, warn
from .._support.progress import ProgressOption
from .._support.runtime import use_threads
from .result import Analysis, Fit


def fit(
    data: Any,
    model: Model,
    method: Method | None = None,
    *,
    mean: float | Mapping[str, float] | None = None,
    trend: str | None = None,
    transform: Any = None,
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
        mean: a known constant, or a dict with one for each variable. None, the default here,
            estimates an intercept and the covariates' coefficients; `log_likelihood` and
            `Objective` default to a mean of 0 instead.
        trend: `"linear"` or `"quadratic"` adds that polynomial in the coordinates to the mean.
        transform: `"log"`, `BoxCox()` or `SinhArcsinh()`; or a dict of them by variable. The model,
            the mean and any known errors then describe the transformed values.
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
    check_choice("device", device, ("cpu", "opencl"))
    process_on = partial(Process.of, model=model, mean=mean, trend=trend, transform=transform)
    suspicions = fill_value_warnings(table_of(data)) if isinstance(data, Data) else []
    with use_threads(threads):
        analysis = _analysis(data, process_on, method, client, device)
        result = estimate(analysis.problem, _checked_start(analysis.process, start), progress)
    result = replace(result, warnings=suspicions + result.warnings)
    for message in result.warnings:
        warn(message)
    return Fit(analysis, result, threads, data if isinstance(data, Data) else None)


def _analysis(
    data: Any, process_on: Callable[[Table], Process], method: Method, client: Any, device: str
) -> Analysis:
    if client is not None:
        if device != "cpu":
            raise ValueError("give client or device, not both")
        problem = ClusterProblem(client, data, process_on, method)
        return ClusterAnalysis(problem, method, table_of(data) if isinstance(data, Data) else None)
    if isinstance(data, DistributedData):
        raise TypeError(
            "these data are a Dask DataFrame; give client=, or .compute() the frame first"
        )
    table = table_of(data)
    process, kind = process_on(table), OpenCLProblem if device == "opencl" else LocalProblem
    return LocalAnalysis(table, process, method, kind.build(table, process, method))


def _checked_start(process: Process, start: Mapping[str, float] | None) -> dict[str, float]:
    if start is None:
        return {}
    if not isinstance(start, Mapping):
        raise TypeError(f"start must be a dict by parameter name, not {type(start).__name__}")
    given = process.at(start).params
    if clashes := [name for name, value in process.params.items() if given[name] != value]:
        raise ValueError(f"start gives {clashes[0]}, which the model fixes; leave it out of one")
    return {name: given[name] for name in process.free if name in given}
