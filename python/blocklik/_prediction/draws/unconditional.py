"""Three ways to draw a Gaussian field with mean 0."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from ... import _core
from ..._covariance.base import Model
from ..._covariance.operations import completed
from ..._observations.lattice import Lattice
from ..._observations.layout import SiteLayout
from ..._observations.table import Table
from ..._support.cholesky import Cholesky
from ..._support.errors import NotPositiveDefiniteError, check_choice, check_count
from ..._support.runtime import interruptibly, memory_limit, require_memory, thread_count
from ..._support.types import Floats
from ..chunks import by_code
from ..vecchia_factor import vecchia_factor
from .grid_lags import spectrum_on_torus, torus_around

# Returns (size, sites), in the order of the sites' rows.
Sampler = Callable[[int, np.random.Generator], Floats]

_MOST_EXACT = 4000
_NEGATIVE_MASS = 1e-6  # the share of the variance that a circulant embedding may be off by


def sampler(sites: Table, model: Model, method: str = "auto", neighbors: int = 30) -> Sampler:
    """Of observations, with their known errors."""
    check_choice("method", method, ("auto", "exact", "circulant", "vecchia"))
    model = completed(model)
    replicates = [rows for _, rows in by_code(sites.replicate, len(sites))]
    sizes = np.array([len(rows) for rows in replicates], dtype=float)
    if method == "auto" and np.sum(sizes**2) <= _MOST_EXACT**2:
        method = "exact"
    if method == "circulant" or (method == "auto" and sites.lattice):
        if sites.lattice is None:
            raise ValueError("method='circulant' needs a bl.Grid; use 'exact' or 'vecchia'")
        return _circulant(sites.lattice, model, sites.error_variance)
    sites, covariance = sites.replace(values=None), model._covariance()
    if method != "exact":
        layout = SiteLayout(sites)
        factor = vecchia_factor(layout.points, model, neighbors)
        return lambda size, random: (
            layout.unsorted(factor.color(random.standard_normal((size, len(layout))).T)).T
        )
    needed = 8 * np.sum(sizes**2) + 24 * sizes.max(initial=0) ** 2
    require_memory(needed, f"exact simulation at {len(sites):,} sites", "Use method='vecchia'")
    each = [_exact(sites.take(rows), covariance) for rows in replicates]

    def draw(size: int, random: np.random.Generator) -> Floats:
        fields = np.empty((size, len(sites)))
        for rows, own in zip(replicates, each, strict=True):
            fields[:, rows] = own(size, random)
        return fields

    return draw


def _exact(sites: Table, covariance: _core.CovarianceFunction) -> Sampler:
    layout = SiteLayout(sites)
    matrix = partial(covariance.matrix, layout.points)
    try:
        root = Cholesky(matrix(), layout.singular).lower()
    except NotPositiveDefiniteError:
        # Repeated sites and smooth models make a singular matrix, which is still a covariance.
        stds = np.sqrt(covariance.diagonal(layout.points))[:, None]
        values, vectors = interruptibly(
            np.linalg.eigh, matrix() / np.maximum(stds * stds.T, 1e-300)
        )
        if values[0] < -1e-8 * values[-1]:
            raise
        root = stds * vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0))
    root = layout.unsorted(root)
    return lambda size, random: random.standard_normal((size, len(root))) @ root.T


def _circulant(grid: Lattice, model: Model, errors: Floats | None) -> Sampler:
    torus, root = _embedding(grid, model)
    inside, workers = tuple(map(slice, grid.shape)), thread_count()

    def draw(size: int, random: np.random.Generator) -> Floats:
        fields = np.empty((size, len(grid)))
        for field in fields:
            spectrum = scipy.fft.rfftn(random.standard_normal(torus), workers=workers)
            spectrum *= root
            cells = scipy.fft.irfftn(spectrum, torus, overwrite_x=True, workers=workers)[inside]
            field[:] = grid.at_cells(cells)
            if errors is not None:
                field += np.sqrt(errors) * random.standard_normal(len(grid))
        return fields

    return draw


def _embedding(grid: Lattice, model: Model) -> tuple[list[int], Floats]:
    """A torus around the grid on which the covariance is valid, and the root of its spectrum."""
    for growth in (1, 1.5, 2, 3, 4, 6, 8, 12, 16):
        torus = torus_around(grid, model, 1e-10, growth)
        if growth > 1 and 40 * math.prod(torus) > min(memory_limit(), 4e9):
            break
        require_memory(40 * math.prod(torus), "circulant embedding", "Use a smaller grid")
        spectrum = spectrum_on_torus(model, torus, grid.spacing)
        if -np.minimum(spectrum, 0).mean() <= _NEGATIVE_MASS * spectrum.mean():
            return torus, np.sqrt(np.maximum(spectrum, 0))
    raise ValueError(
        "the model's range is too long, or its tail too heavy, for a circulant embedding of this "
        "grid; use method='vecchia', which is approximate, or method='exact'"
    )


def checked_size(size: int | None, sites: int) -> int:
    count = 1 if size is None else check_count("size", size)
    require_memory(24 * count * sites, f"{count:,} fields of this size", "Draw fewer at a time")
    return count
