"""What all methods share. A method is a user's choice; its design is that choice on given sites."""

import abc
import dataclasses
import math
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from .. import _core
from .._observations.layout import Layout
from .._observations.spacing import Spacing
from .._readers.data import Data
from .._readers.sites import Sites
from .._support.errors import NoPairsError, check_count, check_positive, check_type
from .._support.runtime import require_memory
from .._support.types import Floats, Ints
from .forms import Forms, forms_of_terms, is_dense

# Kept lags save time but are not needed, so large designs keep only this many bytes of them.
LAG_CACHE_BYTES = 2**30
_CURVATURE_WORK = 1e6


class Design:
    """The terms of an objective on given sites. It is built once and holds no values.

    Matrices that it returns run over the covariance's slots, then the intercept and covariates.
    """

    # The relative step in the parameters at which a fit stops.
    tolerance: ClassVar[float] = 1e-7
    # The coefficients of the mean that the objective informs; others stay at least squares.
    informs: Literal["all", "slopes", "none"] = "all"
    # The positions that are this design's own, where it borrows others from a neighbouring tile.
    owned: Ints | slice = slice(None)

    def __init__(
        self, layout: Layout, likelihood: _core.Likelihood, n_terms: int, weight: float
    ) -> None:
        self.layout, self.likelihood, self.n_terms = layout, likelihood, n_terms
        self.weight = weight  # the number of one-dimensional densities that the terms amount to
        self.notes: list[str] = []

    def evaluate(
        self, covariance: _core.Covariance, residuals: Floats, covariates: Floats
    ) -> _core.Evaluation:
        result = self.likelihood.evaluate(covariance, residuals, covariates)
        if result.singular_sites:
            raise self.layout.singular(result.singular_sites)
        return result

    def terms(self, every: int = 1) -> list[_core.Terms]:
        """The terms in general form; or one in `every` of them, weighted to stand for all.

        Empty if the objective is not a sum of terms.
        """
        return []

    def forms(self, covariance: _core.Covariance, slots: list[int]) -> Forms:
        return forms_of_terms(self.layout, self.terms(), covariance, slots)

    def curvature(self, covariance: _core.Covariance, covariates: Floats) -> Floats:
        """Roughly the expected negative Hessian, quickly, to scale the optimiser's steps."""
        positions, points, sample = self._curvature_sample
        unused, x = np.zeros(len(positions)), covariates[positions]
        return np.asarray(sum(_core.sensitivity(points, t, covariance, unused, x) for t in sample))

    @property
    def _term_work(self) -> float:
        """The cost of the terms' information, or infinity if they are not small."""
        return math.inf

    @cached_property
    def _curvature_sample(self) -> tuple[Ints, _core.Points, list[_core.Terms]]:
        if math.isfinite(self._term_work):
            sample = self.terms(math.ceil(self._term_work / _CURVATURE_WORK))
            every = np.concatenate([terms.sites.ravel() for terms in sample])
            positions, renamed = np.unique(every, return_inverse=True)
            parts = np.split(renamed, np.cumsum([terms.sites.size for terms in sample])[:-1])
            renumbered = [
                _core.Terms(part.reshape(t.sites.shape), t.responses, t.weights, t.difference)
                for t, part in zip(sample, parts, strict=True)
            ]
            return positions, self.layout.take(positions), renumbered
        # Large matrices carry much the information that a cheap Vecchia design does.
        patch = Layout(self.layout.sites._take(self.layout.rows(self.layout.sample)))
        sample = [
            _core.Terms(t.sites, t.responses, t.weights * (self.weight / len(patch)))
            for t in _core.vecchia_terms(patch.search, 10, 1, 0)
        ]
        return self.layout.sample[patch.rows(np.arange(len(patch)))], patch.points, sample


class TermDesign(Design):
    """A design that is simply a list of terms."""

    likelihood: _core.TermLikelihood

    def __init__(self, layout: Layout, terms: list[_core.Terms]) -> None:
        patterns = [group.pattern for group in terms if group.pattern is not None]
        points = patterns[0] if len(patterns) == len(terms) else layout.points
        n_terms = sum(map(len, terms))
        weight = sum(group.responses * len(group) for group in terms)
        super().__init__(layout, _core.TermLikelihood(points, terms, len(layout)), n_terms, weight)

    def terms(self, every: int = 1) -> list[_core.Terms]:
        groups = self.likelihood.design
        if every == 1:
            return groups
        return [thinned_terms(t.sites[one_in(every, len(t))], t.responses, len(t)) for t in groups]

    @cached_property
    def _term_work(self) -> float:
        groups = self.likelihood.design
        if any(map(is_dense, groups)):
            return math.inf
        return float(sum(len(t) * t.responses * t.size**2 for t in groups))


def one_in(every: int, count: int) -> Ints | slice:
    """One index from each run of `every`. A fixed stride could meet only one lag of a grid."""
    if every == 1:
        return slice(None)
    tops = np.arange(0, count, every)
    return tops + np.random.default_rng(0).integers(np.minimum(every, count - tops))


def thinned_terms(sites: Ints, responses: int, total: float) -> _core.Terms:
    """Equally weighted terms that stand for `total` of their kind."""
    return _core.Terms(sites, responses, np.full(len(sites), total / max(len(sites), 1)))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Method(abc.ABC):
    """A way to estimate: an immutable value that says which terms make up the objective."""

    @abc.abstractmethod
    def _design(self, source: Data | Sites, lags: _core.LagLayout) -> Design: ...

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _normalize(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_counts(self, **least: int) -> None:
        for name, bound in least.items():
            self._normalize(name, check_count(name, getattr(self, name), bound))

    def _check_reach(self) -> None:
        """Checks whichever of cutoff, time_cutoff and neighbors the method has and was given."""
        for name in ("cutoff", "time_cutoff"):
            if (value := getattr(self, name, None)) is not None:
                self._normalize(name, check_positive(name, value, zero=True, infinite=True))
        if getattr(self, "neighbors", None) is not None:
            self._check_counts(neighbors=1)

    def _key(self) -> tuple[Any, ...]:
        return type(self), *(
            (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value
            for value in self._arguments().values()
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Method) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        shown = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                shown.append(f"{field.name}=<array of shape {value.shape}>")
            elif value != field.default:
                shown.append(f"{field.name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"


def check_method(method: Any) -> None:
    check_type("method", method, Method, "bl.BiConditional() or bl.Vecchia()")


@dataclasses.dataclass(frozen=True)
class Reach:
    """The pairs to link: the nearest `neighbors`, or all if that is 0, within the cutoffs."""

    cutoff: float
    time_cutoff: float
    neighbors: int

    @classmethod
    def of(cls, method: Any, layout: Layout, default_neighbors: int) -> "Reach":
        cutoff, time_cutoff = method.cutoff, method.time_cutoff
        if time_cutoff is not None and layout.sites.time is None:
            raise ValueError("time_cutoff needs data with times; give time=, or leave it out")
        unlimited = cutoff is None and time_cutoff is None
        neighbors = getattr(method, "neighbors", None) or default_neighbors * unlimited
        return cls(
            math.inf if cutoff is None else cutoff,
            math.inf if time_cutoff is None else time_cutoff,
            min(neighbors, len(layout)),
        )

    def require_memory(self, points: _core.Points, bytes_per_pair: float, remedy: str) -> None:
        pairs = float(len(points) * self.neighbors)
        if not self.neighbors:
            pairs = len(points) ** 2 / 2
            if pairs > 1e5:
                pairs = _core.estimate_pair_count(points, self.cutoff, self.time_cutoff)
        require_memory(pairs * bytes_per_pair, f"a design over about {pairs:.2g} pairs", remedy)

    def links(self, points: _core.Points, search: _core.Points, weight: float = 1) -> _core.Links:
        """Each linked pair once."""
        if not self.neighbors:
            return _core.links_within(points, self.cutoff, self.time_cutoff, weight)
        links = _core.links_to_nearest(
            points, search, self.neighbors, self.cutoff, self.time_cutoff
        )
        return _core.Links(links.first, links.second, np.full(len(links), weight, np.float32))


def no_pairs(spacing: Spacing, things: str = "sites") -> NoPairsError:
    return NoPairsError(
        f"the cutoff leaves no pair to use; raise it (neighbouring {things} are about "
        f"{spacing.step:.3g} apart), or leave it out to use the nearest ones"
    )
