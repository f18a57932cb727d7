"""Bevilacqua and Gaetan's (2015) Tables 2-4 and efficiency curves. Usage: ... [replicates]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.distance import pdist

import blocklik as bl
from common import beside, in_parallel, output, refit, report
from sources import jittered_sites

MODELS = {
    "exponential": (bl.Exponential(), 3),
    "Cauchy": (bl.Cauchy(), 19**0.5),
    "wave": (bl.Wave(), 20.371),
}
RANGES, FREE = (0.05, 0.1, 0.2), ("scale", "variance")
NAMES = ("exact", "tapered", "conditional", "marginal", "difference")
PANELS = ("range", "variance", "mean", "overall")

# Root mean square errors of (mean, range, variance) for each model; a row for each range and
# method. Differences have no mean.
PUBLISHED = [
    [0.0552, 0.0075, 0.0672, 0.0643, 0.0098, 0.0669, 0.0443, 0.0091, 0.0651],
    [0.0553, 0.0138, 0.0674, 0.0647, 0.0143, 0.0668, 0.0444, 0.0425, 0.0652],
    [0.0614, 0.0078, 0.0725, 0.0693, 0.0099, 0.0719, 0.0477, 0.0165, 0.0701],
    [0.0613, 0.0078, 0.0726, 0.0693, 0.0099, 0.0719, 0.0478, 0.0178, 0.0702],
    [0.031, 0.233, 0.0201, 0.1189, 0.0263, 0.0787],
    [0.0843, 0.0114, 0.0792, 0.0973, 0.0089, 0.0758, 0.0409, 0.0027, 0.0648],
    [0.0851, 0.0129, 0.0791, 0.0989, 0.0094, 0.0767, 0.042, 0.0155, 0.0675],
    [0.09, 0.0133, 0.0826, 0.1033, 0.012, 0.08, 0.0433, 0.0086, 0.0691],
    [0.0901, 0.0133, 0.0827, 0.1033, 0.012, 0.08, 0.0435, 0.0069, 0.0694],
    [0.0201, 0.1142, 0.012, 0.0891, 0.0167, 0.0717],
    [0.1474, 0.0283, 0.1178, 0.1591, 0.0104, 0.0972, 0.0375, 0.0009, 0.0647],
    [0.1514, 0.0286, 0.1183, 0.1632, 0.0118, 0.1057, 0.0408, 0.0048, 0.0727],
    [0.1624, 0.0391, 0.1251, 0.1731, 0.0297, 0.1195, 0.0442, 0.0029, 0.078],
    [0.1621, 0.039, 0.125, 0.1728, 0.0297, 0.1195, 0.0444, 0.0029, 0.0783],
    [0.042, 0.1587, 0.0193, 0.1206, 0.0037, 0.0789],
]


def methods(cutoff: float) -> list[bl.Method]:
    return [bl.Exact(), bl.Tapered(cutoff), *(bl.Pairwise(kind, cutoff) for kind in NAMES[2:])]


def truth_of(name: str, reach: float) -> bl.Model:
    return MODELS[name][0].replace(nugget=0, variance=1, scale=reach / MODELS[name][1])


def scenario(name: str, reach: float, replicates: int) -> list[np.ndarray]:
    """Each method's errors in (mean, range, variance). The cutoff is the range."""
    sites, truth = jittered_sites(), truth_of(name, reach)
    fields = bl.simulate(sites, truth, size=replicates, seed=0)
    errors = [refit(sites, fields, truth, FREE, method, mean=None) for method in methods(reach)]
    return [np.column_stack([e[:, 2:], e[:, 0] * MODELS[name][1], e[:, 1]]) for e in errors]


def tables(replicates: int) -> None:
    scenarios = [(name, reach) for reach in RANGES for name in MODELS]
    results, rows = in_parallel(scenario, [(*s, replicates) for s in scenarios]), []
    for (name, reach), errors in zip(scenarios, results, strict=True):
        for k, own in enumerate(errors):
            by_model = np.reshape(PUBLISHED[5 * RANGES.index(reach) + k], (len(MODELS), -1))
            paper = by_model[list(MODELS).index(name)]
            rmse = beside(np.sqrt(np.mean(own**2, axis=0)), paper, ".4f")
            bias = beside(own.mean(axis=0)[-2:], None, ".4f")
            rows.append([reach, name, NAMES[k], *[""] * (3 - len(rmse)), *rmse, *bias])
    measures = ["RMSE: mean", "range", "variance", "bias: range", "variance"]
    report("bevilacqua_gaetan_tables", ["range", "model", "method", *measures], rows)


def curve(name: str, cutoffs: np.ndarray) -> np.ndarray:
    """(cutoffs, methods, [range, variance, mean, overall]) efficiencies."""
    sites, truth = jittered_sites(), truth_of(name, 0.1)

    def covariance(method: bl.Method) -> np.ndarray:
        return bl.information(sites, truth, method, parameters=FREE, mean=None).covariance

    best = covariance(bl.Exact())
    own = np.array([list(map(covariance, methods(cutoff)[1:])) for cutoff in cutoffs])
    overall = (np.linalg.det(best) / np.linalg.det(own)) ** (1 / 3)
    return np.dstack([np.diag(best) / np.diagonal(own, axis1=2, axis2=3), overall])


def curves() -> None:
    percentages = np.linspace(0.2, 2, 10)
    cutoffs = np.percentile(pdist(jittered_sites()), percentages)
    results = in_parallel(curve, [(name, cutoffs) for name in MODELS])
    figure = plt.figure(figsize=(11, 7), layout="constrained")
    axes = figure.subplots(len(MODELS), len(PANELS), sharex=True, sharey=True)
    for name, row, found in zip(MODELS, axes, results, strict=True):
        for k, (ax, title) in enumerate(zip(row, PANELS, strict=True)):
            shown = 4 if k < 2 else 3  # Differences do not estimate the mean.
            lines = ax.plot(percentages, found[:, :shown, k])
            lines[2].set_linestyle("--")  # The marginal curve lies on the conditional one.
            ax.set(title=f"{name}: {title}", ylim=(0, 1.03))
    figure.legend(axes[0, 0].lines, NAMES[1:], loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel("percentage of pairs within the cutoff")
    figure.supylabel("asymptotic relative efficiency")
    figure.savefig(output("efficiency_curves.png"), dpi=85)


if __name__ == "__main__":
    curves()
    tables(int(sys.argv[1]) if sys.argv[1:] else 1000)
