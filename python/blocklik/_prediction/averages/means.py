"""The mean over each of some regions."""

import numpy as np

from ... import _core
from ..._support.progress import Progress
from ..._support.types import Floats, Ints
from ..chunks import by_code, chunks
from ..distributions.predictive import Predictive
from ..job import Job, warn_if_short
from .hermite import expansion
from .regions import Regions

_MOST_RESOLVING = 64  # points in a region; the core allows for any detail that they miss
_POINTS_AT_A_TIME = 2**18
_MOST_AT_ONE_FACTOR = 1024  # points, whose local factor is that of their centre


def averages(job: Job, regions: Regions, steps: Progress) -> Predictive:
    centres = regions.centres
    moments = np.empty((2, len(centres)))
    if not len(centres):
        return Predictive(moments[0], moments[1])
    for count, alike in by_code(regions.plan(job, _MOST_RESOLVING)[0], len(centres)):
        for part in chunks(len(alike), max(_POINTS_AT_A_TIME // count, 1)):
            moments[:, alike[part]] = moments_of(job, regions, alike[part], count)
            steps.step(part.stop - part.start)
    if not job.margin:
        return Predictive(moments[0], moments[1], job.margin, centres.variable)
    return Predictive.with_moments(moments, job.margin, centres.variable)


def moments_of(job: Job, regions: Regions, rows: Ints, count: int, filled: bool = True) -> Floats:
    """The means and standard deviations of some regions, from about `count` points in each.

    Unless they are `filled`, those of the points alone.
    """
    table, weights = regions.points(rows, count)
    targets, fitted = job.targets(table, True, False)
    lattices = regions.lattices(rows, count, weights) if filled else np.empty(0)
    sums, factors = _core.Regions(targets, weights, lattices), np.ones(weights.shape)
    if job.options.local:
        at = regions.centres.take(rows) if count <= _MOST_AT_ONE_FACTOR else table
        factors *= job.kriging.local_factors(at.points()).reshape(len(rows), -1)

    def averaged(values: Floats) -> Floats:
        return np.asarray(np.einsum("rt,rt->r", weights, values.reshape(weights.shape)))

    found = job.kriging.predict(targets) if job.margin else job.kriging.average(sums)
    warn_if_short(found.shortfall)
    if not job.margin:
        std = np.sqrt(found.variance) * averaged(factors)
        return np.array([averaged(fitted) + found.mean, std])
    noise = job.covariance.noise(table.points()) * (not job.options.latent)
    spread = np.sqrt(found.variance + noise)
    terms = expansion(job.margin, table.variable, fitted + found.mean, factors.ravel() * spread)
    variance = job.kriging.variance_of(sums, terms[1:].T, spread, found.variance)
    return np.array([averaged(terms[0]), np.sqrt(variance)])
