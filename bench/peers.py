"""blocklik against GPBoost and gstat on Heaton's simulated data; each method's efficiency and time.

Name some jobs, or none for all. Everything runs on two threads, but gstat uses one.
"""

import os

os.environ["OMP_NUM_THREADS"] = "2"

import shutil
import subprocess
import sys
import tempfile
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gpboost
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import blocklik as bl
from common import output, report, timed
from sources import heaton, scattered

SCORES = ["RMSE", "MAE", "log score", "CRPS", "interval score", "coverage"]
DRAWS = 30
BLOCK = 200, 200, 50
METHODS = [
    bl.Exact(),
    bl.Vecchia(),
    bl.Vecchia(10),
    bl.BiConditional(),
    bl.Pairwise(),
    bl.Blocks(40),
    bl.BlockPairs(200),
    bl.Tapered(0.06),
    bl.EuclideanLikelihood(),
    bl.VariogramLeastSquares(),
]


@dataclass
class Run:
    fitting: float
    predicting: float
    steepness: float  # variance / scale, which is what dense data identify
    scores: bl.Scores


def ours(train: bl.Data, test: bl.Data, method: bl.Method) -> Run:
    fitting, fit = timed(lambda: bl.fit(train, bl.Exponential(), method), 3)
    predicting, found = timed(lambda: fit.predict(test), 3)
    steepness = fit.params["variance"] / fit.params["scale"]
    return Run(fitting, predicting, steepness, found.score(test.values))


def theirs(train: bl.Data, test: bl.Data) -> Run:
    def fitted() -> gpboost.GPModel:
        options = {"cov_function": "exponential", "gp_approx": "vecchia"}
        model = gpboost.GPModel(gp_coords=train.coords, **options)
        return model.fit(y=train.values, X=np.ones((len(train), 1)))

    fitting, peer = timed(fitted)
    targets = {"gp_coords_pred": test.coords, "X_pred": np.ones((len(test), 1))}
    predicting, found = timed(lambda: peer.predict(**targets, predict_var=True), 3)
    _, variance, scale = np.asarray(peer.get_cov_pars()).ravel()[:3]
    scores = bl.score(test.values, found["mu"], np.sqrt(found["var"]))
    return Run(fitting, predicting, variance / scale, scores)


def against_gpboost() -> None:
    train, test = heaton()
    runs = {
        "blocklik, bi-CL": ours(train, test, bl.BiConditional()),
        "blocklik, Vecchia(10)": ours(train, test, bl.Vecchia(10)),
        "blocklik, Vecchia(30)": ours(train, test, bl.Vecchia(30)),
        f"GPBoost {gpboost.__version__}, Vecchia": (peer := theirs(train, test)),
    }
    header = ["", "fit, s", "times faster", "predict, s", "variance / scale", *SCORES]
    rows = []
    for name, run in runs.items():
        fitting = f"{run.fitting:.2f}", f"{peer.fitting / run.fitting:.0f}"
        scores = (f"{score:.3f}" for score in astuple(run.scores))
        rows.append([name, *fitting, f"{run.predicting:.1f}", f"{run.steepness:.2f}", *scores])
    report("heaton", header, rows)


def has_gstat() -> bool:
    command = ["Rscript", "-e", "library(gstat)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True, check=False).returncode
    )


def by_gstat(
    data: bl.Data,
    model: bl.Model,
    mean: float,
    targets: np.ndarray,
    draws: int = 0,
    block: tuple[float, ...] = (),
) -> tuple[float, np.ndarray]:
    """Its time, without R's start or the files; and the draws, or else the mean and variance.

    The model is one exponential, or a sum of them.
    """
    values, call = model.params, f"vgm({model.nugget}, 'Nug', 0)"
    for name in (name for name in values if name.startswith("variance")):
        scale = values[name.replace("variance", "scale")]
        call = f"vgm({values[name]}, 'Exp', {scale}, add.to = {call})"
    with tempfile.TemporaryDirectory() as name:
        folder, axes = Path(name), list("xyz")[: targets.shape[1]]
        known = pd.DataFrame(data.coords, columns=axes).assign(value=data.values)
        known.to_csv(folder / "data.csv", index=False)
        pd.DataFrame(targets, columns=axes).to_csv(folder / "targets.csv", index=False)
        command = "Rscript", Path(__file__).with_name("gstat.R"), folder, call, mean, draws, *block
        seconds = subprocess.check_output(list(map(str, command)))
        return float(seconds), pd.read_csv(folder / "answer.csv").to_numpy().T


def ore_body() -> tuple[bl.Data, bl.Model, bl.Data, bl.Data]:
    """196 drillholes and their model; and the true grades at 10,000 points and in 1,000 blocks."""
    random = np.random.default_rng(0)
    collars = 400 * (np.indices((14, 14)).reshape(2, -1).T + 0.4 * random.random((196, 2)))
    holes = np.column_stack([collars.repeat(80, 0), np.tile(10.0 * np.arange(80), 196)])
    points = random.random((10_000, 3)) * holes.max(axis=0)
    centres = bl.Grid((10, 10, 10), BLOCK, origin=(1500, 1500, 150)).coords
    offsets = ((np.indices((12, 12, 4)).reshape(3, -1).T + 0.5) / (12, 12, 4) - 0.5) * BLOCK
    long = bl.Exponential(nugget=0.2, variance=0.25, scale=2000)
    model = long + bl.Exponential(variance=1, scale=60)
    places = np.vstack([holes, points, (centres[:, None] + offsets).reshape(-1, 3)])
    values = np.split(bl.simulate(places, model, seed=0), np.cumsum([len(holes), len(points)]))
    blocks = bl.Data(centres, values[2].reshape(len(centres), -1).mean(axis=1))
    return bl.Data(holes, values[0]), model, bl.Data(points, values[1]), blocks


def against_gstat() -> None:
    """Both get the same parameters, and gstat a known mean and 30 neighbours."""
    if not has_gstat():
        print("Skipped gstat: it needs R and the package, such as Debian's r-cran-gstat.")
        return
    rows = []

    def add(job: str, data: bl.Data, model: bl.Model, truth: bl.Data, **options: Any) -> None:
        call = partial(bl.simulate_conditional, seed=0) if "size" in options else bl.krige
        seconds, found = timed(partial(call, data, model, truth.coords, **options), 3)
        mean = bl.krige(data, model, truth.coords[:1]).coefficients["intercept"]
        draws, block = options.get("size", 0), options.get("block", ())
        peer, theirs = by_gstat(data, model, mean, truth.coords, draws, block)
        if draws:
            moments = [(own.mean(axis=0), own.std(axis=0, ddof=1)) for own in (found, theirs)]
        else:
            moments = [(found.mean, found.std), (theirs[0], np.sqrt(theirs[1]))]
        scores = [bl.score(truth.values, *own) for own in moments]
        rows.append(
            [
                job,
                f"{seconds:.2f}",
                f"{peer:.2f}",
                f"{peer / seconds:.1f}",
                "; ".join(f"{own.rmse:.3f}" for own in scores),
                "; ".join(f"{own.coverage:.3f}" for own in scores),
            ]
        )

    train, test = heaton()
    model = bl.fit(train, bl.Exponential(), bl.Vecchia(10)).model
    add("Heaton: kriging", train, model, test)
    add(f"Heaton: {DRAWS} conditional draws", train, model, test, size=DRAWS)
    assays, model, points, blocks = ore_body()
    add("drillholes: 10,000 points", assays, model, points)
    add("drillholes: 1,000 blocks", assays, model, blocks, block=BLOCK)
    report("gstat", ["", "blocklik, s", "gstat, s", "times faster", "RMSE", "95% coverage"], rows)


def fast_methods() -> None:
    """The time of a whole fit, for the methods whose efficiency sampling_patterns.py gives."""
    methods = bl.BiConditional(), bl.Vecchia(10), bl.Vecchia()
    rows = [
        [
            f"{len(data):,}",
            *(f"{timed(partial(bl.fit, data, bl.Exponential(), m), 3)[0]:.2f}" for m in methods),
        ]
        for data in (heaton()[0], scattered(10**6))
    ]
    report("fast_methods", ["sites", *(f"`{method!r}`" for method in methods)], rows)


def time_and_spread(data: bl.Data, truth: bl.Model, method: bl.Method) -> tuple[float, float]:
    """The time of a whole fit, and the determinant of the estimator's covariance at the truth."""
    runs = 1 if method == bl.Exact() else 3
    seconds, fit = timed(lambda: bl.fit(data, bl.Exponential(), method, mean=0), runs)
    if not isinstance(method, bl.VariogramLeastSquares):
        return seconds, np.linalg.det(bl.information(data, truth, method).covariance)
    # Least squares has no score, so it is bootstrapped at its estimate, and rescaled.
    size = np.divide(list(truth.params.values()), list(fit.params.values()))
    return seconds, np.linalg.det(fit.information(replicates=100).covariance * np.outer(size, size))


def efficiency_against_time() -> None:
    truth = bl.Exponential(nugget=0.1, variance=1, scale=0.03)
    coords = np.random.default_rng(0).random((4000, 2))
    data = bl.Data(coords, bl.simulate(coords, truth, seed=0))
    times, spreads = np.transpose([time_and_spread(data, truth, method) for method in METHODS])
    points = list(zip(METHODS, times, (spreads[0] / spreads) ** (1 / 3), strict=True))
    rows = [[f"`{method!r}`", f"{x:.2f}", f"{y:.2f}"] for method, x, y in points]
    report("efficiency", ["method", "fit, s", "relative efficiency"], rows)

    figure, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
    for (method, x, y), marker in zip(points, "osD^vP*Xhp", strict=True):
        ax.plot(x, y, marker, ms=8, label=repr(method))
    ax.set(xscale="log", xlabel="whole fit of 4,000 sites, seconds")
    ax.set(ylim=(0, 1.05), ylabel="relative efficiency")
    ax.legend(frameon=False, loc="lower right")
    figure.savefig(output("efficiency.png"), dpi=100)


JOBS = against_gpboost, against_gstat, fast_methods, efficiency_against_time

if __name__ == "__main__":
    for job in JOBS:
        if not sys.argv[1:] or job.__name__ in sys.argv[1:]:
            job()
