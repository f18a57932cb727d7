"""The parametric bootstrap (Alegría, 2024, section 5)."""

import numpy as np

from .._covariance.process import Process
from .._estimation.optimize import maximize
from .._estimation.start import search_axes
from .._objective.local import LocalProblem
from .._prediction.samplers import sampler
from .._support.errors import check_count
from .._support.progress import Progress
from .godambe import Options
from .result import Information, assemble
from .score import Score

_REPLICATES, _BATCH = 200, 16


def bootstrap(problem: LocalProblem, fitted: Process, options: Options) -> Information:
    """Refits simulated fields on the same design. J is then defined as H (their covariance) H."""
    replicates = check_count("replicates", options.replicates or _REPLICATES, 10)
    layout, trend, free = problem.design.layout, problem.trend, problem.process.free
    draw, random = sampler(layout.table, fitted.model), np.random.default_rng(options.seed)
    axes = search_axes(problem)
    truth = np.array([fitted.params[name] for name in free] + [0.0] * len(problem.movable))
    x = trend.with_intercept(problem.regressors)

    errors, failures = [], 0
    with Progress(options.progress, "bootstrap", replicates) as progress:
        for done in range(0, replicates, _BATCH):
            for field in draw(min(_BATCH, replicates - done), random):
                # As in a real fit, least squares goes first; the regressors are orthonormal.
                residuals = layout.sorted(field)
                least_squares = residuals @ x / (x**2).sum(axis=0)
                again = problem.with_residuals(residuals - x @ least_squares, fitted.params)
                best = maximize(again, truth, axes, tolerance=1e-4)
                shift = again.unpack(best.vector)[1] + least_squares
                errors.append(np.append((best.vector - truth)[: len(free)], shift))
                failures += not best.converged
                progress.step()

    centred = np.array(errors) - np.mean(errors, axis=0)
    centred *= np.sqrt(replicates / (replicates - 1))
    sensitivity = Score(problem, fitted.model).sensitivity()
    scores = centred @ sensitivity.T
    notes = [f"{failures} of the {replicates} bootstrap fits did not converge."] * bool(failures)
    draws = np.einsum("rp,rq->rpq", scores, scores)
    return assemble(free, trend, sensitivity, draws, "bootstrap", notes)
