"""The closed-form models as OpenCL expressions in the dual numbers of pairs.cl."""

from collections.abc import Callable

from . import spatial
from .base import Model
from .space_time import Gneiting, Product, SpaceTimeWendland
from .structure import Structure

_PROFILES: dict[type | float, str] = {
    spatial.Exponential: "exp_of(-{x})",
    spatial.Cauchy: "over(number(1), plus(1, times({x}, {x})))",
    spatial.Wave: "sinc_of({x})",
    spatial.Gaussian: "exp_of(-times({x}, {x}))",
    spatial.Spherical: "times(raised(plus(1, -{x}), 2), plus(1, 0.5 * {x}))",
    spatial.Wendland: "times(raised(plus(1, -{x}), 4), plus(1, 4 * {x}))",
    spatial.PoweredExponential: "exp_of(-power({x}, {power}))",
    spatial.GeneralizedCauchy: "power(plus(1, power({x}, {power})), -over({decay}, {power}))",
    # Matern, by its smoothness
    0.5: "exp_of(-{x})",
    1.5: "times(plus(1, {x}), exp_of(-{x}))",
    2.5: "times(plus(1, {x} + times({x}, {x}) / 3), exp_of(-{x}))",
}
_TIME_LAG = "number(fabs(u.s0))"

Parameters = Callable[[str], str]


def expression(model: Model) -> str:
    """The correlation, in which parameter(k) is the model's k-th after the nugget and variance."""
    if not isinstance(model, Structure) or model._lag_layout.vertical:
        raise ValueError(
            "device='opencl' takes no sums, several variables or anisotropy in three dimensions; "
            "use device='cpu'"
        )
    names = list(model._parameters)[2:]

    def p(name: str) -> str:
        return f"parameter({names.index(name)})"

    if isinstance(model, Product):
        in_time = _profile(model.time, _TIME_LAG, lambda name: p(f"time_{name}"))
        return f"times({_spatial(model.space, p)}, {in_time})"
    if isinstance(model, Gneiting):
        h = "h"
        if model._lag_layout.directional:
            h = f"length_of(dx - times(u, {p('velocity_x')}), dy - times(u, {p('velocity_y')}))"
        g = f"plus(1, power(over({_TIME_LAG}, {p('time_scale')}), {p('time_power')}))"
        x = f"over({h}, times({p('scale')}, power({g}, 0.5 * {p('interaction')})))"
        return f"over(exp_of(-power({x}, {p('space_power')})), {g})"
    if isinstance(model, SpaceTimeWendland):
        g = f"plus(1, over(h, {p('scale')}))"
        t = f"times(over({_TIME_LAG}, {p('time_scale')}), power({g}, {p('interaction')}))"
        return f"times(raised({g}, -2.5), raised(plus(1, -{t}), 4.5))"
    return _spatial(model, p)


def _spatial(model: Model, p: Parameters) -> str:
    if not model._lag_layout.directional:
        return _profile(model, "h", p)
    cos, sin = (f"{f}_of({p('angle')} * (M_PI / 180))" for f in ("cos", "sin"))
    across = f"over(times({cos}, dy) - times({sin}, dx), {p('ratio')})"
    return _profile(model, f"length_of(times({cos}, dx) + times({sin}, dy), {across})", p)


def _profile(model: Model, lag: str, p: Parameters) -> str:
    key = model.smoothness if isinstance(model, spatial.Matern) else type(model)
    if key not in _PROFILES:
        raise ValueError(
            f"device='opencl' takes only closed-form models, and {model!r} is tabulated; "
            "use device='cpu', or a Matern smoothness of 0.5, 1.5 or 2.5"
        )
    return _PROFILES[key].format(x=f"over({lag}, {p('scale')})", **{n: p(n) for n in model._shapes})
