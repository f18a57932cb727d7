"""The least-squares fit of one variable, from sums that parts of the data can share."""

from dataclasses import dataclass

import numpy as np
import scipy

from .._support.types import Floats

_ALIASED = 1e-12  # a share of a column's variance


@dataclass(frozen=True)
class Moments:
    """The means and centred cross-products of (predictors, values). They can be added."""

    count: int
    means: Floats
    products: Floats

    @classmethod
    def of(cls, predictors: Floats, values: Floats) -> "Moments":
        columns = np.vstack([predictors.T, values])
        if not len(values):
            return cls(0, np.zeros(len(columns)), np.zeros((len(columns),) * 2))
        first = columns[:, 0].copy()  # Taking it out first leaves a constant column exactly 0.
        columns -= first[:, None]
        means = columns.mean(axis=1)
        columns -= means[:, None]
        if not np.abs(columns).max() <= 1e30:
            raise ValueError("values or covariates exceed 1e30; remove fill values, or rescale")
        return cls(len(values), first + means, np.einsum("in,jn->ij", columns, columns))

    def __add__(self, other: "Moments") -> "Moments":
        count, shift = self.count + other.count, other.means - self.means
        share = other.count / max(count, 1)
        between = np.outer(shift, shift) * (self.count * share)
        return Moments(count, self.means + shift * share, self.products + other.products + between)


class Regression:
    """`kept` counts the intercept as column 0, and is empty if the mean is `known`."""

    def __init__(self, moments: Moments, known: float | None) -> None:
        if not moments.count and known is None:
            raise ValueError("a variable has no observations, so no mean; leave it out of the data")
        covariance = moments.products / max(moments.count, 1)
        self._columns = _independent_columns(covariance[:-1, :-1]) if known is None else []
        self.kept = [0, *(1 + k for k in self._columns)] if known is None else []
        self._centres = moments.means[self._columns]
        factor = np.linalg.cholesky(covariance[np.ix_(self._columns, self._columns)])
        self._whitening = scipy.linalg.solve_triangular(factor, np.eye(len(factor)), lower=True).T
        slopes = covariance[-1, self._columns] @ self._whitening
        self.least_squares = np.append(moments.means[-1], slopes)[: len(self.kept)]
        self.spread = float(covariance[-1, -1])
        offset = 0.0 if known is None else moments.means[-1] - known
        self.variance = max(float(self.spread - slopes @ slopes + offset**2), 0.0)

    def regressors(self, predictors: Floats) -> Floats:
        """Centred and orthonormal, without the intercept."""
        if not self._columns:
            return np.empty((len(predictors), 0))
        return np.asarray((predictors[:, self._columns] - self._centres) @ self._whitening)

    @property
    def jacobian(self) -> Floats:
        """From the coefficients of the intercept and regressors to those of the predictors."""
        matrix = np.eye(len(self.kept))
        matrix[1:, 1:] = self._whitening
        matrix[:1, 1:] = -self._centres @ self._whitening
        return matrix


def _independent_columns(covariance: Floats) -> list[int]:
    rest, kept = covariance.copy(), []
    for k in range(len(rest)):
        if rest[k, k] > _ALIASED * covariance[k, k]:
            kept.append(k)
            rest -= np.outer(rest[k], rest[k] / rest[k, k])
    return kept
