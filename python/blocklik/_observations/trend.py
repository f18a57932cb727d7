"""The mean: a known number, or an intercept and the covariates' coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._readers.data import Data
from .._support.errors import check_number
from .._support.types import Floats

_ALIASED = 1e-12  # a share of a column's variance


@dataclass(frozen=True)
class Moments:
    """The means and centred cross-products of (covariates, values). They can be added."""

    count: int
    means: Floats
    products: Floats

    @classmethod
    def of(cls, data: Data) -> "Moments":
        columns = np.vstack([data._matrix.T, data.values])
        first = columns[:, 0].copy()  # Taking it out first leaves a constant column exactly 0.
        columns -= first[:, None]
        means = columns.mean(axis=1)
        columns -= means[:, None]
        if np.abs(columns).max() > 1e30:
            raise ValueError("values or covariates exceed 1e30; remove fill values, or rescale")
        return cls(len(data), first + means, np.einsum("in,jn->ij", columns, columns))

    def __add__(self, other: "Moments") -> "Moments":
        count, shift = self.count + other.count, other.means - self.means
        between = np.outer(shift, shift) * (self.count * other.count / count)
        means = self.means + shift * (other.count / count)
        return Moments(count, means, self.products + other.products + between)


class Trend:
    """Takes out the least-squares fit, and offers orthonormal regressors for what remains.

    Estimators then look for a small, well-scaled `shift` of the coefficients, whatever the offsets
    and units of the data. A covariate that the earlier ones determine is `aliased` and left out.
    """

    def __init__(self, moments: Moments, names: list[str], mean: float | None) -> None:
        self.known = mean is not None
        self.ignored = names if self.known else []
        covariance = moments.products / moments.count
        self.spread = float(covariance[-1, -1])  # the variance of the values
        self._level = float(moments.means[-1]) if mean is None else check_number("mean", mean)
        self._kept = [] if self.known else _independent_columns(covariance[:-1, :-1])
        self._all_names = [] if self.known else ["intercept", *names]
        self.names = [] if self.known else ["intercept", *(names[k] for k in self._kept)]
        self.aliased = [name for name in self._all_names if name not in self.names]
        self._centres = moments.means[self._kept]
        factor = np.linalg.cholesky(covariance[np.ix_(self._kept, self._kept)])
        self._whitening = solve_triangular(factor, np.eye(len(factor)), lower=True).T
        self._slopes = covariance[-1, self._kept] @ self._whitening
        # The mean square of the residuals
        self.variance = float(
            self.spread - self._slopes @ self._slopes + (moments.means[-1] - self._level) ** 2
        )

    @classmethod
    def of(cls, data: Data, mean: float | None) -> "Trend":
        return cls(Moments.of(data), data.covariate_names, mean)

    def regressors(self, covariates: Floats) -> Floats:
        """The centred, orthonormal covariates, without the intercept."""
        if not self._kept:
            return np.empty((len(covariates), 0))
        return np.asarray((covariates[:, self._kept] - self._centres) @ self._whitening)

    def design_matrix(self, covariates: Floats) -> Floats:
        """The columns that `shift` multiplies: the intercept and the regressors, or none."""
        ones = np.ones((len(covariates), 0 if self.known else 1))
        return np.hstack([ones, self.regressors(covariates)])

    def fitted(self, covariates: Floats) -> Floats:
        return np.asarray(self._level + self.regressors(covariates) @ self._slopes)

    def residuals(self, values: Floats, covariates: Floats) -> Floats:
        return values - (self.fitted(covariates) if self._kept else self._level)

    @property
    def jacobian(self) -> Floats:
        """The derivative of the user's coefficients in `shift`."""
        matrix = np.eye(len(self.names))
        matrix[1:, 1:] = self._whitening
        matrix[:1, 1:] = -self._centres @ self._whitening
        return matrix

    def coefficients(self, shift: Floats) -> dict[str, float]:
        """By name, with 0 for an aliased covariate."""
        if self.known:
            return {}
        values = self.jacobian @ (np.append(self._level, self._slopes) + shift)
        estimated = dict(zip(self.names, values.tolist(), strict=True))
        return dict.fromkeys(self._all_names, 0.0) | estimated

    def shift(self, coefficients: dict[str, float]) -> Floats:
        """The inverse of `coefficients`."""
        if self.known:
            return np.empty(0)
        values = solve_triangular(self.jacobian, [coefficients[name] for name in self.names])
        return np.asarray(values - np.append(self._level, self._slopes))


def _independent_columns(covariance: Floats) -> list[int]:
    rest, kept = covariance.copy(), []
    for k in range(len(rest)):
        if rest[k, k] > _ALIASED * covariance[k, k]:
            kept.append(k)
            rest -= np.outer(rest[k], rest[k] / rest[k, k])
    return kept
