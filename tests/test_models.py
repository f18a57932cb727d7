import pickle

import numpy as np
import pytest

import blocklik as bl
import cases
import dense

every_model = pytest.mark.parametrize(
    "model", cases.SPATIAL_MODELS + cases.SPACE_TIME_MODELS, ids=cases.method_name
)


@every_model
def test_matrices_match_the_formula_and_are_positive_definite(model):
    sites = cases.noise(80, timed=model in cases.SPACE_TIME_MODELS).sites
    matrix = model.covariance_matrix(sites)
    np.testing.assert_allclose(matrix, dense.covariance(model, sites), atol=1e-9)
    assert np.linalg.eigvalsh(matrix).min() > model.nugget - 1e-8


@every_model
def test_the_practical_range(model):
    lag = model.practical_range
    if "angle" in model.params or "velocity_x" in model.params:
        angle = np.radians(model.params.get("angle", 0))
        lag = lag * np.array([np.cos(angle), np.sin(angle)])
    assert model.correlation(lag) == pytest.approx(
        0.05, abs=1e-3 if isinstance(model, bl.Wave) else 1e-10
    )
    assert model.replace(practical_range=2 * model.practical_range).scale == pytest.approx(
        2 * model.scale
    )


@every_model
def test_models_are_values(model):
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert hash(copy) == hash(model)
    assert model.replace(scale=7) != model
    assert model.replace(scale=None).free == ("scale",)
    with pytest.raises(AttributeError, match="immutable"):
        model.scale = 1
    if not isinstance(model, bl.CustomCorrelation):
        assert eval(repr(model), vars(bl)) == model


@pytest.mark.parametrize(
    "make, error, message",
    [
        (lambda: bl.Exponential(scale=0), ValueError, "scale must be positive"),
        (lambda: bl.Exponential(nugget=-1), ValueError, "nugget must be at least 0"),
        (lambda: bl.Exponential(variance=np.nan), ValueError, "variance must be a finite"),
        (lambda: bl.Exponential(scale="1"), TypeError, "scale must be a number"),
        (lambda: bl.Exponential(range=1), TypeError, "no parameter 'range'"),
        (lambda: bl.Exponential(scale=1, practical_range=3), ValueError, "not both"),
        (lambda: bl.Matern(practical_range=3), ValueError, "depends on the shape"),
        (lambda: bl.PoweredExponential(2.5), ValueError, "at most 2"),
        (lambda: bl.Exponential(ratio=2), ValueError, "at most 1"),
        (lambda: bl.Gneiting(velocity=3), ValueError, "velocity must be"),
        (
            lambda: bl.Product(bl.Exponential(), bl.Exponential(nugget=1)),
            ValueError,
            "takes no nugget",
        ),
        (lambda: bl.Exponential().correlation(1), ValueError, "no value for scale"),
        (lambda: bl.CustomCorrelation(lambda x: 0.5 * np.exp(-x)), ValueError, "tend to 1"),
        (lambda: bl.CustomCorrelation(lambda x: 1.0), ValueError, "same shape"),
        (lambda: bl.CustomCorrelation(lambda x: np.sqrt(1 - x)), ValueError, "gives nan"),
        (lambda: bl.CustomCorrelation(lambda x: np.maximum(1 - x / 0.7, 0)), ValueError, "kink"),
    ],
)
def test_bad_models_are_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize(
    "model",
    [
        bl.Cauchy(),
        bl.Wave(),
        bl.Gaussian(),
        bl.Matern(),
        bl.Matern(1.5),
        bl.PoweredExponential(1.5),
        bl.Wendland(scale=3e4),
    ],
    ids=repr,
)
def test_models_that_are_not_valid_with_great_circle_distance(model):
    with pytest.raises(ValueError, match=r"not a valid covariance.*chordal"):
        bl.fit(cases.noise(metric="great_circle"), model)


@pytest.mark.parametrize(
    "model, options, message",
    [
        (bl.Exponential(anisotropic=True), {"dimension": 1}, "two plane coordinates"),
        (bl.Exponential(anisotropic="vertical"), {}, "three Euclidean coordinates"),
        (bl.Gneiting(velocity="estimate"), {"dimension": 3, "timed": True}, "two plane"),
        (bl.Exponential(anisotropic=True), {"metric": "chordal"}, "two plane coordinates"),
        (bl.Gneiting(), {"dimension": 3, "timed": True}, "2/3"),
        (bl.Gneiting(), {}, "space-time model; give time"),
        (bl.Exponential(), {"timed": True}, "is a spatial model"),
    ],
)
def test_models_that_do_not_suit_the_sites(model, options, message):
    with pytest.raises(ValueError, match=message):
        bl.fit(cases.noise(**options), model)


def test_the_angle_is_anticlockwise_from_the_x_axis():
    model = bl.Exponential(scale=2, angle=30, ratio=0.25)
    along, across = np.array([np.sqrt(3) / 2, 0.5]), np.array([-0.5, np.sqrt(3) / 2])
    np.testing.assert_allclose(model.correlation([2 * along, 0.5 * across]), np.exp(-1))
