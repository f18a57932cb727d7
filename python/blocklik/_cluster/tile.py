"""One tile's share of an objective. It lives on a worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._covariance.base import Model, Values
from .._covariance.margin import Margin
from .._covariance.operations import lag_layout
from .._covariance.process import Process
from .._designs.base import Method
from .._designs.block_lattice import BlockLattice
from .._designs.operations import tile_design
from .._inference.godambe import binned_scores
from .._inference.score import Score
from .._inference.windows import Windows
from .._objective.local import LocalProblem
from .._objective.problem import Sums
from .._observations.layout import Layout
from .._observations.table import Table
from .._observations.trend import Trend
from .._support.types import Floats
from .tiling import Box


@dataclass
class Tile:
    """It pickles without its design, which a worker that takes it over builds again."""

    table: Table
    box: Box
    process: Process
    method: Method
    shared: tuple[Margin, Trend]
    blocks: BlockLattice | None

    @cached_property
    def problem(self) -> LocalProblem:
        layout, lags = Layout(self.table), lag_layout(self.process.model)
        own = self.box.holds(layout.points.rows)
        design = tile_design(self.method, layout, lags, own, self.blocks)
        return LocalProblem(self.process, design, self.shared)

    def outline(self) -> tuple[int, float, float, Any]:
        problem = self.problem
        return problem.n_terms, problem.weight, problem.tolerance, problem.informs

    def sum_terms(self, params: Values, free: Sequence[str], shift: Floats) -> Sums:
        return self.problem.sum_terms(params, free, shift)

    def sum_curvature(self, params: Values) -> Floats:
        return self.problem.sum_curvature(params)

    def information(
        self, fitted: Model, shift: Floats, units: Windows | BlockLattice
    ) -> tuple[Floats, Floats]:
        """H, and the scores summed by the windows' cells, or else by Euclidean block."""
        score, residuals = (
            Score(self.problem, fitted),
            self.problem.residuals(self.process.params, shift),
        )
        if isinstance(units, Windows):
            return score.sensitivity(), binned_scores(score, residuals, units)
        return score.sensitivity(), score.by_block(residuals)

    def __getstate__(self) -> dict[str, Any]:
        return {name: item for name, item in vars(self).items() if name != "problem"}

    def __sizeof__(self) -> int:
        """About that of the design, which tells the scheduler to bring work to the tile."""
        return 200 * len(self.table)
