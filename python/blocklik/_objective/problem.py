"""An objective bound to data, as a function of one vector."""

import abc
import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol, Self

import numpy as np

from .. import _core
from .._covariance.base import Model, Values, check_model
from .._designs.base import Design, Method, check_method, no_pairs
from .._designs.euclidean import EuclideanDesign
from .._designs.exact import Exact, ExactDesign
from .._designs.least_squares import VariogramLeastSquares
from .._inference.godambe import Options, godambe, sensitivity
from .._inference.result import Information
from .._inference.score import Score
from .._observations.spacing import Spacing
from .._observations.trend import Trend
from .._readers.data import Data
from .._readers.sites import Sites
from .._support.errors import check_type
from .._support.types import Floats


class Evaluation(Protocol):
    value: float
    gradient: Floats
    mean_score: Floats


class Problem(abc.ABC):
    """What a fit needs of an objective, wherever its terms are summed.

    Its vector holds the model's free parameters, then the trend's shifts that the objective
    informs.
    """

    model: Model
    trend: Trend
    count: int  # observations
    n_terms: int
    weight: float
    tolerance: float
    informs: Literal["all", "slopes", "none"]
    spacing: Spacing
    sample: Data  # a few thousand residuals, from which to find starting values
    description: str  # of the data
    notes: list[str]

    @abc.abstractmethod
    def sum_terms(self, params: Values, free: Sequence[str], shift: Floats) -> Evaluation:
        """The objective, with its gradient in the model's `_slots(free)` and in all of `shift`."""

    @abc.abstractmethod
    def sum_curvature(self, params: Values, free: Sequence[str]) -> Floats:
        """As Design.curvature."""

    @abc.abstractmethod
    def information(
        self, fitted: Model, shift: Floats, variability: str, options: Options
    ) -> Information:
        """The Godambe matrices of the free parameters and the coefficients."""

    @property
    def movable(self) -> list[int]:
        every = list(range(len(self.trend.names)))
        return {"all": every, "slopes": every[1:], "none": []}[self.informs]

    def unpack(self, vector: Floats) -> tuple[dict[str, float], Floats]:
        free, shift = self.model.free, np.zeros(len(self.trend.names))
        shift[self.movable] = vector[len(free) :]
        return self.model.params | dict(zip(free, vector.tolist(), strict=False)), shift

    def evaluate(self, vector: Floats) -> tuple[float, Floats]:
        params, shift = self.unpack(vector)
        result = self.sum_terms(params, self.model.free, shift)
        gradient = result.gradient[self.model._slots(self.model.free)]
        return result.value, np.concatenate([gradient, result.mean_score[self.movable]])

    def curvature(self, vector: Floats) -> Floats:
        matrix = self.sum_curvature(self.unpack(vector)[0], self.model.free)
        first_shift = len(matrix) - max(len(self.trend.names), 1)
        chosen = self.model._slots(self.model.free) + [first_shift + k for k in self.movable]
        return matrix[np.ix_(chosen, chosen)]


class LocalProblem(Problem):
    """The terms are summed here, by the core."""

    def __init__(self, data: Data, model: Model, design: Design, trend: Trend) -> None:
        self.model, self.design, self.trend = model, design, trend
        self.count, self.n_terms, self.weight = len(data), design.n_terms, design.weight
        self.tolerance, self.informs, self.notes = design.tolerance, design.informs, design.notes
        self.description = data._describe()
        self.regressors = design.layout.sorted(trend.regressors(data._matrix))
        self._residuals = design.layout.sorted(trend.residuals(data.values, data._matrix))

    @classmethod
    def build(cls, data: Data, model: Model, method: Method, mean: float | None) -> Self:
        check_type("data", data, Data, "bl.Data(coords, values)")
        trend = Trend.of(data, mean)
        return cls(data, model, build_design(data, model, method, trend), trend)

    @property
    def spacing(self) -> Spacing:  # type: ignore[override]
        return self.design.layout.spacing

    def residuals(self, shift: Floats) -> Floats:
        if not shift.any():
            return self._residuals
        residuals = self._residuals - shift[0]
        if len(shift) > 1:
            residuals -= np.einsum("nk,k->n", self.regressors, shift[1:])
        return np.asarray(residuals)

    def with_residuals(self, residuals: Floats) -> Self:
        """The same design, for other values in the layout's order."""
        other = copy.copy(self)
        other._residuals = residuals
        return other

    def sum_terms(self, params: Values, free: Sequence[str], shift: Floats) -> Evaluation:
        covariance = self.model._covariance(params, free)
        result = self._sum(covariance, self.residuals(shift))
        if isinstance(self.design, ExactDesign) and self.design.restricted:
            # REML's constant depends on the covariates' units; give the one for the user's.
            log_units = float(np.log(np.diag(self.trend.jacobian)).sum())
            return Sums(result.value + log_units, result.gradient, result.mean_score)
        return result

    def sum_curvature(self, params: Values, free: Sequence[str]) -> Floats:
        return self.design.curvature(self.model._covariance(params, free), self.regressors)

    @cached_property
    def sample(self) -> Data:  # type: ignore[override]
        layout = self.design.layout
        return Data(layout.sites._take(layout.rows(layout.sample)), self._residuals[layout.sample])

    def information(
        self, fitted: Model, shift: Floats, variability: str, options: Options
    ) -> Information:
        return godambe(self.score(fitted), self.residuals(shift), variability, options)

    def sensitivity(self, fitted: Model) -> Floats:
        """H alone, over the free parameters and the trend's shifts."""
        return sensitivity(self.score(fitted))

    def score(self, fitted: Model) -> Score:
        return Score(self.design, fitted, self.model.free, self.trend, self.regressors)

    def best_shift(self, params: Values) -> Floats:
        """The trend that maximises the objective. Its score is linear in the residuals."""
        shift, movable = np.zeros(len(self.trend.names)), self.movable
        if movable:
            covariance = self.model._covariance(params)
            columns = [np.ones(self.count), *self.regressors.T]
            normal = [self._sum(covariance, columns[k]).mean_score[movable] for k in movable]
            score = self._sum(covariance, self._residuals).mean_score[movable]
            shift[movable] = np.linalg.lstsq(normal, score)[0]
        return shift

    def _sum(self, covariance: _core.Covariance, residuals: Floats) -> Evaluation:
        return self.design.evaluate(covariance, residuals, self.regressors)


@dataclass
class Sums:
    """An Evaluation made in Python."""

    value: float
    gradient: Floats
    mean_score: Floats

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.value + other.value,
            self.gradient + other.gradient,
            self.mean_score + other.mean_score,
        )


def build_design(source: Data | Sites, model: Model, method: Method, trend: Trend) -> Design:
    check_model(model, source.sites if isinstance(source, Data) else source)
    check_method(method)
    if isinstance(method, VariogramLeastSquares) and "velocity_x" in model._parameters:
        raise ValueError("a variogram does not show which way a field drifts; use a likelihood")
    if trend.known and isinstance(method, Exact):
        method = Exact()
    design = method._design(source, model._lag_layout)
    if model.nugget == 0:
        design.layout.refuse_repeats()
    if not design.n_terms:
        raise no_pairs(design.layout.spacing)
    if isinstance(design, EuclideanDesign):
        design.blocks.require_enough(len(model.free) + len(trend.names))
    return design
