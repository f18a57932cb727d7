"""Models, methods and data that the suites share."""

from pathlib import Path

import numpy as np

import blocklik as bl
import dense
from blocklik._readers.data import data_of, table_of

ROOT = Path(__file__).parents[1]
SILLS = {"nugget": 0.15, "variance": 1.3}
TRUTH = bl.Exponential(nugget=0.1, variance=1, scale=0.05)


def rational(x, tail):
    return (1 + x**2) ** -tail


SPATIAL_MODELS = [
    bl.Exponential(scale=0.2, **SILLS),
    *(bl.Matern(smoothness, scale=0.1, **SILLS) for smoothness in (0.3, 0.5, 1.0, 1.5, 2.5, 3.7)),
    bl.Cauchy(scale=0.15, **SILLS),
    bl.Wave(scale=0.04, **SILLS),
    bl.Gaussian(scale=0.15, **SILLS),
    bl.Spherical(scale=0.45, **SILLS),
    bl.Wendland(scale=0.5, **SILLS),
    bl.PoweredExponential(1.4, scale=0.2, **SILLS),
    bl.GeneralizedCauchy(0.8, 1.7, scale=0.2, **SILLS),
    bl.Exponential(scale=0.3, angle=35, ratio=0.4, **SILLS),
    bl.Matern(0.8, scale=0.2, angle=110, ratio=0.6, **SILLS),
    bl.CustomCorrelation(rational, {"tail": (0.1, 5)}, tail=1.5, scale=0.2, **SILLS),
]
IN_TIME = {"scale": 0.3, "time_scale": 2.3, **SILLS}
SPACE_TIME_MODELS = [
    bl.DoubleExponential(**IN_TIME),
    bl.Gneiting(interaction=0.6, **IN_TIME),
    bl.Gneiting(interaction=0.4, time_power=1.5, space_power=0.7, **IN_TIME),
    bl.Gneiting(interaction=0.6, velocity=(0.1, -0.05), **IN_TIME),
    bl.SpaceTimeWendland(interaction=0.5, **IN_TIME),
    bl.Product(bl.Matern(0.9, scale=0.2, angle=20, ratio=0.5, **SILLS), bl.Matern(1.2, scale=1.5)),
    bl.Product(bl.Cauchy(scale=0.2, **SILLS), bl.PoweredExponential(1.3, scale=2)),
]
ELLIPSOID = {"angle": 35, "dip": 20, "roll": -40, "ratio": 0.6, "vertical_ratio": 0.3}
SOLID_MODELS = [
    bl.Exponential(scale=0.5, vertical_ratio=0.2, **SILLS),
    bl.Matern(0.8, scale=0.3, **ELLIPSOID, **SILLS),
    bl.Wendland(scale=0.7, vertical_ratio=1.5, **SILLS)
    + bl.Gaussian(variance=0.3, scale=0.2)
    + bl.Exponential(variance=0.5, scale=0.4, **ELLIPSOID),
]
SUMS = [
    bl.Exponential(scale=0.05, **SILLS) + bl.Gaussian(variance=0.6, scale=0.3),
    bl.Matern(0.8, variance=0.6, scale=0.1)
    + bl.PoweredExponential(1.4, scale=0.3, angle=35, ratio=0.4, **SILLS),
]
SPACE_TIME_SUMS = [
    SPACE_TIME_MODELS[3]
    + bl.DoubleExponential(variance=0.4, scale=0.1, time_scale=5)
    + bl.Exponential(variance=0.2, scale=0.5),
]
METALS = ["Cd", "Ni", "Zn"]
BY_METAL = {"nugget": {"Cd": 0.1, "Ni": 0.5, "Zn": 0.2}, "variables": METALS}
VARIANCES = {"Cd": 1.3, "Ni": 4, "Zn": 0.6}
CORRELATIONS = {("Cd", "Ni"): 0.5, ("Cd", "Zn"): -0.3, ("Ni", "Zn"): 0.2}
MULTIVARIATE_MODELS = [
    *(
        bl.MultivariateMatern(
            smoothness, variance=VARIANCES, scale=scale, correlation=CORRELATIONS, **BY_METAL
        )
        for smoothness, scale in [
            ({"Cd": 0.4, "Ni": 1.3, "Zn": 0.7}, 0.15),
            ({"Cd": 0.4, "Ni": 1.3, "Zn": 0.7}, {"Cd": 0.2, "Ni": 0.1, "Zn": 0.15}),
            (1.5, 0.1),
        ]
    ),
    bl.Coregionalization(
        [bl.Matern(0.8, scale=0.1), bl.Spherical(scale=0.6, angle=35, ratio=0.5)],
        rank=[None, 1],
        variance_1=VARIANCES,
        correlation_1=CORRELATIONS,
        loading1_2={"Cd": 0.5, "Ni": -1.2, "Zn": 0.7},
        **BY_METAL,
    ),
]
RICH_MODELS = SOLID_MODELS + SUMS + SPACE_TIME_SUMS + MULTIVARIATE_MODELS


def pairings(count, configurations=2):
    random = np.random.default_rng(1)
    return np.array(
        [random.permutation(count)[: count // 2 * 2].reshape(-1, 2) for _ in range(configurations)]
    )


def strips(sites, count):
    return np.argsort(np.argsort(sites.coords[:, 0], kind="stable")) * count // len(sites)


def reference_methods(sites, cutoff=0.3):
    """Every kernel, with designs that the dense reference can build for itself."""
    limits = {"cutoff": cutoff} | ({} if sites.time is None else {"time_cutoff": 2})
    tapers = limits | ({} if sites.time is None else {"time_cutoff": 3.5})
    return {
        "marginal": bl.Pairwise(**limits),
        "conditional": bl.Pairwise("conditional", **limits),
        "difference": bl.Pairwise("difference", **limits),
        "bi-CL": bl.BiConditional(pairing=pairings(len(sites)), **limits),
        "blocks": bl.Blocks(strips(sites, 6)),
        "large blocks": bl.Blocks((strips(sites, 10) > 0).astype(int)),
        "block pairs": bl.BlockPairs(strips(sites, 4), cutoff=np.inf),
        "Vecchia": bl.Vecchia(6),
        "Stein": bl.Vecchia(7, block_size=3, distant=2),
        "two tapers": bl.Tapered(**tapers),
        "one taper": bl.Tapered(taper="wendland", unbiased=False, **tapers),
        "exact": bl.Exact(),
    }


def noise(count=61, dimension=2, timed=False, seed=0, **options):
    random = np.random.default_rng(seed)
    time = random.integers(6, size=count) if timed else None
    return bl.Data(
        random.random((count, dimension)), random.normal(size=count), time=time, **options
    )


def noise_for(model, **options):
    """Data of the kind that the model needs. Some variables share their sites."""
    plain = noise(
        dimension=3 if model in SOLID_MODELS else 2,
        timed=model in SPACE_TIME_MODELS + SPACE_TIME_SUMS,
    )
    coords = plain.coords.copy()
    if model in MULTIVARIATE_MODELS:
        coords[1:30:3] = coords[0:30:3]
        options["variable"] = np.resize(METALS, len(plain))
    return bl.Data(coords, plain.values, time=plain.time, **options)


def drawn(sites, model, seed=0):
    """An exact draw, by the dense reference's own matrix."""
    factor = np.linalg.cholesky(dense.covariance(model, sites))
    return bl.Data(sites, factor @ np.random.default_rng(seed).normal(size=len(sites)))


def assert_recovers(fit, truth):
    assert fit.converged
    for name, error in fit.standard_errors().items():
        estimate = (fit.params | fit.coefficients)[name]
        assert abs(estimate - truth.params.get(name, 0)) < 3.5 * error < np.inf, name


def rows(data, chosen):
    return data_of(table_of(data).take(chosen))


def field(count=400, model=TRUTH, seed=0, **options):
    coords = np.random.default_rng(seed).random((count, 2))
    return bl.Data(coords, bl.simulate(coords, model, seed=seed + 1), **options)


def space_time_field(model, side=8, times=40, seed=0):
    cells = np.indices((side, side, times)).reshape(3, -1).T
    sites = bl.Sites(cells[:, :2], time=cells[:, 2])
    return bl.Data(sites, bl.simulate(sites, model, seed=seed))


def fit_methods(cutoff=0.12):
    return [
        bl.BiConditional(),
        bl.BiConditional(cutoff=cutoff, pairing="random_nodes"),
        bl.Pairwise(cutoff=cutoff),
        bl.Pairwise("conditional"),
        bl.Pairwise("difference", cutoff=2 * cutoff),
        bl.Blocks(6),
        bl.BlockPairs(20),
        bl.Vecchia(10),
        bl.Tapered(2 * cutoff),
        bl.Exact(),
        bl.EuclideanLikelihood(),
        bl.VariogramLeastSquares(),
    ]


def method_name(method):
    return type(method).__name__
