"""Means over blocks and polygons, against the dense joint distribution of their points."""

from unittest import mock

import dense_kriging
import numpy as np
import pytest

import blocklik as bl
import cases
import sources
from blocklik import _core

MODEL = bl.Exponential(nugget=0.1, variance=0.6, scale=0.2)
DATA = cases.field(400, MODEL)
CENTRES = np.array([[0.3, 0.4], [0.7, 0.6], [1.2, 0.5]])


def middles(size, steps):
    return (
        (np.indices((steps,) * len(size)).reshape(len(size), -1).T + 0.5 - steps / 2) / steps * size
    )


def averaged(data, model, targets, weights=None, **options):
    mean, covariance = dense_kriging.posterior(data, model, targets, **options)
    weights = np.full(len(mean), 1 / len(mean)) if weights is None else weights / weights.sum()
    return weights @ mean, np.sqrt(weights @ covariance @ weights)


def check(found, expected, tolerance):
    mean, std = np.transpose(expected)
    np.testing.assert_allclose((found.mean - mean) / std, 0, atol=5 * tolerance)
    np.testing.assert_allclose(found.std, std, rtol=tolerance)


@pytest.mark.parametrize("neighbors, tolerance", [(None, 1e-9), (120, 0.02)])
@pytest.mark.parametrize("size, steps", [(0.05, 3), (0.5, 12), (0.5, 33)])
def test_offsets_with_a_trend(size, steps, neighbors, tolerance):
    offsets = middles([size, size], steps)

    def terms(xy):
        return np.column_stack([np.ones(len(xy)), xy, xy**2, xy.prod(axis=1)])

    expected = [
        averaged(DATA, MODEL, bl.Sites(c + offsets), x=terms(DATA.coords), x0=terms(c + offsets))
        for c in CENTRES[1:]
    ]
    found = bl.krige(
        DATA, MODEL, CENTRES[1:], block=offsets, trend="quadratic", neighbors=neighbors
    )
    check(found, expected, tolerance)


@pytest.mark.parametrize("model", [MODEL, MODEL.replace(scale=0.02)], ids=["long", "short"])
@pytest.mark.parametrize("size", [(0.04, 0.02), (0.3, 0.2)])
def test_a_box_has_enough_points(size, model):
    expected = [averaged(DATA, model, bl.Sites(c + middles(size, 30))) for c in CENTRES]
    check(bl.krige(DATA, model, CENTRES, block=size), expected, 0.03)


def test_a_box_of_no_size_is_the_field_at_a_point():
    found, latent = (bl.krige(DATA, MODEL, CENTRES, **o) for o in ({"block": 0}, {"latent": True}))
    np.testing.assert_allclose([found.mean, found.std], [latent.mean, latent.std])


def test_a_box_may_last_for_a_time():
    data, model = cases.noise(200, timed=True), cases.SPACE_TIME_MODELS[0]
    points = np.array([0.5, 0.5, 2.5]) + middles([0.1, 0.1, 3], 10)
    expected = averaged(data, model, bl.Sites(points[:, :2], time=points[:, 2]))
    check(bl.krige(data, model, [[0.5, 0.5]], time=2.5, block=(0.1, 0.1, 3)), [expected], 0.04)


@pytest.mark.parametrize("neighbors, tolerance", [(None, 1e-7), (160, 0.03)])
@pytest.mark.parametrize("size", [0.05, 0.4])
def test_blocks_of_a_variable_a_replicate_and_a_component(size, neighbors, tolerance):
    model, offsets = cases.MULTIVARIATE_MODELS[-1], middles([size, size], 6)
    marks = {"variable": np.resize(cases.METALS, 400), "error_variance": np.linspace(0, 0.2, 400)}
    for extra, component in (({"replicate": np.arange(400) // 300}, None), ({}, 1)):
        sites = bl.Sites(DATA.coords, **marks, **extra)
        data = bl.Data(DATA.coords, bl.simulate(sites, model, seed=0), **marks, **extra)
        labels = {"variable": ["Ni"] * 36} | dict.fromkeys(extra, [0] * 36)
        expected = averaged(
            data, model, bl.Sites(CENTRES[0] + offsets, **labels), component=component
        )
        options = {name: label[0] for name, label in labels.items()} | {"neighbors": neighbors}
        found = bl.krige(data, model, CENTRES[:1], block=offsets, component=component, **options)
        check(found, [expected], tolerance)


@pytest.mark.parametrize("neighbors, tolerance", [(None, 1e-6), (120, 0.03)])
@pytest.mark.parametrize("latent", [False, True])
@pytest.mark.parametrize("size", [0.05, 0.6])
def test_lognormal_blocks_are_averaged_on_the_data_s_scale(size, latent, neighbors, tolerance):
    offsets, expected = middles([size, size], 8), []
    for centre in CENTRES:
        mean, covariance = dense_kriging.posterior(DATA, MODEL, bl.Sites(centre + offsets))
        each = np.exp(mean + (np.diag(covariance) + (not latent) * MODEL.nugget) / 2) / 64
        expected.append((each.sum(), np.sqrt(each @ np.expm1(covariance) @ each)))
    options = {"transform": "log", "latent": latent, "neighbors": neighbors}
    skewed = bl.Data(DATA.coords, np.exp(DATA.values))
    check(bl.krige(skewed, MODEL, CENTRES, block=offsets, **options), expected, tolerance)


@pytest.mark.parametrize(
    "transform", [None, "log", bl.BoxCox(0.3), bl.SinhArcsinh(0.3, 0.7)], ids=repr
)
def test_simulated_blocks_scatter_as_predicted(transform):
    data = bl.Data(DATA.coords[:60], np.exp(DATA.values[:60] / 2))
    options = {"block": middles([0.2, 0.2], 2), "transform": transform}
    found = bl.krige(data, MODEL, CENTRES, **options)
    draws = bl.simulate_conditional(data, MODEL, CENTRES, size=4000, seed=0, **options)
    check(found, np.transpose([draws.mean(axis=0), draws.std(axis=0)]), 0.08)
    for probability in (0.1, 0.5, 0.9):
        below = np.mean(draws < found.quantile(probability), axis=0)
        np.testing.assert_allclose(below, probability, atol=0.03)


@pytest.mark.parametrize("nugget", [0, 1])
def test_the_sparse_variance_of_a_large_region_is_the_summed_one(nugget):
    options, model = {"block": middles([0.9, 0.9], 50)}, MODEL.replace(nugget=nugget)
    summed, sparse = (
        bl.krige(DATA, model, [[0.6, 0.5]], **options, neighbors=k) for k in (None, 120)
    )
    assert sparse.std != summed.std
    check(sparse, [(summed.mean[0], summed.std[0])], 0.02)


@pytest.mark.parametrize("variance", [0.3, 2])
def test_a_large_lognormal_region_has_the_dense_moments(variance):
    model, offsets = MODEL.replace(variance=variance, scale=0.05), middles([1.2, 0.8], 40)
    mean, covariance = dense_kriging.posterior(DATA, model, bl.Sites(CENTRES[1] + offsets))
    each = np.exp(mean + (np.diag(covariance) + model.nugget) / 2) / len(offsets)
    skewed = bl.Data(DATA.coords, np.exp(DATA.values))
    found = bl.krige(skewed, model, CENTRES[1:2], block=offsets, transform="log")
    check(found, [(each.sum(), np.sqrt(each @ np.expm1(covariance) @ each))], 0.02)


def prior_moments(model, size, log):
    """Of the mean over a box with no data near: by the lags of a fine lattice, for a mean of 0."""
    steps = 1500
    lags = np.stack(np.meshgrid(*(np.arange(steps) * side / steps for side in size)), -1)
    shares = (1 - np.arange(steps) / steps) * np.where(np.arange(steps), 2, 1) / steps
    variance = sum(value for name, value in model.params.items() if "variance" in name)
    covariance = variance * model.correlation(np.linalg.norm(lags, axis=-1))
    level = np.exp(variance / 2) if log else 1
    return level * log, level * np.sqrt(
        shares @ (np.expm1(covariance) if log else covariance) @ shares
    )


@pytest.mark.filterwarnings("ignore:all the targets lie so far")
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("size", [(1, 1), (1, 0.01)])
@pytest.mark.parametrize(
    "model",
    [
        *(bl.Exponential(variance=1.5, scale=scale) for scale in (0.1, 0.02, 0.004)),
        bl.Gaussian(variance=1, scale=0.03),
        bl.Exponential(variance=1, scale=0.01) + bl.Matern(2.5, variance=0.002, scale=1),
    ],
    ids=repr,
)
def test_a_region_needs_no_more_points_however_short_the_scale(model, size, log):
    geopandas, shapely = map(pytest.importorskip, ("geopandas", "shapely"))
    data, expected = bl.Data([[-900, 0], [-900, 50]], [1, 2]), [prior_moments(model, size, log)]
    options = {"mean": 0, "transform": "log" if log else None}
    polygon = geopandas.GeoSeries([shapely.box(0, 0, *size)])
    with mock.patch.object(_core, "Regions", wraps=_core.Regions) as made:
        check(bl.krige(data, model, [[0, 0]], block=size, **options), expected, 0.05)
        check(bl.krige(data, model, polygon, **options), expected, 0.05)
    assert max(call.args[1].size for call in made.call_args_list) <= 100
    draws = bl.simulate_conditional(data, model, polygon, size=3000, seed=0, **options)
    assert draws.std() == pytest.approx(expected[0][1], rel=0.07)


@pytest.mark.parametrize("neighbors", [None, 120])
def test_polygons_on_the_plane(neighbors):
    geopandas, shapely = map(pytest.importorskip, ("geopandas", "shapely"))
    ring = shapely.Point(0.5, 0.5).buffer(0.3) - shapely.Point(0.5, 0.5).buffer(0.15)
    shapes = [
        ring,
        shapely.box(0.1, 0.1, 0.14, 0.15),
        shapely.Polygon([(1, 0), (1.1, 0), (1, 0.1)]),
    ]
    expected = []
    for shape in shapes:
        low, high = np.reshape(shape.bounds, (2, 2))
        points = (low + high) / 2 + middles(high - low, 41) * 0.9999
        expected.append(
            averaged(DATA, MODEL, bl.Sites(points[shapely.intersects_xy(shape, *points.T)]))
        )
    polygons = geopandas.GeoDataFrame(geometry=shapes)
    check(bl.krige(DATA, MODEL, polygons, neighbors=neighbors), expected, 0.04)
    with pytest.raises(ValueError, match="leave block out"):
        bl.krige(DATA, MODEL, polygons, block=1)


def test_on_the_sphere_the_mean_is_by_area():
    geopandas, shapely = map(pytest.importorskip, ("geopandas", "shapely"))
    coords = DATA.coords[:150] * [60, 50] + [0, 35]
    data = bl.Data(coords, DATA.values[:150] + coords[:, 1] / 10, metric="great_circle")
    model, points = MODEL.replace(scale=1500), np.array([30, 60]) + middles([20, 40], 36)
    sites = bl.Sites(points, metric="great_circle")
    expected = [averaged(data, model, sites, np.cos(np.radians(points[:, 1])))]
    polygon = geopandas.GeoDataFrame(geometry=[shapely.box(20, 40, 40, 80)], crs=4326)
    check(bl.krige(data, model, polygon), expected, 0.03)
    check(bl.krige(data, model, [[30, 60]], block=(20, 40)), expected, 0.03)


@pytest.mark.parametrize(
    "count, mean, variance", [(155, 270.03783, 19559.2299), (40, 268.7324, 19568.76)]
)
def test_meuse_zinc_as_gstat_gives_it(count, mean, variance):
    try:
        frame = sources.public_frame("meuse.csv")
    except FileNotFoundError as error:
        pytest.skip(str(error))
    centre = [181170, 333250]
    nearest = frame.iloc[np.argsort(np.hypot(frame.x - centre[0], frame.y - centre[1]))[:count]]
    data = bl.Data.from_frame(nearest, value="zinc", x="x", y="y")
    model = bl.Spherical(nugget=2.42e4, variance=1.34e5, scale=800)
    for block in ((40, 40), middles([40, 40], 4)):
        found = bl.krige(data, model, [centre], block=block)
        assert (found.mean[0], found.std[0] ** 2) == pytest.approx((mean, variance), rel=3e-7)


@pytest.mark.parametrize(
    "block", [(1, 2, 3), -1, (1, np.nan), np.zeros((0, 2)), np.zeros((2, 2, 2))]
)
def test_bad_blocks_are_refused(block):
    with pytest.raises(ValueError, match="block must"):
        bl.krige(DATA, MODEL, CENTRES, block=block)


def test_no_blocks():
    assert bl.krige(DATA, MODEL, np.empty((0, 2)), block=0.1).mean.shape == (0,)
