"""Objectives at given parameters."""

from collections.abc import Mapping

from .._covariance.base import Model
from .._designs.base import Method
from .._objective.problem import LocalProblem
from .._readers.data import Data


class Objective:
    """A method's log-likelihood of given data, with the design built once.

    `params` and gradients are dicts by parameter name, on the natural scale. `params` adds to the
    model's own values, or overrides them.

    Args:
        mean: a known mean, or None to maximise over the intercept and coefficients.

    Attributes:
        n_terms: the number of log-densities in the sum.
    """

    def __init__(
        self, data: Data, model: Model, method: Method, *, mean: float | None = 0.0
    ) -> None:
        self._problem = LocalProblem.build(data, model, method, mean)
        self._may_repeat = model.nugget != 0
        self.n_terms = self._problem.n_terms

    def value(self, params: Mapping[str, float] | None = None) -> float:
        """The log-likelihood, with every 2 pi constant."""
        return self._evaluate(params or {}, differentiate=False)[0]

    def value_and_gradient(
        self, params: Mapping[str, float] | None = None
    ) -> tuple[float, dict[str, float]]:
        """The value and its gradient in the parameters named in `params`; in all if none is."""
        return self._evaluate(params or {}, differentiate=True)

    def _evaluate(
        self, params: Mapping[str, float], differentiate: bool
    ) -> tuple[float, dict[str, float]]:
        problem = self._problem
        if not isinstance(params, Mapping):
            raise TypeError(f"params must be a dict by parameter name, not {type(params).__name__}")
        model = problem.model.replace(**params)
        values = model._complete()
        if values["nugget"] == 0 and self._may_repeat:
            problem.design.layout.refuse_repeats()
            self._may_repeat = False
        named = [name for name in model._parameters if name in params or not params]
        free = named if differentiate else []
        result = problem.sum_terms(values, free, problem.best_shift(values))
        gradient = result.gradient[model._slots(free)]
        return float(result.value), dict(zip(free, gradient.tolist(), strict=True))


def log_likelihood(data: Data, model: Model, method: Method, *, mean: float | None = 0.0) -> float:
    """A method's log-likelihood at a fully specified model, with every 2 pi constant."""
    return Objective(data, model, method, mean=mean).value()
