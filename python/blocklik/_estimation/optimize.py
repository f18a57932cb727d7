"""The optimiser: SciPy's SLSQP in coordinates that the expected information makes round.

Variance and scale lie along a narrow ridge. Whitening by the information flattens it, so that a
quasi-Newton method starts with nearly the right Hessian and needs about ten evaluations. Bounds
become linear constraints, which is why the method is SLSQP.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._objective.problem import Problem
from .._support.errors import NotPositiveDefiniteError
from .._support.types import Bools, Floats
from .landscape import Axis, Landscape

_ROUNDS = 10
_FLAT = 1e-10  # curvature, per observation, below which a direction is taken to be flat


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


@dataclass(frozen=True)
class _Point:
    vector: Floats
    value: float
    gradient: Floats


def maximize(problem: Problem, start: Floats, axes: list[Axis], tolerance: float) -> Optimum:
    """The nearest maximum. `start` and the result's vector are the problem's own."""
    landscape = Landscape(problem, axes)
    best = climb(landscape, landscape.locate(start), tolerance)
    return replace(best, vector=landscape.natural(best.vector))


def climb(
    landscape: Landscape,
    start: Floats,
    tolerance: float,
    report: Callable[[float], object] = lambda value: None,
) -> Optimum:
    """Each round whitens anew and holds still the elements that press against a bound."""
    evaluations = 0

    def evaluate(vector: Floats) -> _Point:
        nonlocal evaluations
        evaluations += 1
        point = _Point(vector, *landscape.evaluate(vector))
        if not (math.isfinite(point.value) and np.isfinite(point.gradient).all()):
            raise NotPositiveDefiniteError("the objective is not finite; rescale the data")
        report(point.value)
        return point

    point, converged = evaluate(start), not len(start)
    curvature: Floats = np.eye(len(start))
    for _ in range(_ROUNDS if len(start) else 0):
        search = _Round(landscape, point, evaluate)
        before, curvature = point.value, search.curvature
        point, converged = search.run(tolerance)
        if converged:
            break
        if point.value - before <= 1e-12 * landscape.weight:
            # Nothing more can be gained. That is success within 3% of a standard error of the top.
            converged = search.decrement * landscape.count < 1e-3
            break
    return Optimum(point.vector, point.value, converged, evaluations, curvature)


class _Round:
    """Minimises minus the objective, per observation, over whitened coordinates y from 0."""

    def __init__(
        self,
        landscape: Landscape,
        origin: _Point,
        evaluate: Callable[[Floats], _Point],
    ) -> None:
        axes = landscape.axes
        self._evaluate, self._origin, self._weight = evaluate, origin, landscape.weight
        self._low, self._high = np.array([(axis.low, axis.high) for axis in axes]).T
        self._log = np.array([axis.unit is None for axis in axes])
        self._unit = np.array([axis.unit or 1.0 for axis in axes])
        curvature = landscape.curvature(origin.vector) / landscape.weight
        self._offset = np.zeros(len(axes))
        for k in np.flatnonzero(self._log & (self._low == 0)):
            self._offset[k] = 1 / math.sqrt(2 * curvature[k, k])
        self._start = self._scaled(origin.vector)

        stretch = self._stretch(origin.vector)
        curvature *= np.outer(stretch, stretch)
        self.curvature = curvature
        gradient = origin.gradient * stretch / landscape.weight
        self._held = self._pressing(origin.vector, gradient)
        # An element is also held if the step that they make together would push it out.
        while True:
            self._basis, self.decrement = _whitening(curvature, gradient, ~self._held)
            step = self._basis @ (gradient @ self._basis)
            if not (pushed := self._pressing(origin.vector, step) & ~self._held).any():
                break
            self._held |= pushed

        self._y: Floats = np.zeros(self._basis.shape[1])
        self._best = origin
        self._last: tuple[Floats, _Point | None] = self._y, origin
        self._hessian = scipy.optimize.BFGS(init_scale=1.0)
        self._hessian.initialize(len(self._y), "inv_hess")

    def run(self, tolerance: float) -> tuple[_Point, bool]:
        if not len(self._y):
            return self._best, True
        if self.decrement > 1e-8:
            self._descend()
        finished = self._polish(tolerance)
        pressing = self._pressing(self._best.vector, self._best.gradient)
        return self._best, finished and np.array_equal(self._held, pressing)

    def _descend(self) -> None:
        bounds = np.concatenate(
            [self._start - self._scaled(self._low), self._scaled(self._high) - self._start]
        )
        normals = np.vstack([self._basis, -self._basis])
        finite = np.isfinite(bounds) & normals.any(axis=1)
        bounds, normals = bounds[finite], normals[finite]

        def gradient(y: Floats) -> Floats:  # SLSQP asks for it at the points that it accepts.
            point = self._at(y)
            if point is not None and point.value >= self._best.value:
                self._accept(y, point)
            return self._slope(point or self._best)

        inside = {"type": "ineq", "fun": lambda y: bounds + normals @ y, "jac": lambda y: normals}
        scipy.optimize.minimize(  # type: ignore[call-overload]
            self._loss,
            self._y.copy(),
            jac=gradient,
            method="SLSQP",
            constraints=[inside] * bool(len(bounds)),
            options={"ftol": 1e-8, "maxiter": 25},
        )
        y, point = self._last
        if point is not None and point.value > self._best.value:
            self._accept(y, point)

    def _polish(self, tolerance: float) -> bool:
        """Near the top, values differ by rounding, so the last steps are judged by the gradient."""
        for _ in range(12):
            slope = self._slope(self._best)
            step = -self._hessian.dot(slope)
            length = np.abs(self._basis @ step).max()
            if length < tolerance:
                return True
            point = self._at(self._y + step) if length < 1 else None
            rounding = 1e-13 * (abs(self._best.value) + self._weight)
            if point is None or point.value < self._best.value - rounding:
                return False
            if np.linalg.norm(self._slope(point)) >= np.linalg.norm(slope):
                return False
            self._accept(self._y + step, point)
        return False

    def _accept(self, y: Floats, point: _Point) -> None:
        change = self._slope(point) - self._slope(self._best)
        if change.any():
            self._hessian.update(y - self._y, change)
        self._y, self._best = y.copy(), point

    def _at(self, y: Floats) -> _Point | None:
        """None where a covariance matrix is singular."""
        if not np.array_equal(y, self._last[0]):
            try:
                point = self._evaluate(self._natural(y)) if np.isfinite(y).all() else None
            except NotPositiveDefiniteError:
                point = None
            self._last = y.copy(), point
        return self._last[1]

    def _loss(self, y: Floats) -> float:
        point = self._at(y)
        return 1e10 if point is None else (self._origin.value - point.value) / self._weight

    def _slope(self, point: _Point) -> Floats:
        return np.asarray(
            -(point.gradient * self._stretch(point.vector)) @ self._basis / self._weight
        )

    def _pressing(self, vector: Floats, push: Floats) -> Bools:
        return np.asarray(
            (vector <= self._low) & (push <= 0) | (vector >= self._high) & (push >= 0)
        )

    def _scaled(self, vector: Floats) -> Floats:
        scaled: Floats = (vector + self._offset) / self._unit
        scaled[self._log] = np.log(scaled[self._log])
        return scaled

    def _stretch(self, vector: Floats) -> Floats:
        return np.where(self._log, vector + self._offset, self._unit)

    def _natural(self, y: Floats) -> Floats:
        scaled = self._start + self._basis @ y
        low, high = self._scaled(self._low), self._scaled(self._high)
        vector = np.clip(scaled, low, high)
        vector[self._log] = np.exp(vector[self._log])
        vector = vector * self._unit - self._offset
        on_bounds = [scaled < low + 1e-10, scaled > high - 1e-10]
        return np.asarray(np.select(on_bounds, [self._low, self._high], vector))


def _whitening(curvature: Floats, gradient: Floats, moving: Bools) -> tuple[Floats, float]:
    """Directions of unit curvature among the moving elements, and the Newton decrement."""
    values, vectors = np.linalg.eigh(curvature[np.ix_(moving, moving)])
    values, slope = np.maximum(values, _FLAT), gradient[moving] @ vectors
    basis = np.zeros((len(moving), len(values)))
    # The floor keeps the first step under one unit in every direction.
    basis[moving] = vectors / np.sqrt(np.maximum(values, np.abs(slope)))
    return basis, float(np.sum(slope**2 / values))
