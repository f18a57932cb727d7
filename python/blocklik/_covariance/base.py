"""What all models share."""

import abc
import copy
import math
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .. import _core
from .._observations.table import Table
from .._readers.columns import to_floats
from .._readers.data import read_places
from .._support.errors import check_positive
from .._support.runtime import require_memory
from .._support.types import Floats
from .parameters import NUGGET, VARIANCE, Parameter
from .shim import Covariance

Values = Mapping[str, float]


class Model(abc.ABC):
    """A covariance: `variance * correlation(lag / scale)`, plus `nugget` once for each observation.

    A model is an immutable value. A parameter given a number is fixed, and one left out is
    estimated. Each is an attribute, None until it has a value. `practical_range` may be given in
    place of `scale`.
    """

    _temporal: ClassVar[bool] = False
    _scan_step: ClassVar[float] = 2.5  # the ratio of the scales that the search for a start tries

    _parameters: dict[str, Parameter]  # in the order of the core's gradients
    _values: dict[str, float | None]

    def _declare(
        self,
        nugget: float | None,
        variance: float | None,
        others: Mapping[str, tuple[Parameter, float | None]],
        practical_range: float | None,
    ) -> None:
        every = {"nugget": (NUGGET, nugget), "variance": (VARIANCE, variance), **others}
        vars(self)["_parameters"] = {name: parameter for name, (parameter, _) in every.items()}
        vars(self)["_values"] = {}
        self._assign({name: value for name, (_, value) in every.items()}, practical_range)

    def _assign(self, values: Mapping[str, Any], practical_range: float | None) -> None:
        for name, value in values.items():
            if name not in self._parameters:
                raise ValueError(
                    f"{type(self).__name__} has no parameter {name!r}; "
                    f"it has {', '.join(self._parameters)}"
                )
            self._values[name] = (
                None if value is None else self._parameters[name].check(name, value)
            )
        if practical_range is not None:
            if values.get("scale") is not None:
                raise ValueError("give scale or practical_range, not both")
            if (per_scale := self._range_per_scale()) is None:
                raise ValueError(
                    "practical_range depends on the shape: fix that too, or give scale"
                )
            self._values["scale"] = check_positive("practical_range", practical_range) / per_scale

    @property
    def params(self) -> dict[str, float]:
        """The parameters that have values."""
        return {name: value for name, value in self._values.items() if value is not None}

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters that a fit would estimate."""
        return tuple(name for name, value in self._values.items() if value is None)

    @property
    def practical_range(self) -> float | None:
        """The distance at which the correlation has fallen to 0.05, if the parameters say."""
        scale, per_scale = self._values["scale"], self._range_per_scale()
        return None if scale is None or per_scale is None else scale * per_scale

    def replace(self, *, practical_range: float | None = None, **params: float | None) -> Self:
        """A copy with other parameter values. None frees a parameter."""
        other = copy.copy(self)
        vars(other)["_values"] = dict(self._values)
        other._assign(params, practical_range)
        return other

    def correlation(self, lag: ArrayLike, time_lag: ArrayLike = 0.0) -> Floats:
        """The correlation at distances `lag`; for a directional model, at vectors (..., 2)."""
        space = to_floats(lag, "lag")
        if self._directional and space.shape[-1:] != (2,):
            raise ValueError("this model depends on direction, so lag must be (dx, dy) vectors")
        columns = [space[..., 0], space[..., 1]] if self._directional else [np.abs(space)]
        columns += [to_floats(time_lag, "time_lag")] * self._temporal
        lags = np.stack(np.broadcast_arrays(*columns), axis=-1)
        if not np.isfinite(lags).all():
            raise ValueError("lag and time_lag must be finite")
        correlation = self._correlation(self._complete({"variance": 1.0} | self.params), ())
        table = correlation.at_lags(lags.reshape(-1, len(columns)))
        return table[:, 0].reshape(lags.shape[:-1])[()]

    def semivariance(self, lag: ArrayLike, time_lag: ArrayLike = 0.0) -> Floats:
        """Half the variance of the difference of two observations, so with the nugget even at 0."""
        values = self._complete()
        return values["nugget"] + values["variance"] * (1 - self.correlation(lag, time_lag))

    def covariance_matrix(self, sites: Any) -> Floats:
        """The dense covariance matrix of observations at the sites."""
        sites = read_places(sites)
        self._check_sites(sites)
        what = f"the covariance matrix of {len(sites):,} sites"
        require_memory(8 * len(sites) ** 2, what, "Use fewer sites")
        return self._covariance().matrix(sites.points())

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("_values", ()):
            return self._values[name]
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a model is immutable; use model.replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({shown})"

    # What a subclass provides

    @abc.abstractmethod
    def _correlation(self, values: Values, free: Collection[str]) -> _core.Correlation:
        """The core's correlation, with derivatives in at least the parameters in `free`."""

    @abc.abstractmethod
    def _check_validity(self, sites: Table) -> None:
        """Refuses a dimension or metric in which the model is not positive definite."""

    def _longest_scale(self, sites: Table) -> float:
        """The greatest scale at which the model is valid."""
        return math.inf

    def _skipped(self, free: Collection[str]) -> Collection[str]:
        """The parameters that `_correlation` leaves out of its derivatives."""
        return ()

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments that give this model."""
        return dict(self.params)

    def _family(self) -> tuple[Any, ...]:
        """What two models must share to differ only in their parameter values."""
        return (type(self), *self._parameters)

    def _range_per_scale(self) -> float | None:
        if any(self._values[name] is None for name in self._range_shapes()):
            return None
        neutral = {n: p.starts[0] if p.starts else 1.0 for n, p in self._parameters.items()}
        unit = self._correlation(neutral | self.params | {"scale": 1.0, "angle": 0.0}, ())
        along_x = np.eye(1, 1 + self._directional + self._temporal)
        logs = np.linspace(-300, 300, 2401)
        below = unit.at_lags(np.exp(logs)[:, None] * along_x)[:, 0] < 0.05
        if not (first := int(below.argmax())):
            return np.inf

        def excess(log_x: float) -> float:
            return float(unit.at_lags(np.exp(log_x) * along_x)[0, 0]) - 0.05

        return float(
            np.exp(scipy.optimize.brentq(excess, logs[first - 1], logs[first], xtol=1e-15))
        )

    def _range_shapes(self) -> Collection[str]:
        """The parameters on which the practical range depends, beside the scale."""
        return ()

    # What the rest of the package uses

    @property
    def _directional(self) -> bool:
        return "angle" in self._parameters or "velocity_x" in self._parameters

    @property
    def _lag_layout(self) -> _core.LagLayout:
        return _core.LagLayout(self._directional, self._temporal)

    def _key(self) -> tuple[Any, ...]:
        return (*self._family(), *self._values.values())

    def _complete(self, values: Values | None = None) -> dict[str, float]:
        """Every parameter, for a call that estimates nothing."""
        known = {"nugget": 0.0, **(self.params if values is None else values)}
        if missing := [name for name in self._parameters if name not in known]:
            raise ValueError(
                f"{self!r} has no value for {', '.join(missing)}; give every parameter, "
                "or use the model of a fit"
            )
        return known

    def _covariance(
        self, values: Values | None = None, free: Collection[str] = ()
    ) -> _core.CovarianceFunction:
        known = self._complete(values)
        return Covariance(known["nugget"], known["variance"], self._correlation(known, free))

    def _slots(self, free: Collection[str]) -> list[int]:
        """Where each of `free` is in the gradients of `_covariance(values, free)`."""
        names = [name for name in self._parameters if name not in self._skipped(free)]
        return [names.index(name) for name in free]

    def _check_sites(self, sites: Table) -> None:
        name = type(self).__name__
        if self._temporal and sites.time is None:
            raise ValueError(f"{name} is a space-time model; give time=, or use a spatial model")
        if not self._temporal and sites.time is not None:
            raise ValueError(
                f"the sites have times, but {name} is a spatial model; use a space-time model "
                f"such as bl.Product(bl.{name}(), bl.Exponential()), or leave time out"
            )
        if self._directional and (sites.frame.metric != "euclidean" or sites.dimension != 2):
            raise ValueError(
                "anisotropy and velocity need two plane coordinates; project the sites, "
                "or use an isotropic model"
            )
        self._check_validity(sites)

    def _refuse_great_circle(self, unless: str = "") -> ValueError:
        condition = f" unless {unless}" if unless else ""
        return ValueError(
            f"{type(self).__name__} is not a valid covariance with great-circle distance"
            f"{condition}; use metric='chordal', where it is"
        )
