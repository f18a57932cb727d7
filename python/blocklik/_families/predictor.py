"""Prediction from a latent field: the kriging of its pseudo-data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._covariance.process import Process
from .._designs.base import Method
from .._observations.table import Table
from .._observations.trend import Trend
from .._prediction.distributions.predictive import Predictive
from .._prediction.options import PredictionOptions
from .._prediction.predictor import Predictor
from .._prediction.results import CrossValidation, validation_of
from .._prediction.trend import TrendEstimate
from .._support.types import Floats, Ints
from .base import column_or, effort
from .distribution import CensoredValue, ExpectedValue, NewValue
from .likelihood import LatentLikelihood, Places
from .links import PseudoMargin
from .process import LatentProcess, drawn
from .regression import separating_covariates

_PRECISION = 1e-4  # in posterior standard deviations
_LEAST_WEIGHT = 1e-6  # over the field's variance: it says nothing, and its value stays moderate


class LatentPredictor(Predictor):
    """Predicts from a latent field, by kriging pseudo-data.

    Its `table` has Gaussian values with known errors that give the field the same posterior as the
    `observations` do.
    """

    def __init__(
        self,
        observations: Table,
        fitted: LatentProcess,
        coefficients: Mapping[str, float],
        method: Method,
    ) -> None:
        self.observations, self._fitted = observations, fitted
        self._coefficients, self._method = coefficients, method
        margin = fitted.margin if fitted.family is None else fitted.family._link
        field = Process(fitted.model, fitted.mean, PseudoMargin(margin.transforms))
        table = self._pseudo_data()
        trend = Trend.of(table, fitted.mean)
        # The normal error of an infinite coefficient would swamp every prediction.
        known = separating_covariates(observations, fitted, trend)
        super().__init__(table, field, TrendEstimate.of(trend, coefficients) if known else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return LatentPredictor, (self.observations, self._fitted, self._coefficients, self._method)

    def _pseudo_data(self) -> Table:
        table, fitted, places = self.observations, self._fitted, Places(self.observations)
        level, *slopes = fitted.mean.known or self._coefficients.values()
        x = fitted.mean.predictors(table)[:, : len(slopes)]
        mean = level + np.einsum("nk,k->n", x, slopes)
        likelihood = LatentLikelihood(places, fitted, self._method)
        likelihood.evaluate(fitted.params, (), places.layout.sorted(mean), _PRECISION)
        model = fitted.model
        whole = float(model.covariance_matrix(table.take(slice(1)))[0, 0])
        values, variance = likelihood.pseudo_data(_LEAST_WEIGHT / whole)
        errors = np.maximum(variance - model.params["nugget"], 0)
        return table.replace(
            values=values, error_variance=errors, exposure=None, trials=None, censored=None
        )

    def _effort(self, options: PredictionOptions) -> dict[str, Any]:
        """With `latent`, targets that are `Data` do not bring their own."""
        if (family := self._fitted.family) is None:
            return super()._effort(options)
        given = {"exposure": options.exposure, "trials": options.trials}
        own = given.pop(family._column)
        (other, unused), *_ = given.items()
        if unused is not None:
            raise ValueError(f"the {type(family).__name__} family has no {other}; leave it out")
        return {family._column: 1 if options.latent and own is None else own, other: 1}

    def _check(self, options: PredictionOptions) -> None:
        if options.local or options.ols:
            raise ValueError("local and ols are for exact Gaussian values; leave them out")
        if options.component is not None and self._fitted.family:
            raise ValueError(
                "the parts of a sum add up on the link's scale, so a component has no value on the "
                "data's scale; leave component out"
            )
        super()._check(options)

    def _of_values(self, found: Predictive, targets: Table, expected: bool) -> Predictive:
        if (family := self._fitted.family) is None:
            return found
        if expected:
            return ExpectedValue(**vars(found), factor=effort(targets))
        return NewValue(**vars(found), family=family, targets=targets)

    def _drawn_values(
        self, fields: Floats, targets: Table, expected: bool, random: np.random.Generator
    ) -> Floats:
        if (family := self._fitted.family) is None or expected:
            return fields if family is None else fields * effort(targets)
        mean = fields * column_or(targets, "exposure", 1)
        return drawn(family, mean, column_or(targets, "trials", 1), random)

    def _validation(
        self,
        rows: Ints,
        found: Predictive,
        level: float,
        used: int | None,
        fold: Ints | None = None,
    ) -> CrossValidation:
        """The rows' own pseudo-data are no part of what is predicted."""
        own = self.observations.take(rows)
        extra = column_or(self.table, "error_variance", 0)[rows] - column_or(
            own, "error_variance", 0
        )
        spread = np.sqrt(np.maximum(found.spread**2 - extra, 1e-13 * found.spread**2))
        found = self.scorable(replace(found, spread=spread), own)
        return validation_of(self.observations, rows, found, level, used, fold)

    def scorable(self, found: Predictive, held: Table) -> Predictive:
        """The distribution of observations that were held out, given that of their predictors."""
        if self._fitted.family is None:
            return CensoredValue(**vars(found), sides=column_or(held, "censored", 0))
        return self._of_values(found, held, False)

    def _without(self, training: Ints) -> "LatentPredictor":
        rest = self.observations.take(training)
        return LatentPredictor(rest, self._fitted, self._coefficients, self._method)
