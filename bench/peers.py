"""blocklik against GPBoost on Heaton's simulated data, and each method's efficiency against its time.

Everything runs on two threads.
"""

import os

os.environ["OMP_NUM_THREADS"] = "2"

from dataclasses import astuple

import gpboost
import matplotlib.pyplot as plt
import numpy as np

import blocklik as bl
from common import output, public_frame, report, timed


def heaton() -> None:
    frame = public_frame("heaton_simulated.csv.gz")
    train, test = (
        bl.Data.from_frame(frame[frame.train == k], value="value", x="x", y="y") for k in (1, 0)
    )
    results = {}
    for name, method in {
        "bi-CL": bl.BiConditional(),
        "Vecchia, 30 neighbours": bl.Vecchia(30),
    }.items():
        fitting, fit = timed(lambda method=method: bl.fit(train, bl.Exponential(), method), 3)
        predicting, found = timed(lambda fit=fit: fit.predict(test), 3)
        results[f"blocklik {name}"] = (
            fitting,
            predicting,
            fit.params["variance"] / fit.params["scale"],
            found.score(test.values),
        )

    peer = gpboost.GPModel(gp_coords=train.coords, cov_function="exponential", gp_approx="vecchia")
    fitting, _ = timed(lambda: peer.fit(y=train.values, X=np.ones((len(train), 1))))
    options = {
        "gp_coords_pred": test.coords,
        "X_pred": np.ones((len(test), 1)),
        "predict_var": True,
    }
    predicting, found = timed(lambda: peer.predict(**options), 3)
    _, variance, scale = np.asarray(peer.get_cov_pars()).ravel()[:3]
    scores = bl.score(test.values, found["mu"], np.sqrt(found["var"]))
    results[f"GPBoost {gpboost.__version__} Vecchia"] = (
        fitting,
        predicting,
        variance / scale,
        scores,
    )

    header = [
        "",
        "fit, s",
        "times faster",
        "predict, s",
        "variance / scale",
        "RMSE",
        "MAE",
        "log score",
        "CRPS",
        "interval score",
        "coverage",
    ]
    rows = [
        [
            name,
            f"{fit:.2f}",
            f"{fitting / fit:.0f}",
            f"{predict:.1f}",
            f"{ratio:.2f}",
            *(f"{x:.3f}" for x in astuple(scored)),
        ]
        for name, (fit, predict, ratio, scored) in results.items()
    ]
    report("heaton", header, rows)


def efficiency_against_time() -> None:
    truth = bl.Exponential(nugget=0.1, variance=1, scale=0.03)
    coords = np.random.default_rng(0).random((4000, 2))
    data = bl.Data(coords, bl.simulate(coords, truth, seed=0))
    methods = [
        bl.Exact(), bl.Vecchia(30), bl.Vecchia(10), bl.BiConditional(), bl.Pairwise(), bl.Blocks(40),
        bl.BlockPairs(200), bl.Tapered(0.06), bl.EuclideanLikelihood(), bl.VariogramLeastSquares(),
    ]  # fmt: skip
    ax, rows, best = plt.subplots(figsize=(8, 4.5), layout="constrained")[1], [], 0.0
    for method in methods:
        seconds, fit = timed(
            lambda m=method: bl.fit(data, bl.Exponential(), m, mean=0),
            1 if method == bl.Exact() else 3,
        )
        if isinstance(
            method, bl.VariogramLeastSquares
        ):  # It has no score, so this is at its estimate.
            size = np.divide(list(truth.params.values()), list(fit.params.values()))
            covariance = fit.information(replicates=100).covariance * np.outer(size, size)
        else:
            covariance = bl.information(data, truth, method).covariance
        best = best or np.linalg.det(covariance)
        efficiency = (best / np.linalg.det(covariance)) ** (1 / 3)
        rows.append([f"`{method!r}`", f"{seconds:.2f}", f"{efficiency:.2f}"])
        ax.plot(seconds, efficiency, "osD^vP*Xhp"[len(rows) - 1], ms=8, label=repr(method))
    ax.set(
        xscale="log",
        xlabel="whole fit of 4,000 sites, seconds",
        ylabel="relative efficiency",
        ylim=(0, 1.05),
    )
    ax.legend(frameon=False, loc="lower right")
    ax.figure.savefig(output("efficiency.png"), dpi=100)
    report("efficiency", ["method", "fit, s", "relative efficiency"], rows)


if __name__ == "__main__":
    heaton()
    efficiency_against_time()
