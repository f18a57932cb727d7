"""What a fit keeps between predictions, the cells of shared neighbours, and local error bars."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import blocklik as bl
import cases
from blocklik import _core
from blocklik._covariance.process import Process
from blocklik._prediction.options import PredictionOptions
from blocklik._prediction.predictor import Predictor
from blocklik._prediction.trend import TrendEstimate
from blocklik._readers.data import table_of
from blocklik._readers.targets import read_targets

MODEL = bl.Exponential(nugget=0.05, variance=1, scale=0.1)


def predictor(data, model=MODEL, trend=None):
    table = table_of(data)
    return Predictor(table, Process.of(table, model), trend)


def in_cells(kept, coords, time=None, exact=False, **options):
    targets = read_targets(kept.table, coords, time=time).table
    options |= {"neighbors": len(kept.table)} if exact else {}
    found = kept.predict_table(targets, PredictionOptions(**options))
    return np.array([found.location, found.spread])


@pytest.fixture(scope="module")
def large():
    """Too many for exact kriging, with a gap, and three times rougher on the right."""
    coords = np.random.default_rng(0).random((12_000, 2))
    coords = coords[np.hypot(*(coords - 0.5).T) > 0.15]
    values = bl.simulate(coords, MODEL, seed=0)
    return bl.Data(coords, values), bl.Data(
        coords, values * np.where(coords[:, 0] > 0.5, 1.3, 0.45)
    )


def patterns():
    random = np.random.default_rng(0)
    even, along = random.random((900, 2)), np.linspace(0, 1, 150)[:, None]
    clusters = random.random((18, 2)).repeat(50, 0) + 1e-3 * random.normal(size=(900, 2))
    tracks = np.vstack([a + along * (b - a) for a, b in random.random((6, 2, 2))])
    timed = bl.DoubleExponential(nugget=0.1, variance=1, scale=0.15, time_scale=3)
    surveys = np.arange(900) // 150 + random.integers(10, size=900) / 365
    return {
        "smooth": (even, None, bl.Matern(1.5, nugget=0.1, variance=1, scale=0.04)),
        "line": (even[:, :1], None, MODEL),
        "map coordinates": (even * 1e3 + [5e5, -4e6], None, MODEL.replace(scale=100)),
        "tracks": (tracks, None, MODEL),
        "noisy clusters": (clusters, None, MODEL.replace(nugget=1, scale=0.3)),
        "repeats": (even[:6].repeat(150, 0), None, MODEL.replace(nugget=0.2)),
        "surveys": (even, surveys, timed),
        "stations": (np.tile(even[:20], (45, 1)), np.arange(900) // 20, timed.replace(scale=0.5)),
    }


def exactly_and_in_cells(name):
    coords, time, model = patterns()[name]
    data = bl.Data(coords, bl.simulate(bl.Sites(coords, time=time), model, seed=0), time=time)
    random, kept = np.random.default_rng(1), predictor(data, model)
    targets = random.uniform(coords.min(axis=0), coords.max(axis=0), (200, coords.shape[1]))
    targets[:50] = coords[::18]
    when = None if time is None else random.choice(time, 200)
    return [in_cells(kept, targets, when, exact=exact) for exact in (True, False)]


@pytest.mark.parametrize("name", patterns())
def test_cells_are_within_a_hundredth_of_exact_kriging(as_if_large, name):
    exact, near = exactly_and_in_cells(name)
    assert np.mean(((near[0] - exact[0]) / exact[1]) ** 2) < 0.01
    assert np.quantile(np.abs(near[1] / exact[1] - 1), 0.98) < 0.03


A_FEW_TOO_WIDE = pytest.mark.xfail(strict=True, reason="one or two of the 200 are 3 to 4% too wide")


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[A_FEW_TOO_WIDE] * (n in ("smooth", "surveys"))) for n in patterns()],
)
def test_no_std_is_three_percent_out(as_if_large, name):
    exact, near = exactly_and_in_cells(name)
    np.testing.assert_allclose(near[1], exact[1], rtol=0.03)


def test_leaving_one_out_in_cells_is_kriging_from_the_rest(large):
    data = large[0]
    found = bl.cross_validate(data, MODEL, mean=0)
    assert found.neighbors == 48
    for row in range(0, len(data), 1500):
        nearest = np.argsort(np.hypot(*(data.coords - data.coords[row]).T))[1:300]
        rest = bl.Data(data.coords[nearest], data.values[nearest])
        expected = bl.krige(rest, MODEL, data.coords[[row]], mean=0)
        assert found.mean[row] == pytest.approx(expected.mean[0], abs=0.05 * expected.std[0])
        assert found.std[row] == pytest.approx(expected.std[0], rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"neighbors": 30}, {"local": True}], ids=str)
def test_a_prediction_depends_on_no_other_target_call_or_thread(large, options):
    grid, kept = bl.Grid((30, 30), 0.04, origin=(-0.1, -0.1)), predictor(large[1])
    parts = np.array_split(np.random.default_rng(0).permutation(900), [1, 10, 400])
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda rows: in_cells(kept, grid.coords[rows], **options), parts))
    with bl.use_threads(2):
        whole = in_cells(pickle.loads(pickle.dumps(kept)), grid, **options)
    for rows, own in zip(parts, found, strict=True):
        np.testing.assert_allclose(own, whole[:, rows], rtol=1e-12, atol=1e-14)


def test_a_fit_builds_its_factor_once(large):
    for data in cases.field(300), large[0]:
        fit = bl.fit(data, MODEL.replace(variance=None))
        with mock.patch.object(_core, "Kriging", wraps=_core.Kriging) as built:
            for target in ([0.1, 0.1], [0.5, 0.5]):
                fit.predict([target], local=True)
        assert built.call_count == 1


def test_a_few_exact_targets_are_predicted_as_among_many():
    kept, targets = predictor(cases.noise(1403)), cases.noise(40, seed=1).coords
    few, many = (in_cells(kept, own, exact=True) for own in (targets[:5], targets))
    np.testing.assert_allclose(few, many[:, :5], atol=1e-11)


def test_the_memory_limit_holds_for_what_is_kept():
    kept = predictor(cases.field(300))
    kept.predict([[0.5, 0.5]], PredictionOptions(), False)
    bl.set_memory_limit(5e5)
    try:
        with pytest.raises(bl.MemoryLimitError, match="neighbors="):
            kept.predict([[0.5, 0.5]], PredictionOptions(), False)
    finally:
        bl.set_memory_limit(None)


def test_a_given_trend_takes_the_place_of_least_squares():
    data = cases.field(300)
    targets, estimate = [[0.5, 0.5], [3, 3]], predictor(data).job(PredictionOptions()).estimate()
    variance = estimate.trend.jacobian @ estimate.covariance @ estimate.trend.jacobian.T
    again = TrendEstimate.of(estimate.trend, estimate.coefficients, variance)
    for trend, mean in ((again, None), (TrendEstimate.of(estimate.trend, {"intercept": 7}), 7)):
        expected = bl.krige(data, MODEL, targets, mean=mean)
        found = in_cells(predictor(data, trend=trend), targets, exact=True)
        np.testing.assert_allclose(found, [expected.mean, expected.std])


def test_local_error_bars_follow_the_roughness_and_fade_far_away(large):
    targets = np.vstack(
        [bl.Grid((2, 20), (0.7, 0.05), origin=(0.15, 0)).coords, [[-3, 0.5], [4, 0.5]]]
    )
    plain, local = (bl.krige(large[1], MODEL, targets, local=flag) for flag in (False, True))
    factors = local.std / plain.std
    np.testing.assert_array_equal(local.mean, plain.mean)
    assert 0.45 < factors[:20].mean() < 0.6
    assert 1.15 < factors[20:40].mean() < 1.35
    np.testing.assert_allclose(factors[40:], 1, atol=0.01)


def test_local_error_bars_cost_little_on_a_stationary_field(large):
    rows = np.arange(len(large[0])) % 4 == 0
    gains = []
    for data in large:
        rest, held = cases.rows(data, ~rows), cases.rows(data, rows)
        kept = predictor(rest)
        scores = [bl.score(held.values, *in_cells(kept, held, local=f)) for f in (False, True)]
        gains.append(scores[0].log_score - scores[1].log_score)
    assert gains[0] > -0.01
    assert gains[1] > 0.15


def test_local_reaches_validation_blocks_and_draws():
    plain = cases.field(300, MODEL)
    data, target = bl.Data(plain.coords, 3 * plain.values), [[0.5, 0.5]]
    assert bl.cross_validate(data, MODEL, local=True).coverage > 0.9
    point, block = (
        [bl.krige(data, MODEL, target, block=size, local=flag).std[0] for flag in (True, False)]
        for size in (None, 0.05)
    )
    assert block[0] / block[1] == pytest.approx(point[0] / point[1])
    draws = bl.simulate_conditional(data, MODEL, target, local=True, size=8000, seed=1)
    assert draws.std() == pytest.approx(point[0], rel=0.05)


@pytest.mark.filterwarnings("ignore::blocklik.FitWarning")
@pytest.mark.parametrize(
    "model",
    [bl.Matern(), bl.Gaussian(nugget=1e-18, variance=1, scale=0.5)],
    ids=["fitted", "given"],
)
@pytest.mark.parametrize("exact", [True, False])
def test_a_smooth_surface_without_noise_can_be_predicted(request, model, exact):
    if not exact:
        request.getfixturevalue("as_if_large")
    coords = np.random.default_rng(0).random((400, 2))
    values = np.sin(4 * coords[:, 0]) * np.cos(3 * coords[:, 1])
    data = bl.Data(coords[:300], values[:300])
    kept = predictor(data, bl.fit(data, model).model if model.free else model)
    assert np.std(in_cells(kept, coords[300:])[0] - values[300:]) < 2e-3
    assert kept.cross_validate(None, PredictionOptions(), 0.95, 0, False).rmse < 2e-3
    assert kept.cross_validate(None, PredictionOptions(neighbors=60), 0.95, 0, False).rmse < 5e-3
    draws = kept.simulate(coords[300:], PredictionOptions(), size=None, seed=0)
    assert np.std(draws - values[300:]) < 5e-3


def test_units_that_overflow_are_refused():
    model = cases.SPACE_TIME_MODELS[0].replace(time_scale=1e-200)
    with pytest.raises(ValueError, match="check its scales"):
        in_cells(predictor(cases.noise(200, timed=True), model), [[0, 0]], 1)


def test_a_category_seen_once_does_not_stop_local_error_bars():
    data = cases.noise(covariates=np.arange(61) == 0)
    assert bl.krige(data, MODEL, data, local=True).std.min() > 0


def test_the_ffts_use_the_threads_in_force():
    fft = pytest.importorskip("scipy.fft")
    with mock.patch.object(fft, "rfftn", wraps=fft.rfftn) as spy, bl.use_threads(3):
        bl.simulate(bl.Grid((9, 9)), MODEL, method="circulant", seed=0)
    assert {call.kwargs["workers"] for call in spy.call_args_list} == {3}
