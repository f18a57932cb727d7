"""The trend as kriging uses it: its coefficients, and their error."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._observations.trend import Trend
from .._support.types import Floats


@dataclass(frozen=True)
class TrendEstimate:
    """`shift` is from `trend`'s least squares, and `covariance` is its error's."""

    trend: Trend
    shift: Floats
    covariance: Floats

    @classmethod
    def of(
        cls, trend: Trend, coefficients: Mapping[str, float], covariance: Floats | None = None
    ) -> Self:
        """From a fit's coefficients, and the covariance of those in `trend.names` if known."""
        if covariance is None:
            covariance = np.zeros((len(trend.names),) * 2)
        inverse = np.linalg.inv(trend.jacobian)
        return cls(trend, trend.shift(coefficients), inverse @ covariance @ inverse.T)

    @property
    def coefficients(self) -> dict[str, float]:
        return self.trend.coefficients(self.shift)
