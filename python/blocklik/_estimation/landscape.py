"""A problem as the optimiser sees it: a function on a box, all of whose points are valid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._covariance.operations import boxed, unboxed
from .._objective.problem import Problem
from .._support.types import Floats


@dataclass(frozen=True)
class SearchAxis:
    """Where to look for one element of the vector, and its typical change.

    With `unit` None it is positive and moves on the log scale; or, if `low` is 0, it is a nugget
    and moves as the logarithm of itself plus the size at which it begins to matter.
    """

    low: float = -math.inf
    high: float = math.inf
    unit: float | None = None
    treacherous: bool = False  # whether other elements lose their meaning at its ends

    def within_reach(self, x: float) -> tuple[float, float]:
        """How far one round may take it."""
        if not self.treacherous:
            return self.low, self.high
        below, above = (gap / 6 if gap > 2e-3 else 0 for gap in (x - self.low, self.high - x))
        return self.low + below, self.high - above


class Landscape:
    """Its vector is the problem's, but a correlation is given by its place in its valid range."""

    def __init__(self, problem: Problem, axes: list[SearchAxis]) -> None:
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
        return moved[0].real, moved.imag.T / steps

    def _mapped(self, function: Any, cases: Any) -> Any:
        model, mapped = self.problem.model, cases.copy()
        values = function(model, model.params | dict(zip(self._free, cases.T, strict=False)))
        for k, name in enumerate(self._free):
            mapped[:, k] = values[name]
        return mapped
