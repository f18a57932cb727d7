"""Objectives at given parameters."""

from collections.abc import Mapping
from typing import Any

from .._covariance.base import Model
from .._covariance.operations import noiseless_variables
from .._covariance.process import Process
from .._designs.base import Method
from .._designs.operations import check_method
from .._objective.local import LocalProblem
from .._readers.data import Data, table_of


class Objective:
    """A method's log-likelihood of given data, with the design built once.

    `params` and gradients are dicts by parameter name, on the natural scale. `params` adds to the
    model's own values, or overrides them.

    Args:
        mean: a known mean, or None to maximise over the intercept and coefficients.
        trend, transform: as for `fit`. A trend is maximised over, and the Jacobian included.

    Attributes:
        n_terms: the number of log-densities in the sum.
    """

    def __init__(
        self,
        data: Data,
        model: Model,
        method: Method,
        *,
        mean: float | Mapping[str, float] | None = 0.0,
        trend: str | None = None,
        transform: Any = None,
    ) -> None:
        table = table_of(data)
        process = Process.of(table, model, None if trend and mean == 0 else mean, trend, transform)
        check_method(method)
        self._problem = LocalProblem.build(table, process, method)
        self._unrepeated = set(noiseless_variables(process.model))
        self.n_terms = self._problem.n_terms

    def value(self, params: Mapping[str, float] | None = None) -> float:
        """The log-likelihood, with every 2 pi constant."""
        values = self._values(params or {})
        return self._problem.value(values, self._problem.best_shift(values))

    def value_and_gradient(
        self, params: Mapping[str, float] | None = None
    ) -> tuple[float, dict[str, float]]:
        """The value and its gradient in the parameters named in `params`; in all if none is."""
        values = self._values(params or {})
        free = [name for name in values if not params or name in params]
        sums = self._problem.sum_terms(values, free, self._problem.best_shift(values))
        return float(sums.value), dict(zip(free, sums.gradient.tolist(), strict=True))

    def _values(self, params: Mapping[str, float]) -> dict[str, float]:
        problem = self._problem
        if not isinstance(params, Mapping):
            raise TypeError(f"params must be a dict by parameter name, not {type(params).__name__}")
        process = problem.process.at(params).completed()
        if unchecked := set(noiseless_variables(process.model)) - self._unrepeated:
            problem.design.layout.refuse_repeats(sorted(unchecked))
            self._unrepeated |= unchecked
        return process.params


def log_likelihood(
    data: Data,
    model: Model,
    method: Method,
    *,
    mean: float | Mapping[str, float] | None = 0.0,
    trend: str | None = None,
    transform: Any = None,
) -> float:
    """A method's log-likelihood at a fully specified model, with every 2 pi constant.

    The mean is 0 by default, whereas `fit` estimates it. Give `mean=None` to maximise over it, and
    so to reproduce a fit's `log_likelihood`. `trend` and `transform` are as for `fit`.
    """
    return Objective(data, model, method, mean=mean, trend=trend, transform=transform).value()
