"""Where to look for each parameter, and where to begin.

A coarse scan, then a pilot fit by a small Vecchia likelihood on a few thousand observations, bring
every method close to its optimum for the price of a few milliseconds.
"""

import math
from collections.abc import Mapping

import numpy as np

from .._covariance.base import Model
from .._covariance.operations import lag_layout, longest_valid_scale, parameters_of, scan_step
from .._covariance.process import Process
from .._designs.blocks import Vecchia
from .._designs.operations import design_of
from .._objective.local import LocalProblem
from .._objective.problem import Problem
from .._observations.trend import Mean
from .._support.errors import NotPositiveDefiniteError
from .._support.types import Floats
from .optimize import Axis, maximize


def search_axes(problem: Problem) -> list[Axis]:
    """The axes of the problem's vector."""
    spacing, variance = problem.spacing, problem.trend.variances[0]
    valid = longest_valid_scale(problem.model, problem.sample)
    longest = valid if math.isfinite(valid) else 1e3 * spacing.extent
    by_role = {
        "nugget": Axis(0, 1e6 * variance),
        "variance": Axis(1e-8 * variance, 1e12 * variance),
        "length": Axis(1e-3 * spacing.step, longest),
        "duration": Axis(1e-3 * spacing.time_step, 1e3 * spacing.duration),
        "angle": Axis(unit=math.degrees(1)),
        "velocity": Axis(unit=spacing.step / (spacing.time_step or 1)),
    }
    axes = []
    for name in problem.process.free:
        parameter = problem.process.parameters[name]
        low, high = parameter.search or (parameter.low, parameter.high)
        own = Axis(low, high, None if parameter.positive else high - low)
        axes.append(by_role.get(parameter.role, own))
    return axes + [Axis(unit=problem.trend.units[k]) for k in problem.movable]


def find_start(problem: Problem, given: Mapping[str, float], axes: list[Axis]) -> Floats:
    """The problem's starting vector: `given` where it speaks, else the pilot's estimate."""
    model, found = problem.model, problem.anchor.params | dict(given)
    if set(model.free) - set(given):
        sample = problem.residual_sample
        partly_fixed = problem.process.at(given).model
        design = design_of(Vecchia(10), sample, lag_layout(model))
        pilot = LocalProblem(Process(partly_fixed, Mean.of(sample, 0.0)), design)
        pilot_axes = [axes[model.free.index(name)] for name in partly_fixed.free]
        scanned = _scan(pilot, problem, pilot_axes)
        best = maximize(pilot, scanned, pilot_axes, tolerance=1e-2)
        # From a corner where the objective is flat, the real fit could not find its way back.
        stranded = best.flat.any() or any(
            axis.low > 0 and not 10 * axis.low < x < axis.high
            for name, x, axis in zip(partly_fixed.free, best.vector, pilot_axes, strict=True)
            if parameters_of(model)[name].role in ("variance", "length", "duration")
        )
        found |= pilot.unpack(scanned if stranded else best.vector)[0]
    return _clipped(
        [found[name] for name in problem.process.free] + [0.0] * len(problem.movable), axes
    )


def better_conditioned(problem: Problem, vector: Floats, axes: list[Axis]) -> Floats:
    """A start whose matrices are further from singular: more nugget, or else shorter scales."""
    roles = [problem.process.parameters[name].role for name in problem.process.free]
    vector = vector.copy()
    for k, role in enumerate(roles):
        if role == "nugget":
            vector[k] = max(10 * vector[k], 1e-3 * problem.trend.variances[0])
        elif role in ("length", "duration") and "nugget" not in roles:
            vector[k] /= 3
    return _clipped(vector.tolist(), axes)


def _scan(pilot: LocalProblem, problem: Problem, axes: list[Axis]) -> Floats:
    """Tries the candidates of one parameter at a time."""
    model = pilot.model
    candidates = [_candidates(problem, model, name) for name in model.free]
    roles = [parameters_of(model)[name].role for name in model.free]
    sills = [k for k, role in enumerate(roles) if role in ("nugget", "variance")]
    # Where the whole matrix is free to grow, its best factor has a closed form.
    can_rescale = "variance" in roles and not _has_fixed_sill(model)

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
    for k in lengths_first * (2 if len(best) > 3 or scan_step(model) < 2 else 1):
        base = best
        for option in candidates[k]:
            trial = base.copy()
            trial[k] = option
            if (scored := score(trial))[0] > value:
                value, best = scored
    return best


def _candidates(problem: Problem, model: Model, name: str) -> list[float]:
    spacing, variance, parameter = (
        problem.spacing,
        problem.trend.variances[0],
        parameters_of(model)[name],
    )

    def ladder(step: float, extent: float) -> list[float]:
        rungs = math.log(8 * extent / step) / math.log(scan_step(model))
        return [step, *np.geomspace(step / 4, 2 * extent, min(math.ceil(rungs), 100)).tolist()]

    match parameter.role:
        case "nugget":
            return [share * variance for share in (0.1, 0.001, 0.6)]
        case "variance":
            return [
                share * variance for share in ((0.9, 0.2, 4) if _has_fixed_sill(model) else (0.9,))
            ]
        case "length":
            return ladder(spacing.step, spacing.extent)
        case "duration":
            return ladder(spacing.time_step, spacing.duration)
        case "velocity":
            return [k * spacing.step / spacing.time_step for k in (0, -0.4, 0.4, -1.3, 1.3, -3, 3)]
    return list(parameter.starts)


def _has_fixed_sill(model: Model) -> bool:
    roles = {parameters_of(model)[name].role for name, value in model.params.items() if value}
    return bool(roles & {"nugget", "variance"})


def _clipped(values: list[float], axes: list[Axis]) -> Floats:
    return np.array([min(max(x, a.low), a.high) for x, a in zip(values, axes, strict=True)])
