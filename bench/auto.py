"""`bl.auto` on real and simulated data. Usage: auto.py [name ...]"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import blocklik as bl
import sources
from common import report, timed

Split = tuple[bl.Data, bl.Data]


def split(name: str, column: str, labels: tuple[Any, Any], **reading: Any) -> Split:
    frame = sources.public_frame(name)
    train, test = (
        bl.Data.from_frame(frame[frame[column] == label], value="value", x="x", y="y", **reading)
        for label in labels
    )
    return train, test


def precipitation() -> Split:
    data = sources.precipitation()
    held = np.random.default_rng(0).random(len(data)) < 0.2
    train, test = (
        bl.Data(data.coords[rows], data.values[rows], metric=data.metric, radius=data.radius)
        for rows in (~held, held)
    )
    return train, test


REAL: dict[str, Callable[[], Split]] = {
    "bcef": lambda: split("bcef.csv.gz", "train", (1, 0), covariates="PTC"),
    "interpolation": lambda: split("house_prices.csv.gz", "split", ("train", "interpolation")),
    "extrapolation": lambda: split("house_prices.csv.gz", "split", ("train", "extrapolation")),
    "precipitation": precipitation,
    "heaton": lambda: split("heaton_simulated.csv.gz", "train", (1, 0)),
}
TRUTHS = [
    bl.Exponential(nugget=0.1, variance=1, scale=0.1),
    bl.Matern(1.5, nugget=0.05, variance=1, scale=0.05),
    bl.Exponential(nugget=0.1, variance=1, scale=0.2, angle=30, ratio=0.3),
    bl.Cauchy(nugget=0.2, variance=1, scale=0.08),
]
FIELDS = {200: 40, 2000: 12, 20_000: 4}  # by their sites


def real(names: list[str]) -> Iterator[list[str]]:
    for name in names:
        train, test = REAL[name]()
        seconds, fit = timed(lambda: bl.auto(train, test))  # noqa: B023
        print(f"{name}\n{fit.candidates}\n", flush=True)
        ours = fit.predict(test).score(test.values)
        plain = bl.fit(train, bl.Exponential(), fit.method).predict(test).score(test.values)
        winner = next(c for c in fit.candidates if c.chosen)
        yield [
            name,
            winner.name + (", local" if "are on" in fit.candidates.reason else ""),
            f"{ours.rmse:.4g} ({plain.rmse:.4g})",
            f"{ours.log_score:.3f} ({plain.log_score:.3f})",
            f"{ours.coverage:.3f}",
            f"{seconds:.0f}",
        ]


def simulated() -> Iterator[list[str]]:
    for count, fields in FIELDS.items():
        ratios, excesses = [], []
        for seed in range(fields):
            truth, x = (
                TRUTHS[seed % len(TRUTHS)],
                np.random.default_rng(seed).random((count + 1000, 2)),
            )
            z = bl.simulate(x, truth, seed=seed + 1000)
            data, targets = bl.Data(x[:count], z[:count]), x[count:]
            ours = bl.auto(data, targets).predict(targets, local=True).score(z[count:])
            best = bl.krige(data, truth, targets).score(z[count:])
            ratios.append(ours.rmse / best.rmse)
            excesses.append(ours.log_score - best.log_score)
        yield [
            f"{count:,}",
            str(fields),
            f"{np.mean(ratios) - 1:+.1%}",
            f"{np.mean(excesses):+.3f}",
        ]


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*REAL, "simulated"]
    if names := [name for name in chosen if name in REAL]:
        header = [
            "data",
            "chosen",
            "RMSE (exponential)",
            "log score (exponential)",
            "coverage",
            "s",
        ]
        report("auto", header, list(real(names)))
    if "simulated" in chosen:
        header = ["sites", "fields", "RMSE over the true model's", "log score over it"]
        report("auto_simulated", header, list(simulated()))
