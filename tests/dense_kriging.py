"""The joint distribution of targets given the data, by the textbook's dense formulas."""

import numpy as np

import dense


def indicators(sites, names):
    return (dense.labels(sites, "variable")[:, None] == np.array(names)).astype(float)


def posterior(data, model, targets, *, x=None, x0=None, component=None, values=None):
    """The mean and covariance of the field without noise. By default each variable has a mean."""
    if x is None:
        names = sorted(set(dense.labels(data.sites, "variable")))
        x, x0 = indicators(data.sites, names), indicators(targets, names)
    cross = dense.cross_covariance(model, data.sites, targets)
    prior = dense.cross_covariance(model, targets, targets)
    if component is not None:
        cross = dense.components(model, data.sites, targets)[component - 1]
        prior, x0 = dense.components(model, targets, targets)[component - 1], 0 * x0
    zeros = np.zeros((x.shape[1],) * 2)
    bordered = np.block([[dense.covariance(model, data.sites), x], [x.T, zeros]])
    cross = np.vstack([cross, x0.T])
    weights = np.linalg.solve(bordered, cross)
    values = data.values if values is None else values
    return values @ weights[: len(data)], prior - cross.T @ weights


def krige(data, model, targets, **options):
    """The mean and standard deviation of a new observation."""
    mean, covariance = posterior(data, model, targets, **options)
    noise = 0 if options.get("component") else dense.noise(model, targets)
    return mean, np.sqrt(np.diag(covariance) + noise)


def assert_near(found, mean, std, loss=0.01):
    """Within an approximation that adds this share to the mean squared error."""
    assert np.mean(((found.mean - mean) / std) ** 2) < loss
    assert np.mean((found.std / std - 1) ** 2) < loss**2
