"""The parametric bootstrap (Alegría, 2024, section 5)."""

import numpy as np

from .._covariance.base import Model
from .._estimation.optimize import maximize
from .._estimation.start import search_axes
from .._objective.problem import LocalProblem
from .._prediction.samplers import sampler
from .._support.errors import check_count
from .._support.progress import Progress
from .godambe import Options
from .result import Information, assemble

_REPLICATES, _BATCH = 200, 16


def bootstrap(problem: LocalProblem, fitted: Model, options: Options) -> Information:
    """Refits simulated fields on the same design. J is then defined as H (their covariance) H."""
    replicates = check_count("replicates", options.replicates or _REPLICATES, 10)
    layout, trend, free = problem.design.layout, problem.trend, problem.model.free
    draw, random = sampler(layout.sites, fitted), np.random.default_rng(options.seed)
    axes = search_axes(problem)
    truth = np.array([fitted.params[name] for name in free] + [0.0] * len(problem.movable))
    x = np.hstack([np.ones((len(layout), int(not trend.known))), problem.regressors])

    errors, failures = [], 0
    with Progress(options.progress, "bootstrap", replicates) as progress:
        for done in range(0, replicates, _BATCH):
            for field in draw(min(_BATCH, replicates - done), random):
                # As in a real fit, least squares goes first; the regressors are orthonormal.
                residuals = layout.sorted(field)
                least_squares = residuals @ x / len(x)
                again = problem.with_residuals(residuals - x @ least_squares)
                best = maximize(again, truth, axes, tolerance=1e-4)
                shift = again.unpack(best.vector)[1] + least_squares
                errors.append(np.append((best.vector - truth)[: len(free)], shift))
                failures += not best.converged
                progress.step()

    centred = np.array(errors) - np.mean(errors, axis=0)
    centred *= np.sqrt(replicates / (replicates - 1))
    sensitivity = problem.sensitivity(fitted)
    scores = centred @ sensitivity.T
    notes = [f"{failures} of the {replicates} bootstrap fits did not converge."] * bool(failures)
    draws = np.einsum("rp,rq->rpq", scores, scores)
    return assemble(free, trend, sensitivity, draws, "bootstrap", notes)
