"""The default kriging of data too many for exact kriging, against exact kriging of fewer."""

import dense_kriging
import map_cases
import numpy as np
import pytest
import scipy
from clusters import InlineClient, both_fits, field, scattered, tiles_of

import blocklik as bl
from blocklik import _core

NOISY = bl.Matern(1.5, nugget=1, variance=1, scale=0.15)
CHOSEN = [
    ("even", "Matérn 2.5", 2),
    ("even", "Gaussian", 0.1),
    ("even", "wave", 0.1),
    ("clusters", "Matérn 1.5", 0),
    ("tracks", "Matérn 2.5", 0),
    ("gaps", "exponential", 0.1),
    ("3-D", "Matérn 1.5", 0.1),
    ("sphere", "exponential", 2),
    ("space-time, stations", "Gneiting", 0.1),
    ("even", "sum", 0),
    ("even", "part 2 of a sum", 0.1),
    ("known errors", "exponential", 0),
    ("two variables", "coregionalised", 0.1),
    ("lines", "exponential", 0.1),
    ("drillholes", "sum", 0.2),
    ("orbits", "separable", 0.01),
    ("space-time, stations", "smooth and separable", 0.1),
    ("years", "lasting and yearly, as long", 0.1),
    ("years, stations", "lasting and yearly, short", 0.1),
]
CASES = {(c.pattern, c.name, c.nugget): c for c in map_cases.cases(1200, 100)}


def noisy_data(count=1500, model=NOISY, gap=0.0):
    coords = scattered(count)
    coords = coords[np.hypot(*(coords - 0.5).T) > gap]
    return bl.Data(coords, bl.simulate(coords, model, seed=0))


def assert_as_good(found, exact):
    excess, median, most = map_cases.losses(
        np.array([found.mean, found.std]), np.array([exact.mean, exact.std])
    )
    assert excess < 0.01
    assert median < 0.02
    assert most < 0.07


@pytest.mark.parametrize("key", CHOSEN, ids=str)
def test_the_default_is_as_good_as_exact_kriging(as_if_large, key):
    case = CASES[key]
    predictor = map_cases.predictor_of(case, map_cases.data_of(case))
    excess, median, most = map_cases.losses(
        *(map_cases.kriged(case, predictor, exact) for exact in (False, True))
    )
    assert excess < 0.01
    assert median < 0.02
    assert most < 0.07


@pytest.mark.parametrize("key", CHOSEN[:2] + CHOSEN[3:], ids=str)
@pytest.mark.parametrize("share", [0.05, 0.6])
def test_means_over_regions_have_the_dense_std_as_predicted_and_as_drawn(as_if_large, key, share):
    case = CASES[key]
    predictor = map_cases.predictor_of(case, map_cases.data_of(case))
    assert np.abs(map_cases.joint_errors(case, predictor, share)).max() < 0.05


@pytest.mark.parametrize(
    "model", [NOISY, bl.Exponential(nugget=0.1, variance=1, scale=0.3)], ids=repr
)
@pytest.mark.parametrize("local", [False, True])
def test_a_fine_line_through_data_and_a_gap_has_no_steps(as_if_large, model, local):
    data = noisy_data(model=model, gap=0.3)
    line = np.linspace([-0.2, 0.31], [1.2, 0.62], 6000)
    found, exact = (
        bl.krige(data, model, line, latent=True, local=local, neighbors=k) for k in (None, 1500)
    )
    for error in found.mean - exact.mean, found.std - exact.std:
        assert np.abs(np.diff(error, 2) / exact.std[1:-1]).max() < 0.002


def test_tiles_of_noisy_data_agree_with_the_whole_and_meet_without_a_step():
    with tiles_of(4000):
        whole, tiled = both_fits(field(scattered(16_000), NOISY), InlineClient(), NOISY, mean=0)
        line = np.linspace([0.3, 0.42], [0.7, 0.56], 2000)
        found, expected = (fit.predict(line, latent=True) for fit in (tiled, whole))
    assert_as_good(found, expected)
    for values in found.mean, found.std:
        assert np.abs(np.diff(values, 2)).max() < 0.002 * found.std.min()


@pytest.mark.parametrize(
    "options",
    [{"block": 0.02}, {"block": 0.3}, {"block": 0.02, "log": True}, {"block": 0.3, "log": True}],
    ids=str,
)
def test_averages_are_as_good(as_if_large, options):
    data, centres = noisy_data(), scattered(6) * 0.7 + 0.15
    if transform := "log" if options.get("log") else None:
        data = bl.Data(data.coords, np.exp(data.values))
    assert_as_good(
        *(
            bl.krige(data, NOISY, centres, block=options["block"], transform=transform, neighbors=k)
            for k in (None, 1500)
        )
    )


@pytest.mark.parametrize("block", [0.02, 0.3])
def test_an_average_of_a_part_is_as_good(as_if_large, block):
    model = NOISY + bl.Exponential(variance=0.5, scale=0.03)
    data, centres = noisy_data(800, model), scattered(3) * 0.7 + 0.15
    assert_as_good(
        *(
            bl.krige(data, model, centres, block=block, component=1, neighbors=k)
            for k in (None, 800)
        )
    )


@pytest.mark.parametrize("nugget", [0, 0.01, 1])
@pytest.mark.parametrize("folds", [None, 3])
def test_validation_is_as_good(as_if_large, nugget, folds):
    model = NOISY.replace(nugget=nugget, scale=0.05)
    data = noisy_data(600, model)
    assert_as_good(*(bl.cross_validate(data, model, folds=folds, neighbors=k) for k in (None, 600)))


def test_without_noise_the_map_passes_through_the_data(as_if_large):
    model = NOISY.replace(nugget=0)
    data = noisy_data(600, model)
    found = bl.krige(data, model, data.coords)
    np.testing.assert_allclose(found.mean, data.values, atol=1e-3)
    assert found.std.max() < 1e-3


@pytest.mark.parametrize(
    "model", [bl.Cauchy(nugget=1, variance=1, scale=2), NOISY.replace(scale=1e4)], ids=repr
)
def test_a_nearly_constant_field_is_averaged_over_all_the_sites(as_if_large, model):
    data, targets = noisy_data(model=model), scattered(50) ** 2
    assert_as_good(
        *(bl.krige(data, model, targets, latent=True, neighbors=k) for k in (None, 1500))
    )


def test_a_wave_has_nearly_its_exact_std(as_if_large):
    model = bl.Wave(nugget=0.1, variance=1, scale=0.02)
    coords = np.random.default_rng(0).random((1500, 2))
    data = bl.Data(coords, bl.simulate(coords, model, seed=0))
    found, exact = (
        bl.krige(data, model, scattered(20), latent=True, neighbors=k) for k in (None, 1500)
    )
    np.testing.assert_allclose(found.std, exact.std, rtol=0.1)


def test_pure_noise_is_predicted_by_its_mean(as_if_large):
    data = noisy_data(600)
    found = bl.krige(data, bl.Exponential(nugget=1, variance=1e-12, scale=0.1), scattered(3))
    np.testing.assert_allclose(
        [found.mean, found.std**2], [[data.values.mean()] * 3, [1 + 1 / 600] * 3]
    )


def test_the_bits_do_not_depend_on_the_threads():
    model = bl.Exponential(nugget=0.3, variance=1, scale=0.1)
    data, results = noisy_data(20_000, model, gap=0.1), []
    for threads in 1, 3:
        with bl.use_threads(threads):
            found = bl.krige(data, model, bl.Grid((80, 80), 0.005, origin=(0.3, 0.3)))
            draws = bl.simulate_conditional(data, model, scattered(3000), size=20, seed=0)
            region = bl.krige(data, model, [[0.5, 0.5]], block=0.3, local=True)
            left_out = bl.cross_validate(data, model)
        results.append([found.mean, found.std, draws, region.mean, region.std, left_out.mean])
    for one, other in zip(*results, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("scale", [0.005, 0.3])
@pytest.mark.parametrize("nugget", [0.01, 1])
def test_the_trend_is_that_of_generalised_least_squares(scale, nugget):
    """Its terms are smooth, rough and rare, and there are too many sites for one cut to hold."""
    model, coords = bl.Exponential(nugget=nugget, variance=1, scale=scale), scattered(5000)
    x = np.c_[coords[:, 0], np.random.default_rng(1).normal(size=5000), np.arange(5000) < 5]
    data = bl.Data(coords, bl.simulate(coords, model, seed=0) + x @ [1, 2, 5], covariates=x)
    far = {"coords": np.full((4, 2), 50), "covariates": 30 * np.eye(4)[:, 1:], "latent": True}
    with pytest.warns(UserWarning, match="only the trend"):
        found, exact = (bl.krige(data, model, **far, neighbors=k) for k in (None, 5000))
    np.testing.assert_allclose((found.mean - exact.mean) / exact.std, 0, atol=0.3)
    np.testing.assert_allclose(found.std, exact.std, rtol=0.05)


def test_the_error_of_an_ordinary_trend_of_many_sites_is_the_summed_one():
    model, coords = bl.Exponential(nugget=1, variance=1, scale=0.05), scattered(21_000)
    data = bl.Data(coords, bl.simulate(coords, model, seed=0))
    with pytest.warns(UserWarning, match="only the trend"):
        found = bl.krige(data, model, [[50, 50]], latent=True, ols=True)
    weights = np.full((len(data), 1), 1 / len(data))
    summed = model._covariance().times(_core.Points(coords), weights).mean()
    assert found.mean[0] == pytest.approx(data.values.mean())
    assert found.std[0] ** 2 - 1 == pytest.approx(summed, rel=0.05)


def test_the_order_of_the_rows_does_not_matter():
    data, targets = noisy_data(5000), scattered(200) ** 2
    order = np.random.default_rng(0).permutation(len(data))
    shuffled = bl.Data(data.coords[order], data.values[order])
    one, other = (bl.krige(own, NOISY, targets, local=True) for own in (data, shuffled))
    np.testing.assert_allclose([one.mean, one.std], [other.mean, other.std], atol=1e-8)


def test_a_sharp_anisotropy_is_found_from_the_covariance(as_if_large):
    model = NOISY.replace(nugget=0.01)
    turned = bl.Matern(
        1.5, nugget=0.01, variance=1, scale=3, anisotropic=True, angle=30, ratio=0.05
    )
    data, angle = noisy_data(model=model), np.radians(30)
    stretch = np.array([[20 * np.cos(angle), 20 * np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    plain = bl.krige(data, model, scattered(100) ** 2)
    found = bl.krige(
        bl.Data(data.coords @ stretch, data.values), turned, scattered(100) ** 2 @ stretch
    )
    assert_as_good(found, plain)
    assert found.neighbors <= 1.5 * plain.neighbors


def cloud():
    """The places of an image, a gap in it, and the pixels that lie deep in that."""
    places = np.moveaxis(np.indices((110, 80)), 0, -1).astype(float)
    x, y = places[..., 0] - 55, places[..., 1] - 40
    gap = (x / 42) ** 2 + ((y + 0.3 * x - 3 * np.cos(x / 5)) / 19) ** 2 < 1
    return places, gap, scipy.ndimage.distance_transform_edt(gap) >= 8


def curvature(values, gap, deep):
    image = np.zeros(gap.shape)
    image[gap] = values
    return np.abs(scipy.ndimage.laplace(image)[deep]).max()


@pytest.mark.parametrize("nugget", [0, 0.1])
def test_a_filled_gap_shows_no_outlines_of_cells(nugget):
    model, (places, gap, deep) = bl.Exponential(nugget=nugget, variance=1, scale=40), cloud()
    rim = ~gap & (scipy.ndimage.distance_transform_edt(~gap) <= 10)
    data = bl.Data(places[rim], bl.simulate(bl.Grid(gap.shape), model, seed=1)[rim])
    found, exact = (bl.krige(data, model, places[gap], neighbors=k) for k in (None, len(data)))
    assert found.neighbors
    assert curvature(found.mean, gap, deep) < 3 * curvature(exact.mean, gap, deep)
    assert curvature(found.std, gap, deep) < 2 * curvature(exact.std, gap, deep)


def test_local_error_bars_show_no_rays_in_a_gap():
    model, (places, gap, deep) = bl.Exponential(nugget=0.01, variance=1, scale=40), cloud()
    image = bl.simulate(bl.Grid(gap.shape), model, seed=1) * np.exp(places[..., 1] / 40 - 1)
    data = bl.Data(places[~gap], image[~gap])
    plain, local = (np.log(bl.krige(data, model, places[gap], local=f).std) for f in (False, True))
    assert np.ptp(local - plain) > 0.5
    assert curvature(local, gap, deep) < 3 * curvature(plain, gap, deep)


@pytest.mark.parametrize(
    "model",
    [
        bl.Gaussian(nugget=1e-4, variance=1, scale=0.2),
        bl.Wave(nugget=0.02, variance=1, scale=0.04),
        bl.Exponential(nugget=0.1, variance=1, scale=0.2),
    ],
    ids=repr,
)
def test_sparse_conditional_draws_have_the_dense_posterior(model):
    data, grid, size = noisy_data(150, model), bl.Grid((33, 33), 0.03), 10_000
    draws = bl.simulate_conditional(data, model, grid, size=size, seed=0, latent=True).reshape(
        size, -1
    )
    mean, covariance = dense_kriging.posterior(data, model, bl.Sites(grid.coords))
    std = np.sqrt(np.diag(covariance))
    # A correlation from these draws has a standard error of 0.01, and there are 590,000 of them.
    assert np.abs((draws.mean(axis=0) - mean) / std).max() < 0.05
    assert np.abs(draws.std(axis=0) / std - 1).max() < 0.05
    assert np.abs(np.corrcoef(draws.T) - covariance / np.outer(std, std)).max() < 0.08


@pytest.mark.parametrize(
    "model",
    [
        bl.Gaussian(nugget=1e-6, variance=1, scale=0.2),
        bl.Gaussian(nugget=0.1, variance=1, scale=0.1),
    ],
    ids=repr,
)
def test_many_draws_of_a_very_smooth_field_have_kriging_s_spread(as_if_large, model):
    data, grid = noisy_data(400, model), bl.Grid((130, 130), 1 / 129)
    draws = bl.simulate_conditional(data, model, grid, size=600, seed=0, latent=True)
    ratio = draws.std(axis=0) / bl.krige(data, model, grid, latent=True, neighbors=400).std
    assert np.median(ratio) == pytest.approx(1, abs=0.03)
    assert np.abs(ratio - 1).max() < 0.2  # One ratio has a standard error of 0.03.


def test_draws_of_two_years_share_the_lasting_field(as_if_large):
    case = CASES["years", "lasting and yearly, as long", 0.1]
    data, cells = map_cases.data_of(case), bl.Grid((30, 30), 0.02, origin=0.2).coords
    both = bl.Sites(np.vstack([cells, cells]), time=np.repeat([2.0, 7.0], len(cells)))
    draws = bl.simulate_conditional(data, case.model, both, size=4000, seed=0, latent=True)
    covariance = dense_kriging.posterior(data, case.model, both)[1]
    contrasts = np.array([np.repeat([1, 1], 900), np.repeat([1, -1], 900), np.zeros(1800)])
    contrasts[2, [465, 1365]] = 1, -1
    expected = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
    np.testing.assert_allclose((draws @ contrasts.T).std(axis=0), expected, rtol=0.05)


@pytest.mark.parametrize("call", [bl.krige, bl.simulate_conditional])
def test_a_model_that_no_patch_can_screen_warns(call):
    model = bl.Wave(nugget=0.1, variance=1, scale=0.02)
    with pytest.warns(UserWarning, match="do not screen"):
        call(bl.Data(scattered(4000), np.arange(4000) % 3), model, [[0.5, 0.5]])
