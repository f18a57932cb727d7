"""How often the default fit's 95% intervals cover the truth at 20,000 sites, where J is stochastic.

Each pattern keeps its sites. All else is done again for each field, by the public calls: the
design, the start, the fit, and the errors at that field's own estimate, with probes of its own.
"""

import sys
import warnings

import numpy as np

import blocklik as bl
from common import beside, in_parallel, report

SITES, BATCH = 20_000, 50
TRUTHS = {
    "even": bl.Exponential(nugget=0.1, variance=1, scale=0.05),
    "clustered": bl.Exponential(nugget=0.5, variance=1, scale=0.1),
}
NAMES = ["nugget", "variance / scale", "variance", "scale", "intercept"]


def sites_of(pattern: str) -> np.ndarray:
    random = np.random.default_rng(0)
    if pattern == "even":
        return random.random((SITES, 2))
    centres = random.random((SITES // 100, 2)).repeat(100, axis=0)
    return centres + 0.002 * random.standard_normal((SITES, 2))


def fields_of(sites: np.ndarray, truth: bl.Model, seed: int) -> np.ndarray:
    """More exact than the factor of 30 neighbours that the errors use, and with plain noise."""
    smooth = bl.simulate(
        sites, truth.replace(nugget=0), size=BATCH, seed=[seed, 0], method="vecchia", neighbors=100
    )
    return smooth + np.random.default_rng([seed, 1]).normal(0, truth.nugget**0.5, smooth.shape)


def covered(fit: bl.Fit, truth: bl.Model, seed: int) -> list[bool]:
    information = fit.information(seed=seed)
    assert information.estimator == "stochastic"
    intervals = fit.confidence_intervals(seed=seed).items()
    hits = {name: low <= truth.params.get(name, 0) <= high for name, (low, high) in intervals}
    slope = np.array([0, 1 / fit.model.variance, -1 / fit.model.scale, 0])
    miss = np.log(fit.model.variance / fit.model.scale * truth.scale / truth.variance)
    hits["variance / scale"] = abs(miss) < 1.96 * np.sqrt(slope @ information.covariance @ slope)
    return [hits[name] for name in NAMES]


def batch(pattern: str, number: int) -> list[list[bool]]:
    warnings.simplefilter("ignore", bl.FitWarning)
    sites, truth = sites_of(pattern), TRUTHS[pattern]
    return [
        covered(bl.fit(bl.Data(sites, values), bl.Exponential()), truth, seed)
        for seed, values in enumerate(fields_of(sites, truth, number), number * BATCH)
    ]


def main(fields: int) -> None:
    rows = []
    for pattern in TRUTHS:
        hits = np.concatenate(in_parallel(batch, [(pattern, k) for k in range(fields // BATCH)]))
        rows.append([pattern, len(hits), *beside(hits.mean(axis=0), None, ".1%")])
        report("large_coverage", ["sites", "fields", *NAMES], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
