"""Spatial models. A new one is a class here and a formula in the core's profiles.hpp."""

import abc
import functools
import math
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Literal, Self, TypedDict, Unpack

from .. import _core
from .._observations.table import Table
from . import anisotropy
from .base import Values
from .parameters import POWER, SCALE, SMOOTHNESS, Parameter
from .sums import Summand


class Common(TypedDict, total=False):
    nugget: float | None
    variance: float | None
    scale: float | None
    practical_range: float | None
    anisotropic: bool | Literal["vertical"]
    angle: float | None
    ratio: float | None
    dip: float | None
    roll: float | None
    vertical_ratio: float | None


class SpatialModel(Summand):
    """A correlation of x = distance / scale.

    On the plane it may be geometrically anisotropic: `scale` then holds along the axis `angle`
    degrees anticlockwise from the x axis, and `scale * ratio` across it, with 0 < ratio <= 1.
    Giving `angle` or `ratio` fixes it; `anisotropic=True` estimates whichever is not given.

    With three coordinates it is an ellipsoid. The axis of `scale` also points `dip` degrees below
    the level, the other two are turned by `roll` about it, and `scale * vertical_ratio` holds along
    the third. `anisotropic="vertical"` is for level layers: it has `vertical_ratio` alone.
    """

    _shapes: Mapping[str, Parameter] = {}
    # The greatest values of the shapes at which the model is valid with great-circle distance.
    _great_circle: ClassVar[Mapping[str, float] | None] = None

    def __init__(self, **common: Unpack[Common]) -> None:
        self._declare_spatial({}, common)

    def _declare_spatial(self, shapes: Mapping[str, float | None], common: Common) -> None:
        if unknown := sorted(set(common) - set(Common.__annotations__)):
            known = ", ".join([*self._shapes, *Common.__annotations__])
            raise TypeError(
                f"{type(self).__name__} has no parameter {unknown[0]!r}; it has {known}"
            )
        others = {"scale": (SCALE, common.get("scale"))}
        others |= {name: (shape, shapes.get(name)) for name, shape in self._shapes.items()}
        others |= self._with_geometry(anisotropy.parameters_for(common), common)
        self._declare_structure(
            common.get("nugget"), common.get("variance"), others, common.get("practical_range")
        )

    def _with_geometry(
        self, geometry: Mapping[str, Parameter], values: Mapping[str, Any]
    ) -> dict[str, tuple[Parameter, Any]]:
        if clashes := set(geometry) & set(self._shapes):
            raise ValueError(f"the shape {min(clashes)!r} is named like an angle; rename it")
        return {name: (parameter, values.get(name)) for name, parameter in geometry.items()}

    def _in_three_dimensions(self) -> Self:
        if "angle" not in self._parameters or self._lag_layout.vertical:
            return self
        model, plane = self._copy(), anisotropy.ELLIPSE
        kept = {n: (p, self._values[n]) for n, p in self._parameters.items() if n not in plane}
        model._declare(kept | self._with_geometry(anisotropy.ELLIPSOID, self._values))
        return model

    @abc.abstractmethod
    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile: ...

    def _correlation(self, values: Values, free: Collection[str]) -> _core.Correlation:
        profile = self._profile(values, free)
        return anisotropy.correlation(profile, values["scale"], self._geometry(values))

    def _range_shapes(self) -> Collection[str]:
        return self._shapes

    def _arguments(self) -> dict[str, Any]:
        geometry = self._named("angle", "ratio")
        turned = [name for name in geometry if name not in anisotropy.LAYERS]
        if set(turned or geometry) & set(self.params) or not geometry:
            return dict(self.params)
        return self.params | {"anisotropic": True if turned else "vertical"}

    def _check_validity(self, sites: Table) -> None:
        if sites.frame.metric != "great_circle":
            return
        if self._great_circle is None:
            raise self._refuse_great_circle()
        for name, most in self._great_circle.items():
            if self.params.get(name, math.inf) > most:
                raise self._refuse_great_circle(f"its {name} is fixed at {most:g} or less")


class Exponential(SpatialModel):
    """exp(-x). The field is continuous but rough."""

    _great_circle: ClassVar = {}

    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile:
        return _core.exponential()


class Matern(SpatialModel):
    """2^(1-v) / Gamma(v) x^v K_v(x), with v = `smoothness` from 0.01 to 100.

    The smoothnesses 0.5, 1.5 and 2.5 have closed forms; others are tabulated to 1e-10. An estimate
    is sought from 0.05 to 20.
    """

    _shapes = {"smoothness": SMOOTHNESS}  # noqa: RUF012
    _great_circle: ClassVar = {"smoothness": 0.5}

    def __init__(self, smoothness: float | None = None, **common: Unpack[Common]) -> None:
        self._declare_spatial({"smoothness": smoothness}, common)

    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile:
        return _matern_profile(values["smoothness"], "smoothness" in free)

    def _skipped(self, free: Collection[str]) -> Collection[str]:
        return {"smoothness"} - set(free)


class Cauchy(SpatialModel):
    """1 / (1 + x^2). The field is very smooth, and its correlation decays slowly."""

    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile:
        return _core.cauchy()


class Wave(SpatialModel):
    """sin(x) / x, which oscillates.

    Its practical range is 20.371 scales, its first peak under 0.05 (Bevilacqua and Gaetan, 2015).
    """

    _scan_step = 1.15  # The likelihood has a local maximum for each oscillation.

    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile:
        return _core.wave()

    def _range_per_scale(self) -> float:
        return 20.371


class Gaussian(SpatialModel):
    """exp(-x^2). The field is so smooth that dense sites need a nugget."""

    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile:
        return _core.gaussian()


class Spherical(SpatialModel):
    """1 - 3x/2 + x^3/2 up to x = 1, and 0 beyond."""

    _great_circle: ClassVar = {}
    _scan_step = 1.3  # The kink at x = 1 gives the likelihood local maxima.

    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile:
        return _core.spherical()


class Wendland(SpatialModel):
    """(1 - x)^4 (1 + 4x) up to x = 1, and 0 beyond."""

    _great_circle: ClassVar = {}

    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile:
        return _core.wendland()

    def _check_validity(self, sites: Table) -> None:
        if (self.scale or 0) > self._longest_scale(sites):
            raise self._refuse_great_circle("its scale is at most half the circumference")

    def _longest_scale(self, sites: Table, part: int = 0) -> float:
        return math.pi * sites.frame.radius if sites.frame.metric == "great_circle" else math.inf


class PoweredExponential(SpatialModel):
    """exp(-x^power), with 0 < `power` <= 2."""

    _shapes = {"power": POWER}  # noqa: RUF012
    _great_circle: ClassVar = {"power": 1}

    def __init__(self, power: float | None = None, **common: Unpack[Common]) -> None:
        self._declare_spatial({"power": power}, common)

    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile:
        return _core.powered_exponential(values["power"])


class GeneralizedCauchy(SpatialModel):
    """(1 + x^power)^(-decay / power): 0 < `power` <= 2 sets the roughness, `decay` > 0 the tail."""

    _shapes = {  # noqa: RUF012
        "power": POWER,
        "decay": Parameter("shape", starts=(2.0, 0.5), search=(0.02, 50)),
    }
    _great_circle: ClassVar = {"power": 1}

    def __init__(
        self, power: float | None = None, decay: float | None = None, **common: Unpack[Common]
    ) -> None:
        self._declare_spatial({"power": power, "decay": decay}, common)

    def _profile(self, values: Values, free: Collection[str]) -> _core.Profile:
        return _core.generalized_cauchy(values["power"], values["decay"])


@functools.lru_cache(maxsize=8)
def _matern_profile(smoothness: float, differentiate: bool) -> _core.Profile:
    return _core.matern(smoothness, differentiate)
