"""The information of the two objectives whose score has dense forms."""

import numpy as np
from scipy.linalg import block_diag

from .._designs.exact import TaperedDesign
from .._support.cholesky import Cholesky, covariance_matrix, covariance_slope
from .._support.runtime import require_memory
from .._support.types import Floats
from .score import Score


def fisher(score: Score, restricted: bool) -> Floats:
    """tr(P dSigma_p P dSigma_q) / 2, for P = Sigma^-1 or REML's projection; then X' Sigma^-1 X."""
    _require_matrices(score, len(score.slots) + 3)
    points, x = score.layout.points, score.design_matrix()
    factor = Cholesky(covariance_matrix(score.covariance, points), score.layout.singular)
    weighted = factor.solve(x)
    products = []
    for slot in score.slots:
        slope = covariance_slope(score.covariance, points, slot)
        products.append(factor.solve(slope))
        if restricted:
            products[-1] -= weighted @ np.linalg.solve(x.T @ weighted, weighted.T @ slope)
    return np.asarray(block_diag(_half_traces(products), x.T @ weighted))


def one_taper(score: Score, design: TaperedDesign) -> tuple[Floats, Floats]:
    """H and J, with A_p = Z (dSigma_p o T) Z. H leaves out what comes of the score's bias."""
    _require_matrices(score, 2 * len(score.slots) + 5)
    points, x = score.layout.points, score.design_matrix()
    sigma = covariance_matrix(score.covariance, points)
    taper = design.taper.matrix(points, points, 0)
    factor = Cholesky(sigma * taper, score.layout.singular)
    products = [
        factor.solve(covariance_slope(score.covariance, points, s) * taper) for s in score.slots
    ]
    weighted, stretch = factor.solve(x), factor.solve(sigma)
    return (
        block_diag(_half_traces(products), x.T @ weighted),
        block_diag(_half_traces([m @ stretch for m in products]), weighted.T @ sigma @ weighted),
    )


def _half_traces(matrices: list[Floats]) -> Floats:
    traces = [np.einsum("ij,ji->", a, b) / 2 for a in matrices for b in matrices]
    return np.reshape(traces, (len(matrices), len(matrices)))


def _require_matrices(score: Score, matrices: int) -> None:
    count = len(score.layout)
    what = f"the dense information of {count:,} sites"
    require_memory(8 * matrices * count**2, what, "Use bl.Vecchia(), or two tapers")
