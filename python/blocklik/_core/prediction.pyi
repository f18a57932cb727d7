from .._support.types import Floats, Ints
from .covariance import CovarianceFunction
from .geometry import Points

def conditionals(
    points: Points, targets: Points, neighbors: Ints, covariance: CovarianceFunction, /
) -> tuple[Floats, Floats]: ...

class SurroundingNeighbors:
    def __init__(self, search: Points, /) -> None: ...
    def find(self, targets: Points, count: int, first_own: int, /) -> Ints: ...

class VecchiaFactor:
    neighbors: Ints
    weights: Floats
    variance: Floats
    def __init__(
        self, points: Points, search: Points, covariance: CovarianceFunction, neighbors: int, /
    ) -> None: ...
    def color(self, x: Floats, /) -> Floats: ...
    def color_transposed(self, x: Floats, /) -> Floats: ...
    def whiten(self, x: Floats, /) -> Floats: ...
    def whiten_transposed(self, x: Floats, /) -> Floats: ...

class Cells:
    def __init__(self, search: Points, /) -> None: ...
    def find(self, targets: Points, variable: int, count: int, /) -> tuple[Ints, Ints, Ints]: ...
    def count_within(self, centres: Points, radii: Floats, /) -> Ints: ...

def krige_groups(
    points: Points,
    covariance: CovarianceFunction,
    targets: Points,
    members: Ints,
    starts: Ints,
    sites: Ints,
    wanted: CovarianceFunction,
    columns: Floats,
    own: Ints,
    shares: Floats,
    keep_white: bool,
    /,
) -> tuple[Floats, Floats, Floats, Floats, Ints]: ...

class NearestSites:
    def __init__(self, search: Points, /) -> None: ...
    def find(self, targets: Points, count: int, /) -> Ints: ...
