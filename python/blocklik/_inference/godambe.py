"""Estimators of the sensitivity H and the variability J, written once for every design."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from .. import _core
from .._covariance.base import Model
from .._covariance.operations import longest
from .._designs.block_lattice import BlockLattice
from .._designs.forms import Forms
from .._prediction.neighborhood import vecchia_factor
from .._support.errors import check_choice, check_count
from .._support.progress import Progress, ProgressOption
from .._support.runtime import memory_limit
from .._support.types import Floats
from .result import Information, assemble
from .score import Score
from .windows import Windows, bounding_box

ESTIMATORS = ("auto", "exact", "stochastic", "subsampling", "bootstrap", "blocks")

_EXACT_WORK = 1.2e10  # multiplications: a few seconds
_MOST_STOCHASTIC_SITES = 2_000_000
_MOST_PANELS, _WANTED_ERROR = 4, 0.02


@dataclass(frozen=True)
class Options:
    replicates: int | None = None
    window: float | None = None
    seed: int = 0
    progress: ProgressOption = None


def godambe(
    score: Score, residuals: Floats | None, variability: str, options: Options
) -> Information:
    """Without residuals, only the estimators that need no data are possible."""
    design = score.design
    check_choice("variability", variability, ESTIMATORS)
    if variability == "auto":
        variability = _suitable(score, residuals is not None)
    if design.variability == "bootstrap":
        raise ValueError("least squares has no score to measure; fit it, and use the bootstrap")
    if variability == "blocks" and design.blocks is None:
        raise ValueError("variability='blocks' is for EuclideanLikelihood; use 'subsampling'")
    if variability in ("subsampling", "blocks", "bootstrap"):
        if residuals is None:
            raise ValueError(f"variability={variability!r} needs data; use Fit.information()")
        if design.blocks is not None and variability == "blocks":
            return _by_blocks(score, design.blocks, residuals)
        return _by_windows(score, residuals, options)

    if dense := design.dense_godambe(score.covariance, score.slots, score.x):
        matrices = dense.sensitivity, dense.variability
        return assemble(score.free, score.trend, *matrices, dense.estimator)
    forms = design.forms(score.covariance, score.slots)
    x = score.x
    weights = forms.times(forms.parameters, x)  # The mean's score is weights' r.
    if score.sums_residuals:  # Of a covariate that no difference holds, only rounding is left.
        weights[:, np.abs(weights).max(axis=0) < 1e-12 * forms.values[:, -1].max()] = 0
        weights[:, 0] = 1
    of_covariance = forms.sensitivity(score.layout.points, score.covariance, score.slots)
    sensitivity = block_diag(of_covariance, weights.T @ x)
    work = len(score.layout) * len(forms.columns) * forms.parameters
    if variability == "exact" or (variability == "either" and work <= _EXACT_WORK):
        return _exact(score, forms, weights, sensitivity)
    return _stochastic(score, forms, weights, sensitivity, options)


def _suitable(score: Score, has_data: bool) -> str:
    design, count = score.design, len(score.layout)
    if has_data and design.variability != "forms":
        return design.variability
    if not (has_data and design.has_terms):
        return "either"
    if count > _MOST_STOCHASTIC_SITES or design.forms_bytes(len(score.free)) > memory_limit() / 2:
        return "subsampling"
    return "either"  # exact or stochastic: the size of the forms decides


def _exact(score: Score, forms: Forms, weights: Floats, sensitivity: Floats) -> Information:
    points, covariance = score.layout.points, score.covariance
    arrays = forms.starts, forms.columns, forms.values
    of_covariance = _core.exact_variability(points, covariance, *arrays, forms.parameters)
    of_mean = weights.T @ (covariance.times(points, weights) if weights.size else weights)
    return assemble(
        score.free, score.trend, sensitivity, block_diag(of_covariance, of_mean), "exact"
    )


def _stochastic(
    score: Score, forms: Forms, weights: Floats, sensitivity: Floats, options: Options
) -> Information:
    """With Sigma ~ F F' and random signs w, J_pq is the mean of (F' A_p F w)' (F' A_q F w) / 2.

    Unlike a variance of simulated scores, its relative error falls as the region grows.
    """
    factor = vecchia_factor(score.layout.points, score.model)
    of_mean = factor.color_transposed(weights)
    random, count = np.random.default_rng(options.seed), forms.parameters
    panels = _MOST_PANELS
    if options.replicates is not None:
        panels = -(-check_count("replicates", options.replicates) // _core.panel)
    draws = np.zeros((0, score.size, score.size))
    with Progress(options.progress, "standard errors", panels) as progress:
        for _ in range(panels):
            signs = 2.0 * random.integers(2, size=(len(weights), _core.panel), dtype=np.int8) - 1
            fields = factor.color(signs)
            images = [factor.color_transposed(forms.times(p, fields)) for p in range(count)]
            new = np.zeros((_core.panel, score.size, score.size))
            new[:, count:, count:] = of_mean.T @ of_mean
            for p, q in zip(*np.tril_indices(count), strict=True):
                new[:, p, q] = new[:, q, p] = np.einsum("ns,ns->s", images[p], images[q]) / 2
            draws = np.concatenate([draws, new])
            result = assemble(score.free, score.trend, sensitivity, draws, "stochastic")
            progress.step()
            errors, sizes = result.monte_carlo_error, result.standard_errors
            precise = all(errors[name] <= _WANTED_ERROR * sizes[name] for name in sizes)
            if precise and options.replicates is None:
                break
    return result


def _by_windows(score: Score, residuals: Floats, options: Options) -> Information:
    layout = score.layout
    if not score.design.has_terms:
        raise ValueError(
            "this objective is not a sum of terms to subsample; use variability='exact'"
        )
    windows = Windows.over(*bounding_box(layout.table), layout.spacing, len(layout), options.window)
    variability = windows.variability(binned_scores(score, residuals, windows))
    notes = windows.notes(score.model)
    return assemble(score.free, score.trend, score.sensitivity(), variability, "subsampling", notes)


def binned_scores(score: Score, residuals: Floats, windows: Windows) -> Floats:
    cells = np.zeros((int(np.prod(windows.shape)), 1 + score.size))
    for sites, weights, scores in score.pieces(residuals):
        cells += windows.bin(score.layout.take(sites), weights, scores)
    return cells


def _by_blocks(score: Score, blocks: BlockLattice, residuals: Floats) -> Information:
    variability = blocks.variability(score.by_block(residuals))
    notes = block_notes(blocks, score.model)
    return assemble(score.free, score.trend, score.sensitivity(), variability, "blocks", notes)


def block_notes(blocks: BlockLattice, model: Model) -> list[str]:
    return blocks.notes(model.practical_range or 0, 3 * (longest(model, "duration") or 0))
