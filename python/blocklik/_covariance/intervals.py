"""Confidence intervals that respect the parameters' bounds."""

import math
from collections.abc import Mapping

import scipy

from .._support.errors import check_number
from .parameters import Parameter


def normal_quantile(level: float) -> float:
    """The half-width, in standard deviations, of a central interval."""
    if not 0 < check_number("level", level) < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level}")
    return float(scipy.special.ndtri((1 + level) / 2))


def intervals(
    estimates: Mapping[str, float],
    errors: Mapping[str, float],
    parameters: Mapping[str, Parameter],
    level: float,
) -> dict[str, tuple[float, float]]:
    """Of those that have errors. One that is not among the `parameters` has no bounds."""
    quantile = normal_quantile(level)
    return {n: _interval(estimates[n], quantile * e, parameters.get(n)) for n, e in errors.items()}


def _interval(value: float, half_width: float, parameter: Parameter | None) -> tuple[float, float]:
    """Symmetric on the log scale for a positive parameter, else its own; then cut at the bounds."""
    if parameter is None:
        return value - half_width, value + half_width
    low, high = value - half_width, value + half_width
    if parameter.positive:
        factor = math.exp(half_width / value) if half_width < 700 * value else math.inf
        low, high = value / factor, value * factor
    return max(low, parameter.low), min(high, parameter.high)
