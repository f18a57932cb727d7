from .._support.types import Floats, Ints
from .covariance import CovarianceFunction
from .geometry import Points

class VecchiaFactor:
    neighbors: Ints
    weights: Floats
    variance: Floats
    def __init__(
        self,
        points: Points,
        search: Points,
        covariance: CovarianceFunction,
        neighbors: int,
        ordered: int,
        /,
    ) -> None: ...
    def color(self, x: Floats, /) -> Floats: ...
    def color_transposed(self, x: Floats, /) -> Floats: ...
    def whiten(self, x: Floats, /) -> Floats: ...
    def whiten_transposed(self, x: Floats, /) -> Floats: ...
