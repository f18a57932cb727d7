"""Plots. They need matplotlib, which the `plot` extra installs.

A function that takes `ax` draws there, or in a new figure, and returns the axes.
"""

from typing import Any as _Any

from ._front.figures import data, prediction, residuals, variogram

__all__ = ["data", "fit", "prediction", "residuals", "variogram"]


def fit(result: _Any) -> _Any:
    """A figure of a `Fit`: the data, the fitted variogram, and leave-one-out diagnostics."""
    return result.plot()
