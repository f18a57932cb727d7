"""The result of a fit."""

import os
from typing import Any

import numpy as np

from .._covariance.base import Model
from .._covariance.intervals import interval, normal_quantile
from .._designs.base import Method
from .._designs.bi_conditional import BiConditional
from .._designs.blocks import Blocks, Vecchia
from .._designs.exact import Exact
from .._designs.least_squares import VariogramLeastSquares
from .._estimation.estimate import Estimate, estimate
from .._inference.bootstrap import bootstrap
from .._inference.check import REFERENCE, Check, score_test
from .._inference.godambe import ESTIMATORS, Options
from .._inference.result import Information
from .._objective.problem import LocalProblem, Problem
from .._prediction.kriging import Prediction, krige
from .._prediction.simulation import simulate, simulate_conditional
from .._prediction.validation import CrossValidation, cross_validate
from .._readers.data import Data
from .._sample_size.estimate import SampleSize, estimated_sample_size
from .._support.errors import MemoryLimitError, TooFewPartsError, check_choice, check_count
from .._support.progress import ProgressOption
from .._support.runtime import use_threads
from .._support.types import Floats, Seed
from .summary import Summary


class Fit:
    """What `fit` returns.

    Attributes:
        model: the fully specified model.
        params: its parameters by name, estimated and fixed.
        coefficients: the intercept and the covariates' coefficients by name; empty for a known
            mean.
        log_likelihood: the maximum of the method's objective.
        converged, n_evaluations: how the optimiser fared.
        warnings: the text of each `FitWarning` that the fit issued.
        method, mean: as given.
    """

    def __init__(
        self,
        data: Data | None,
        specified: Model,
        method: Method,
        mean: float | None,
        result: Estimate,
        problem: Problem | None = None,
        threads: int | None = None,
    ) -> None:
        self._data, self._specified, self._estimate = data, specified, result
        self._built, self._threads = problem, threads
        self._informations: dict[tuple[Any, ...], Information] = {}
        self.method, self.mean = method, None if mean is None else float(mean)
        self.model, self.params = result.model, result.model.params
        self.coefficients, self.log_likelihood = dict(result.coefficients), result.log_likelihood
        self.converged, self.n_evaluations = result.converged, result.n_evaluations
        self.warnings = list(result.warnings)

    @property
    def data(self) -> Data:
        """The observations."""
        if self._data is None:
            raise ValueError(
                "the data of this fit stayed on the cluster; load the part that you need as a "
                "bl.Data, and use it with fit.model, as in bl.krige(part, fit.model, coords)"
            )
        return self._data

    def information(
        self,
        variability: str = "auto",
        *,
        replicates: int | None = None,
        window: float | None = None,
        seed: int = 0,
        progress: ProgressOption = None,
    ) -> Information:
        """The Godambe matrices at the estimate, computed when first asked for.

        Args:
            variability: how to find the variance of the score: `"exact"`, `"stochastic"`,
                `"subsampling"`, `"bootstrap"`, or `"blocks"` for the Euclidean likelihood. `"auto"`
                picks by method and size.
            replicates: the bootstrap's fits (200), or the stochastic estimator's probes.
            window: the side of the subsampling windows.
        """
        check_choice("variability", variability, ESTIMATORS)
        key = variability, replicates, window, check_count("seed", seed, 0)
        if key not in self._informations:
            problem, options = self._problem(), Options(replicates, window, seed, progress)
            scoreless = isinstance(self.method, VariogramLeastSquares) and variability == "auto"
            with use_threads(self._threads):
                if isinstance(problem, LocalProblem) and (variability == "bootstrap" or scoreless):
                    found = bootstrap(problem, self.model, options)
                else:
                    shift = problem.trend.shift(self._estimate.coefficients)
                    found = problem.information(self.model, shift, variability, options)
            self._informations[key] = found
        return self._informations[key]

    def standard_errors(self, variability: str = "auto", **options: Any) -> dict[str, float]:
        """Of the estimated parameters and coefficients, with the arguments of `information`."""
        return self.information(variability, **options).standard_errors

    def confidence_intervals(
        self, level: float = 0.95, **options: Any
    ) -> dict[str, tuple[float, float]]:
        """Wald intervals, on the log scale for positive parameters and cut at the bounds."""
        normal_quantile(level)
        return self._intervals(self.information(**options), level)

    def information_criterion(self, **options: Any) -> float:
        """-2 log-likelihood + 2 tr(J H^-1); lower is better. For `Exact` it is Akaike's."""
        return 2 * (self.information(**options).penalty - self.log_likelihood)

    def summary(
        self, level: float = 0.95, *, standard_errors: bool = True, **options: Any
    ) -> Summary:
        """The estimates, their errors and intervals, and any warnings, as text."""
        information, notes = None, []
        try:
            information = self.information(**options) if standard_errors else None
        except (MemoryLimitError, TooFewPartsError) as error:
            notes.append(f"There are no standard errors, because {error}")
        return Summary.of(self, information, level, notes)

    def check(self, level: float = 0.01) -> Check:
        """Test the estimate against the Vecchia score, to find a model that suits only short lags.

        A Vecchia or exact fit has no such blind spot, so its model is refitted by bi-CL for the
        test.
        """
        normal_quantile(level)
        data, specified, subject = self.data, self._specified, self
        with use_threads(self._threads):
            if isinstance(self.method, Vecchia | Exact):
                problem = LocalProblem.build(data, specified, BiConditional(), self.mean)
                result = estimate(
                    problem, {name: self.params[name] for name in specified.free}, False
                )
                subject = Fit(data, specified, BiConditional(), self.mean, result, problem)
            reference = LocalProblem.build(data, specified, REFERENCE, self.mean)
            return score_test(reference, subject.model, subject.information(), level)

    def predict(self, coords: Any, **options: Any) -> Prediction:
        """`krige` with this fit's data and model. An estimated trend is estimated again, by GLS."""
        with use_threads(self._threads):
            return krige(self.data, self.model, coords, mean=self.mean, **options)

    def cross_validate(self, **options: Any) -> CrossValidation:
        """`cross_validate` with this fit's data and model."""
        with use_threads(self._threads):
            return cross_validate(self.data, self.model, mean=self.mean, **options)

    def simulate(
        self, coords: Any = None, *, size: int | None = None, seed: Seed = None, **options: Any
    ) -> Floats:
        """Draws at `coords`, conditional on the data, as by `simulate_conditional`.

        Without `coords`: new data sets at the observed sites, from the fitted model and trend.
        """
        data = self.data
        with use_threads(self._threads):
            if coords is not None:
                return simulate_conditional(
                    data, self.model, coords, mean=self.mean, size=size, seed=seed, **options
                )
            fields = simulate(data, self.model, size=size, seed=seed, **options)
        level, *slopes = self.coefficients.values() or [self.mean or 0.0]
        trend = np.full(len(data), level) + (data._matrix @ slopes if slopes else 0)
        return fields + data.sites._shaped(trend)

    def effective_sample_size(
        self, blocks: Any = None, level: float = 0.95, **options: Any
    ) -> SampleSize:
        """The data's effective sample size at the estimate, with a delta-method interval.

        `blocks` is as for `bl.effective_sample_size`; a `Blocks` fit uses its own by default.
        """
        if blocks is None and isinstance(self.method, Blocks):
            blocks = self.method.blocks
        with use_threads(self._threads):
            information = self.information(**options)
            return estimated_sample_size(self.data, self.model, blocks, information, level)

    def plot(self) -> Any:
        """A figure of the data, the variogram and leave-one-out diagnostics. Needs matplotlib."""
        from .. import plot

        return plot.fit(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data to one file, atomically. `load` reads it back."""
        from .storage import save

        save(self, path)

    def __repr__(self) -> str:
        return self.summary(standard_errors=False)

    def _repr_html_(self) -> str:
        return self.summary(standard_errors=False)._repr_html_()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_built": None}  # The design is rebuilt when it is needed.

    def _problem(self) -> Problem:
        if self._built is None:
            self._built = LocalProblem.build(self.data, self._specified, self.method, self.mean)
        return self._built

    def _intervals(self, information: Information, level: float) -> dict[str, tuple[float, float]]:
        estimates, quantile = self.params | self.coefficients, normal_quantile(level)
        return {
            name: interval(estimates[name], quantile * error, self.model._parameters.get(name))
            for name, error in information.standard_errors.items()
        }
