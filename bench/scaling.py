"""Time and peak memory at large sizes, on two threads. Name some jobs, or none for all."""

import os
import sys
import warnings

os.environ["OMP_NUM_THREADS"] = "2"

import numpy as np
from scipy.signal import fftconvolve

import blocklik as bl
from common import alone, peak_gigabytes, report, timed

IMAGE = bl.Grid((5616, 3744))
Rows = list[tuple[str, str]]


def scattered(count: int, clustered: bool = False) -> bl.Data:
    """A field that repeats far beyond its range, at one site per unit area.

    Clustered sites lie in 200 Gaussian clumps that cover a millionth of the region.
    """
    random = np.random.default_rng(0)
    if clustered:
        coords = random.normal(0, np.sqrt(count / 200 / 12), (count, 2))
        coords += 1000 * np.sqrt(count) * random.random((200, 2))[np.arange(count) % 200]
    else:
        coords = np.sqrt(count) * random.random((count, 2))
    tile = bl.simulate(bl.Grid((2048, 2048), 0.125), bl.Exponential(variance=1, scale=8), seed=0)
    values = tile[tuple(np.floor(8 * coords.T).astype(int) % 2048)]
    return bl.Data(coords, values + 0.3 * random.standard_normal(count))


def fit_scattered(count: int, clustered: bool) -> tuple[float, float]:
    data = scattered(count, clustered)
    seconds, fit = timed(lambda: bl.fit(data, bl.Exponential()), 1 if count > 10**6 else 2)
    assert fit.converged
    return seconds, peak_gigabytes()


def growth(label: str, small: tuple[float, float], large: tuple[float, float]) -> Rows:
    ratio = f"{large[0] / small[0]:.1f} times the {small[0]:.2f} s of a tenth as many"
    return [(label, f"{large[0]:.1f} s and {large[1]:.2f} GB; {ratio}")]


def ten_million() -> Rows:
    return [
        row
        for clustered, kind in ((False, "uniform"), (True, "clustered"))
        for row in growth(
            f"default bi-CL, 10 million {kind} sites",
            *(alone(fit_scattered, n, clustered) for n in (10**6, 10**7)),
        )
    ]


def threads() -> Rows:
    rows = []
    for count, method in (
        (10**6, bl.BiConditional()),
        (10**6, bl.Pairwise()),
        (200_000, bl.Vecchia()),
    ):
        data = scattered(count)
        one, two = (
            timed(lambda d=data, m=method, t=t: bl.fit(d, bl.Exponential(), m, threads=t), 2)[0]
            for t in (1, 2)
        )
        rows.append(
            (
                f"`{method!r}`, {count:,} sites, two threads against one",
                f"{one / two:.2f} times as fast ({two:.1f} s)",
            )
        )
    return rows


def errors_of(count: int) -> tuple[float, float, float]:
    data = scattered(count)
    fitting, fit = timed(lambda: bl.fit(data, bl.Exponential()), 3)
    return fitting, timed(fit.standard_errors)[0], peak_gigabytes()


def standard_errors() -> Rows:
    results = {count: alone(errors_of, count) for count in (100_000, 400_000)}
    return [
        (
            f"default standard errors, {count:,} sites",
            f"{seconds:.1f} s and {peak:.2f} GB; {seconds / fitting:.1f} times the fit",
        )
        for count, (fitting, seconds, peak) in results.items()
    ]


def fit_space_time(times: int) -> tuple[float, float]:
    stations, random = bl.Grid((10, 10)), np.random.default_rng(0)
    table = bl.simulate(stations, bl.Exponential(variance=1, scale=1), size=times, seed=0).reshape(
        times, -1
    )
    for t in range(1, times):  # An autoregression in time makes the double exponential model.
        table[t] = 0.5 * table[t - 1] + np.sqrt(0.75) * table[t]
    data = bl.Data.from_stations(stations.coords, table + 0.3 * random.standard_normal(table.shape))
    method = bl.EuclideanLikelihood(block_duration=50, step=0.5, cutoff=1.5, time_cutoff=1)
    seconds, fit = timed(lambda: bl.fit(data, bl.DoubleExponential(), method))
    assert fit.converged
    return seconds, peak_gigabytes()


def euclidean() -> Rows:
    return growth(
        "Euclidean likelihood, 3 million observations",
        alone(fit_space_time, 3000),
        alone(fit_space_time, 30_000),
    )


def fit_image() -> tuple[float, float]:
    tile = bl.simulate(
        bl.Grid((936, 624)), bl.Matern(1.5, nugget=0.01, variance=1, scale=10), seed=0
    )
    data = bl.Data.from_grid(np.tile(tile, (6, 6)))
    return timed(lambda: bl.fit(data, bl.Matern(1.5), bl.Blocks((24, 16))))[0], peak_gigabytes()


def image() -> Rows:
    return [
        (
            "`Blocks((24, 16))`, 21 million pixels",
            "{:.1f} s and {:.2f} GB".format(*alone(fit_image)),
        )
    ]


def size_of_image(tile: tuple[int, int], scale: float) -> tuple[float, float, float]:
    seconds, size = timed(lambda: bl.effective_sample_size(IMAGE, bl.Matern(1, scale=scale), tile))
    return seconds, peak_gigabytes(), size


def one_convolution() -> float:
    """Only the transforms: neither the correlations nor the weights are timed."""
    lags, weights = np.ones([2 * n - 1 for n in IMAGE.shape]), np.ones(IMAGE.shape)
    return timed(lambda: fftconvolve(lags, weights, "valid"))[0]


def sample_size() -> Rows:
    rows = [("one SciPy convolution of that image", f"{alone(one_convolution):.1f} s")]
    for tile, scale in ((24, 16), 60.678), ((54, 36), 58.384), ((144, 96), 46.601):
        text = "{:.1f} s and {:.2f} GB; the size is {:.1f}".format(
            *alone(size_of_image, tile, scale)
        )
        rows.append((f"its effective sample size, Matérn 1, {tile[0]} x {tile[1]} tiles", text))
    return rows


def krige_grid(side: int) -> tuple[float, float]:
    data, model = scattered(100_000), bl.Exponential(nugget=0.09, variance=1, scale=8)
    seconds, _ = timed(lambda: bl.krige(data, model, bl.Grid((side, side), 316 / side)))
    return seconds, peak_gigabytes()


def large_map() -> Rows:
    (_, small), (seconds, large) = alone(krige_grid, 200), alone(krige_grid, 2000)
    text = f"{seconds:.0f} s and {large:.2f} GB, against {small:.2f} GB for 200 x 200"
    return [("kriging a 2000 x 2000 grid (0.06 GB of answer) from 100,000 sites", text)]


def refusals() -> Rows:
    data, times = scattered(500_000), []
    for method in (bl.Exact(), bl.Pairwise(cutoff=200), bl.Tapered(200)):

        def refused(method: bl.Method = method) -> None:
            try:
                bl.fit(data, bl.Exponential(), method)
            except bl.MemoryLimitError:
                return
            raise AssertionError(f"{method} was not refused")

        times.append(timed(refused)[0])
    return [
        ("refusing an exact, pairwise or tapered fit beyond memory", f"at most {max(times):.1f} s")
    ]


JOBS = [ten_million, threads, standard_errors, euclidean, image, sample_size, large_map, refusals]

if __name__ == "__main__":
    warnings.simplefilter("error", bl.FitWarning)
    for job in JOBS:
        if job.__name__ in sys.argv[1:] or not sys.argv[1:]:
            report(job.__name__, ["job", "result"], job())
