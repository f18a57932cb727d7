from collections.abc import Sequence

from .._support.types import Floats, Ints
from .covariance import CovarianceFunction
from .design import Terms
from .geometry import Points

def sensitivity(
    points: Points,
    terms: Terms,
    covariance: CovarianceFunction,
    residuals: Floats,
    covariates: Floats,
    /,
) -> Floats: ...
def term_scores(
    points: Points,
    terms: Terms,
    covariance: CovarianceFunction,
    residuals: Floats,
    covariates: Floats,
    /,
) -> Floats: ...
def score_forms(
    points: Points,
    design: Sequence[Terms],
    covariance: CovarianceFunction,
    parameters: Sequence[int],
    /,
) -> tuple[Ints, Ints, Floats]: ...
def multiply_form(
    starts: Ints, columns: Ints, values: Floats, which: int, x: Floats, /
) -> Floats: ...
def exact_variability(
    points: Points,
    covariance: CovarianceFunction,
    starts: Ints,
    columns: Ints,
    values: Floats,
    count: int,
    /,
) -> Floats: ...
