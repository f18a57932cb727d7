"""From a problem to an estimate, with what the user should know about it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

from .._covariance.base import Model
from .._covariance.operations import longest, spatial_share, tidied
from .._covariance.process import Process
from .._objective.problem import Problem
from .._support.errors import NotPositiveDefiniteError
from .._support.matrices import unidentified
from .._support.progress import Progress, ProgressOption
from .._support.types import Floats
from .landscape import Axis, Landscape
from .optimize import Optimum, climb
from .start import better_conditioned, find_start, search_axes

_BOUND_ADVICE = {
    ("nugget", "lower"): "The data show no measurement error, or are smoother than the model.",
    ("variance", "lower"): "The data show no spatial dependence.",
    ("length", "lower"): "The data show no dependence even between the nearest sites.",
    ("duration", "lower"): "The data show no dependence even between the nearest times.",
    (
        "length",
        "upper",
    ): "The data may have a trend; give trend='linear'.",
    ("duration", "upper"): "The data barely change in time, or have a trend in it.",
}


@dataclass(frozen=True)
class Estimate:
    process: Process  # with every parameter
    coefficients: dict[str, float]
    log_likelihood: float
    converged: bool
    n_evaluations: int
    n_terms: int
    description: str  # of the data
    on_bounds: list[str]
    warnings: list[str]
    notes: list[str]


def estimate(problem: Problem, start: Mapping[str, float], progress: ProgressOption) -> Estimate:
    _check_estimable(problem)
    landscape = Landscape(problem, search_axes(problem))
    with Progress(progress, "fit") as steps:
        best = _search(
            landscape, start, lambda value: steps.step(detail=f"log-likelihood {value:,.4f}")
        )

    axes = landscape.axes
    params, shift = problem.unpack(landscape.natural(best.vector))
    process = problem.process.at(tidied(problem.model, params))
    on_bounds, warnings = _diagnose(problem, best, axes)
    range_warnings, range_notes = _judge_range(problem, process.model, on_bounds)
    warnings += range_warnings
    on_plateau = best.flat.any() or set(on_bounds) & _free_with_role(
        problem, "variance", "length", "duration"
    )
    if not (on_plateau or range_warnings):
        warnings += _ridge_warnings(problem.process.free, best)
    elif start:
        warnings.append("The search may have been stranded by start=; try leaving it out.")
    notes = [*problem.notes, *range_notes]
    if problem.informs == "slopes" and not problem.trend.known:
        notes.append(
            "Differences cannot identify the intercept, so it is the mean of the residuals."
        )
    return Estimate(
        process,
        problem.trend.coefficients(shift),
        best.value,
        best.converged,
        best.evaluations,
        problem.n_terms,
        problem.description,
        on_bounds,
        [*problem.warnings, *warnings],
        notes,
    )


def _search(
    landscape: Landscape, start: Mapping[str, float], report: Callable[[float], object]
) -> Optimum:
    tolerance = landscape.problem.tolerance
    vector, retries = _conventional(landscape, find_start(landscape, start)), 8
    while True:
        try:
            best = climb(landscape, vector, tolerance, report)
            break
        except NotPositiveDefiniteError:
            previous, vector = vector, better_conditioned(landscape, vector)
            if (retries := retries - 1) < 0 or (previous == vector).all():
                raise
    # What is said of a parameter must be said under its final name.
    if (vector := _conventional(landscape, best.vector)) is not best.vector:
        again = climb(landscape, vector, tolerance, report)
        return replace(again, evaluations=best.evaluations + again.evaluations)
    return best


def _conventional(landscape: Landscape, vector: Floats) -> Floats:
    """With its parts and axes in their final order. It is `vector` itself if they already are."""
    problem, natural = landscape.problem, landscape.natural(vector).copy()
    params = problem.unpack(natural)[0]
    tidy = tidied(problem.model, params)
    if all(
        tidy[name] == params[name]
        for name in _free_with_role(problem, "length", "duration", "ratio")
    ):
        return vector
    natural[: len(problem.model.free)] = [tidy[name] for name in problem.model.free]
    return landscape.locate(natural)


def _free_with_role(problem: Problem, *roles: str) -> set[str]:
    process = problem.process
    return {name for name in process.free if process.parameters[name].role in roles}


def _check_estimable(problem: Problem) -> None:
    trend, free = problem.trend, problem.process.free
    unknowns = len(free) + len(trend.names)
    if problem.count <= unknowns:
        raise ValueError(
            f"{problem.count} observation(s) are too few for {unknowns} parameters; "
            "give more sites, or fix some parameters"
        )
    if clashes := set(trend.names) & set(problem.process.parameters):
        raise ValueError(f"the covariate {clashes.pop()!r} is named like a parameter; rename it")
    if min(trend.spreads) == 0:
        raise ValueError("the values are constant, so they have no covariance to estimate")
    if any(v <= 1e-14 * s for v, s in zip(trend.variances, trend.spreads, strict=True)):
        raise ValueError("the covariates explain the values exactly; is the response among them?")
    if min(trend.variances) < 1e-60:
        raise ValueError("the values vary by less than 1e-30; rescale them")
    if _free_with_role(problem, "length") and not problem.spacing.extent > 0:
        raise ValueError(
            "all the sites coincide, so the scale cannot be estimated; check coords, or fix it"
        )
    if _free_with_role(problem, "duration") and not problem.spacing.duration > 0:
        raise ValueError("all the times are equal; leave time out and use a spatial model")


def _diagnose(problem: Problem, best: Optimum, axes: list[Axis]) -> tuple[list[str], list[str]]:
    on_bounds, warnings = [], []
    if not best.converged:
        warnings.append(
            "The optimiser did not converge. The model may not suit the data, or its matrices be "
            "nearly singular: try a nugget, a rougher model, fewer free parameters or start=."
        )
    for name, value, axis, flat in zip(
        problem.process.free, best.vector, axes, best.flat, strict=False
    ):
        if value in (axis.low, axis.high):
            side = "lower" if value == axis.low else "upper"
            advice = _BOUND_ADVICE.get((problem.process.parameters[name].role, side), "")
            on_bounds.append(name)
            warnings.append(f"{name} ended on its {side} bound, {value:.3g}. {advice}".strip())
        elif flat:
            warnings.append(
                f"The objective does not depend on {name}, so its value is arbitrary. Either "
                "the data show no dependence, or no term holds a lag that would inform it."
            )
    if problem.trend.ignored:
        warnings.append("The mean is given, so the covariates were not used; leave mean= out.")
    if problem.trend.aliased:
        warnings.append(
            f"The covariates {', '.join(problem.trend.aliased)} are constant or collinear with "
            "earlier ones. They were left out, and their coefficients are 0."
        )
    return on_bounds, warnings


def _ridge_warnings(free: Sequence[str], best: Optimum) -> list[str]:
    on_ridge = unidentified(best.curvature[: len(free), : len(free)])
    if not on_ridge.any():
        return []
    return [
        f"The objective cannot tell {', '.join(compress(free, on_ridge))} apart, so their values "
        "are arbitrary. Its terms may hold too few distinct lags: raise the cutoff or the "
        "neighbours, or fix a parameter."
    ]


def _judge_range(
    problem: Problem, model: Model, on_bounds: list[str]
) -> tuple[list[str], list[str]]:
    """Warnings and notes on a range that the region is too small, or too sparse, to show."""
    bounded = set(on_bounds) & _free_with_role(problem, "length", "variance")
    if bounded or not _free_with_role(problem, "length"):
        return [], []
    spacing, reach = problem.spacing, model.practical_range or math.inf
    if spatial_share(model) < 0.02 or reach < spacing.step / 2:
        return ["The data show almost no spatial dependence, so the scale means little."], []
    replicated = spacing.duration > 30 * (longest(model, "duration") or math.inf)
    if reach < spacing.extent / 2 or replicated:
        return [], []
    text = (
        f"The practical range, {reach:.3g}, is not small beside the region, {spacing.extent:.3g} "
        "across. Variance and scale are then barely identified apart, "
        "and their intervals are rough."
    )
    if reach < 2 * spacing.extent:
        return [], [text]
    return [f"{text} If the data have a trend, give trend='linear'."], []
