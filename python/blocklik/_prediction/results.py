"""What prediction and validation return."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from .._covariance.intervals import normal_quantile
from .._observations.table import Table
from .._readers.arrays.columns import refuse_gaps, to_floats
from .._readers.inputs import Column, TargetArray
from .._readers.targets import Targets
from .._support.errors import check_number, name_rows, warn
from .._support.types import Floats, Ints
from .chunks import by_code
from .distributions.predictive import Distribution, Predictive, Scores
from .distributions.scores import score


@dataclass(frozen=True)
class Prediction:
    """The predictive distribution at each target, as `Fit.predict` and `krige` return it.

    For a grid its arrays have the grid's shape, and for xarray its labels. All are on the data's
    scale, whatever the transform. Cells that the grid masks, such as the gaps of a
    `Data.from_grid`, are NaN.

    Attributes:
        mean: The predictive mean at each target.
        std: The predictive standard deviation.
        coefficients: The trend by generalised least squares; empty for a known mean.
        neighbors: How many observations or averages a typical target used, or None if all.

    Example:
        >>> data = bl.Data([[0, 0], [2, 0]], [1.0, 3.0])
        >>> found = bl.krige(data, bl.Exponential(variance=1, scale=1), [[1, 0]])
        >>> found.exceedance(2.0).round(2), found.quantile(0.9).round(2)
        (array([0.5]), array([3.17]))
    """

    mean: TargetArray
    std: TargetArray
    coefficients: dict[str, float]
    neighbors: int | None
    _targets: Targets | None = field(default=None, repr=False, compare=False)
    _distribution: Distribution | None = field(default=None, repr=False, compare=False)

    @property
    def median(self) -> TargetArray:
        """The median at each target. It is the mean if the distribution is normal."""
        return self._at(0.0, "median")

    def quantile(self, probability: float) -> TargetArray:
        """Find the value that each target falls below with a given probability.

        Args:
            probability: Between 0 and 1, such as 0.9.

        Returns:
            The quantiles, shaped like `mean`.

        Raises:
            ValueError: If `probability` is outside its range.
        """
        if not 0 < check_number("probability", probability) < 1:
            raise ValueError(f"probability must be between 0 and 1, such as 0.9, not {probability}")
        return self._shaped(self._predictive().quantile(probability), "quantile")

    def exceedance(self, threshold: Column) -> TargetArray:
        """Find the probability that each target is above a threshold.

        Args:
            threshold: A number on the data's scale, or one for each target.

        Returns:
            The probabilities, shaped like `mean`.

        Raises:
            ValueError: If a target has no threshold.
        """
        if np.ndim(threshold):
            threshold = self._flat(threshold, "threshold")
            refuse_gaps("threshold", np.isnan(threshold), "give every target one")
        else:
            threshold = check_number("threshold", np.asarray(threshold)[()], infinite=True)
        return self._shaped(self._predictive().exceedance(threshold), "exceedance")

    def interval(self, level: float = 0.95) -> tuple[TargetArray, TargetArray]:
        """Find the central prediction interval at each target.

        Args:
            level: The probability that each interval is meant to cover.

        Returns:
            The lower ends and the upper ends, each shaped like `mean`.

        Raises:
            ValueError: If `level` is not between 0 and 1.
        """
        reach = normal_quantile(level)
        return self._at(-reach, "lower"), self._at(reach, "upper")

    def score(self, observed: Column, level: float = 0.95) -> Scores:
        """Score the predictions against held-out values.

        Args:
            observed: The true value at each target. On a grid, an image or its `Data`'s `values`.
            level: The probability that each interval is meant to cover.

        Returns:
            The mean of each score over the targets.

        Raises:
            ValueError: If a target has no value.
        """
        if self._targets is None:
            return score(observed, self.mean, self.std, level)
        observed, predictive = self._flat(observed, "observed"), self._predictive()
        if self._distribution is None:
            return score(observed, *predictive.moments(), level)
        refuse_gaps("observed", ~np.isfinite(observed), "score only the targets that have values")
        return predictive.losses(observed, level).scores()

    def _at(self, z: float, name: str) -> Any:
        if self._targets is None:
            return self.mean + z * self.std
        return self._shaped(self._predictive().at(z), name)

    def _predictive(self) -> Distribution:
        if self._distribution is not None:
            return self._distribution
        if self._targets is None:
            return Predictive(to_floats(self.mean, "mean"), to_floats(self.std, "std"))
        return Predictive(self._targets.unshaped(self.mean), self._targets.unshaped(self.std))

    def _flat(self, values: Any, name: str) -> Floats:
        if self._targets is None:
            return to_floats(values, name)
        return self._targets.flatten(values, name)

    def _shaped(self, values: Floats, name: str) -> Any:
        return values if self._targets is None else self._targets.shaped(values, name)


def prediction_of(
    predictive: Distribution,
    targets: Targets,
    coefficients: dict[str, float],
    neighbors: int | None,
) -> Prediction:
    predictive.warn_of_tails()
    mean, std = predictive.moments()
    shaped = targets.shaped(mean, "mean"), targets.shaped(std, "std")
    return Prediction(
        *shaped, coefficients, neighbors, targets, None if predictive.is_normal else predictive
    )


@dataclass(frozen=True)
class CrossValidation(Scores):
    """The `Scores` of predicting observations from others, with the predictions.

    Its arrays have an entry for each observation, which is NaN if that was not held out.

    Attributes:
        mean: Each observation's predictive mean.
        std: Its predictive standard deviation.
        residuals: The errors in units of `std`, or their normal scores if the distribution is not
            normal; standard normal if the model is right.
        neighbors: How many observations or averages a typical prediction used, or None if all.
        by_variable: The `Scores` of each variable, if there are several.
        fold: The fold that held out each observation, or -1; None for leaving one out.
    """

    mean: Floats = field(repr=False)
    std: Floats = field(repr=False)
    residuals: Floats = field(repr=False)
    neighbors: int | None
    by_variable: dict[str, Scores] = field(default_factory=dict, repr=False)
    fold: Ints | None = field(default=None, repr=False)


def validation_of(
    table: Table,
    rows: Ints,
    predictive: Distribution,
    level: float,
    neighbors: int | None,
    fold: Ints | None = None,
) -> CrossValidation:
    """`predictive` has a target for each of `rows`, which is missing if none could be made."""
    if (alone := predictive.missing()).any():
        cause = f"a coefficient of the trend rests on {name_rows(table.rows_as_given(rows[alone]))}"
        if alone.all():
            raise ValueError(f"{cause} alone; merge rare categories, or give more observations")
        warn(f"{cause} alone, which the others cannot predict. The scores are those of the rest.")
        rows, predictive = rows[~alone], predictive.take(np.flatnonzero(~alone))
    predictive.warn_of_tails()
    observed, names = table.observed[rows], table.frame.variables
    losses, arrays = predictive.losses(observed, level), np.full((3, len(table)), np.nan)
    arrays[:, rows] = *predictive.moments(), predictive.standardized(observed)
    groups = by_code(predictive.variable, len(observed)) if len(names) > 1 else []
    return CrossValidation(
        **asdict(losses.scores()),
        mean=arrays[0],
        std=arrays[1],
        residuals=arrays[2],
        neighbors=neighbors,
        by_variable={names[code]: losses.scores(own) for code, own in groups},
        fold=fold,
    )
