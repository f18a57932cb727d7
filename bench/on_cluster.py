"""The jobs of scaling.py that run on a Dask cluster of two local workers."""

import hashlib
import math
import os
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import psutil
import xarray as xr

import blocklik as bl
from common import alone, peak_gigabytes

Rows = list[tuple[str, str]]

_PARTITION = 1_000_000
_CELL, _CHUNK = 10.0, 120  # a cell for 100 sites; the cells along a side of a chunk


@contextmanager
def two_workers(folder: Path) -> Iterator[distributed.Client]:
    dask.config.set({"distributed.worker.profile.enabled": False})
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="4GB",
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(folder),
    )
    try:
        with distributed.Client(cluster) as client:
            yield client
    finally:
        with suppress(TimeoutError):  # Workers with gigabytes on disk are slow to exit.
            cluster.close()


def write_sites(count: int, folder: Path) -> None:
    """One site per unit area. Each file has sites from everywhere, the hardest case to tile."""
    truth = bl.Exponential(variance=1, scale=8)
    field = bl.simulate(bl.Grid((2048, 2048), 0.125), truth, seed=0)  # repeated over the region
    folder.mkdir()
    for index in range(count // _PARTITION):
        random = np.random.default_rng(index)
        x, y = coords = np.sqrt(count) * random.random((2, _PARTITION))
        z = field[tuple((8 * coords).astype(int) % 2048)] + 0.3 * random.standard_normal(len(x))
        frame = pd.DataFrame({"x": x, "y": y, "z": z})
        frame.to_parquet(folder / f"{index:04}.parquet", use_dictionary=False, compression=None)


def clocks() -> np.ndarray:
    """Wall time, and the CPU time of this process and the workers."""
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return np.array([time.perf_counter(), sum(sum(p.cpu_times()[:4]) for p in family)])


def kill_a_worker(client: distributed.Client) -> None:
    held = client.has_what()
    busiest = max(held, key=lambda worker: len(held[worker]))
    os.kill(client.run(os.getpid, workers=[busiest])[busiest], signal.SIGKILL)


def fit_and_map(count: int, kill: bool = False) -> dict[str, Any]:
    """If `kill`, a worker dies during the fit, and another during the map."""
    with tempfile.TemporaryDirectory() as name, two_workers(folder := Path(name)) as client:
        alone(write_sites, count, folder / "sites")
        client.run(exec, "import blocklik, dask.dataframe, xarray, zarr")
        steps = []

        def progress(label: str, done: int, total: int | None) -> None:
            steps.append(done)
            print(f"evaluation {done} after {clocks() - before} s", flush=True)
            if kill and len(steps) == 3:
                kill_a_worker(client)

        before = clocks()
        data = bl.Data.from_frame(dd.read_parquet(folder / "sites"), value="z", x="x", y="y")
        fit = bl.fit(data, bl.Exponential(), client=client, progress=progress)
        fitted = clocks()
        print(f"{count:,} sites fitted in {fitted - before} s: {fit.params}", flush=True)

        axis = np.arange(_CELL / 2, np.sqrt(count), _CELL)
        cells = xr.DataArray(da.zeros((len(axis),) * 2, chunks=_CHUNK), {"y": axis, "x": axis})
        both = fit.predict(cells).with_targets()
        writing = client.compute(both.to_zarr(folder / "map", compute=False, consolidated=False))
        if kill:
            time.sleep(2)
            kill_a_worker(client)
        writing.result()
        mapped = clocks()
        peaks = peak_gigabytes(), max(client.run(peak_gigabytes).values())
        written = xr.open_zarr(folder / "map", consolidated=False).to_dataarray().values
        assert fit.converged
        assert np.isfinite(written).all()
        results = fit.params, fit.log_likelihood, hashlib.sha256(written.tobytes()).hexdigest()
        return {
            "fit": fitted - before,
            "map": mapped - fitted,
            "cells": cells.size,
            "passes": fit.n_evaluations,
            "peaks": peaks,
            "results": results,
        }


def described(count: int, run: dict[str, Any]) -> tuple[str, str]:
    text = (
        "fit {:.0f} s ({:.0f} s of CPU) in {passes} passes; map of {cells:,} cells {:.0f} s "
        "({:.0f} s of CPU); client {:.2f} GB, a worker {:.2f} GB"
    )
    label = f"{count // 10**6} million sites from Parquet to Zarr"
    return label, text.format(*run["fit"], *run["map"], *run["peaks"], **run)


def cluster() -> Rows:
    small, large = 5 * 10**6, 50 * 10**6
    calm, troubled = alone(fit_and_map, small), alone(fit_and_map, small, True)
    full = alone(fit_and_map, large)
    wall, cpu = (full["fit"] + full["map"]) / (calm["fit"] + calm["map"])
    return [
        described(small, calm),
        (
            "the same with two workers killed",
            f"same bits: {calm['results'] == troubled['results']}",
        ),
        described(large, full),
        ("growth for ten times the sites", f"{wall:.1f} times the time, {cpu:.1f} times the CPU"),
    ]


def largest_gap(local: list[bl.Fit], spread: list[bl.Fit]) -> str:
    """Of the mean difference in any parameter, with the error that the seeds leave in it."""
    names, errors = list(local[0].params), local[0].standard_errors()
    pairs = zip(local, spread, strict=True)
    gaps = np.array([[(a.params[k] - b.params[k]) / errors[k] for k in names] for a, b in pairs])
    worst = gaps[:, np.abs(gaps.mean(axis=0)).argmax()]
    noise = worst.std() / np.sqrt(len(worst))
    return f"{abs(worst.mean()):.3f} ± {noise:.3f} standard errors from the local fit"


def tiles_against_local(count: int = 40_000, seeds: int = 60) -> Rows:
    """In four tiles, far smaller than usual, so that their borders count for more."""
    random, rows = np.random.default_rng(0), []
    side = math.isqrt(count)
    centres = 300 * random.random((60, 2))
    patterns = {
        "even": (np.sqrt(count) * random.random((count, 2)), 4),
        "gridded": (np.indices((side, side)).reshape(2, -1).T, 4),
        "clustered": (centres[np.arange(count) % 60] + random.normal(0, 0.5, (count, 2)), 20),
    }
    methods = [[bl.BiConditional(seed=seed) for seed in range(seeds)], [bl.Vecchia()]]
    with (
        tempfile.TemporaryDirectory() as name,
        two_workers(Path(name)) as client,
        dask.config.set({"blocklik.tile-size": count // 4}),
    ):
        for pattern, (sites, scale) in patterns.items():
            truth = bl.Exponential(nugget=0.1, variance=1, scale=scale)
            data = bl.Data(sites, bl.simulate(sites, truth, seed=1))
            for alike in methods:
                local = [bl.fit(data, bl.Exponential(), method) for method in alike]
                spread = [bl.fit(data, bl.Exponential(), method, client=client) for method in alike]
                label = f"`{alike[0]!r}`, {pattern} sites, mean of {len(alike)} seed(s)"
                rows.append((label, largest_gap(local, spread)))
    return rows
