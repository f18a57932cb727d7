"""What prediction and validation return."""

from dataclasses import dataclass, field
from typing import Any

from .._covariance.intervals import normal_quantile
from .._readers.targets import Targets
from .._support.types import Floats
from .scores import Scores, score


@dataclass(frozen=True)
class Prediction:
    """Kriging's result. For a grid its arrays have the grid's shape, and for xarray its labels.

    Cells that the grid masks, such as the gaps of a `Data.from_grid`, are NaN.

    Attributes:
        mean, std: of the predictive distribution at each target.
        coefficients: the trend by generalised least squares; empty for a known mean.
        neighbors: how many observations each target used, or None if it used all.
    """

    mean: Any
    std: Any
    coefficients: dict[str, float]
    neighbors: int | None
    _targets: Targets | None = field(default=None, repr=False, compare=False)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the central prediction intervals."""
        half_width = normal_quantile(level) * self.std
        return self.mean - half_width, self.mean + half_width

    def score(self, observed: Any, level: float = 0.95) -> Scores:
        """The scores against held-out values: on a grid, an image or its `Data`'s `values`."""
        if self._targets is None:
            return score(observed, self.mean, self.std, level)
        arrays = {"observed": observed, "mean": self.mean, "std": self.std}
        observed, mean, std = (self._targets.flatten(a, name) for name, a in arrays.items())
        return score(observed, mean, std, level)


@dataclass(frozen=True)
class CrossValidation(Scores):
    """The `Scores` of predicting each observation from the others.

    Attributes:
        mean, std: each observation's prediction.
        residuals: the errors in units of `std`; standard normal if the model is right.
        neighbors: how many observations each prediction used, or None if it used all.
    """

    mean: Floats = field(repr=False)
    std: Floats = field(repr=False)
    residuals: Floats = field(repr=False)
    neighbors: int | None
