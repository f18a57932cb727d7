"""Draws given the data."""

import numpy as np

from ..._observations.table import Table
from ..._support.types import Floats
from ..averages.means import moments_of
from ..averages.regions import Regions
from ..chunks import by_code
from ..distributions.predictive import Predictive
from ..job import Job, warn_if_short

_MOST_RESOLVING = 1024  # points in a region


def conditional_draws(
    job: Job, targets: Table, regions: Regions | None, count: int, random: np.random.Generator
) -> Floats:
    """(count, targets), on the data's scale."""
    if regions is not None and len(targets):
        return _averages(job, regions, count, random)
    fields = _gaussian_draws(job, targets, job.options.latent, count, random)
    return job.margin.inverse(fields, targets.variable) if job.margin else fields


def _averages(job: Job, regions: Regions, count: int, random: np.random.Generator) -> Floats:
    counts, resolved = regions.plan(job, _MOST_RESOLVING)
    groups = by_code(counts, len(counts))
    _require_memory(job, sum(points * len(rows) for points, rows in groups), count)
    tables, weights = zip(*(regions.points(rows, points) for points, rows in groups), strict=True)
    table = Table.concat(tables)
    fields = _gaussian_draws(job, table, True, count, random)
    if job.margin:  # The nugget averages out, but moves the mean.
        noise = np.sqrt(job.covariance.noise(table.points())) * (not job.options.latent)
        noise *= job.kriging.local_factors(table.points()) if job.options.local else 1
        for field in fields:
            field[:] = Predictive(field, noise, job.margin, table.variable).moments()[0]
    runs = np.hsplit(fields, np.cumsum([own.size for own in weights])[:-1])
    means = np.empty((count, len(counts)))
    for (points, rows), own, run in zip(groups, weights, runs, strict=True):
        means[:, rows] = np.einsum("rt,drt->dr", own, run.reshape(count, *own.shape))
        if (sparse := rows[~resolved[rows]]).size:  # Their points vary more than they do.
            (mean, right), (_, drawn) = (
                moments_of(job, regions, sparse, points, filled) for filled in (True, False)
            )
            means[:, sparse] = mean + (means[:, sparse] - mean) * right / np.maximum(drawn, 1e-300)
    return means


def _gaussian_draws(
    job: Job, table: Table, latent: bool, count: int, random: np.random.Generator
) -> Floats:
    _require_memory(job, len(table), count)
    targets, fitted = job.targets(table, latent, job.options.local)
    draws, shortfall = job.kriging.simulate(targets, count, int(random.integers(2**63)))
    warn_if_short(shortfall)
    draws += fitted[:, None]
    return draws.T


def _require_memory(job: Job, points: int, count: int) -> None:
    what = f"{count:,} fields of this size"
    job.require_memory(
        points, 8 * count * (1 + 2 * bool(job.margin)) + 300, what, "Draw fewer at a time"
    )
