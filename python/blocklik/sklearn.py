"""A scikit-learn regressor. It needs scikit-learn, which the `sklearn` extra installs."""

from typing import Any as _Any
from typing import Self as _Self

import numpy as _np

import blocklik as _bl

try:
    from sklearn.base import BaseEstimator as _BaseEstimator
    from sklearn.base import RegressorMixin as _RegressorMixin
    from sklearn.utils import validation as _validation
except ImportError as _error:
    raise ImportError(
        "this needs scikit-learn; install it with: pip install scikit-learn"
    ) from _error

__all__ = ["KrigingRegressor"]


class KrigingRegressor(_RegressorMixin, _BaseEstimator):  # type: ignore[misc]
    """Fits a covariance model by `blocklik.fit`, and predicts by kriging.

    The first `n_coords` columns of X are coordinates. For a space-time model the next is time. Any
    others are covariates.

    Args:
        model: `Exponential()` by default.
        method, metric, mean: as for `blocklik.fit` and `blocklik.Data`.
        neighbors: as for `blocklik.krige`.

    Attributes:
        fit_: the `Fit`.
    """

    def __init__(
        self,
        model: _bl.Model | None = None,
        method: _bl.Method | None = None,
        *,
        n_coords: int = 2,
        metric: str = "euclidean",
        mean: float | None = None,
        neighbors: int | None = None,
    ) -> None:
        self.model, self.method, self.n_coords = model, method, n_coords
        self.metric, self.mean, self.neighbors = metric, mean, neighbors

    def fit(self, X: _Any, y: _Any) -> _Self:
        """Estimate the model."""
        X, y = _validation.validate_data(self, X, y, y_numeric=True, ensure_min_samples=4)
        if self.n_coords not in (1, 2, 3):
            raise ValueError(f"n_coords must be 1, 2 or 3, not {self.n_coords!r}")
        model = _bl.Exponential() if self.model is None else self.model
        coords, others = self._split(X, model)
        data = _bl.Data(coords, y, metric=self.metric, **others)
        self.fit_ = _bl.fit(data, model, self.method, mean=self.mean)
        return self

    def predict(self, X: _Any, return_std: bool = False) -> _Any:
        """The predictive mean; with `return_std`, also the standard deviation of an observation."""
        _validation.check_is_fitted(self)
        X = _validation.validate_data(self, X, reset=False)
        coords, others = self._split(X, self.fit_.model)
        result = self.fit_.predict(coords, neighbors=self.neighbors, **others)
        return (result.mean, result.std) if return_std else result.mean

    def _split(self, X: _Any, model: _bl.Model) -> tuple[_Any, dict[str, _Any]]:
        names = getattr(self, "feature_names_in_", [f"x{k}" for k in range(X.shape[1])])
        columns = list(zip(names, X.T, strict=True))
        timed = getattr(model, "_temporal", False)
        if timed and X.shape[1] <= self.n_coords:
            raise ValueError(f"X needs {self.n_coords} coordinate column(s) and then one of times")
        covariates = dict(columns[self.n_coords + timed :])
        time = X[:, self.n_coords] if timed else None
        return _np.asarray(X[:, : self.n_coords]), {"time": time, "covariates": covariates}
