"""Alegría's (2024) Tables 1-3 and comparison with large blocks. Usage: alegria.py [replicates]"""

import sys

import numpy as np

import blocklik as bl
from common import beside, in_parallel, refit, report
from sources import jittered_sites

MODELS = {
    "exponential": (bl.Exponential(), 3),
    "Matérn 1.5": (bl.Matern(1.5), 4.7619),
    "Cauchy": (bl.Cauchy(), 4.3588),
}
RANGES, CUTOFFS, FREE = (0.1, 0.15, 0.2), (0.05, 0.1, 0.15), ("variance", "scale", "nugget")
PAPER_METHODS = [
    m for d in CUTOFFS for m in (bl.BiConditional(d, pairing="random_nodes"), bl.Pairwise(cutoff=d))
]
BLOCKS = [bl.BlockPairs(16, 0.3), bl.BlockPairs(25, 0.25), bl.BlockPairs(36, 0.2)]
MEASURES = "variance", "range", "nugget", "global"

# For each model and range: a row for each of MEASURES and a column for each of PAPER_METHODS.
PUBLISHED = np.array(
    [
        0.8671, 0.7910, 0.9515, 0.9202, 0.9302, 0.8568,
        0.7353, 0.2023, 0.9051, 0.8501, 0.8625, 0.7419,
        0.8406, 0.7436, 0.9340, 0.9034, 0.8977, 0.8183,
        0.8386, 0.4522, 0.9387, 0.9103, 0.9107, 0.8630,
        0.8827, 0.7979, 0.9593, 0.9231, 0.9501, 0.8745,
        0.8006, 0.4303, 0.8949, 0.8524, 0.8496, 0.7521,
        0.8484, 0.7029, 0.9244, 0.8865, 0.8863, 0.7908,
        0.8553, 0.6206, 0.9301, 0.9025, 0.8986, 0.8534,
        0.8809, 0.8062, 0.9507, 0.9191, 0.9423, 0.8872,
        0.8338, 0.4718, 0.8910, 0.8601, 0.8466, 0.7652,
        0.8469, 0.6751, 0.9196, 0.8785, 0.8763, 0.7682,
        0.8562, 0.6248, 0.9227, 0.8979, 0.8885, 0.8406,
        0.8893, 0.8329, 0.9461, 0.8888, 0.9273, 0.8348,
        0.8439, 0.7451, 0.8851, 0.7711, 0.8403, 0.6441,
        0.8677, 0.7737, 0.8879, 0.8031, 0.8291, 0.6919,
        0.8624, 0.8024, 0.9085, 0.8398, 0.8689, 0.7782,
        0.8668, 0.8064, 0.9253, 0.8866, 0.9175, 0.8697,
        0.8025, 0.6781, 0.8319, 0.7428, 0.7768, 0.6153,
        0.7716, 0.6069, 0.8080, 0.6850, 0.7280, 0.5424,
        0.8165, 0.7219, 0.8676, 0.7840, 0.8162, 0.7126,
        0.8601, 0.8148, 0.9073, 0.8767, 0.9023, 0.8787,
        0.7804, 0.6432, 0.8018, 0.7350, 0.7448, 0.6148,
        0.7385, 0.5371, 0.7897, 0.6620, 0.7020, 0.5011,
        0.7956, 0.6810, 0.8514, 0.7685, 0.7983, 0.6906,
        0.9234, 0.9289, 0.9485, 0.9088, 0.9212, 0.8303,
        0.8600, 0.7229, 0.8879, 0.7411, 0.8194, 0.5579,
        0.9203, 0.9351, 0.9274, 0.8738, 0.8967, 0.7850,
        0.9017, 0.7965, 0.9370, 0.8743, 0.8875, 0.7543,
        0.9037, 0.8496, 0.9635, 0.9220, 0.9390, 0.8437,
        0.8716, 0.8247, 0.8382, 0.6904, 0.7686, 0.5174,
        0.9110, 0.8717, 0.8959, 0.8142, 0.8422, 0.6666,
        0.8807, 0.8428, 0.8969, 0.8255, 0.8457, 0.7216,
        0.8604, 0.7785, 0.9335, 0.8937, 0.9202, 0.8774,
        0.8261, 0.7660, 0.7807, 0.6427, 0.7056, 0.4861,
        0.8401, 0.7464, 0.8156, 0.7032, 0.7411, 0.5513,
        0.8368, 0.7716, 0.8515, 0.7645, 0.7912, 0.6713,
    ]
).reshape(9, 4, 6)  # fmt: skip


def truth_of(name: str, reach: float) -> bl.Model:
    model, per_scale = MODELS[name]
    return model.replace(nugget=0.1, variance=1, scale=reach / per_scale)


def efficiencies(best: np.ndarray, own: np.ndarray) -> list[float]:
    """The paper's measures, from two matrices of mean square errors."""
    overall = (np.linalg.det(best) / np.linalg.det(own)) ** (1 / 6)
    return [*np.sqrt(np.diag(best) / np.diag(own)), overall]


def scenario(name: str, reach: float, replicates: int) -> tuple[np.ndarray, list[float]]:
    """Simulated efficiencies as (4, methods), and the asymptotic global ones."""
    sites, truth = jittered_sites(), truth_of(name, reach)
    fields = bl.simulate(sites, truth, size=replicates, seed=0)
    methods = [*PAPER_METHODS, bl.BiConditional(levels=1), *BLOCKS]
    simulated = methods if reach == RANGES[1] else methods[: -len(BLOCKS)]  # Large blocks are slow.
    errors = [refit(sites, fields, truth, FREE, method) for method in (bl.Exact(), *simulated)]
    best, *others = (e.T @ e for e in errors)
    asymptotic = [bl.relative_efficiency(sites, truth, method) ** 0.5 for method in methods]
    return np.transpose([efficiencies(best, own) for own in others]), asymptotic


def main(replicates: int) -> None:
    scenarios = [(name, reach) for name in MODELS for reach in RANGES]
    results = in_parallel(scenario, [(*s, replicates) for s in scenarios])
    names = [f"{kind} {d}" for d in CUTOFFS for kind in ("bi-CL", "pairs")]
    tables, overall, far, blocks = [], [], [], []
    for case, (ours, asymptotic), paper in zip(scenarios, results, PUBLISHED, strict=True):
        for label, own, theirs in zip(MEASURES, ours, paper, strict=True):
            cells = [*beside(own[:6], theirs, ".2f"), f"{own[6]:.2f}"]
            tables.append([*case, label, *cells])
        overall.append([*case, *cells])
        for k in np.flatnonzero(np.abs(ours[-1, :6] - paper[-1]) > 0.05):
            figures = ours[-1, k], paper[-1, k], asymptotic[k]
            far.append([*case, names[k], *beside(figures, None, ".2f")])
        small = beside(np.take(asymptotic, [3, 2, 6]), None, ".2f")
        blocks.append([*case, *small, *beside(asymptotic[7:], list(ours[-1, 7:]) or None, ".2f")])
    lead, default = ["model", "range"], "nearest bi-CL"
    report("alegria_tables", [*lead, "", *names, default], tables)
    report("alegria_global", [*lead, *names, default], overall)
    report("alegria_differences", [*lead, "method", "ours", "paper", "asymptotic"], far)
    large = [f"{count} blocks" for count in (16, 25, 36)]
    report("alegria_blocks", [*lead, names[3], names[2], default, *large], blocks)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
