"""The operations of a covariance, until the core has them."""

import numpy as np

from .. import _core


class Covariance(_core.Covariance):
    def diagonal(self, points):
        return np.full(len(points), self.nugget + self.variance)

    def noise(self, points):
        return np.full(len(points), self.nugget)

    def cross(self, rows, columns):
        return self.variance * self.correlation.matrix(rows, columns, 0)

    def matrix(self, points):
        matrix = self.cross(points, points)
        np.fill_diagonal(matrix, self.variance + self.nugget)
        return matrix

    def slope(self, points, p):
        if p == 0:
            return np.eye(len(points), order="F")
        return self.correlation.matrix(points, points, p - 1) * (1 if p == 1 else self.variance)

    def _spread(self, table, same):
        table[:, 1:] *= self.variance
        return np.column_stack([self.variance * table[:, 0] + self.nugget * same, same, table])

    def at_pairs(self, points, first, second):
        return self._spread(self.correlation.at_pairs(points, first, second), first == second)

    def at_lags(self, lags):
        return self._spread(self.correlation.at_lags(lags), np.zeros(len(lags)))


if hasattr(_core, "CovarianceFunction"):
    Covariance = _core.Covariance
else:
    _core.CovarianceFunction = Covariance
