"""The information of the two objectives whose score has dense forms."""

import numpy as np
import scipy

from .. import _core
from .._observations.layout import SiteLayout
from .._support.cholesky import Cholesky
from .._support.runtime import require_memory
from .._support.types import Floats


def fisher(
    layout: SiteLayout,
    covariance: _core.CovarianceFunction,
    slots: list[int],
    x: Floats,
    restricted: bool,
) -> Floats:
    """tr(P dSigma_p P dSigma_q) / 2, for P = Sigma^-1 or REML's projection; then X' Sigma^-1 X."""
    _require_matrices(len(layout), len(slots) + 3)
    factor = Cholesky(covariance.matrix(layout.points), layout.singular)
    weighted = factor.solve(x)
    products = []
    for slot in slots:
        slope = covariance.slope(layout.points, slot)
        products.append(factor.solve(slope))
        if restricted:
            products[-1] -= weighted @ np.linalg.solve(x.T @ weighted, weighted.T @ slope)
    return np.asarray(scipy.linalg.block_diag(_half_traces(products), x.T @ weighted))


def one_taper(
    layout: SiteLayout,
    covariance: _core.CovarianceFunction,
    slots: list[int],
    x: Floats,
    taper: _core.Correlation,
) -> tuple[Floats, Floats]:
    """H and J, with A_p = Z (dSigma_p o T) Z. H leaves out what comes of the score's bias."""
    _require_matrices(len(layout), 2 * len(slots) + 5)
    points = layout.points
    sigma, weights = covariance.matrix(points), taper.matrix(points, points, 0)
    factor = Cholesky(sigma * weights, layout.singular)
    products = [factor.solve(covariance.slope(points, slot) * weights) for slot in slots]
    weighted, stretch = factor.solve(x), factor.solve(sigma)
    return (
        scipy.linalg.block_diag(_half_traces(products), x.T @ weighted),
        scipy.linalg.block_diag(
            _half_traces([m @ stretch for m in products]), weighted.T @ sigma @ weighted
        ),
    )


def _half_traces(matrices: list[Floats]) -> Floats:
    traces = [np.einsum("ij,ji->", a, b) / 2 for a in matrices for b in matrices]
    return np.reshape(traces, (len(matrices), len(matrices)))


def _require_matrices(count: int, matrices: int) -> None:
    what = f"the dense information of {count:,} sites"
    require_memory(8 * matrices * count**2, what, "Use bl.Vecchia(), or two tapers")
