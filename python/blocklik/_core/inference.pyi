from collections.abc import Sequence

from .._support.types import Floats, Ints
from .covariance import CovarianceFunction
from .design import Terms
from .geometry import Points

class SingularTermError(ValueError): ...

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
def term_products(
    points: Points,
    design: Sequence[Terms],
    covariance: CovarianceFunction,
    parameters: Sequence[int],
    x: Floats,
    y: Floats,
    /,
) -> tuple[Floats, Floats, Floats]: ...
def multiply_forms(
    starts: Ints, columns: Ints, values: Floats, x: Floats, y: Floats, /
) -> tuple[Floats, Floats]: ...
def exact_variability(
    points: Points,
    covariance: CovarianceFunction,
    starts: Ints,
    columns: Ints,
    values: Floats,
    count: int,
    weights: Floats,
    /,
) -> Floats: ...
