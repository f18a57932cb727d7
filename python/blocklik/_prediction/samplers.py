"""Three ways to draw a Gaussian field with mean 0."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from .. import _core
from .._covariance.base import Model
from .._observations.layout import Layout
from .._readers.sites import Grid, Sites
from .._support.cholesky import Cholesky, covariance_matrix
from .._support.errors import NotPositiveDefiniteError, check_choice
from .._support.runtime import interruptibly, memory_limit, require_memory
from .._support.types import Floats
from .grid_lags import spectrum_on_torus, torus_around
from .neighborhood import vecchia_factor

# Returns (size, sites), in the order of the sites' rows.
Sampler = Callable[[int, np.random.Generator], Floats]

_MOST_EXACT = 4000
_NEGATIVE_MASS = 1e-6  # the share of the variance that a circulant embedding may be off by


def sampler(sites: Sites, model: Model, method: str = "auto", neighbors: int = 30) -> Sampler:
    check_choice("method", method, ("auto", "exact", "circulant", "vecchia"))
    model = model.replace(**model._complete())
    if method == "auto" and len(sites) <= _MOST_EXACT:
        method = "exact"
    if method == "circulant" or (method == "auto" and isinstance(sites, Grid)):
        if not isinstance(sites, Grid):
            raise ValueError("method='circulant' needs a bl.Grid; use 'exact' or 'vecchia'")
        return _circulant(sites, model)
    return _exact(sites, model) if method == "exact" else _vecchia(sites, model, neighbors)


def _exact(sites: Sites, model: Model) -> Sampler:
    what = f"exact simulation at {len(sites):,} sites"
    require_memory(32 * len(sites) ** 2, what, "Use method='vecchia'")
    layout = Layout(sites)
    matrix = partial(covariance_matrix, model._covariance(), layout.points)
    try:
        root = Cholesky(matrix(), layout.singular).lower()
    except NotPositiveDefiniteError:
        # Repeated sites and smooth models make a singular matrix, which is still a covariance.
        values, vectors = interruptibly(np.linalg.eigh, matrix())
        if values[0] < -1e-8 * values[-1]:
            raise
        root = vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0))
    root = layout.unsorted(root)
    return lambda size, random: random.standard_normal((size, len(root))) @ root.T


def _vecchia(sites: Sites, model: Model, neighbors: int) -> Sampler:
    layout = Layout(sites)
    factor = vecchia_factor(layout.points, model, neighbors)
    return lambda size, random: (
        layout.unsorted(factor.color(random.standard_normal((size, len(layout))).T)).T
    )


def _circulant(grid: Grid, model: Model) -> Sampler:
    torus, root = _embedding(grid, model)
    inside, workers = tuple(map(slice, grid.shape)), _core.default_threads()

    def draw(size: int, random: np.random.Generator) -> Floats:
        fields = np.empty((size, len(grid)))
        for field in fields:
            spectrum = fft.rfftn(random.standard_normal(torus), workers=workers)
            spectrum *= root
            cells = fft.irfftn(spectrum, torus, overwrite_x=True, workers=workers)[inside]
            field[:] = grid._at_cells(cells)
        return fields

    return draw


def _embedding(grid: Grid, model: Model) -> tuple[list[int], Floats]:
    """A torus around the grid on which the covariance is valid, and the root of its spectrum."""
    for growth in (1, 1.5, 2, 3, 4, 6, 8, 12, 16):
        torus = torus_around(grid, model, 1e-10, growth)
        if growth > 1 and 40 * math.prod(torus) > min(memory_limit(), 4e9):
            break
        require_memory(40 * math.prod(torus), "circulant embedding", "Use a smaller grid")
        spectrum = spectrum_on_torus(model, torus, grid.spacing)
        if -np.minimum(spectrum, 0).mean() <= _NEGATIVE_MASS * model.variance:
            return torus, np.sqrt(np.maximum(spectrum, 0))
    raise ValueError(
        "the model's range is too long, or its tail too heavy, for a circulant embedding of this "
        "grid; use method='vecchia', which is approximate, or method='exact'"
    )
