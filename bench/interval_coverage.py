"""How often default 95% intervals cover the truth at 2,000 sites, and check()'s false alarms."""

import sys
import warnings

import numpy as np

import blocklik as bl
from common import beside, in_parallel, report

TRUTH = bl.Exponential(nugget=0.1, variance=1, scale=0.03)
METHODS = [bl.BiConditional(), bl.Pairwise(), bl.Vecchia()]
BATCHES, CHECKED = 10, 10


def covered(fit: bl.Fit) -> list[bool]:
    intervals = fit.confidence_intervals().items()
    return [low <= TRUTH.params.get(name, 0) <= high for name, (low, high) in intervals]


def batch(seed: int, size: int) -> tuple[list[list[list[bool]]], list[bool]]:
    warnings.simplefilter("ignore", bl.FitWarning)
    coords = np.random.default_rng(0).random((2000, 2))
    hits, alarms = [], []
    for values in bl.simulate(coords, TRUTH, size=size, seed=seed):
        fits = [bl.fit(bl.Data(coords, values), bl.Exponential(), method) for method in METHODS]
        hits.append([covered(fit) for fit in fits])
        if len(alarms) < CHECKED:
            alarms.append(not fits[0].check())
    return hits, alarms


def main(replicates: int) -> None:
    batches = in_parallel(batch, [(seed, replicates // BATCHES) for seed in range(BATCHES)])
    hits, alarms = map(np.concatenate, zip(*batches, strict=True))
    rates = zip(METHODS, hits.mean(axis=0), strict=True)
    rows = [[f"`{method!r}`", *beside(rate, None, ".1%")] for method, rate in rates]
    report("coverage", [f"{len(hits)} replicates", *TRUTH.params, "intercept"], rows)
    print(f"check() flagged {alarms.sum()} of {len(alarms)} bi-CL fits of this right model")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
