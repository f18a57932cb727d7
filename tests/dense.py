"""The slow, obvious reference: dense NumPy and SciPy, written from the definitions.

A term is (weight, responses, given), two lists of rows; `given` is None for a difference.
"""

import collections
import functools
import itertools

import numpy as np
from scipy import special
from scipy.spatial.transform import Rotation

import blocklik as bl
from blocklik._readers.data import read_places


def distances(a, b):
    x, y = a.coords[:, None], b.coords[None]
    if a.metric == "euclidean":
        return np.linalg.norm(x - y, axis=-1)
    (lon1, lat1), (lon2, lat2) = (np.moveaxis(np.radians(c), -1, 0) for c in (x, y))
    haversine = np.sin((lat1 - lat2) / 2) ** 2
    haversine = haversine + np.cos(lat1) * np.cos(lat2) * np.sin((lon1 - lon2) / 2) ** 2
    half = np.sqrt(haversine)
    return 2 * a.radius * (half if a.metric == "chordal" else np.arcsin(np.minimum(half, 1)))


def time_lags(a, b):
    return np.zeros((len(a), len(b))) if a.time is None else a.time[:, None] - b.time


def matern(x, smoothness):
    safe = np.where(x > 0, x, 1)
    value = 2 ** (1 - smoothness) / special.gamma(smoothness) * safe**smoothness
    return np.where(x > 0, value * special.kv(smoothness, safe), 1)


def bohman(x):
    r = np.clip(x, 1e-12, 1)
    value = (1 - r) * np.sinc(2 * r) + (1 - np.cos(2 * np.pi * r)) / (2 * np.pi**2 * r)
    return np.where(x < 1e-12, 1, value * (x < 1))


PROFILES = {
    bl.Exponential: lambda x: np.exp(-x),
    bl.Matern: matern,
    bl.Cauchy: lambda x: 1 / (1 + x**2),
    bl.Wave: lambda x: np.sinc(x / np.pi),
    bl.Gaussian: lambda x: np.exp(-(x**2)),
    bl.Spherical: lambda x: (1 - 1.5 * x + 0.5 * x**3) * (x < 1),
    bl.Wendland: lambda x: np.maximum(1 - x, 0) ** 4 * (1 + 4 * x),
    bl.PoweredExponential: lambda x, power: np.exp(-(x**power)),
    bl.GeneralizedCauchy: lambda x, power, decay: (1 + x**power) ** (-decay / power),
}


def profile(model, lag):
    common = ("nugget", "variance", "scale", "angle", "dip", "roll", "ratio", "vertical_ratio")
    shapes = {name: value for name, value in model.params.items() if name not in common}
    function = model.function if isinstance(model, bl.CustomCorrelation) else PROFILES[type(model)]
    return function(lag / model.scale, **shapes)


def correlation(model, a, b):
    h, u, p = distances(a, b), time_lags(a, b), model.params
    vectors = a.coords[:, None] - b.coords
    if isinstance(model, bl.Product):
        return correlation(model.space, a, b) * profile(model.time, np.abs(u))
    if isinstance(model, bl.Gneiting):
        if "velocity_x" in p:
            drift = u[..., None] * [p["velocity_x"], p["velocity_y"]]
            h = np.linalg.norm(vectors - drift, axis=-1)
        g = 1 + np.abs(u / p["time_scale"]) ** p["time_power"]
        stretch = g ** (p["interaction"] * p["space_power"] / 2)
        return np.exp(-((h / p["scale"]) ** p["space_power"]) / stretch) / g
    if isinstance(model, bl.SpaceTimeWendland):
        g = 1 + h / p["scale"]
        return (
            np.maximum(1 - np.abs(u) / (p["time_scale"] * g ** -p["interaction"]), 0) ** 4.5
            / g**2.5
        )
    if "vertical_ratio" in p:
        angles = [p.get(name, 0) for name in ("angle", "dip", "roll")]
        axes = Rotation.from_euler("ZYX", angles, degrees=True).as_matrix()
        h = np.linalg.norm(vectors @ axes / [1, p.get("ratio", 1), p["vertical_ratio"]], axis=-1)
    elif "angle" in p:
        cos, sin = np.cos(np.radians(p["angle"])), np.sin(np.radians(p["angle"]))
        h = np.hypot(vectors @ [cos, sin], vectors @ [-sin, cos] / p["ratio"])
    return profile(model, h)


def labels(sites, kind):
    """The name of each site's variable or replicate."""
    table = read_places(sites)
    codes, names = getattr(table, kind), getattr(table.frame, f"{kind}s")
    return np.full(len(table), "") if codes is None else np.array(names)[codes]


def between(function, a, b):
    """A function of two variables' names, for each two sites."""
    (rows, i), (columns, j) = (
        np.unique(labels(x, "variable"), return_inverse=True) for x in (a, b)
    )
    return np.array([[function(v, w) for w in columns] for v in rows])[np.ix_(i, j)]


def sill(p, suffix, v, w):
    if f"variance{suffix}[{v}]" not in p:
        stems = [f"loading{j}{suffix}" for j in range(1, 10)]
        return sum(p.get(f"{stem}[{v}]", 0) * p.get(f"{stem}[{w}]", 0) for stem in stems)
    rho = p.get(f"correlation{suffix}[{v},{w}]", p.get(f"correlation{suffix}[{w},{v}]", 1))
    return rho * np.sqrt(p[f"variance{suffix}[{v}]"] * p[f"variance{suffix}[{w}]"])


def components(model, a, b):
    """Each part's covariances between two sets of sites, within one replicate."""
    p = model.params
    if isinstance(model, bl.MultivariateMatern):

        def mean(stem, power=1):
            def of(v):
                return p.get(f"{stem}[{v}]", p.get(stem)) ** power

            return between(lambda v, w: (of(v) + of(w)) / 2, a, b) ** (1 / power)

        shape = matern(distances(a, b) / mean("scale", -2), mean("smoothness"))
        return [between(functools.partial(sill, p, ""), a, b) * shape]
    if isinstance(model, bl.Coregionalization):
        return [
            between(functools.partial(sill, p, f"_{k}"), a, b) * correlation(part, a, b)
            for k, part in enumerate(model.parts, 1)
        ]
    return [part.variance * correlation(part, a, b) for part in getattr(model, "parts", [model])]


def cross_covariance(model, a, b):
    return sum(components(model, a, b)) * (
        labels(a, "replicate")[:, None] == labels(b, "replicate")
    )


def noise(model, sites):
    p, errors = model.params, read_places(sites).error_variance
    nuggets = [p.get(f"nugget[{v}]", p.get("nugget", 0)) for v in labels(sites, "variable")]
    return np.array(nuggets) + (0 if errors is None else errors)


def covariance(model, sites):
    return cross_covariance(model, sites, sites) + np.diag(noise(model, sites))


def slope(function, model, name):
    """A fourth-order central difference in one parameter."""
    at = model.params[name]
    step = 2e-4 * (abs(at) or 1)
    f = [function(model.replace(**{name: at + k * step})) for k in (-2, -1, 1, 2)]
    return (f[0] - 8 * f[1] + 8 * f[2] - f[3]) / (12 * step)


def within(sites, cutoff, time_cutoff):
    near = distances(sites, sites) <= (np.inf if cutoff is None else cutoff * (1 + 1e-9))
    return near & (
        np.abs(time_lags(sites, sites)) <= (np.inf if time_cutoff is None else time_cutoff)
    )


def nearest(gaps, count):
    gaps = gaps + np.diag(np.full(len(gaps), np.inf))
    return gaps <= np.sort(gaps, axis=1)[:, count - 1 : count]


def pairs_of(linked):
    return list(zip(*np.nonzero(np.triu(linked | linked.T, 1)), strict=True))


def terms(method, sites, lags=None):
    """The terms of a method whose design its documentation fixes."""
    if isinstance(method, bl.Exact):
        return [(1, list(range(len(sites))), [])]
    replicates = labels(sites, "replicate")
    chosen = isinstance(method, bl.BiConditional) and isinstance(method.pairing, str)
    if chosen or (isinstance(method, bl.BlockPairs) and len(set(replicates)) > 1):
        return design_terms(method, sites, lags)
    if isinstance(method, bl.Pairwise):
        linked = within(sites, method.cutoff, method.time_cutoff)
        linked &= replicates[:, None] == replicates
        if method.neighbors:
            linked &= nearest(distances(sites, sites), method.neighbors)
        if method.kind == "conditional":
            return [(1, [a], [b]) for pair in pairs_of(linked) for a, b in (pair, pair[::-1])]
        return [(1, list(p), [] if method.kind == "marginal" else None) for p in pairs_of(linked)]
    if isinstance(method, bl.BiConditional):
        return [t for blocks in method.pairing for t in _bi_conditional(method, sites, blocks)]
    if isinstance(method, bl.EuclideanLikelihood):
        return [(1, list(p), []) for block in euclidean_blocks(method, sites) for p in block]
    if isinstance(method, bl.Vecchia):
        return design_terms(method, sites, lags)
    blocks = [list(np.flatnonzero(method.blocks == k)) for k in np.unique(method.blocks)]
    if isinstance(method, bl.Blocks):
        return [(1, block, []) for block in blocks]
    centres = bl.Sites([sites.coords[block].mean(axis=0) for block in blocks])
    linked = within(centres, method.cutoff, None)
    if method.neighbors:
        linked &= nearest(distances(centres, centres), method.neighbors)
    return [(1, blocks[a] + blocks[b], []) for a, b in pairs_of(linked)]


def _bi_conditional(method, sites, blocks):
    linked = within(sites, method.cutoff, method.time_cutoff)[np.ix_(blocks[:, 0], blocks[:, 0])]
    if method.neighbors or (method.cutoff is None and method.time_cutoff is None):
        gaps = distances(sites, sites)[blocks[:, :, None, None], blocks].min(axis=(1, 3))
        linked &= nearest(gaps, method.neighbors or 4)
    return [(1, list(blocks[a]), list(blocks[b])) for a, b in np.argwhere(linked) if a != b]


def euclidean_blocks(method, sites):
    """The pairs in each block, for plane sites at whole times."""
    axes = []
    if method.block_length:
        axes += [(c - c.min(), np.ptp(c), method.block_length) for c in sites.coords.T]
    if method.block_duration:
        axes += [(sites.time - sites.time.min(), np.ptp(sites.time) + 1, method.block_duration)]
    strips = [
        [
            (x >= start) & ((x < start + length) | np.isclose(start + length, extent))
            for start in np.arange(0, extent - length + 1e-9, method.step * length)
        ]
        for x, extent, length in axes
    ]
    near = within(sites, method.cutoff, method.time_cutoff)
    members = (np.all(chosen, axis=0) for chosen in itertools.product(*strips))
    return [pairs_of(near & np.outer(inside, inside)) for inside in members]


def design_terms(method, sites, lags=None):
    """The terms that the library chose, where it has a choice."""
    design = method._design(read_places(sites), lags or bl.Exponential()._lag_layout)
    return [
        (weight, list(rows[-group.responses :]), list(rows[: -group.responses]))
        for group in design.terms()
        for rows, weight in zip(design.layout.rows(group.sites), group.weights, strict=True)
    ]


def quadratic_parts(term_list, sigma):
    """Q and c such that the objective is c - r'Qr / 2. Sets of one shape are taken together."""
    shapes = collections.defaultdict(list)
    for weight, responses, given in term_list:
        if given is None:
            shapes["difference"].append((weight, responses))
            continue
        for w, rows in (weight, given + responses), (-weight, given):
            if rows:
                shapes[len(rows)].append((w, rows))

    precision, constant = np.zeros_like(sigma), 0.0
    for shape, sets in shapes.items():
        weights, rows = map(np.array, zip(*sets, strict=True))
        contrast = np.array([[1.0, -1.0]]) if shape == "difference" else np.eye(shape)
        cells = rows[:, :, None], rows[:, None, :]
        blocks = contrast @ sigma[cells] @ contrast.T
        inverses = contrast.T @ np.linalg.solve(blocks, contrast[None])
        np.add.at(precision, cells, weights[:, None, None] * inverses)
        constant -= weights @ np.linalg.slogdet(2 * np.pi * blocks)[1] / 2
    return precision, constant


def taper(method, sites):
    shape = bohman if method.taper == "bohman" else PROFILES[bl.Wendland]
    in_time = shape(np.abs(time_lags(sites, sites)) / (method.time_cutoff or np.inf))
    return shape(distances(sites, sites) / method.cutoff) * in_time


def objective_parts(method, sites, lags=None):
    """A function from a model to (Q, c)."""
    if not isinstance(method, bl.Tapered):
        term_list = terms(method, sites, lags)
        return lambda model: quadratic_parts(term_list, covariance(model, sites))
    weights = taper(method, sites)

    def parts(model):
        tapered = covariance(model, sites) * weights
        precision = np.linalg.inv(tapered) * (weights if method.unbiased else 1)
        return precision, -np.linalg.slogdet(2 * np.pi * tapered)[1] / 2

    return parts


def log_likelihood(data, model, method, mean=0.0):
    precision, constant = objective_parts(method, data.sites, model._lag_layout)(model)
    residuals = data.values - mean
    return constant - residuals @ precision @ residuals / 2


def design_matrix(data):
    return np.column_stack(
        [np.ones(len(data)), *([] if data.covariates is None else data.covariates.T)]
    )


def godambe(sites, model, method, names, x):
    """H and J over the named parameters and the columns of x, from A = -dQ."""
    parts, sigma = objective_parts(method, sites, model._lag_layout), covariance(model, sites)
    forms = [-slope(lambda m: parts(m)[0], model, name) for name in names]
    slopes = [slope(lambda m: covariance(m, sites), model, name) for name in names]
    count, weights = len(names), parts(model)[0] @ x
    if getattr(method, "kind", "") == "difference":
        weights[:, :1] = 1
    h, j = np.zeros((2, count + x.shape[1], count + x.shape[1]))
    h[:count, :count] = [[np.sum(a * d) / 2 for d in slopes] for a in forms]
    j[:count, :count] = [[np.trace(a @ sigma @ b @ sigma) / 2 for b in forms] for a in forms]
    h[count:, count:], j[count:, count:] = weights.T @ x, weights.T @ sigma @ weights
    return h, j


def krige(data, model, targets, x0=None, mean=None):
    """By the bordered system of universal kriging, or simply with a known mean."""
    sigma = covariance(model, data.sites)
    cross = cross_covariance(model, data.sites, targets)
    values = data.values - (mean or 0)
    if mean is None:
        x, x0 = design_matrix(data), np.ones((len(targets), 1)) if x0 is None else x0
        sigma = np.block([[sigma, x], [x.T, np.zeros((x.shape[1],) * 2)]])
        cross, values = np.vstack([cross, x0.T]), np.pad(values, (0, x.shape[1]))
    weights = np.linalg.solve(sigma, cross)
    variance = np.diag(covariance(model, targets)) - np.sum(weights * cross, axis=0)
    return values @ weights + (mean or 0), np.sqrt(variance)
