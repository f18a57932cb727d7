"""A design's score at given parameters."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._covariance.base import Model
from .._designs.base import Design
from .._designs.euclidean import EuclideanDesign
from .._designs.forms import dense_terms, is_dense
from .._observations.trend import Trend
from .._support.types import Floats, Ints

_CHUNK = 2**20


class Score:
    """Its elements are the `free` parameters, then the trend's shifts.

    Where differences cannot identify the intercept, its element is the sum of the residuals: the
    equation that the estimate solves.
    """

    def __init__(
        self, design: Design, model: Model, free: Sequence[str], trend: Trend, regressors: Floats
    ) -> None:
        self.design, self.layout, self.model = design, design.layout, model
        self.free, self.trend, self.regressors = free, trend, regressors
        self.covariance = model._covariance(None, free)
        self.slots = model._slots(free)
        self.size = len(free) + len(trend.names)
        self.sums_residuals = design.informs != "all" and not trend.known

    def design_matrix(self) -> Floats:
        return np.hstack([np.ones((len(self.layout), int(not self.trend.known))), self.regressors])

    def chosen(self, total: int) -> list[int]:
        """This score's elements among the core's `total`, which end with the mean's."""
        first_shift = total - 1 - self.regressors.shape[1]
        return [*self.slots, *range(first_shift, first_shift + len(self.trend.names))]

    def sensitivity(self) -> Floats:
        """H, term by term."""
        total, count = np.zeros((self.size, self.size)), len(self.free)
        unused = np.zeros(len(self.layout))
        for terms in self.design.terms():
            if not is_dense(terms):
                every = _core.sensitivity(
                    self.layout.points, terms, self.covariance, unused, self.regressors
                )
                total += every[np.ix_(*[self.chosen(len(every))] * 2)]
                continue
            x = self.design_matrix()
            for term in dense_terms(self.layout, terms, self.covariance, self.slots):
                products = [[np.vdot(a, slope) for slope in term.slopes] for a in term.forms[:-1]]
                total[:count, :count] += len(term.sites) * np.reshape(products, (count, count)) / 2
                for sites in _in_chunks(term.sites):
                    weighted = np.tensordot(x[sites], term.forms[-1], (1, 0))
                    total[count:, count:] += np.einsum("cak,ckb->ab", weighted, x[sites])
        if self.sums_residuals:
            total[count, count:] = self.design_matrix()[self.design.owned].sum(axis=0)
        return total

    def pieces(self, residuals: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """The terms, some at a time: a site of each, its weight, and its score."""
        for terms in self.design.terms():
            if is_dense(terms):
                yield from self._dense_pieces(terms, residuals)
                continue
            for sites, weights in zip(
                _in_chunks(terms.sites), _in_chunks(terms.weights, terms.size), strict=True
            ):
                part = _core.Terms(sites, terms.responses, weights, terms.difference)
                every = _core.term_scores(
                    self.layout.points, part, self.covariance, residuals, self.regressors
                )
                yield sites[:, -1], weights * terms.responses, every[:, self.chosen(every.shape[1])]
        if self.sums_residuals:
            own = np.arange(len(residuals))[self.design.owned]
            scores = np.outer(residuals[own], np.arange(self.size) == len(self.free))
            yield own, np.zeros(len(own)), scores

    def by_block(self, residuals: Floats) -> Floats:
        """The sum in each block of a Euclidean likelihood."""
        assert isinstance(self.design, EuclideanDesign)
        every = self.design.block_scores(self.covariance, residuals, self.regressors)
        return every[:, self.chosen(every.shape[1])]

    def _dense_pieces(
        self, terms: _core.Terms, residuals: Floats
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        x = self.design_matrix()
        for term in dense_terms(self.layout, terms, self.covariance, self.slots):
            precision = term.forms[-1]
            means = [np.vdot(precision, slope) for slope in term.slopes]
            for sites in _in_chunks(term.sites):
                r = residuals[sites]
                squares = [np.einsum("ck,ck->c", r @ form, r) for form in term.forms[:-1]]
                own = (np.reshape(squares, (len(means), len(r))).T - means) / 2
                scores = np.hstack([own, np.einsum("ck,cka->ca", r @ precision, x[sites])])
                yield sites[:, terms.size // 2], np.full(len(sites), float(terms.size)), scores


def _in_chunks(rows: Any, size: int | None = None) -> Iterator[Any]:
    step = max(1, _CHUNK // (size or rows.shape[1]))
    return (rows[top : top + step] for top in range(0, len(rows), step))
