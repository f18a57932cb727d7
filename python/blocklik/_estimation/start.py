"""Where to look for each parameter, and where to begin.

A coarse scan, then a pilot fit by a small Vecchia likelihood on a few thousand observations, bring
every method close to its optimum for the price of a few milliseconds.
"""

import math
from collections.abc import Mapping

import numpy as np

from .._covariance.base import Model
from .._covariance.space_time import Product
from .._covariance.spatial import Wendland
from .._designs.blocks import Vecchia
from .._objective.problem import LocalProblem, Problem
from .._observations.trend import Trend
from .._support.errors import NotPositiveDefiniteError
from .._support.types import Floats
from .optimize import Axis, maximize


def search_axes(problem: Problem) -> list[Axis]:
    """The axes of the problem's vector."""
    sites = problem.sample.sites
    spacing, model, variance = problem.spacing, problem.model, problem.trend.variance
    longest = 1e3 * spacing.extent
    if sites.metric == "great_circle" and isinstance(_spatial_part(model), Wendland):
        longest = math.pi * sites.radius
    by_kind = {
        "nugget": Axis(0, 1e6 * variance),
        "variance": Axis(1e-8 * variance, 1e12 * variance),
        "length": Axis(1e-3 * spacing.step, longest),
        "duration": Axis(1e-3 * spacing.time_step, 1e3 * spacing.duration),
        "angle": Axis(unit=math.degrees(1)),
        "velocity": Axis(unit=spacing.step / (spacing.time_step or 1)),
    }
    axes = []
    for name in model.free:
        parameter = model._parameters[name]
        low, high = parameter.search or (parameter.low, parameter.high)
        own = Axis(low, high, None if parameter.positive else high - low)
        axes.append(by_kind.get(parameter.kind, own))
    return axes + [Axis(unit=math.sqrt(variance))] * len(problem.movable)


def find_start(problem: Problem, given: Mapping[str, float], axes: list[Axis]) -> Floats:
    """The problem's starting vector: `given` where it speaks, else the pilot's estimate."""
    model, found = problem.model, dict(given)
    if set(model.free) - set(given):
        sample = problem.sample
        partly_fixed = model.replace(**given)
        design = Vecchia(10)._design(sample, model._lag_layout)
        pilot = LocalProblem(sample, partly_fixed, design, Trend.of(sample, 0.0))
        pilot_axes = [axes[model.free.index(name)] for name in partly_fixed.free]
        scanned = _scan(pilot, problem, pilot_axes)
        best = maximize(pilot, scanned, pilot_axes, tolerance=1e-2)
        # From a corner where the objective is flat, the real fit could not find its way back.
        stranded = best.flat.any() or any(
            axis.low > 0 and not 10 * axis.low < x < axis.high
            for name, x, axis in zip(partly_fixed.free, best.vector, pilot_axes, strict=True)
            if model._parameters[name].kind in ("variance", "length", "duration")
        )
        found |= pilot.unpack(scanned if stranded else best.vector)[0]
    return _clipped([found[name] for name in model.free] + [0.0] * len(problem.movable), axes)


def better_conditioned(problem: Problem, vector: Floats, axes: list[Axis]) -> Floats:
    """A start whose matrices are further from singular: more nugget, or else shorter scales."""
    kinds = [problem.model._parameters[name].kind for name in problem.model.free]
    vector = vector.copy()
    for k, kind in enumerate(kinds):
        if kind == "nugget":
            vector[k] = max(10 * vector[k], 1e-3 * problem.trend.variance)
        elif kind in ("length", "duration") and "nugget" not in kinds:
            vector[k] /= 3
    return _clipped(vector.tolist(), axes)


def _scan(pilot: LocalProblem, problem: Problem, axes: list[Axis]) -> Floats:
    """Tries the candidates of one parameter at a time."""
    model = pilot.model
    candidates = [_candidates(problem, model, name) for name in model.free]
    sills = [k for k, name in enumerate(model.free) if name in ("nugget", "variance")]
    # Where the whole matrix is free to grow, its best factor has a closed form.
    can_rescale = "variance" in model.free and not model.nugget

    def score(vector: Floats) -> tuple[float, Floats]:
        vector = _clipped(vector.tolist(), axes)
        try:
            value, gradient = pilot.evaluate(vector)
        except NotPositiveDefiniteError:
            return -math.inf, vector
        factor = 1 + 2 * float(gradient[sills] @ vector[sills]) / pilot.weight
        if can_rescale and factor > 0:
            vector[sills] *= factor
            value += pilot.weight * (factor - 1 - math.log(factor)) / 2
        return value, _clipped(vector.tolist(), axes)

    value, best = score(np.array([options[0] for options in candidates]))
    lengths_first = sorted(range(len(best)), key=lambda k: k in sills)
    for k in lengths_first * (2 if len(best) > 3 or model._scan_step < 2 else 1):
        base = best
        for option in candidates[k]:
            trial = base.copy()
            trial[k] = option
            if (scored := score(trial))[0] > value:
                value, best = scored
    return best


def _candidates(problem: Problem, model: Model, name: str) -> list[float]:
    spacing, variance, parameter = problem.spacing, problem.trend.variance, model._parameters[name]

    def ladder(step: float, extent: float) -> list[float]:
        rungs = math.log(8 * extent / step) / math.log(model._scan_step)
        return [step, *np.geomspace(step / 4, 2 * extent, min(math.ceil(rungs), 100)).tolist()]

    match parameter.kind:
        case "nugget":
            return [share * variance for share in (0.1, 0.001, 0.6)]
        case "variance":
            return [share * variance for share in ((0.9, 0.2, 4) if model.nugget else (0.9,))]
        case "length":
            return ladder(spacing.step, spacing.extent)
        case "duration":
            return ladder(spacing.time_step, spacing.duration)
        case "velocity":
            return [k * spacing.step / spacing.time_step for k in (0, -0.4, 0.4, -1.3, 1.3, -3, 3)]
    return list(parameter.starts)


def _spatial_part(model: Model) -> Model:
    return model.space if isinstance(model, Product) else model


def _clipped(values: list[float], axes: list[Axis]) -> Floats:
    return np.array([min(max(x, a.low), a.high) for x, a in zip(values, axes, strict=True)])
