"""How the rest of an estimate follows an estimated transform.

A transform's parameters are nearly collinear with the variance and the mean. So the matrices are
worked in coordinates where H is block diagonal: the Gaussian parameters at a fixed transform, and
then the transform's, along the profile of the objective.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._estimation.estimate import Estimate
from .._objective.problem import Problem
from .._support.matrices import RIDGE, invert
from .._support.types import Floats

_STEP = 1e-5  # of the error that one observation would leave


@dataclass(frozen=True)
class TransformProfile:
    """Its rows run over the Gaussian elements: the model's free parameters, then the shifts.

    Attributes:
        names: the transform's free parameters.
        slopes: the derivatives of the Gaussian estimates in those.
        loadings: the same, for the elements that maximise the objective; 0 for others.
        curvature: the observed negative Hessian of the profile.
    """

    names: tuple[str, ...]
    slopes: Floats
    loadings: Floats
    curvature: Floats

    @classmethod
    def none(cls, size: int) -> Self:
        return cls((), np.zeros((size, 0)), np.zeros((size, 0)), np.zeros((0, 0)))

    @classmethod
    def at(cls, problem: Problem, fitted: Estimate, sensitivity: Floats) -> Self:
        """From differences of the gradient. `sensitivity`, the Gaussian H, sets their steps."""
        names, first = problem.process.margin.free, len(problem.model.free)
        if not names:
            return cls.none(len(sensitivity))
        vector, own = vector_of(problem, fitted), first + np.arange(len(names))
        elements = np.array([*range(first), *(first + k for k in problem.movable)], int)
        others = np.delete(np.arange(len(vector)), own)
        steps = np.full(len(vector), _STEP)
        with np.errstate(divide="ignore", invalid="ignore"):
            steps[others] *= np.sqrt(problem.weight / np.diag(sensitivity)[elements])
        moving = np.isfinite(steps)
        for k, name in enumerate(problem.model.free):
            parameter = problem.process.parameters[name]
            room = min(vector[k] - parameter.low, parameter.high - vector[k])
            steps[k] = min(steps[k], 1e-3 * room)
            moving[k] &= room > 0 and name not in fitted.on_bounds
        elements, others = elements[moving[others]], others[moving[others]]

        moves, hessian = np.diag(np.where(moving, steps, 0)), np.zeros((len(vector),) * 2)
        for k in np.flatnonzero(moving).tolist():
            below, above = (problem.evaluate(vector + side * moves[k])[1] for side in (-1, 1))
            hessian[:, k] = (below - above) / (2 * steps[k])
        following = -invert(hessian[np.ix_(others, others)], RIDGE) @ hessian[np.ix_(others, own)]
        curvature = hessian[np.ix_(own, own)] + hessian[np.ix_(own, others)] @ following

        slopes = np.zeros((len(sensitivity), len(names)))
        for column, k in enumerate(own.tolist()):  # The vector's shifts already follow the level.
            below, above = (problem.unpack(vector + side * moves[k])[1] for side in (-1, 1))
            slopes[first:, column] = (above - below) / (2 * steps[k])
        slopes[elements] += following
        loadings = np.zeros_like(slopes)
        loadings[elements] = slopes[elements]
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        return cls(names, slopes, loadings, (vectors * np.maximum(values, 0)) @ vectors.T)

    @property
    def along(self) -> Floats:
        """From the scores of the Gaussian elements and the transform to those along the profile."""
        return np.vstack([self.loadings, np.eye(len(self.names))])

    def decoupled(self, variability: Floats) -> Floats:
        """The variance of a `Score`'s elements, with the transform's taken along the profile."""
        change = np.hstack([np.eye(len(variability), len(self.slopes)), self.along])
        return np.asarray(change.T @ variability @ change)


def vector_of(problem: Problem, fitted: Estimate) -> Floats:
    """The inverse of `Problem.unpack`."""
    free, params = problem.process.free, fitted.process.params
    vector = np.array([params[name] for name in free] + [0.0] * len(problem.movable))
    shift = problem.trend.shift(fitted.coefficients) - problem.unpack(vector)[1]
    vector[len(free) :] = shift[problem.movable]
    return vector
