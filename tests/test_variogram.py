import itertools

import numpy as np
import pytest

import blocklik as bl
import cases
import dense

EDGES = [0, 0.1, 0.25, 0.4]


def pairs(data, values=None):
    upper = np.triu_indices(len(data), 1)
    values = data.values if values is None else values
    return (
        upper,
        dense.distances(data.sites, data.sites)[upper],
        np.subtract.outer(values, values)[upper],
    )


def in_bins(h, edges=EDGES):
    return [(h > low) & (h <= high) for low, high in itertools.pairwise(edges)]


@pytest.mark.parametrize("metric, unit", [("euclidean", 1), ("great_circle", 111)])
def test_classical_and_robust(metric, unit):
    data, edges = cases.noise(200, metric=metric), np.multiply(EDGES, unit)
    _, h, change = pairs(data)
    bins, classical = in_bins(h, edges), bl.variogram(data, edges)
    assert list(classical.pairs) == [b.sum() for b in bins]
    np.testing.assert_allclose(classical.distance, [h[b].mean() for b in bins])
    np.testing.assert_allclose(classical.semivariance, [np.mean(change[b] ** 2) / 2 for b in bins])
    robust = [np.mean(np.abs(change[b]) ** 0.5) ** 4 / (0.914 + 0.988 / b.sum()) for b in bins]
    np.testing.assert_allclose(bl.variogram(data, edges, estimator="robust").semivariance, robust)


def test_directions():
    data = cases.noise(200)
    (i, j), h, change = pairs(data)
    angle = np.degrees(np.angle((data.coords[i] - data.coords[j]) @ [1, 1j]))
    along = [np.abs((angle - d + 90) % 180 - 90) <= 20 for d in (0, 60)]
    found = bl.variogram(data, EDGES, directions=[0, 60], tolerance=20)
    assert list(found.direction) == [0] * 3 + [60] * 3
    np.testing.assert_allclose(
        found.semivariance, [np.mean(change[a & b] ** 2) / 2 for a in along for b in in_bins(h)]
    )


def test_time_lags():
    data = cases.noise(200, timed=True)
    upper, h, change = pairs(data)
    u = np.abs(dense.time_lags(data.sites, data.sites))[upper]
    found = bl.variogram(data, EDGES, time_cutoff=2)
    assert list(found.time_lag) == [0] * 3 + [1] * 3 + [2] * 3
    np.testing.assert_allclose(
        found.semivariance,
        [np.mean(change[(u == k) & b] ** 2) / 2 for k in range(3) for b in in_bins(h)],
    )


def test_covariates_are_taken_out():
    plain = cases.noise(200)
    data = bl.Data(plain.coords, plain.values + 30 * plain.coords[:, 0], covariates=plain.coords)
    x = dense.design_matrix(data)
    _, h, change = pairs(data, data.values - x @ np.linalg.lstsq(x, data.values)[0])
    np.testing.assert_allclose(
        bl.variogram(data, EDGES).semivariance, [np.mean(change[b] ** 2) / 2 for b in in_bins(h)]
    )


def test_a_first_edge_above_zero_leaves_shorter_pairs_out():
    data = cases.noise(200)
    assert list(bl.variogram(data, EDGES[1:]).pairs) == list(bl.variogram(data, EDGES).pairs[1:])


def test_too_many_pairs_are_sampled_and_that_is_reported():
    found = bl.variogram(cases.noise(20_000), max_pairs=1e6)
    assert found.sites_used < 20_000
    assert found.pairs.sum() == pytest.approx(1e6, rel=0.15)
    np.testing.assert_allclose(found.semivariance, 1, atol=0.1)
