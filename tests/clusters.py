"""What the tests of Dask share. Their cluster listens on loopback only."""

import contextlib

import numpy as np
import pytest

import blocklik as bl

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
dd = pytest.importorskip("dask.dataframe")
pandas = pytest.importorskip("pandas")

XYZ = {"value": "z", "x": "x", "y": "y"}


class InlineClient:
    """Runs each task at once, and takes its result for its future. It spares a scheduler's time."""

    gather = list

    def submit(self, function, *arguments, pure):
        return function(*arguments)

    def compute(self, delayed):
        return dask.compute(*delayed, scheduler="synchronous")

    def scheduler_info(self):
        return {"workers": {"only": {"memory_limit": None}}}

    def nthreads(self):
        return {"only": 1}


@contextlib.contextmanager
def started():
    options = dict(threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    cluster = distributed.LocalCluster(n_workers=2, **options)
    with cluster, distributed.Client(cluster) as client:
        yield client


def tiles_of(size):
    return dask.config.set({"blocklik.tile-size": size})


def field(coords, model, **columns):
    frame = pandas.DataFrame(dict(zip(("x", "y", "depth"), coords.T, strict=False)) | columns)
    marks = {name: columns[name] for name in ("replicate", "variable") if name in columns}
    return frame.assign(z=bl.simulate(bl.Sites(coords, **marks), model, seed=0))


def scattered(count, dimension=2):
    return np.random.default_rng(1).random((count, dimension))


def both_fits(frame, client, model, method=None, reading=None, **options):
    """Of a frame here, and of it in three partitions on the cluster."""
    local, spread = (
        bl.Data.from_frame(rows, **XYZ | (reading or {}))
        for rows in (frame, dd.from_pandas(frame, npartitions=3))
    )
    return (
        bl.fit(local, model, method, **options),
        bl.fit(spread, model, method, client=client, **options),
    )
