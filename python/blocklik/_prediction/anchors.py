"""Anchors: some of the targets in gaps, predicted jointly for the others to lean on.

In a large gap the best prediction draws a little on every site around its rim, far more than one
target's neighbours can hold. So the anchors join the observations in one Vecchia factor. Given the
data, they are then jointly Gaussian with a small precision matrix, through which the whole rim
informs each of them. A target in a gap is conditioned on the nearby anchors as well as on its
neighbours, and their uncertainty enters its variance.
"""

import numpy as np
import scipy

from .. import _core
from .._covariance.base import Model
from .._covariance.operations import covariance_of, model_space, with_trace_of_noise
from .._observations.layout import Layout
from .._observations.table import Table
from .._support.cholesky import Cholesky
from .._support.types import Floats, Ints
from .neighborhood import vecchia_factor

MOST_ANCHORS = 2000


class Anchors:
    """`points` holds the layout's sites and then the anchors."""

    def __init__(self, layout: Layout, model: Model, sites: Table) -> None:
        # A trace of nugget keeps the joint matrix regular however smooth the model or close the
        # anchors.
        model = with_trace_of_noise(model, 1e-9)
        self.covariance, self._first = covariance_of(model), len(layout)
        self.points = Table.concat(
            [layout.table.take(layout.rows(np.arange(len(layout)))), sites]
        ).points()
        self._finder = _core.SurroundingNeighbors(model_space(sites.points(), model))
        self.factor = vecchia_factor(self.points, model)
        self._whitening = self._whitening_columns()
        precision = np.asfortranarray((self._whitening.T @ self._whitening).toarray())
        root = Cholesky(precision, lambda _: layout.singular([0]))
        self._posterior = root.solve(np.eye(len(sites)))

    def extend(self, columns: Floats) -> Floats:
        """Appends the simple kriging of each column at the anchors."""
        blank = np.zeros((len(self._posterior), columns.shape[1]))
        pull = self._whitening.T @ self.factor.whiten(np.vstack([columns, blank]))
        return np.vstack([columns, -self._posterior @ pull])

    def condition(
        self, targets: _core.Points, search: _core.Points, table: Ints
    ) -> tuple[Ints, Floats, Floats]:
        """Adds anchors to the neighbours in `table`. Returns it, the weights and variances."""
        count = min(max(table.shape[1] // 3, 1), len(self._posterior))
        near = self._finder.find(search, count, -1)
        table = np.hstack([table, near + self._first])
        weights, variance = _core.conditionals(self.points, targets, table, self.covariance)
        among, own = self._posterior[near[:, :, None], near[:, None, :]], weights[:, -count:]
        of_anchors = np.einsum("ta,ta->t", np.einsum("tab,tb->ta", among, own), own)
        return table, weights, variance + of_anchors

    def _whitening_columns(self) -> "scipy.sparse.csr_array":
        """The anchors' columns of F^-1."""
        factor, total = self.factor, len(self.points)
        rows, slots = np.nonzero(factor.neighbors >= self._first)
        own = np.arange(self._first, total)
        values = np.concatenate([-factor.weights[rows, slots], np.ones(len(own))])
        columns = np.concatenate([factor.neighbors[rows, slots], own]) - self._first
        rows = np.concatenate([rows, own])
        return scipy.sparse.csr_array(
            (values / np.sqrt(factor.variance[rows]), (rows, columns)), (total, len(own))
        )
