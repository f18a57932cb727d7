"""Standard errors and checks, from sums over the tiles."""

import numpy as np

from .._covariance.process import Process
from .._designs.block_lattice import BlockLattice
from .._estimation.estimate import Estimate
from .._inference.check import Check
from .._inference.godambe import Options, binned_scores, block_notes
from .._inference.result import Information, assemble
from .._inference.score import Score
from .._inference.windows import Windows
from .._support.types import Floats
from .problem import ClusterProblem
from .tile import Tile


def tiled_information(
    problem: ClusterProblem, fitted: Estimate, variability: str, options: Options
) -> Information:
    units: BlockLattice | Windows
    model, blocks, box = fitted.process.model, problem.tiling.blocks, problem.data.box
    if blocks and variability in ("auto", "blocks"):
        name, units, notes = "blocks", blocks, block_notes(blocks, model)
    elif variability in ("auto", "subsampling"):
        units = Windows.over(box.low, box.high, problem.spacing, problem.count, options.window)
        name, notes = "subsampling", units.notes(model)
    else:
        raise ValueError(
            f"variability={variability!r} is not available for this fit on a cluster; "
            "use 'subsampling'"
        )
    shift = problem.trend.shift(fitted.coefficients)
    parts = problem.map(_scores, fitted.process, shift, units)
    sensitivity, sums = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
    matrices = sensitivity, units.variability(sums)
    return assemble(problem.model.free, problem.trend, *matrices, name, notes)


def tiled_check(
    reference: ClusterProblem, fitted: Estimate, information: Information, level: float
) -> Check:
    raise ValueError("the data of this fit stayed on the cluster")


def _scores(
    tile: Tile, fitted: Process, shift: Floats, units: Windows | BlockLattice
) -> tuple[Floats, Floats]:
    """H, and the scores summed by the windows' cells, or else by Euclidean block."""
    problem = tile.problem()
    score, residuals = Score(problem, fitted.model), problem.residuals(fitted.params, shift)
    if isinstance(units, Windows):
        return score.sensitivity(), binned_scores(score, residuals, units)
    return score.sensitivity(), score.by_block(residuals)
