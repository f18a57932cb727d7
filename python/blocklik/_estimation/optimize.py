"""The optimiser. Each round whitens anew, and holds still what presses against a bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._objective.problem import Problem
from .._support.errors import NotPositiveDefiniteError
from .._support.types import Bools, Floats
from .landscape import Landscape, SearchAxis
from .rounds import Point, Round

Report = Callable[[float], object]
_ROUNDS, _LEAPS = 10, 4
_BLOCKED = 0.2  # what a round counts for if a bound cut it short
_MANY = 20_000  # observations, from which an evaluation costs more than the information does


@dataclass(frozen=True)
class Optimum:
    vector: Floats
    value: float
    converged: bool
    evaluations: int
    curvature: Floats  # near the optimum; per observation, and in the axes' typical changes

    @property
    def flat(self) -> Bools:
        """The elements on which the objective does not depend."""
        return np.diag(self.curvature) < 1e-16


def maximize(problem: Problem, start: Floats, axes: list[SearchAxis], tolerance: float) -> Optimum:
    """The nearest maximum. `start` and the result's vector are the problem's own."""
    landscape = Landscape(problem, axes)
    best = climb(landscape, landscape.locate(start), tolerance)
    return replace(best, vector=landscape.natural(best.vector))


def climb(
    landscape: Landscape, start: Floats, tolerance: float, report: Report | None = None
) -> Optimum:
    """To where a step would change no element by `tolerance`, relatively."""
    evaluate = _Evaluations(landscape, report)
    point, converged = evaluate(start), not len(start)
    curvature: Floats = np.eye(len(start))
    # A design asks for a finer tolerance if its evaluations are cheap.
    many = landscape.count >= _MANY and tolerance >= 1e-7
    # A transform's curvature takes evaluations of its own.
    leaps = _LEAPS if many and not landscape.problem.process.margin.free else 0
    rounds = 0.0
    while rounds < _ROUNDS and not converged:
        search = Round(landscape, point, evaluate)
        while leaps and (landed := search.leap()):
            point, search, leaps = landed, Round(landscape, landed, evaluate), leaps - 1
        before, curvature, leaps = point.value, search.curvature, 0
        point, converged = search.run(tolerance, thrifty=many)
        rounds += _BLOCKED if search.blocked else 1
        if not converged and point.value - before <= 1e-12 * landscape.weight:
            # Nothing more can be gained. That is success within 3% of a standard error of the top.
            converged = search.decrement * landscape.count < 1e-3
            break
    if not converged and any(axis.treacherous for axis in landscape.axes):
        # At a singular matrix of correlations, some of them can drift for ever and gain nothing.
        stalled = (point.value - before) * landscape.count < 1e-3 * landscape.weight
        converged = stalled and search.decrement * landscape.count < 0.25
    return Optimum(point.vector, point.value, converged, evaluate.count, curvature)


def approach(landscape: Landscape, start: Floats, gain: float) -> Optimum:
    """Only until a step adds less than `gain` to the log-likelihood."""
    evaluate = _Evaluations(landscape, None)
    point, rounds = evaluate(start), 0.0
    while rounds < _ROUNDS:
        search, before = Round(landscape, point, evaluate), point.value
        point, settled = search.descend(gain / landscape.weight)
        rounds += _BLOCKED if search.blocked else 1
        if settled or (point.value - before < gain and not search.blocked):
            break
    return Optimum(point.vector, point.value, settled, evaluate.count, search.curvature)


@dataclass
class _Evaluations:
    landscape: Landscape
    report: Report | None
    count: int = 0

    def __call__(self, vector: Floats) -> Point:
        self.count += 1
        point = Point(vector, *self.landscape.evaluate(vector))
        if not (math.isfinite(point.value) and np.isfinite(point.gradient).all()):
            raise NotPositiveDefiniteError("the objective is not finite; rescale the data")
        if self.report:
            self.report(point.value)
        return point
