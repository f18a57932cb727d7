from collections.abc import Sequence

from .._support.types import Floats
from .covariance import CovarianceFunction
from .geometry import Points

jitters: list[float]

class SingularSitesError(ValueError): ...

class KrigingOptions:
    def __init__(
        self,
        neighbors: int,
        most_exact: int,
        strict: bool = False,
        metric: Floats | None = None,
        sorted: bool = False,
    ) -> None: ...
    def is_exact(self, sizes: Sequence[int], /) -> bool: ...

class Targets:
    def __init__(self, points: Points, design: Floats, latent: bool, local: bool, /) -> None: ...

class Regions:
    def __init__(self, points: Targets, weights: Floats, lattices: Floats, /) -> None: ...

class Prediction:
    mean: Floats
    variance: Floats
    shortfall: float

class Kriging:
    trend: tuple[Floats, Floats]
    def __init__(
        self,
        sites: Points,
        values: Floats,
        covariance: CovarianceFunction,
        design: Floats | None,
        trend: tuple[Floats, Floats] | None,
        options: KrigingOptions,
        /,
    ) -> None: ...
    def of_part(self, part: CovarianceFunction, /) -> Kriging: ...
    def with_ordinary_trend(self) -> Kriging: ...
    def neighbors(self) -> int: ...
    def observations_used(self) -> int: ...
    def predict(self, targets: Targets, /) -> Prediction: ...
    def simulate(self, targets: Targets, size: int, seed: int, /) -> tuple[Floats, float]: ...
    def leave_one_out(self, local: bool, /) -> Prediction: ...
    def average(self, regions: Regions, /) -> Prediction: ...
    def variance_of(
        self, regions: Regions, terms: Floats, spread: Floats, variance: Floats, /
    ) -> Floats: ...
    def local_factors(self, points: Points, /) -> Floats: ...
    def count_near(self, outlines: Points, run: int, /) -> list[int]: ...
