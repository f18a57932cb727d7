"""How often default 95% intervals cover the truth at 2,000 sites, and check()'s false alarms."""

import sys
import warnings

import numpy as np

import blocklik as bl
from common import in_parallel, report

TRUTH = bl.Exponential(nugget=0.1, variance=1, scale=0.03)
METHODS = [bl.BiConditional(), bl.Pairwise(), bl.Vecchia()]
BATCHES, CHECKED = 10, 10


def batch(seed: int, size: int) -> tuple[list[list[list[bool]]], list[bool]]:
    warnings.simplefilter("ignore", bl.FitWarning)
    coords = np.random.default_rng(0).random((2000, 2))
    hits, alarms = [], []
    for values in bl.simulate(coords, TRUTH, size=size, seed=seed):
        fits = [bl.fit(bl.Data(coords, values), bl.Exponential(), method) for method in METHODS]
        intervals = [fit.confidence_intervals().items() for fit in fits]
        hits.append(
            [[low <= TRUTH.params.get(n, 0) <= high for n, (low, high) in i] for i in intervals]
        )
        if len(alarms) < CHECKED:
            alarms.append(not fits[0].check())
    return hits, alarms


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 500
    hits, alarms = map(
        np.concatenate,
        zip(*in_parallel(batch, [(s, replicates // BATCHES) for s in range(BATCHES)]), strict=True),
    )
    rows = [
        [f"`{m!r}`", *(f"{x:.1%}" for x in row)]
        for m, row in zip(METHODS, hits.mean(axis=0), strict=True)
    ]
    report("coverage", [f"{len(hits)} replicates", *TRUTH.params, "intercept"], rows)
    print(f"check() flagged {alarms.sum()} of {len(alarms)} bi-CL fits of this right model")
