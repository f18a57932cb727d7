"""Choosing a method's cutoffs or neighbours."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .._covariance.base import Model, check_model
from .._designs.base import Method, check_method
from .._designs.blocks import BlockPairs, Vecchia
from .._inference.planning import information
from .._observations.layout import Layout
from .._readers.data import Data
from .._support.errors import NoPairsError, check_type
from .._support.progress import Progress, ProgressOption
from .fit import fit


@dataclass(frozen=True)
class Selection:
    """The result of `select_cutoff`.

    Attributes:
        method: the best of the candidates, ready for `fit`.
        cutoff, time_cutoff, neighbors: its settings, or None.
        candidates, traces: the methods tried, and the criterion of each.
        pilot: the model at which they were judged.
    """

    method: Method
    cutoff: float | None
    time_cutoff: float | None
    neighbors: int | None
    candidates: list[Method]
    traces: list[float]
    pilot: Model


def select_cutoff(
    data: Data,
    model: Model,
    method: Method,
    candidates: Iterable[Any] | None = None,
    *,
    mean: float | None = None,
    relative: bool = False,
    progress: ProgressOption = None,
) -> Selection:
    """The setting with the least trace of the inverse Godambe matrix, at a pilot bi-CL fit.

    Args:
        model: its free parameters are the ones that count. A fully specified one is its own pilot.
        candidates: cutoffs; or neighbour counts, if the method has `neighbors` set; or (cutoff,
            time_cutoff) pairs; or dicts of settings. By default, a ladder from the sites' spacing.
        relative: divide each variance by the parameter's square first. The plain trace, which is
            Gaetan's (2008), depends on the units and is ruled by the largest parameter.
    """
    check_type("data", data, Data, "bl.Data(coords, values)")
    check_model(model, data.sites)
    check_method(method)
    if not {"cutoff", "neighbors"} & set(method._arguments()):
        raise ValueError(f"{method!r} has no cutoff or neighbours to choose")
    chosen = _ladder(data, method) if candidates is None else candidates
    methods = [dataclasses.replace(method, **_settings(method, c)) for c in chosen]
    if not methods:
        raise ValueError("candidates is empty; leave it out for a default ladder")
    free = model.free if set(model.free) - {"nugget"} else None
    pilot = fit(data, model, mean=mean).model if free else model

    traces = []
    with Progress(progress, "select_cutoff", len(methods)) as steps:
        for candidate in methods:
            try:
                errors = information(data, pilot, candidate, parameters=free).standard_errors
            except NoPairsError:
                errors = {"scale": math.inf}
            sizes = {name: abs(pilot.params[name]) if relative else 1 for name in errors}
            traces.append(sum((errors[n] / size) ** 2 for n, size in sizes.items() if size))
            steps.step()
    if min(traces) == math.inf:
        raise ValueError("no candidate identifies the parameters; try longer cutoffs")
    best = methods[traces.index(min(traces))]
    setting = best._arguments().get
    return Selection(
        best,
        setting("cutoff"),
        setting("time_cutoff"),
        setting("neighbors"),
        methods,
        traces,
        pilot,
    )


def _settings(method: Method, candidate: Any) -> dict[str, Any]:
    if isinstance(candidate, Mapping):
        return dict(candidate)
    if hasattr(candidate, "__len__"):
        if len(candidate) != 2:
            raise ValueError(f"a candidate pair must be (cutoff, time_cutoff), not {candidate!r}")
        return {"cutoff": candidate[0], "time_cutoff": candidate[1]}
    return {"neighbors" if getattr(method, "neighbors", None) else "cutoff": candidate}


def _ladder(data: Data, method: Method) -> list[Any]:
    if isinstance(method, Vecchia):
        return [count for count in (5, 10, 20, 30) if count > method.distant]
    if getattr(method, "neighbors", None):
        return [1, 2, 4, 8, 16]
    if isinstance(method, BlockPairs):
        return [{"neighbors": count} for count in (1, 2, 4, 8)]
    spacing = Layout(data).spacing
    if data.time is None:
        return [steps * spacing.step for steps in (1.5, 2.1, 3, 4.2, 6, 8.5)]
    cutoffs = [steps * spacing.step for steps in (1.05, 1.5, 2.1, 3)]
    return list(itertools.product(cutoffs, [steps * spacing.time_step for steps in (1, 2, 4)]))
