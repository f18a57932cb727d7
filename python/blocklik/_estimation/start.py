"""Where to begin.

A coarse scan, then a pilot fit by a small Vecchia likelihood on a few thousand observations, bring
every method close to its optimum for the price of a few milliseconds.
"""

from collections.abc import Mapping

import numpy as np

from .._covariance.base import Model
from .._covariance.operations import count_parts, lag_layout, parameters_of
from .._covariance.process import Process
from .._designs.blocks import Vecchia
from .._designs.operations import design_of
from .._objective.local import LocalProblem
from .._objective.problem import Problem
from .._observations.trend import Mean
from .._support.errors import NotPositiveDefiniteError
from .._support.types import Floats
from .landscape import Landscape
from .optimize import Optimum, maximize
from .scan import Scan

_TOLERANCE = 1e-2


def find_start(landscape: Landscape, given: Mapping[str, float]) -> Floats:
    """The starting vector: `given` where it speaks, else the pilot's estimate."""
    problem = landscape.problem
    found = problem.anchor.params | dict(given)
    if set(problem.model.free) - set(given):
        found |= _pilot_estimate(landscape, problem.process.at(given).model)
    vector = [found[name] for name in problem.process.free] + [0.0] * len(problem.movable)
    return landscape.locate(np.array(vector))


def better_conditioned(landscape: Landscape, vector: Floats) -> Floats:
    """A start whose matrices are further from singular: more nugget, or else shorter scales."""
    problem, vector = landscape.problem, vector.copy()
    parameters = [problem.process.parameters[name] for name in problem.process.free]
    nuggets = sum(parameter.role == "nugget" for parameter in parameters)
    for k, parameter in enumerate(parameters):
        if parameter.role == "nugget":
            vector[k] = max(10 * vector[k], 1e-3 * problem.trend.variances[parameter.variable])
        elif parameter.role == "correlation":
            vector[k] *= 0.9
        elif parameter.role in ("length", "duration") and nuggets < len(problem.trend.variances):
            vector[k] /= 3
    return landscape.clipped(vector)


def _pilot_estimate(landscape: Landscape, model: Model) -> dict[str, float]:
    problem = landscape.problem
    sample, variables = problem.residual_sample, len(problem.trend.variances)
    design = design_of(Vecchia(min(max(10, 5 * variables), 30)), sample, lag_layout(model))
    axes = [landscape.axes[problem.model.free.index(name)] for name in model.free]
    pilot = Landscape(LocalProblem(Process(model, Mean.of(sample, 0.0)), design), axes)
    scan = Scan(pilot, problem)
    seed, best = _highest(pilot, scan.seeds())
    if count_parts(model) > 1:
        # Only now that the variances are known can a part's other scales be judged.
        value, moved = scan.improved((best.value, best.vector))
        if value > best.value + 1:
            seed, best = _highest(pilot, [moved])
    vector = pilot.natural(_off_plateaus(pilot, problem, seed, best))
    return pilot.problem.unpack(vector)[0]


def _highest(pilot: Landscape, seeds: list[Floats]) -> tuple[Floats, Optimum]:
    climbs, failure = [], None
    for seed in seeds:
        try:
            climbs.append((seed, maximize(pilot, seed, _TOLERANCE)))
        except NotPositiveDefiniteError as error:
            failure = error
    if failure and not climbs:
        raise failure
    return max(climbs, key=lambda climb: climb[1].value)


def _off_plateaus(pilot: Landscape, problem: Problem, seed: Floats, best: Optimum) -> Floats:
    """From a corner where the objective is flat, the real fit could not find its way back."""
    model = pilot.problem.model
    parameters = [parameters_of(model)[name] for name in model.free]
    stranded = best.flat | [
        parameter.role in ("variance", "length", "duration") and not 10 * axis.low < x < axis.high
        for parameter, x, axis in zip(parameters, best.vector, pilot.axes, strict=True)
    ]
    if stranded.any() and count_parts(model) == len(problem.trend.variances) == 1:
        return seed
    vector = np.where(stranded, seed, best.vector)
    for k, parameter in enumerate(parameters):
        if parameter.role == "correlation":
            vector[k] = np.clip(vector[k], -0.99, 0.99)
        elif parameter.role == "variance" and stranded[k]:
            vector[k] /= 30
    return vector
