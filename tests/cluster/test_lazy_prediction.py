"""Prediction onto Dask collections, and from fits whose data stay on a cluster."""

import pickle
import shutil

import numpy as np
import pytest
from clusters import XYZ, InlineClient, both_fits, dask, dd, field, pandas, scattered, tiles_of

import blocklik as bl

xarray = pytest.importorskip("xarray")

TRUTH = bl.Exponential(nugget=0.05, variance=1, scale=0.15)
AXIS = np.linspace(0.005, 0.995, 60)
MAP = xarray.DataArray(np.zeros((60, 60)), {"y": AXIS[::-1], "x": AXIS})
IN_GAP = np.hypot(MAP.y - 0.5, MAP.x - 0.5) < 0.2
OWN_PATCHES = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="a tile has patches of its own, so a few cells differ by up to 0.2 of their std",
)


@pytest.fixture(scope="module")
def client():
    return InlineClient()


@pytest.fixture(autouse=True)
def as_the_current_client(client, monkeypatch):
    monkeypatch.setattr("distributed.default_client", lambda: client)


@pytest.fixture(scope="module")
def frame():
    """The borders of four tiles meet in a large gap."""
    coords = scattered(13_000)
    return field(coords[np.hypot(*(coords - 0.5).T) > 0.2], TRUTH)


@pytest.fixture(scope="module")
def fits(frame, client):
    with tiles_of(3000):
        local, spread = both_fits(frame, client, TRUTH, bl.Vecchia(10), mean=0)
        spread.predict([[0, 0]])
    return local, spread


@pytest.fixture(scope="module")
def small(frame):
    rows = frame[:300].assign(height=lambda f: f.x**2, z=lambda f: np.exp(f.z))
    return bl.fit(bl.Data.from_frame(rows, **XYZ, covariates="height"), TRUTH, transform="log")


def exact_in_the_gap(frame):
    rim = frame[np.hypot(frame.x - 0.5, frame.y - 0.5) < 0.3]
    return bl.krige(bl.Data.from_frame(rim, **XYZ), TRUTH, MAP, mean=0, neighbors=len(rim))


def test_a_map_from_tiles_is_as_good_as_the_whole(fits, frame):
    local, spread = fits
    assert len(spread._predictor()) == 4
    ours = spread.predict(MAP.chunk(y=25, x=31)).with_targets().compute()
    eager, theirs, exact = spread.predict(MAP), local.predict(MAP), exact_in_the_gap(frame)
    xarray.testing.assert_allclose(ours["mean"], eager.mean, atol=1e-10)
    xarray.testing.assert_allclose(ours["std"], eager.std, atol=1e-10)
    assert (((ours["mean"] - exact.mean) / exact.std).where(IN_GAP) ** 2).mean() < 0.01
    assert (((ours["mean"] - theirs.mean) / theirs.std).where(~IN_GAP) ** 2).mean() < 0.002
    assert abs(ours["std"] / theirs.std - 1).max() < 0.02


@OWN_PATCHES
def test_a_map_from_tiles_is_the_whole_s_at_every_cell(fits, frame):
    theirs, ours = (fit.predict(MAP) for fit in fits)
    exact = exact_in_the_gap(frame)
    assert abs((ours.mean - exact.mean) / exact.std).where(IN_GAP).max() < 0.1
    assert abs((ours.mean - theirs.mean) / theirs.std).where(~IN_GAP).max() < 0.01
    assert abs(ours.std / theirs.std - 1).max() < 0.01


@pytest.fixture
def with_ordinary_trends(frame, client):
    """A lazy map from tiles, and its difference from the whole's in standard deviations."""
    with tiles_of(3000):
        local, spread = both_fits(frame, client, TRUTH)
        ours = spread.predict(MAP.chunk(y=25), ols=True)
    theirs = local.predict(MAP, ols=True)
    return ours, (ours.mean.compute() - theirs.mean) / theirs.std


def test_tiles_share_the_least_squares_trend(frame, with_ordinary_trends):
    ours, difference = with_ordinary_trends
    assert ours.coefficients == pytest.approx({"intercept": frame.z.mean()})
    assert (difference**2).mean() < 0.002


@OWN_PATCHES
def test_with_that_trend_they_are_near_the_whole_at_every_cell(with_ordinary_trends):
    assert abs(with_ordinary_trends[1]).max() < 0.15


def test_the_borders_in_a_gap_are_no_rougher_than_the_rest_of_it(fits):
    line = np.linspace(0.4, 0.6, 801)
    for coords in (
        np.column_stack([line, 0.55 + 0 * line]),
        np.column_stack([0.55 + 0 * line, line]),
    ):
        local, spread = (fit.predict(coords) for fit in fits)
        theirs, ours = (np.abs(np.diff(p.mean, 2)) for p in (local, spread))
        # Both maps step at 0.5, where two cells of kriging neighbours meet. No border lies there.
        at_cell_edge = np.abs(line[1:-1] - 0.5) < 3e-4
        assert ours[~at_cell_edge].max() < 1.5 * theirs[~at_cell_edge].max() + 1e-4
        assert ours[at_cell_edge].max() < 0.1 * spread.std.min()


def test_a_dask_frame_is_predicted_only_when_asked(fits):
    targets = pandas.DataFrame(scattered(90) ** 2, np.arange(90) * 3, ["y", "x"])
    lazy = dd.from_pandas(targets, npartitions=3)
    found = fits[1].predict(lazy.map_partitions(lambda f: f.assign(x=1 / len(f[:0])), meta=targets))
    with pytest.raises(ZeroDivisionError):
        found.mean.compute()
    kept = targets[(targets.index < 90) | (targets.index >= 180)]
    found = fits[1].predict(lazy.map_partitions(lambda f: f[f.index.isin(kept.index)]))
    expected = fits[1].predict(kept)
    pandas.testing.assert_frame_equal(
        found.with_targets().compute(), kept.assign(mean=expected.mean, std=expected.std)
    )
    assert found.interval()[1].compute().to_numpy() == pytest.approx(expected.interval()[1])


def test_a_local_fit_maps_lazily_with_every_summary(small):
    height = (MAP + MAP.x**2).where((MAP.x > 0.5) | (MAP.y > 0.5)).rename("height")
    eager = small.predict(MAP, covariates={"height": height})
    with dask.config.set(scheduler="synchronous"):
        for given in (height.sortby("y").chunk(7), height.values):
            lazy = small.predict(MAP.chunk(30), covariates={"height": given})
            assert lazy.mean.chunks == ((30, 30), (30, 30))
            xarray.testing.assert_allclose(lazy.std.compute(), eager.std)
        lazy = small.predict(height.to_dataset().chunk(30))
        assert (lazy.coefficients, lazy.neighbors) == (eager.coefficients, eager.neighbors)
        for ask in (
            lambda p: p.median,
            lambda p: p.quantile(0.9),
            lambda p: p.exceedance(1 + height),
        ):
            xarray.testing.assert_allclose(ask(lazy).compute(), ask(eager))
        assert vars(lazy.score(1 + height)) == pytest.approx(vars(eager.score(1 + height)))


def test_what_tiles_cannot_do_is_refused(fits):
    spread, targets = (
        fits[1],
        dd.from_pandas(pandas.DataFrame({"x": AXIS, "y": AXIS}), npartitions=2),
    )
    with pytest.raises(ValueError, match="cross_validate needs the data in one place"):
        spread.cross_validate()
    with pytest.raises(ValueError, match="stayed on the cluster"):
        spread.plot()
    with pytest.raises(ValueError, match="time must be one value"):
        spread.predict(targets, time=AXIS)
    with pytest.raises(TypeError, match="'neighbours'"):
        spread.predict(targets, neighbours=5)


def test_a_saved_fit_refers_to_its_data(client, frame, tmp_path):
    rows = dd.from_pandas(frame[:4000], npartitions=2)
    rows.to_parquet(folder := tmp_path / "sites")
    data, path = bl.Data.from_frame(dd.read_parquet(folder), **XYZ), tmp_path / "fit.blk"
    with tiles_of(2000):
        fit = bl.fit(data, bl.Exponential(), trend="quadratic", client=client)
        fit.save(path)
        assert path.stat().st_size < 10_000
        expected = fit.predict([[0.5, 0.5]]).mean
        for copy in (bl.load(path, client=client), pickle.loads(pickle.dumps(fit))):
            assert copy.predict([[0.5, 0.5]]).mean == pytest.approx(expected)
        assert copy.summary() == fit.summary()

        shutil.rmtree(folder)
        assert repr(bl.load(path)) == repr(fit)
        with pytest.raises(ValueError, match=r"cannot be read from .*sites.*data=frame"):
            bl.load(path).predict([[0.5, 0.5]])
        assert bl.load(path, data=rows).predict([[0.5, 0.5]]).mean == pytest.approx(expected)
        with pytest.raises(ValueError, match="are not the 4,000 that were fitted"):
            bl.load(path, data=rows.assign(z=rows.z + 1e-9)).predict([[0.5, 0.5]])


def test_a_frame_that_is_not_a_plain_read_must_be_given_again(client, frame, tmp_path):
    frame[:600].to_parquet(tmp_path / "sites.parquet")
    rows = dd.read_parquet(tmp_path / "sites.parquet")
    data = bl.Data.from_frame(rows[rows.x > 0.1], **XYZ)
    bl.fit(data, TRUTH, client=client).save(tmp_path / "fit.blk")
    with pytest.raises(ValueError, match="not read straight from Parquet"):
        bl.load(tmp_path / "fit.blk").predict([[0.5, 0.5]])
    assert np.isfinite(bl.load(tmp_path / "fit.blk", data=data).predict([[0.5, 0.5]]).mean)
