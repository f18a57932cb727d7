"""A problem as the optimiser sees it: a function on a box, all of whose points are valid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._covariance.operations import boxed, longest_valid_scale, unbounded_ratios, unboxed
from .._objective.problem import Problem
from .._support.types import Floats

MOST_CORRELATION = 0.9999  # At 1, a partial correlation would leave the later ones undefined.


@dataclass(frozen=True)
class Axis:
    """Where to look for one element of the vector, and its typical change.

    With `unit` None it is positive and moves on the log scale; or, if `low` is 0, it is a nugget
    and moves as the logarithm of itself plus the size at which it begins to matter.
    """

    low: float = -math.inf
    high: float = math.inf
    unit: float | None = None


class Landscape:
    """Its vector is the problem's, but a correlation is given by its place in its valid range."""

    def __init__(self, problem: Problem, axes: list[Axis]) -> None:
        self.problem, self.axes = problem, axes
        self.weight, self.count = problem.weight, problem.count
        self._free = problem.model.free
        self._curved = any(p.role == "correlation" for p in problem.process.parameters.values())

    def evaluate(self, vector: Floats) -> tuple[float, Floats]:
        if not self._curved:
            return self.problem.evaluate(vector)
        natural, jacobian = self._linearized(vector)
        value, gradient = self.problem.evaluate(natural)
        return value, gradient @ jacobian

    def curvature(self, vector: Floats) -> Floats:
        if not self._curved:
            return self.problem.curvature(vector)
        natural, jacobian = self._linearized(vector)
        return jacobian.T @ self.problem.curvature(natural) @ jacobian

    def natural(self, vector: Floats) -> Floats:
        """The problem's vector."""
        return self._mapped(unboxed, vector[None])[0] if self._curved else vector

    def locate(self, natural: Floats) -> Floats:
        """The point of the box that is nearest to the problem's vector."""
        return self.clipped(self._mapped(boxed, natural[None])[0] if self._curved else natural)

    def clipped(self, vector: Floats) -> Floats:
        return np.clip(vector, [a.low for a in self.axes], [a.high for a in self.axes])

    def _linearized(self, vector: Floats) -> tuple[Floats, Floats]:
        """By complex steps, which are exact to rounding."""
        steps = 1e-20 * np.where(vector == 0, 1, abs(vector))
        moved = self._mapped(unboxed, vector + 1j * np.diag(steps))
        return self.natural(vector), moved.imag.T / steps

    def _mapped(self, function: Any, cases: Any) -> Any:
        model, mapped = self.problem.model, cases.copy()
        values = function(model, model.params | dict(zip(self._free, cases.T, strict=False)))
        for k, name in enumerate(self._free):
            mapped[:, k] = values[name]
        return mapped


def search_axes(problem: Problem) -> list[Axis]:
    """The axes of the problem's vector."""
    axes = [_axis(problem, name) for name in problem.process.free]
    return axes + [Axis(unit=problem.trend.units[k]) for k in problem.movable]


def _axis(problem: Problem, name: str) -> Axis:
    parameter, spacing = problem.process.parameters[name], problem.spacing
    variance = problem.trend.variances[parameter.variable]
    low, high = parameter.search or (parameter.low, parameter.high)
    match parameter.role:
        case "nugget":
            return Axis(0, 1e6 * variance)
        case "variance":
            return Axis(1e-8 * variance, 1e12 * variance)
        case "loading":
            return Axis(unit=math.sqrt(variance))
        case "correlation":
            return Axis(-MOST_CORRELATION, MOST_CORRELATION, 1.0)
        case "length":
            valid = longest_valid_scale(problem.model, problem.sample, parameter.part)
            return Axis(1e-3 * spacing.step, valid if valid < math.inf else 1e3 * spacing.extent)
        case "duration":
            return Axis(1e-3 * spacing.time_step, 1e3 * spacing.duration)
        case "angle":
            return Axis(unit=math.degrees(1))
        case "velocity":
            return Axis(unit=spacing.step / (spacing.time_step or 1))
        case "ratio" if name in unbounded_ratios(problem.model):
            return Axis(low, 1 / low)
    return Axis(low, high, None if parameter.positive else high - low)
