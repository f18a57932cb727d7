"""Whether a model fitted to short lags also suits the longer ones."""

import textwrap
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.linalg import eigh

from .._covariance.base import Model
from .._covariance.operations import lag_layout
from .._covariance.process import Process
from .._designs.base import Method
from .._designs.blocks import Vecchia
from .._objective.local import LocalProblem
from .._support.matrices import invert
from .._support.types import Floats
from .result import Information
from .score import Score

REFERENCE: Method = Vecchia(30)

# Where a method is nearly efficient, the theory's variance of the score is near 0 and curvature,
# not sampling error, would decide the test. This share of the information keeps it conservative.
_ALLOWANCE = 0.1


@dataclass(frozen=True)
class Check:
    """The result of `Fit.check`. It prints as its message.

    Attributes:
        ok: whether the two estimates agree.
        statistic, df, p_value: the chi-squared test.
        disagreement: for each parameter, how many of the fit's standard errors Vecchia would move
            it.
        message: the finding and what to try, in words.
    """

    ok: bool
    statistic: float
    df: int
    p_value: float
    disagreement: dict[str, float]
    message: str

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return textwrap.fill(self.message, 88)


def score_test(
    reference: LocalProblem, fitted: Process, information: Information, level: float
) -> Check:
    """Hausman's test in score form: at an estimate with covariance V, an efficient score with
    information I has the variance I V I - I.
    """
    free = reference.model.free
    count, params = len(free), fitted.params
    covariance = information.covariance[:count, :count]
    if not count or np.isinf(covariance).any():
        raise ValueError("check() needs estimated covariance parameters that the fit identifies")
    shift = reference.best_shift(params)
    score: Floats = reference.sum_terms(params, free, shift).gradient
    efficient = Score(reference, fitted.model).sensitivity()[:count, :count]

    size = np.sqrt(np.diag(efficient))
    scaled = efficient / np.outer(size, size)
    ratios, directions = eigh(scaled @ (covariance * np.outer(size, size)) @ scaled, scaled)
    variances = np.maximum(ratios - 1, 0) + _ALLOWANCE
    statistic = float(np.sum((score / size @ directions) ** 2 / variances))
    p_value = float(scipy.special.chdtrc(count, statistic))
    steps = invert(efficient) @ score / np.sqrt(np.diag(covariance))
    disagreement = dict(zip(free, steps.tolist(), strict=True))
    message = _verdict(fitted.model, disagreement, p_value, p_value >= level)
    return Check(p_value >= level, statistic, count, p_value, disagreement, message)


def _verdict(fitted: Model, disagreement: dict[str, float], p_value: float, ok: bool) -> str:
    if ok:
        return (
            "The estimate from short lags agrees with the Vecchia likelihood, which also sees long "
            f"ones (p = {p_value:.2g}). This test finds no fault with the model."
        )
    name = max(disagreement, key=lambda n: abs(disagreement[n]))
    way = "larger" if disagreement[name] > 0 else "smaller"
    shape = "a model with another shape, such as bl.GeneralizedCauchy()"
    if "smoothness" not in disagreement:
        shape = "bl.Matern() with its smoothness estimated"
    if lag_layout(fitted).temporal:
        shape = "another space-time model, such as bl.Product(bl.Matern(), bl.Matern())"
    return (
        "The estimate from short lags disagrees with the Vecchia likelihood, which also sees long "
        f"ones (p = {p_value:.2g}): that wants a {way} "
        f"{name}. The model does not suit all lags at once. Try {shape}, anisotropy, or covariates "
        "for a trend. To keep this model, fit it with bl.Vecchia(), which predicts better in gaps."
    )
