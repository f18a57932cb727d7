"""A design's score at given parameters."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._covariance.base import Model
from .._covariance.operations import covariance_of, slots_of
from .._designs.term_sums import chosen, term_scores
from .._objective.local import LocalProblem
from .._support.types import Floats, Ints


class Score:
    """Its elements are the `free` parameters, then the trend's shifts.

    Where differences cannot identify the intercept, its element is the sum of the residuals: the
    equation that the estimate solves.
    """

    def __init__(
        self, problem: LocalProblem, model: Model, free: Sequence[str] | None = None
    ) -> None:
        self.design, self.layout, self.model = problem.design, problem.design.layout, model
        self.free, self.trend = problem.model.free if free is None else free, problem.trend
        self.x = self.trend.with_intercept(problem.regressors)
        self.covariance = covariance_of(model, None, self.free)
        self.slots = slots_of(model, self.free)
        self.size = len(self.free) + len(self.trend.names)
        self.sums_residuals = self.design.informs != "all" and not self.trend.known

    def sensitivity(self) -> Floats:
        """H"""
        total = self.design.sensitivity(self.covariance, self.slots, self.x)
        if self.sums_residuals:
            total[len(self.free), len(self.free) :] = self.x[self.design.owned].sum(axis=0)
        return total

    def pieces(self, residuals: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """The terms, some at a time: a site of each, its weight, and its score."""
        yield from term_scores(
            self.layout, self.design.terms(), self.covariance, self.slots, self.x, residuals
        )
        if self.sums_residuals:
            own = np.arange(len(residuals))[self.design.owned]
            scores = np.outer(residuals[own], np.arange(self.size) == len(self.free))
            yield own, np.zeros(len(own)), scores

    def by_block(self, residuals: Floats) -> Floats:
        """The sum in each of the design's blocks."""
        every = self.design.block_scores(self.covariance, residuals, self.x)
        return every[:, chosen(self.slots, every.shape[1], self.x)]
