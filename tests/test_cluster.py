"""On a real cluster of worker processes, on loopback."""

import os
import signal

import numpy as np
import pytest

import blocklik as bl
import cases

distributed = pytest.importorskip("distributed")
dd = pytest.importorskip("dask.dataframe")
pandas = pytest.importorskip("pandas")

READING = {"value": "z", "x": "x", "y": "y", "covariates": ["height", "soil"]}
MODEL, PAIRS = bl.Exponential(), bl.Pairwise(cutoff=0.025)


@pytest.fixture(scope="module")
def client():
    options = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def frame():
    data = cases.field(12_000, cases.TRUTH.replace(scale=0.01))
    height = np.random.default_rng(9).normal(size=12_000)
    soil = np.where(np.arange(12_000) < 1500, "peat", np.where(height > 1, "sand", "clay"))
    x, y = data.coords.T
    return pandas.DataFrame(dict(x=x, y=y, z=data.values + height, height=height, soil=soil))


@pytest.fixture(scope="module")
def remote(frame, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    for index in range(4):
        frame[3000 * index : 3000 * (index + 1)].to_parquet(folder / f"{index}.parquet")
    return bl.Data.from_frame(dd.read_parquet(folder), **READING)


def both(frame, client, model=MODEL, method=PAIRS, options=None, **reading):
    """The fits of a frame here and on the cluster."""
    reading, options = {"value": "z", "x": "x", "y": "y"} | reading, options or {}
    local, spread = (
        bl.Data.from_frame(rows, **reading)
        for rows in (frame, dd.from_pandas(frame, npartitions=4))
    )
    return bl.fit(local, model, method, **options), bl.fit(
        spread, model, method, client=client, **options
    )


@pytest.mark.parametrize(
    "method",
    [
        PAIRS,
        bl.Pairwise("conditional", 0.025),
        bl.Pairwise("difference", 0.04),
        bl.EuclideanLikelihood(0.12, step=0.5, cutoff=0.025),
    ],
    ids=repr,
)
def test_with_a_cutoff_the_cluster_gives_the_local_fit(method, client, frame, remote):
    local = bl.fit(bl.Data.from_frame(frame, **READING), MODEL, method)
    spread = bl.fit(remote, MODEL, method, client=client)
    assert spread.params == pytest.approx(local.params, rel=1e-8)
    assert spread.coefficients == pytest.approx(local.coefficients, abs=1e-8)
    assert spread.log_likelihood == pytest.approx(local.log_likelihood, rel=1e-12)
    assert "4 tile" in repr(spread)
    # A pair falls in the window of one of its sites, and a tile may choose the other.
    expected = local.standard_errors(spread.information().estimator)
    assert spread.standard_errors() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("method", [bl.Pairwise(), bl.Blocks(400), bl.BlockPairs(900)], ids=repr)
def test_designs_within_tiles_agree_with_the_local_fit(method, client, frame, remote):
    local = bl.fit(bl.Data.from_frame(frame, **READING), MODEL, method)
    spread = bl.fit(remote, MODEL, method, client=client)
    errors = spread.standard_errors()
    for name, value in local.params.items():
        assert abs(spread.params[name] - value) < errors[name]
    assert errors["scale"] == pytest.approx(local.standard_errors()["scale"], rel=0.4)


@pytest.mark.parametrize("method", [bl.BiConditional(seed=3), bl.Vecchia(10)], ids=repr)
def test_data_that_make_one_tile_give_the_local_analysis(method, client, frame):
    local, spread = both(frame[:2000], client, MODEL, method, **READING)
    assert spread.params == pytest.approx(local.params, rel=1e-6)
    assert spread.standard_errors() == pytest.approx(local.standard_errors(), rel=1e-5)
    assert spread.check().statistic == pytest.approx(local.check().statistic, rel=1e-3, abs=1e-6)


def test_space_time_data_on_the_sphere(client):
    model = bl.DoubleExponential(nugget=0.1, variance=1, scale=150, time_scale=2)
    cells = np.indices((3, 3, 400)).reshape(3, -1).T
    sites = bl.Sites(cells[:, :2] + [179, 50], time=cells[:, 2], metric="great_circle")
    data, method = bl.Data(sites, bl.simulate(sites, model, seed=0)), bl.Pairwise(time_cutoff=2)
    local, spread = (bl.fit(data, bl.DoubleExponential(), method, client=c) for c in (None, client))
    assert spread.params == pytest.approx(local.params, rel=1e-8)


def test_errors_from_the_workers_reach_the_user(client, frame):
    broken = dd.from_pandas(frame.assign(z=frame.z.where(frame.index != 6005)), npartitions=4)
    with pytest.raises(ValueError, match=r"partition 2: values is NaN.*row 5"):
        bl.fit(bl.Data.from_frame(broken, **READING), MODEL, client=client)
    dropping = bl.Data.from_frame(broken, missing="drop", **READING)
    assert "1 missing" in repr(bl.fit(dropping, MODEL, client=client))


def test_refusals(client, remote):
    with pytest.raises(ValueError, match="cannot run on a cluster"):
        bl.fit(remote, MODEL, bl.Exact(), client=client)
    with pytest.raises(TypeError, match="give client="):
        bl.fit(remote, MODEL)
    with pytest.raises(ValueError, match="stayed on the cluster"):
        bl.fit(remote, MODEL, client=client).predict([[0, 0]])


def test_killing_a_worker_in_mid_fit_changes_nothing(client, remote):
    calm, killed = bl.fit(remote, MODEL, PAIRS, client=client), []

    def kill_at_the_third_step(label, done, total):
        if done == 3:
            held = client.has_what()
            holder = max(held, key=lambda worker: sum("Tile" in str(key) for key in held[worker]))
            killed.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(killed[0], signal.SIGKILL)

    del calm._analysis
    troubled = bl.fit(remote, MODEL, PAIRS, client=client, progress=kill_at_the_third_step)
    assert killed
    assert (troubled.params, troubled.log_likelihood) == (calm.params, calm.log_likelihood)
