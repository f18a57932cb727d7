"""One tile's share of an objective. It lives on a worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._covariance.base import Model, Values
from .._designs.base import Design, Method
from .._designs.block_lattice import BlockLattice
from .._designs.euclidean import EuclideanDesign, EuclideanLikelihood
from .._designs.pairwise import PairDesign, Pairwise
from .._inference.godambe import binned_scores
from .._inference.windows import Windows
from .._objective.problem import LocalProblem, Sums
from .._observations.layout import Layout
from .._observations.trend import Trend
from .._readers.data import Data
from .._support.types import Floats
from .tiling import Box


@dataclass
class Tile:
    """It pickles without its design, which a worker that takes it over builds again."""

    data: Data
    box: Box
    model: Model
    method: Method
    trend: Trend
    blocks: BlockLattice | None

    @cached_property
    def problem(self) -> LocalProblem:
        design = self._design()
        if self.model.nugget == 0:
            design.layout.refuse_repeats()
        return LocalProblem(self.data, self.model, design, self.trend)

    def outline(self) -> tuple[int, float, float, Any]:
        problem = self.problem
        return problem.n_terms, problem.weight, problem.tolerance, problem.informs

    def sum_terms(self, params: Values, free: Sequence[str], shift: Floats) -> Sums:
        result = self.problem.sum_terms(params, free, shift)
        return Sums(result.value, np.array(result.gradient), np.array(result.mean_score))

    def sum_curvature(self, params: Values, free: Sequence[str]) -> Floats:
        return self.problem.sum_curvature(params, free)

    def information(
        self, fitted: Model, shift: Floats, units: Windows | BlockLattice
    ) -> tuple[Floats, Floats]:
        """H, and the scores summed by the windows' cells, or else by Euclidean block."""
        score, residuals = self.problem.score(fitted), self.problem.residuals(shift)
        if isinstance(units, Windows):
            return score.sensitivity(), binned_scores(score, residuals, units)
        return score.sensitivity(), score.by_block(residuals)

    def __getstate__(self) -> dict[str, Any]:
        return {name: item for name, item in vars(self).items() if name != "problem"}

    def __sizeof__(self) -> int:
        """About that of the design, which tells the scheduler to bring work to the tile."""
        return 200 * len(self.data)

    def _design(self) -> Design:
        method, lags = self.method, self.model._lag_layout
        if not isinstance(method, Pairwise | EuclideanLikelihood):
            return method._design(self.data, lags)
        layout = Layout(self.data)
        own, links = self.box.holds(layout.points.rows), method._links(layout)
        kept = own[links.first] | own[links.second]
        links = _core.Links(links.first[kept], links.second[kept], links.weight[kept])
        if self.blocks is not None:
            return EuclideanDesign(layout, links, self.blocks, lags)
        design = PairDesign(layout, links, getattr(method, "kind", ""), lags)
        design.owned = np.flatnonzero(own)
        return design
