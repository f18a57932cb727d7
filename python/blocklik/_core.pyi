from collections.abc import Sequence

from numpy.typing import ArrayLike

from ._types import Floats, Ints

available: list[str]
simd: str
lanes: int
openmp: bool
compiler: str
eigen_version: str
largest_lane_term: int
panel: int

def default_threads() -> int: ...
def swap_threads(threads: int, /) -> int: ...

# Geometry

class Points:
    dimension: int
    has_time: bool
    rows: Floats
    def __init__(
        self, coords: Floats, time: Floats | None = None, metric: str = ..., radius: float = ...
    ) -> None: ...
    def __len__(self) -> int: ...
    def rescaled(self, space_factor: float, time_factor: float, /) -> Points: ...
    def take(self, sites: ArrayLike, /) -> Points: ...

def spatial_order(points: Points, tie_break: Floats | None, /) -> Ints: ...
def nearest_neighbors(points: Points, count: int, /) -> Ints: ...
def estimate_pair_count(points: Points, cutoff: float, time_cutoff: float, /) -> float: ...

# Covariance

class Profile:
    shapes: int

def exponential() -> Profile: ...
def cauchy() -> Profile: ...
def wave() -> Profile: ...
def gaussian() -> Profile: ...
def spherical() -> Profile: ...
def wendland() -> Profile: ...
def bohman() -> Profile: ...
def powered_exponential(power: float, /) -> Profile: ...
def generalized_cauchy(power: float, decay: float, /) -> Profile: ...
def matern(smoothness: float, differentiate: bool, /) -> Profile: ...
def table_nodes(top: int, /) -> Floats: ...
def table(top: int, values: Floats, /) -> Profile: ...

class LagLayout:
    directional: bool
    temporal: bool
    def __init__(self, directional: bool, temporal: bool, /) -> None: ...

class Correlation:
    def at_lags(self, lags: Floats, /) -> Floats: ...
    def at_pairs(self, points: Points, first: Ints, second: Ints, /) -> Floats: ...
    def matrix(self, rows: Points, columns: Points, output: int, /) -> Floats: ...

def isotropic(profile: Profile, scale: float, /) -> Correlation: ...
def anisotropic(profile: Profile, scale: float, angle: float, ratio: float, /) -> Correlation: ...
def product(space: Correlation, time: Profile, time_scale: float, /) -> Correlation: ...
def gneiting(
    scale: float,
    time_scale: float,
    interaction: float,
    powers: Sequence[float] | None,
    velocity: Sequence[float] | None,
    /,
) -> Correlation: ...
def space_time_wendland(scale: float, time_scale: float, interaction: float, /) -> Correlation: ...

class Covariance:
    nugget: float
    variance: float
    correlation: Correlation
    def __init__(self, nugget: float, variance: float, correlation: Correlation, /) -> None: ...
    def times(self, points: Points, x: Floats, /) -> Floats: ...

# Designs

class Links:
    first: Ints
    second: Ints
    weight: Floats
    def __init__(self, first: ArrayLike, second: ArrayLike, weight: ArrayLike, /) -> None: ...
    def __len__(self) -> int: ...

class Configuration:
    blocks: Ints
    links: Links
    def __init__(self, blocks: Ints, links: Links, /) -> None: ...

class Terms:
    size: int
    responses: int
    difference: bool
    pattern: Points | None
    sites: Ints
    weights: Floats
    def __init__(
        self,
        sites: Ints,
        responses: int,
        weights: ArrayLike,
        difference: bool = False,
        pattern: Points | None = None,
    ) -> None: ...
    def __len__(self) -> int: ...

def links_within(points: Points, cutoff: float, time_cutoff: float, weight: float, /) -> Links: ...
def links_to_nearest(
    points: Points, search: Points, count: int, cutoff: float, time_cutoff: float, /
) -> Links: ...
def bi_conditional_design(
    points: Points,
    search: Points,
    neighbors: int,
    cutoff: float,
    time_cutoff: float,
    configurations: int,
    random_nodes: bool,
    seed: int,
    blocks: Sequence[Ints],
    /,
) -> list[Configuration]: ...
def vecchia_terms(
    search: Points, neighbors: int, block_size: int, distant: int, /
) -> list[Terms]: ...
def balanced_clusters(search: Points, count: int, /) -> Ints: ...
def block_terms(labels: Ints, /) -> list[Terms]: ...
def block_pair_terms(labels: Ints, links: Links, /) -> list[Terms]: ...

# Likelihoods. Their constructors empty the design that they are given.

class Evaluation:
    value: float
    gradient: Floats
    mean_score: Floats
    singular_sites: list[int]

class Likelihood:
    def evaluate(
        self, covariance: Covariance, residuals: Floats, covariates: Floats, /
    ) -> Evaluation: ...

class PairwiseLikelihood(Likelihood):
    links: Links
    def __init__(
        self, points: Points, links: Links, kind: str, layout: LagLayout, cache_bytes: int, /
    ) -> None: ...

class BiConditionalLikelihood(Likelihood):
    def __init__(
        self, points: Points, design: list[Configuration], layout: LagLayout, cache_bytes: int, /
    ) -> None: ...
    def __len__(self) -> int: ...
    def configuration(self, index: int, /) -> Configuration: ...

class TermLikelihood(Likelihood):
    design: list[Terms]
    def __init__(self, points: Points, design: list[Terms], sites: int, /) -> None: ...

class ExactLikelihood(Likelihood):
    def __init__(self, points: Points, restricted: bool, /) -> None: ...

class TaperedLikelihood(Likelihood):
    links: Links
    factor_size: int
    def __init__(
        self, points: Points, links: Links, taper: Correlation, unbiased: bool, /
    ) -> None: ...
    def score_forms(self, covariance: Covariance, /) -> Floats: ...

def variogram_sums(
    points: Points,
    values: Floats,
    distances: Sequence[float],
    time_lags: Sequence[float],
    directions: Sequence[float],
    tolerance: float,
    /,
) -> Floats: ...
def variogram_criterion(
    lags: Floats, semivariance: Floats, pairs: Floats, covariance: Covariance, /
) -> Evaluation: ...
def cholesky(matrix: Floats, /) -> int: ...
def solve(factor: Floats, b: Floats, half: bool, /) -> None: ...

# Inference

def sensitivity(
    points: Points, terms: Terms, covariance: Covariance, residuals: Floats, covariates: Floats, /
) -> Floats: ...
def term_scores(
    points: Points, terms: Terms, covariance: Covariance, residuals: Floats, covariates: Floats, /
) -> Floats: ...
def score_forms(
    points: Points, design: Sequence[Terms], covariance: Covariance, parameters: Sequence[int], /
) -> tuple[Ints, Ints, Floats]: ...
def multiply_form(
    starts: Ints, columns: Ints, values: Floats, which: int, x: Floats, /
) -> Floats: ...
def exact_variability(
    points: Points,
    covariance: Covariance,
    starts: Ints,
    columns: Ints,
    values: Floats,
    count: int,
    /,
) -> Floats: ...

# Prediction

def conditionals(
    points: Points, targets: Points, neighbors: Ints, covariance: Covariance, /
) -> tuple[Floats, Floats]: ...

class SurroundingNeighbors:
    def __init__(self, search: Points, /) -> None: ...
    def find(self, targets: Points, count: int, first_own: int, /) -> Ints: ...

class VecchiaFactor:
    neighbors: Ints
    weights: Floats
    variance: Floats
    def __init__(
        self, points: Points, search: Points, covariance: Covariance, neighbors: int, /
    ) -> None: ...
    def color(self, x: Floats, /) -> Floats: ...
    def color_transposed(self, x: Floats, /) -> Floats: ...
    def whiten(self, x: Floats, /) -> Floats: ...
    def whiten_transposed(self, x: Floats, /) -> Floats: ...
