"""What sums and several variables cost, beside a plain model in the same run."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import blocklik as bl
import sources


def least(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The least CPU time, and the result."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return min(times), result


def evaluations() -> None:
    random = np.random.default_rng(0)
    data = bl.Data(random.random((50_000, 2)), random.normal(size=50_000))
    one = bl.Exponential(nugget=0.1, variance=1, scale=0.02)
    two = one + bl.Gaussian(variance=1, scale=0.1)
    for method in bl.BiConditional(), bl.Pairwise(), bl.Vecchia(), bl.Blocks(500):
        objectives = [bl.Objective(data, model, method) for model in (one, two)]
        plain, summed = (least(5, each.value_and_gradient)[0] for each in objectives)
        print(f"{method}: two parts cost {summed / plain:.2f} times one")


def bivariate() -> None:
    frame = sources.public_frame("kaust_bivariate.csv.gz")
    one, both = (bl.Data.from_frame(frame, value=v, x="x", y="y") for v in ("z1", ["z1", "z2"]))
    for method in bl.BiConditional(), bl.Vecchia():
        alone = least(2, lambda m=method: bl.fit(one, bl.Matern(), m))[0]
        seconds, fit = least(2, lambda m=method: bl.fit(both, bl.MultivariateMatern(), m))
        print(f"\n{method}: {seconds:.1f} s, {seconds / alone:.1f} times one variable's fit")
        print(fit.summary())


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.FitWarning)
    with bl.use_threads(1):
        evaluations()
        bivariate()
